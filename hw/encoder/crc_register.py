"""A CRC of any polynomial, a word at a time."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .config import EncoderConfig


class CrcRegister(wiring.Component):
    """The twin of `Crc.remainder` from a zero start, with the first bit to send in bit 0.

    A word's effect on the register is linear, so a matrix stands for the polynomial. `load` shifts
    in its rows, first to last. A shorter CRC leaves the later rows zero.
    """

    def __init__(self, config: EncoderConfig) -> None:
        super().__init__(
            {
                "word": In(config.lanes),
                "load": In(1),
                "clear": In(1),
                "absorb": In(1),
                "value": Out(config.crc_bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes = len(self.word)
        rows = [Signal(lanes, name="row", reset_less=True) for _ in self.value]
        with m.If(self.load):
            m.d.sync += [row.eq(new) for row, new in zip(rows, [*rows[1:], self.word], strict=True)]
        register = Signal.like(self.value, reset_less=True)
        feedback = Signal(lanes)
        m.d.comb += [feedback.eq(register ^ self.word), self.value.eq(register)]
        with m.If(self.clear):
            m.d.sync += register.eq(0)
        with m.Elif(self.absorb):
            m.d.sync += register.eq(register >> lanes ^ Cat((row & feedback).xor() for row in rows))
        return m
