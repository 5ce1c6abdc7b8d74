"""The complete decoder."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.code import PolarCode

from .cluster import Cluster
from .config import CoreConfig
from .core import Core
from .host.code_table import code_words
from .ingress.loader import Loader
from .layouts import stream_signature
from .protocol import HEADER_WORDS


class Decoder(wiring.Component):
    """An SOP-FSCL decoder between two streams; the twin of `golden.fixed_decoder.decode_fixed`.

    `hw.protocol` describes the packets. `code`, if given, is in slot 0 from power-up.
    """

    def __init__(self, config: CoreConfig, code: PolarCode | None = None) -> None:
        self.config = config
        self.preloaded = code_words(config, code) if code else []
        super().__init__(
            {"i": In(stream_signature(8 * config.llrs_per_beat)), "o": Out(stream_signature(32))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        header, table = self.preloaded[1:HEADER_WORDS], self.preloaded[HEADER_WORDS:-1]
        m.submodules.loader = loader = Loader(self.config, header)
        if self.config.cores == 1:
            m.submodules.core = core = Core(self.config, table)
        else:
            m.submodules.cluster = core = Cluster(self.config, table)
            m.d.comb += core.may_switch.eq(loader.between_packets)
        wiring.connect(m, wiring.flipped(self.i), loader.i)
        wiring.connect(m, loader.load, core.load)
        wiring.connect(m, core.o, wiring.flipped(self.o))
        return m
