"""The end of a frame: CRC-aided selection, the confidence and the response."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, following, gated, held, pick, table_lookup, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from ..list_unit.accumulator import MassAccumulator
from ..list_unit.list_unit import halved
from ..list_unit.selector import floored
from ..protocol import RESPONSE_HEADER
from .crc_check import DEGREES
from .extractor import Extractor


class Unloader(wiring.Component):
    """The twin of `decide` in `golden.fixed_decoder`; it serves one finished context at a time.

    Every path is weighed, and checked if there is a CRC. The winner is then extracted once more,
    unless it is the only path. `emit` and `release` go to the sequencer of `context`.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        contexts = config.frames_in_flight
        super().__init__(
            {
                "finished": In(contexts),
                "frames": In(layouts.frame).array(contexts),
                "outcomes": In(layouts.outcome).array(contexts),
                "dropped_mass": In(layouts.mass).array(contexts),
                "result_slots": In(layouts.result_slot).array(contexts),
                "context": Out(layouts.context),
                "emit": Out(unstalled(layouts.emit)),
                "release": Out(1),
                "codeword": In(unstalled(layouts.codeword)),
                "run_address": Out(layouts.table_address),
                "run": In(layouts.run_entry),
                "result": Out(unstalled(layouts.result_write)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts, formats = self.config, self.layouts, self.config.formats
        m.submodules.extractor = extractor = Extractor(config)
        m.submodules.rivals = rivals = MassAccumulator(formats)

        # With copies of its state, a context can take a new frame while this one is packed.
        copies = config.frames_in_flight > 1
        idle = Signal()
        frame, outcome, slot = (
            held(m, pick(m, each, self.context), idle) if copies else each[0]
            for each in (self.frames, self.outcomes, self.result_slots)
        )
        path, winner = Signal(layouts.path, reset_less=True), Signal(layouts.path, reset_less=True)
        final = Signal(reset_less=True)  # The winner is known.
        best, crc_ok = Signal(layouts.metric, reset_less=True), Signal(reset_less=True)
        arrived = wire(m, self.codeword.valid & self.codeword.payload.last)
        metric = held(m, self.codeword.payload.metric, arrived)
        better = delayed(m, metric < best)
        decoded = delayed(m, frame.decode & ~outcome.erased)
        only_path = outcome.last_path == 0
        extracts = final | only_path | (frame.crc != 0)
        passed = extractor.passed

        crc_cost = table_lookup([formats.halving_cost(degree) for degree in DEGREES], frame.crc)
        dropped = delayed(m, pick(m, self.dropped_mass, self.context))
        log_odds = delayed(m, floored(m, rivals.mass - best, formats.metric_bits))
        first, second = (Signal(layout) for layout in RESPONSE_HEADER)
        result = self.result.payload
        wiring.connect(m, wiring.flipped(self.codeword), extractor.codeword)
        m.d.comb += [
            extractor.crc.eq(frame.crc),
            extractor.residue.eq(frame.crc_residue),
            extractor.run.eq(self.run),
            self.run_address.index.eq(extractor.run_index),
            self.run_address.slot.eq(frame.slot),
            self.emit.payload.path.eq(path),
            self.emit.payload.metric_only.eq(~extracts),
            rivals.initial.eq(delayed(m, halved(m, dropped, crc_cost, formats))),
            rivals.term.eq(Mux(better, best, metric)),
            first.tag.eq(frame.tag),
            first.status.eq(frame.status),
            first.crc_ok.eq(crc_ok),
            first.erased.eq(outcome.erased),
            first.narrowed.eq(outcome.narrowed),
            second.log_odds.eq(Mux(crc_ok, log_odds, -formats.metric_max)),
            second.payload_bits.eq(gated(extractor.payload_bits, decoded)),
            self.result.valid.eq(extractor.word_valid),
            result.slot.eq(slot),
            result.index.eq(extractor.word_index + len(RESPONSE_HEADER)),
            result.data.eq(extractor.word),
        ]

        with m.FSM():
            with m.State("IDLE"):
                m.d.comb += idle.eq(1)
                m.d.sync += [path.eq(0), final.eq(0), crc_ok.eq(0)]
                with m.If(self.finished.bit_select(self.context, 1)):
                    m.next = "EMIT"
                with m.Else():
                    m.d.sync += self.context.eq(following(self.context, config.frames_in_flight))
            with m.State("EMIT"):
                with m.If(frame.decode & ~outcome.erased):
                    m.d.comb += self.emit.valid.eq(1)
                    m.next = "RECEIVE"
                with m.Else():
                    m.d.comb += self.release.eq(copies)
                    m.next = "FIRST_WORD"
            with m.State("RECEIVE"):
                with m.If(arrived):
                    m.d.comb += [
                        rivals.restart.eq((path == 0) & ~final),
                        extractor.gather.eq(extracts),
                        self.release.eq((final | only_path) & copies),
                    ]
                    m.next = "GATHER"
            with m.State("GATHER"):
                with m.If(extractor.done & final):
                    m.next = "FIRST_WORD"
                with m.Elif(extractor.done | ~extracts):
                    m.next = "JUDGE"
            with m.State("JUDGE"):
                m.d.comb += rivals.add.eq(passed & crc_ok)
                m.d.sync += [crc_ok.eq(crc_ok | passed), path.eq(path + 1)]
                with m.If((path == 0) | Mux(passed == crc_ok, better, passed)):
                    m.d.sync += [winner.eq(path), best.eq(metric)]
                with m.If(path == outcome.last_path):
                    m.next = "CHOOSE"
                with m.Else():
                    m.next = "EMIT"
            with m.State("CHOOSE"):
                m.d.sync += [path.eq(winner), final.eq(1)]
                with m.If(only_path):
                    m.next = "FIRST_WORD"
                with m.Else():
                    m.next = "EMIT"
            with m.State("FIRST_WORD"):
                m.d.comb += [self.result.valid.eq(1), result.index.eq(0), result.data.eq(first)]
                m.next = "SECOND_WORD"
            with m.State("SECOND_WORD"):
                m.d.comb += [self.result.valid.eq(1), result.index.eq(1), result.data.eq(second)]
                m.d.comb += [result.last.eq(1), self.release.eq(not copies)]
                m.d.sync += self.context.eq(following(self.context, config.frames_in_flight))
                m.next = "IDLE"
        return m
