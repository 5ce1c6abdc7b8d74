"""The LLR processing unit."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.support.formats import Formats

from ..blocks.pipeline import cleared, delayed, gated, signed_lookup, table_lookup, wire
from ..layouts import llr_layout


class ProcessingUnit(wiring.Component):
    """f or g of two LLRs; the twin of `box_plus` and `g_function` in `golden.fixed_ops`.

    `out` follows `a` and `b` by `delay` cycles. `g` and `partial_sum` are taken one cycle after
    `a` and `b`: both functions start from the sum and the difference of the magnitudes.
    `negative` is the magnitude of a negative `out`, or 0: here that costs the node unit no LUTs.
    Nor does `blank`, which is taken with `g` and makes both magnitudes 0.
    """

    delay = 2

    def __init__(self, formats: Formats, min_sum: bool = False) -> None:
        self.table = formats.box_plus_table(min_sum)
        llr = llr_layout(formats)
        inputs = {"a": In(llr), "b": In(llr), "g": In(1), "partial_sum": In(1), "blank": In(1)}
        super().__init__(inputs | {"out": Out(llr), "negative": Out(formats.llr_bits - 1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = len(self.a.magnitude)
        a, b = delayed(m, self.a), delayed(m, self.b)
        total = delayed(m, self.a.magnitude + self.b.magnitude)
        difference = delayed(m, self.a.magnitude - self.b.magnitude)

        a_is_less = difference[-1]
        opposed = wire(m, a.sign ^ b.sign ^ self.partial_sum)
        # |a − b| is the complement plus one; the adder of f's correction adds that one.
        distance = difference[:width] ^ a_is_less.replicate(width)
        clipped = total[:width] | total[width].replicate(width)
        least = Mux(a_is_less, a.magnitude, b.magnitude)
        base = Mux(self.g, Mux(opposed, distance, clipped), least)

        correction = self._correction(m, total, difference)
        step = Cat(Mux(self.g, opposed & a_is_less, correction[0]), gated(correction[1:], ~self.g))
        g_sign = Mux(a_is_less, b.sign, a.sign ^ self.partial_sum)
        magnitude = (base + step.as_signed())[:width]
        magnitude, sign = wire(m, magnitude), wire(m, Mux(self.g, g_sign, a.sign ^ b.sign))
        m.d.comb += [
            self.out.eq(delayed(m, Cat(cleared(magnitude, ~self.blank), sign))),
            self.negative.eq(delayed(m, cleared(magnitude, sign & ~self.blank))),
        ]
        return m

    def _correction(self, m: Module, total: Any, difference: Any) -> Any:
        """table[a + b] − table[|a − b|], as logic: it is too narrow for a carry chain."""
        plus = wire(m, table_lookup(self.table, total))
        minus = wire(m, signed_lookup(self.table, difference))
        width = len(plus)
        modulus = 1 << max(width + 1, 2)
        steps = [(x - y) % modulus for y in range(1 << width) for x in range(1 << width)]
        return wire(m, table_lookup(steps, Cat(plus, minus)), modulus.bit_length() - 1)
