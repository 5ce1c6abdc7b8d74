"""The CRC check."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import at_least, delayed, gated, pick, table_lookup, wire
from ..protocol import CRC_CHOICES

DEGREES = [crc.degree if crc else 0 for crc in CRC_CHOICES]
POLYNOMIALS = [crc.polynomial if crc else 0 for crc in CRC_CHOICES]


class CrcCheck(wiring.Component):
    """Divides a message by the polynomial that `crc` names, `extra + 1` of `bits` in a cycle.

    `passed` says whether the remainder equals `residue`, from `delay` cycles after the last bits.
    `amaranth.lib.crc` cannot serve here: its polynomial and its word width are fixed when built.
    """

    delay = 2

    def __init__(self, lanes: int) -> None:
        super().__init__(
            {
                "crc": In(3),
                "residue": In(24),
                "clear": In(1),
                "valid": In(1),
                "bits": In(lanes),
                "extra": In(range(lanes)),
                "passed": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes = len(self.bits)
        remainder = Signal(24, reset_less=True)
        polynomial = wire(m, table_lookup(POLYNOMIALS, self.crc), 24)

        # The feedback depends on the top bits alone, so it is worked out in a window on them.
        tops = [max(degree - lanes, 0) for degree in DEGREES]
        window = pick(m, [remainder[top : top + lanes] for top in tops], self.crc)
        taps = [taps >> top for taps, top in zip(POLYNOMIALS, tops, strict=True)]
        window_taps = delayed(m, table_lookup(taps, self.crc))
        value = remainder
        for lane, bit in enumerate(self.bits):
            feedback = window[-1]
            window = wire(m, Cat(0, window[:-1]) ^ gated(window_taps, feedback), lanes)
            shifted = Cat(bit, value[:-1]) ^ gated(polynomial, feedback)
            value = wire(m, Mux(at_least(self.extra, lane), shifted, value))

        with m.If(self.clear):
            m.d.sync += remainder.eq(0)
        with m.Elif(self.valid):
            m.d.sync += remainder.eq(value)
        used = table_lookup([(1 << degree) - 1 for degree in DEGREES], self.crc)
        m.d.comb += self.passed.eq(delayed(m, (remainder ^ self.residue) & used == 0))
        return m
