"""The complete decoder."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from .blocks.buffers import SkidBuffer
from .cluster import Cluster
from .config import CoreConfig
from .core import Core
from .ingress.loader import Loader
from .ingress.scaler import Scaler
from .layouts import Layouts, packet_ports


class Decoder(wiring.Component):
    """An SOP-FSCL decoder between two streams; the twin of `golden.fixed_decoder.decode_fixed`.

    `hw.protocol` describes the packets. `header` and `table` are those of a code in slot 0.
    """

    def __init__(
        self, config: CoreConfig, header: Sequence[int] = (), table: Sequence[int] = ()
    ) -> None:
        self.config, self.header, self.table = config, header, table
        super().__init__(packet_ports(8 * config.llrs_per_beat))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.loader = loader = Loader(config, self.header)
        core: Core | Cluster
        if config.cores == 1:
            m.submodules.core = core = Core(config, self.table)
        else:
            m.submodules.cluster = core = Cluster(config, self.table)
            m.d.comb += core.may_switch.eq(loader.between_packets)
        wiring.connect(m, wiring.flipped(self.i), loader.i)
        wiring.connect(m, loader.load, core.load)
        wiring.connect(m, core.o, wiring.flipped(self.o))
        if config.has_scaler:
            m.submodules.scaler = scaler = Scaler(config, Layouts(config).channel_tag)
            # Else TREADY would follow from the datapath, through scaler and loader, in one cycle.
            m.submodules.brake = brake = SkidBuffer(loader.channel.payload.shape(), prompt=True)
            wiring.connect(m, loader.channel, brake.i)
            wiring.connect(m, brake.o, scaler.i)
            wiring.connect(m, scaler.o, core.channel)
        else:
            wiring.connect(m, loader.channel, core.channel)
        return m
