"""What the loader keeps of each loaded code."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import lut_ram, table_lookup
from ..config import CoreConfig
from ..layouts import Layouts
from ..protocol import CODE_HEADER, CRC_DEGREES, CRC_POLYNOMIALS, CUSTOM_CRC

# The stored words, which are those of a code packet from its second header word on.
SHAPE, RESIDUE, SIZES, POLYNOMIAL, WIDE_RESIDUE = range(5)


class CodeHeaders(wiring.Component):
    """Shows the header of the code in `slot`. Bit i of `store` replaces its word i with `word`.

    `header` holds the words of the code preloaded in slot 0.
    """

    def __init__(self, config: CoreConfig, header: Sequence[int]) -> None:
        self.config, self.header = config, header
        layouts = Layouts(config)
        super().__init__(
            {
                "slot": In(layouts.slot),
                "word": In(32),
                "store": In(WIDE_RESIDUE + 1),
                "shape": Out(CODE_HEADER[1]),
                "crc": Out(layouts.crc),
                "residue": Out(layouts.residue),
                "scale_target": Out(8),
                "one_path_cycles": Out(16),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def stored(place: int) -> Any:
            init = self.header[place + 1 : place + 2]
            write, read = lut_ram(m, f"header{place + 1}", 32, self.config.code_slots, init=init)
            m.d.comb += [write.en.eq(self.store[place]), write.data.eq(self.word)]
            m.d.comb += [write.addr.eq(self.slot), read.addr.eq(self.slot)]
            return read.data

        second = CODE_HEADER[2](stored(RESIDUE))
        m.d.comb += [
            self.shape.eq(stored(SHAPE)),
            self.crc.choice.eq(self.shape.crc),
            self.residue.eq(second.crc_residue),
            self.scale_target.eq(second.scale_target),
            self.one_path_cycles.eq(CODE_HEADER[3](stored(SIZES)).one_path_cycles),
        ]
        if self.config.any_crc:
            choice = self.shape.crc
            custom = choice == CUSTOM_CRC
            polynomial = Mux(custom, stored(POLYNOMIAL), table_lookup(CRC_POLYNOMIALS, choice))
            m.d.comb += [
                self.crc.degree.eq(
                    Mux(custom, second.crc_residue, table_lookup(CRC_DEGREES, choice))
                ),
                self.crc.polynomial.eq(polynomial),
                self.residue.eq(Mux(custom, stored(WIDE_RESIDUE), second.crc_residue)),
            ]
        return m
