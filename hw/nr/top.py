"""The 5G decoder: rate recovery, segmentation and bit reversal around the core."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered

from ..blocks.pipeline import at_least, delayed
from ..config import CoreConfig
from ..decoder import Decoder
from ..layouts import packet_ports
from .intake import Intake
from .layouts import TICKET
from .merger import Merger

_QUEUE_BEATS = 16


class NrDecoder(wiring.Component):
    """Takes the E received LLRs and returns the A payload bits; the twin of `codec.decode_fixed`.

    Its streams and packets are those of `Decoder`, with the 5G code packet of `hw.protocol`
    beside them. `preloaded` is the `SLOT` of the code that `core` holds from power-up.
    """

    def __init__(self, config: CoreConfig, core: Decoder, preloaded: Any = None) -> None:
        self.config, self.core, self.preloaded = config, core, preloaded
        super().__init__(packet_ports(8 * config.llrs_per_beat))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.intake = intake = Intake(config, self.preloaded)
        m.submodules.core = core = self.core
        m.submodules.merger = merger = Merger(config)
        m.submodules.beats = beats = SyncFIFOBuffered(
            width=len(Value.cast(intake.o.payload)), depth=_QUEUE_BEATS + 1
        )
        m.submodules.tickets = tickets = SyncFIFOBuffered(
            width=TICKET.size, depth=config.most_results * config.cores + 1
        )
        wiring.connect(m, wiring.flipped(self.i), intake.i)
        wiring.connect(m, core.o, merger.i)
        wiring.connect(m, merger.o, wiring.flipped(self.o))
        m.d.comb += [
            beats.w_en.eq(intake.o.valid),
            beats.w_data.eq(intake.o.payload),
            intake.room.eq(delayed(m, ~at_least(beats.level, _QUEUE_BEATS - Intake.room_needed))),
            intake.drained.eq(delayed(m, ~beats.level.any() & ~beats.w_en)),
            core.i.valid.eq(beats.r_rdy),
            core.i.payload.eq(beats.r_data),
            beats.r_en.eq(core.i.ready),
            tickets.w_en.eq(intake.tickets.valid),
            tickets.w_data.eq(intake.tickets.payload),
            intake.tickets.ready.eq(tickets.w_rdy),
            merger.tickets.valid.eq(tickets.r_rdy),
            merger.tickets.payload.eq(tickets.r_data),
            tickets.r_en.eq(merger.tickets.ready),
            intake.answered.eq(merger.answered),
            intake.answer.eq(merger.answer),
        ]
        return m
