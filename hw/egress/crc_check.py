"""The CRC check."""

from typing import Any

from amaranth import Cat, Const, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.codes.crc import ADDRESSED_DEGREE, NEARBY_BITS, RNTI_BITS

from ..blocks.pipeline import delayed, low_mask, table_lookup, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from ..protocol import CRC_DEGREES
from .dividers import divider_for


def _several(bits: Value) -> Value:
    """Whether more than one bit is set."""
    if len(bits) == 1:
        return Const(0)
    low, high = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    return low.any() & high.any() | _several(low) | _several(high)


class CrcCheck(wiring.Component):
    """Divides the `message` since `clear` by the polynomial of `crc`.

    `passed` says whether the remainder equals `residue`, from `delay` cycles after the last bits
    and one after a new residue. With it comes `nearness`, as that many ones. `syndrome` is how the
    two differ in the bits that an RNTI masks.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.any_crc, layouts = config.any_crc, Layouts(config)
        self.divider = divider_for(config)
        self.delay = self.divider.delay + 1
        super().__init__(
            {
                "crc": In(layouts.crc),
                "residue": In(layouts.residue),
                "clear": In(1),
                "message": In(unstalled(layouts.message_bits)),
                "passed": Out(1),
                "nearness": Out(2),
                "syndrome": Out(RNTI_BITS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.divider = divider = self.divider
        wiring.connect(m, wiring.flipped(self.message), divider.message)
        m.d.comb += [divider.crc.eq(self.crc), divider.clear.eq(self.clear)]
        remainder = divider.remainder
        if self.any_crc:
            used = delayed(m, low_mask(self.crc.degree, len(remainder)))
        else:
            used = table_lookup([(1 << degree) - 1 for degree in CRC_DEGREES], self.crc.choice)
        syndrome = wire(m, (remainder ^ self.residue) & used)
        upper_holds = wire(m, syndrome[RNTI_BITS:] == 0)
        next_door = ~_several(self.syndrome) | (self.syndrome[NEARBY_BITS:] == 0)
        near = wire(m, upper_holds & used[ADDRESSED_DEGREE - 1])
        m.d.comb += [
            self.passed.eq(delayed(m, upper_holds & (syndrome[:RNTI_BITS] == 0))),
            self.nearness.eq(delayed(m, Cat(near, near & next_door))),
            self.syndrome.eq(remainder ^ self.residue),
        ]
        return m
