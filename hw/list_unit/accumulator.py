"""The codebook-probability accumulator."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.support.formats import Formats

from ..blocks.pipeline import delayed, gated, held, signed_lookup, wire
from ..layouts import mass_shape


class MassAccumulator(wiring.Component):
    """Sums probabilities held as −ln P with max*; the twin of `golden.fixed_ops.mass_sum`.

    `restart` replaces the sum by `initial`, and `add` adds `term`; they may come together. Such
    cycles must be `delay` apart, which is also when `mass` shows them. `next_mass` is one earlier.
    With `paired`, the cycles between serve `other_mass`, a second sum that `other` selects.
    """

    delay = 2

    def __init__(self, formats: Formats, *, paired: bool = False) -> None:
        self.table, self.paired = formats.mass_table(), paired
        mass = mass_shape(formats)
        ports = {
            "restart": In(1),
            "initial": In(mass),
            "add": In(1),
            "term": In(mass),
            "next_mass": Out(mass),
            "mass": Out(mass),
        }
        super().__init__(ports | ({"other": In(1), "other_mass": Out(mass)} if paired else {}))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        running = Mux(self.other, self.other_mass, self.mass) if self.paired else self.mass
        so_far = wire(m, Mux(self.restart, self.initial, running))
        difference = wire(m, so_far - self.term)
        likelier = delayed(m, Mux(self.add & ~difference[-1], self.term, so_far))
        correction = signed_lookup(self.table, delayed(m, difference))
        m.d.comb += self.next_mass.eq(likelier - gated(correction, delayed(m, self.add)))

        changes = self.restart | self.add
        if self.paired:
            m.d.comb += self.other_mass.eq(
                held(m, self.next_mass, delayed(m, changes & self.other))
            )
            changes &= ~self.other
        m.d.comb += self.mass.eq(held(m, self.next_mass, delayed(m, changes)))
        return m


def running_mass(
    m: Module, formats: Formats, restart: Value, initial: Value, add: Value, term: Value
) -> Value:
    """A `MassAccumulator` that takes a term in every cycle, but `restart` a cycle before the first.

    The sum shows a cycle after a term. It is kept as the likelier mass and a correction that is
    still to be subtracted, which leaves one carry chain in the loop.
    """
    table, shape = formats.mass_table(), mass_shape(formats)
    likelier = Signal(shape, reset_less=True)
    correction = Signal(range(max(table) + 1), reset_less=True)
    mass, difference = wire(m, likelier - correction, shape), wire(m, likelier - correction - term)
    with m.If(restart):
        m.d.sync += [likelier.eq(initial), correction.eq(0)]
    with m.Elif(add):
        m.d.sync += likelier.eq(Mux(difference[-1], mass, term))
        m.d.sync += correction.eq(signed_lookup(table, difference))
    return mass


def halved(m: Module, mass: Value, cost: Value, formats: Formats) -> Value:
    """`mass + cost`, stopped at the largest metric."""
    total = wire(m, mass + cost)
    over = ~total[-1] & total[formats.metric_bits : -1].any()
    return wire(m, Mux(over, formats.metric_max, total), signed(formats.metric_bits + 1))


def floored(m: Module, mass: Value, formats: Formats) -> Value:
    """`mass`, known not to exceed the largest metric, stopped at its negative."""
    mass, bits = wire(m, mass), formats.metric_bits
    # A test of bits, where a comparison would add a second carry chain.
    under = mass[-1] & ~(mass[bits:].all() & mass[:bits].any())
    return wire(m, Mux(under, -formats.metric_max, mass), signed(bits + 1))
