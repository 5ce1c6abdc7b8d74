"""From a few bits a cycle to the words of a response."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import at_least, delayed, gated, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class Packer(wiring.Component):
    """Appends `i` to the `count` bits that have come since `clear`.

    A word is given again whenever it grows, at most two cycles after its bits.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        super().__init__(
            {
                "clear": In(1),
                "i": In(unstalled(Layouts(config).message_bits)),
                "count": Out(config.stages + 1),
                "valid": Out(1),
                "index": Out(config.stages - 5),
                "word": Out(32),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, extra, count = self.i.payload.bits, self.i.payload.extra, self.count
        lanes = len(bits)
        lane, group = count[: len(extra)], count[len(extra) : 5]
        fresh = bits & Cat(at_least(extra, place) for place in range(lanes))
        placed, grows, begins = fresh << lane, self.i.valid, count[:5] == 0
        # The table keeps one run within a group of lanes. Several may spill into the next group.
        if self.config.runs > 1:
            shifted = wire(m, gated(fresh, self.i.valid) << lane)
            spilled = delayed(m, self.i.valid & (lane + extra)[len(extra)], reset=True)
            placed = shifted[:lanes] | delayed(m, shifted[lanes:])
            grows, begins = grows | spilled, (group == 0) & (spilled | (lane == 0))
        placed = wire(m, placed, lanes)
        groups = Cat(gated(placed, group == each) for each in range(32 // lanes))
        m.d.sync += [self.valid.eq(grows), self.index.eq(count[5:])]
        with m.If(grows):
            m.d.sync += self.word.eq(Mux(begins, 0, self.word) | groups)
        with m.If(self.clear):
            m.d.sync += count.eq(0)
        with m.Elif(self.i.valid):
            m.d.sync += count.eq(count + extra + 1)
        return m
