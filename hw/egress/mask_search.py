"""The CRC masks of the frames in flight, and the search for the one that fits."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, gated, held, incremented, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class MaskSearch(wiring.Component):
    """From `start`, shows the CRC check one `residue` a cycle, until one `fits` or `last` has not.

    At rest it shows the first, so `fits` and `near` must hold for that at `start`. After that
    cycle, `done` says that `nearness`, the greatest of all, holds; `passed` and `mask` hold a
    cycle later.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "write": In(unstalled(layouts.residue_write)),
                "write_context": In(layouts.context),
                "context": In(layouts.context),
                "last": In(layouts.mask),
                "start": In(1),
                "residue": Out(layouts.residue),
                "fits": In(1),
                "near": In(2),
                "done": Out(1),
                "passed": Out(1),
                "mask": Out(layouts.mask),
                "nearness": Out(2),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fetched, new = Signal(self.layouts.mask), self.write.payload
        depth = self.config.frames_in_flight << len(fetched)
        write, read = block_ram(m, "residues", self.layouts.residue, depth)
        m.d.comb += [
            write.en.eq(self.write.valid),
            write.addr.eq(Cat(new.index, self.write_context)),
            write.data.eq(new.residue),
            read.addr.eq(Cat(fetched, self.context)),
            self.residue.eq(read.data),
        ]
        if self.config.crc_masks == 1:
            m.d.comb += [self.done.eq(1), self.passed.eq(self.fits), self.nearness.eq(self.near)]
            return m

        # A cycle to read a residue, and one to compare it.
        before = delayed(m, fetched)
        tested, searching = delayed(m, before), Signal()
        active, ends = wire(m, self.start | searching), self.fits | (tested == self.last)
        m.d.sync += searching.eq(active & ~ends)
        so_far = held(m, Mux(self.start, self.near, self.nearness), active)
        m.d.comb += [
            fetched.eq(gated(incremented(before), active)),
            self.done.eq(~searching | ends),
            self.passed.eq(held(m, self.fits, active)),
            self.mask.eq(held(m, tested, active)),
            self.nearness.eq(so_far | gated(self.near, searching)),
        ]
        return m
