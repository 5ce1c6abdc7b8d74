"""The codebook-probability accumulator."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.formats import Formats

from ..blocks.pipeline import delayed, gated, signed_lookup, wire
from ..layouts import mass_shape


class MassAccumulator(wiring.Component):
    """Sums probabilities held as −ln P with max*; the twin of `golden.fixed_ops.mass_sum`.

    `restart` replaces the sum by `initial`, and `add` adds `term`; they may come together. Such
    cycles must be `delay` apart, which is also when `mass` shows them. `next_mass` is one earlier.
    """

    delay = 2

    def __init__(self, formats: Formats) -> None:
        self.table = formats.mass_table()
        mass = mass_shape(formats)
        super().__init__(
            {
                "restart": In(1),
                "initial": In(mass),
                "add": In(1),
                "term": In(mass),
                "next_mass": Out(mass),
                "mass": Out(mass),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        so_far = wire(m, Mux(self.restart, self.initial, self.mass))
        difference = wire(m, so_far - self.term)
        likelier = delayed(m, Mux(self.add & ~difference[-1], self.term, so_far))
        correction = signed_lookup(self.table, delayed(m, difference))
        m.d.comb += self.next_mass.eq(likelier - gated(correction, delayed(m, self.add)))

        mass = Signal.like(self.mass, reset_less=True)
        with m.If(delayed(m, self.restart | self.add)):
            m.d.sync += mass.eq(self.next_mass)
        m.d.comb += self.mass.eq(mass)
        return m
