"""Verilog for a configuration, with conventional port names."""

import re
from typing import Any

from amaranth import ClockDomain, ClockSignal, Module, ResetSignal
from amaranth.back import verilog
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.code import PolarCode
from sopfscl.golden.codec import Code
from sopfscl.golden.errors import InputError

from .config import CoreConfig
from .decoder import Decoder

DEFAULT_TOP = "sopfscl_decoder"


def build_decoder(config: CoreConfig, code: Code | None = None) -> wiring.Component:
    """The decoder for `config`, with streams `i` and `o`, and `code` in slot 0."""
    if config.nr:
        from .nr.top import NrDecoder

        return NrDecoder(config, code)
    if code is not None and not isinstance(code, PolarCode):
        raise InputError("a 5G code needs a core with rate recovery, such as the preset nr")
    return Decoder(config, code)


class AxiDecoder(wiring.Component):
    """The decoder with flat AXI4-Stream ports and a synchronous, active-low reset."""

    def __init__(self, config: CoreConfig, code: Code | None = None) -> None:
        self.decoder = build_decoder(config, code)
        super().__init__(
            {
                "aclk": In(1),
                "aresetn": In(1),
                "s_axis_tdata": In(8 * config.llrs_per_beat),
                "s_axis_tlast": In(1),
                "s_axis_tvalid": In(1),
                "s_axis_tready": Out(1),
                "m_axis_tdata": Out(32),
                "m_axis_tlast": Out(1),
                "m_axis_tvalid": Out(1),
                "m_axis_tready": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = ClockDomain()
        m.submodules.core = core = self.decoder
        m.d.comb += [
            ClockSignal().eq(self.aclk),
            ResetSignal().eq(~self.aresetn),
            core.i.payload.data.eq(self.s_axis_tdata),
            core.i.payload.last.eq(self.s_axis_tlast),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready),
            self.m_axis_tdata.eq(core.o.payload.data),
            self.m_axis_tlast.eq(core.o.payload.last),
            self.m_axis_tvalid.eq(core.o.valid),
            core.o.ready.eq(self.m_axis_tready),
        ]
        return m


def component_verilog(component: wiring.Component, top: str) -> str:
    """Verilog in which every module's name begins with `top`."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", top):
        raise InputError(f"'{top}' is no Verilog module name: use letters, digits and underscores")
    text = verilog.convert(component, name=top, emit_src=False)
    text = text[text.index("*/") + 2 :].lstrip()  # The banner names the exporter's build machine.
    # The core must not claim to be the top of the user's design, and empty wires are never read.
    text = re.sub(r"^(\(\* top = 1 \*\)| *wire \[-1:0\] .*;)\n", "", text, flags=re.MULTILINE)
    # Amaranth names a submodule by its dotted path, which would need an escaped identifier.
    return re.sub(
        rf"\\({top}(?:\.[\w$]+)+) ", lambda name: re.sub(r"\W", "__", name[1]) + " ", text
    )


def decoder_verilog(config: CoreConfig, code: Code | None = None, top: str = DEFAULT_TOP) -> str:
    return component_verilog(AxiDecoder(config, code), top)
