"""Division of a message by a polynomial that is chosen at run time.

`amaranth.lib.crc` cannot serve here: its polynomial and its word width are fixed when built.
"""

from functools import reduce
from operator import or_, xor
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import at_least, delayed, gated, one_hot, pick, table_lookup, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from ..protocol import CRC_DEGREES, CRC_POLYNOMIALS


class Divider(wiring.Component):
    """`remainder` is that of the `message` since `clear`, from `delay` cycles after its last bits.

    Its bits above the degree of `crc` mean nothing.
    """

    delay: int

    def __init__(self, config: CoreConfig) -> None:
        self.any_crc, layouts = config.any_crc, Layouts(config)
        self.lanes = config.message_lanes
        super().__init__(
            {
                "crc": In(layouts.crc),
                "clear": In(1),
                "message": In(unstalled(layouts.message_bits)),
                "remainder": Out(layouts.residue),
            }
        )


def divider_for(config: CoreConfig) -> Divider:
    """The smaller one, as long as its loop is short enough for the clock."""
    return ChainedDivider(config) if config.message_lanes <= 4 else TabledDivider(config)


class ChainedDivider(Divider):
    """A step of the shift register for each bit, one after the other within the cycle."""

    delay = 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        new = self.message.payload
        remainder = Signal.like(self.remainder, reset_less=True)
        # The feedback depends on the top bits alone, so it is worked out in a window on them.
        describe = self._any_polynomial if self.any_crc else self._named_polynomial
        polynomial, window, window_taps = describe(m, remainder)
        value = remainder
        for lane, bit in enumerate(new.bits):
            feedback = window[-1]
            window = wire(m, Cat(0, window[:-1]) ^ gated(window_taps, feedback), self.lanes)
            shifted = Cat(bit, value[:-1]) ^ gated(polynomial, feedback)
            value = wire(m, Mux(at_least(new.extra, lane), shifted, value))

        with m.If(self.clear):
            m.d.sync += remainder.eq(0)
        with m.Elif(self.message.valid):
            m.d.sync += remainder.eq(value)
        m.d.comb += self.remainder.eq(remainder)
        return m

    def _named_polynomial(self, m: Module, remainder: Value) -> tuple[Value, ...]:
        """The polynomial, and the window on remainder and polynomial."""
        lanes, choice = self.lanes, self.crc.choice
        tops = [max(degree - lanes, 0) for degree in CRC_DEGREES]
        taps = [taps >> top for taps, top in zip(CRC_POLYNOMIALS, tops, strict=True)]
        return (
            wire(m, table_lookup(CRC_POLYNOMIALS, choice), len(remainder)),
            pick(m, [remainder[top : top + lanes] for top in tops], choice),
            delayed(m, table_lookup(taps, choice)),
        )

    def _any_polynomial(self, m: Module, remainder: Value) -> tuple[Value, ...]:
        """The same. The window on a CRC shorter than the lanes reaches into the new bits."""
        lanes, degree, polynomial = self.lanes, self.crc.degree, self.crc.polynomial
        top = [delayed(m, degree == each) for each in range(len(remainder) + 1)]

        def window(value: Value) -> Value:
            return Cat((value[lane:][: len(top)] & Cat(top)).any() for lane in range(lanes))

        return (
            polynomial,
            wire(m, window(Cat(self.message.payload.bits[::-1], remainder))),
            delayed(m, window(Cat(Const(0, lanes), polynomial))),
        )


class TabledDivider(Divider):
    """Shifts by all new bits at once, and adds the remainder of each bit that falls out.

    The remainder lies at the top of its register whatever the degree, and the new bits wait just
    below it for a cycle. The message must come in consecutive cycles, with zeros in unused lanes,
    and no sooner than `lanes` + 2 cycles after `crc`.
    """

    delay = 3

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, width, new = self.lanes, len(self.remainder), self.message.payload
        state = Signal(lanes + width, reset_less=True)
        arriving = gated(new.bits[::-1], self.message.valid)
        if self.any_crc:
            gap = delayed(m, wire(m, width - self.crc.degree, range(width)))
            powers = [delayed(m, wire(m, self.crc.polynomial << gap, width))]
            while len(powers) < lanes:
                doubled = Cat(0, powers[-1][:-1]) ^ gated(powers[0], powers[-1][-1])
                powers.append(delayed(m, doubled))
            arriving, lowered = arriving << gap, state[lanes:] >> gap
        else:
            powers = [delayed(m, each) for each in self._named_powers()]
            gaps = {
                width - degree: delayed(m, self._has_degree(degree))
                for degree in sorted(set(CRC_DEGREES) - {0})
            }
            arriving = reduce(or_, (gated(arriving, on).shift_left(by) for by, on in gaps.items()))
            lowered = reduce(or_, (gated(state[lanes + by :], on) for by, on in gaps.items()))

        # The bits that fall out are on the longest path, so they get a shifter of two levels.
        steps = delayed(m, one_hot(new.extra, lanes))
        fallen = reduce(or_, (gated(state[-1 - by :], steps[by]) for by in range(lanes)))
        terms = [gated(power, bit) for power, bit in zip(powers, wire(m, fallen), strict=True)]
        shifted = Cat(0, state) << delayed(m, new.extra)
        moves = self.message.valid | delayed(m, self.message.valid)
        with m.If(self.clear):
            m.d.sync += state.eq(0)
        with m.Elif(moves):
            m.d.sync += state.eq(shifted ^ arriving ^ reduce(xor, terms).shift_left(lanes))
        m.d.comb += self.remainder.eq(delayed(m, lowered))
        return m

    def _has_degree(self, degree: int) -> Value:
        return table_lookup([int(each == degree) for each in CRC_DEGREES], self.crc.choice)

    def _named_powers(self) -> list[Value]:
        """For each i below `lanes`, the remainder of x^(degree + i), at the top of the register."""
        width = len(self.remainder)
        pairs = zip(CRC_POLYNOMIALS, CRC_DEGREES, strict=True)
        rows = [[taps << width - degree for taps, degree in pairs]]
        while len(rows) < self.lanes:
            rows.append(
                [
                    (power << 1) % (1 << width) ^ taps * (power >> width - 1)
                    for power, taps in zip(rows[-1], rows[0], strict=True)
                ]
            )
        return [table_lookup(row, self.crc.choice) for row in rows]
