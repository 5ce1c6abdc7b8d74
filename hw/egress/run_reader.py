"""The walk along a code's run table, which picks the message out of u."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import any_of, decremented, delayed, gated, low_mask, stages, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


def _window(m: Module, word: Value, first: Value, width: int) -> Value:
    """`word.bit_select(first, width)`, with the long steps first, which takes half the logic."""
    for level in reversed(range(len(first))):
        step = 1 << level
        word = wire(m, Mux(first[level], word[step:], word), min(len(word), width + step - 1))
    return word


class RunReader(wiring.Component):
    """From `start`, gives the `message` in consecutive cycles, `config.runs` runs in each.

    `runs` must show the table's row at `index` a cycle later, and each of `words` the word of u at
    its address. The first of those is read two cycles after `start`. `payload` is the part of the
    same bits that is sent out, and `last` comes with the last of them.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        super().__init__(
            {
                "start": In(1),
                "index": Out(config.stages),
                "runs": In(layouts.run_row),
                "addresses": Out(layouts.word).array(config.runs),
                "words": In(config.lanes).array(config.runs),
                "message": Out(unstalled(layouts.message_bits)),
                "payload": Out(unstalled(layouts.message_bits)),
                "last": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        # A row of several runs gets a register, and is read a cycle sooner to make up for it.
        several = config.runs > 1
        row = stages(m, delayed(m, self.runs, int(several)), 2)
        counted = Signal(config.stages - (config.runs - 1).bit_length())
        reading, valid = Signal(), Signal()
        skipped = gated(row[0].skipped, ~delayed(m, valid)) if config.runs > 2 else Const(0)
        present = ~low_mask(skipped, config.runs)
        ends = Cat(run.last for run in row[0].entries) & present
        # A table without a last run ends with the table.
        last = wire(m, valid & (ends.any() | delayed(m, counted.all(), 1 + several)))
        m.d.sync += [valid.eq(reading & ~last), reading.eq(self.start | reading & ~last)]
        restarts = ~self.start & ~reading if several else self.start
        m.d.sync += counted.eq(Mux(restarts, 0, counted + 1))
        m.d.comb += self.index.eq(counted * config.runs)

        pieces = []
        for at, (address, word) in enumerate(zip(self.addresses, self.words, strict=True)):
            m.d.comb += address.eq(row[0].entries[at].from_end[config.lane_stage :])
            first_lane = ~row[1].entries[at].from_end[: config.lane_stage]
            pieces.append(delayed(m, _window(m, word, first_lane, config.output_lanes)))

        lag = 2 + several
        m.d.comb += [
            self.message.valid.eq(delayed(m, valid, lag, reset=True)),
            self.last.eq(delayed(m, last, lag, reset=True)),
        ]
        if several:
            used = [present[at] & ~ends[:at].any() for at in range(config.runs)]
            self._join(m, row[0].entries, used, pieces)
        else:
            run = row[2].entries[0]
            m.d.comb += self.payload.valid.eq(self.message.valid & run.payload)
            for port in (self.message, self.payload):
                m.d.comb += [port.payload.bits.eq(pieces[0]), port.payload.extra.eq(run.extra)]
        return m

    def _join(self, m: Module, runs: Any, used: Sequence[Value], pieces: Sequence[Value]) -> None:
        """Put the runs end to end. Their places are worked out while their bits are read."""
        lanes, width = self.config.output_lanes, self.config.message_lanes
        counts = range(width + 1)
        sizes = [
            delayed(m, wire(m, Mux(use, run.extra + 1, 0), range(lanes + 1)))
            for run, use in zip(runs, used, strict=True)
        ]
        sent = [delayed(m, run.payload & use) for run, use in zip(runs, used, strict=True)]
        ends = [wire(m, end, counts) for end in accumulate(sizes)]
        starts = [0, *(delayed(m, end[: (width - 1).bit_length()]) for end in ends[:-1])]
        placed = (
            (piece & delayed(m, low_mask(size, lanes))) << start
            for piece, size, start in zip(pieces, sizes, starts, strict=True)
        )
        bits = delayed(m, wire(m, reduce(or_, placed), width))
        # The payload is the beginning of the message.
        payload_end = Const(0)
        for end, is_sent in zip(ends, sent, strict=True):
            payload_end = Mux(is_sent, end, payload_end)
        for port, end in ((self.message, ends[-1]), (self.payload, payload_end)):
            extra = decremented(delayed(m, wire(m, end, counts)))
            m.d.comb += [port.payload.bits.eq(bits), port.payload.extra.eq(delayed(m, extra))]
        m.d.comb += self.payload.valid.eq(self.message.valid & delayed(m, any_of(sent), 2))
