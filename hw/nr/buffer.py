"""The circular buffer in which the copies of each coded bit add up."""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, wire
from ..config import CoreConfig
from .layouts import SUM, access_layout


class CircularBuffer(wiring.Component):
    """Entry i lies in bank i mod `llrs_per_beat`. Takes an access in every cycle, to any rows.

    `sums` are the entries as they were before the access of `delay` cycles ago.
    """

    delay = 2

    def __init__(self, config: CoreConfig) -> None:
        self.lanes = lanes = config.llrs_per_beat
        self.rows = config.max_length // lanes
        super().__init__(
            {
                "valid": In(1),
                "access": In(access_layout(config)),
                "sums": Out(data.ArrayLayout(SUM, lanes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reading = delayed(m, self.valid, reset=True)
        writing = delayed(m, reading, reset=True)
        for bank in range(self.lanes):
            write, read = block_ram(m, f"bank{bank}", SUM, self.rows)
            access = self.access[bank]
            at_read = delayed(m, access)
            at_write = delayed(m, at_read)
            # The RAM knows nothing yet of the two accesses ahead of this one.
            behind_one = delayed(m, reading & (at_read.row == access.row))
            behind_two = delayed(m, writing & (at_write.row == access.row))
            stored = Mux(behind_two, delayed(m, write.data), read.data)
            before = delayed(m, wire(m, Mux(behind_one, write.data, stored), SUM))
            m.d.comb += [
                read.addr.eq(access.row),
                write.en.eq(writing),
                write.addr.eq(at_write.row),
                write.data.eq(Mux(at_write.clear, 0, before + at_write.addend)),
                self.sums[bank].eq(before),
            ]
        return m
