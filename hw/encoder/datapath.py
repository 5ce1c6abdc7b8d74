"""From steps to the words of a codeword."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, gated, low_mask, stages
from .config import EncoderConfig
from .crc_register import CrcRegister
from .gather import CHOSEN, Gather, gather_delay
from .layouts import codeword_write, job_signature, payload_write
from .protocol import STEP, WORD_BITS, WORD_STAGES, Op
from .transform import Transform, beat_layout, transform_delay


def crc_wait(config: EncoderConfig) -> int:
    """The steps that must stand between the last ABSORB and the first that reads the CRC."""
    return gather_delay(config) - CHOSEN


def datapath_delay(config: EncoderConfig) -> int:
    """Cycles from a codeword's last step to the write of its last word."""
    passes = 1 + config.systematic
    return gather_delay(config) + passes * (1 + transform_delay(config)) + 1


class Datapath(wiring.Component):
    """With the table that drives it, the twin of `PolarCode.encode`.

    `start` comes before a codeword's first step, and `job` stands until its last word is written.
    """

    def __init__(self, config: EncoderConfig) -> None:
        self.config = config
        super().__init__(
            {
                "payloads": In(payload_write(config)),
                "job": In(job_signature(config).members["payload"].shape),
                "target": In(1),
                "start": In(1),
                "valid": In(1),
                "step": In(STEP),
                "codewords": Out(codeword_write(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.gather = gather = Gather(config)
        wiring.connect(m, wiring.flipped(self.payloads), gather.payloads)
        m.d.comb += [gather.step.eq(self.step), gather.buffer.eq(self.job.buffer)]
        step = stages(m, self.step, gather_delay(config))
        valid = delayed(m, self.valid, gather_delay(config) - 1, reset=True)

        def doing(*ops: Any) -> Signal:
            """Whether the step whose word is arriving is one of these."""
            return delayed(m, valid & step[-2].op.as_value().matches(*ops), reset=True)

        if config.crc_bits:
            m.submodules.crc = crc = CrcRegister(config)
            m.d.comb += [
                crc.word.eq(gather.word),
                crc.load.eq(doing(Op.ROW)),
                crc.absorb.eq(doing(Op.ABSORB)),
                crc.clear.eq(self.start),
                gather.crc.eq(crc.value),
            ]

        u = Signal(beat_layout(config), reset_less=True)
        information = Signal(config.lanes, reset_less=True)
        fresh, placing = Signal(reset_less=True), doing(Op.PAYLOAD, Op.CRC, Op.MASK, Op.ONES)
        complete = delayed(m, placing & step[-1].emit, reset=True)
        with m.If(placing):
            m.d.sync += [
                u.word.eq(gated(u.word, ~fresh) ^ gather.word),
                information.eq(gated(information, ~fresh) | step[-1].lanes),
                fresh.eq(step[-1].emit),
            ]
        with m.If(self.start):
            m.d.sync += [fresh.eq(1), u.count.eq(0)]
        with m.Elif(complete):
            m.d.sync += u.count.eq(u.count + 1)

        if config.systematic:
            complete, u = self._systematic(m, complete, u, information)
        m.submodules.transform = transform = Transform(config)
        m.d.comb += [transform.i_valid.eq(complete), transform.i.eq(u)]
        self._write(m, transform)
        return m

    def _systematic(self, m: Module, valid: Signal, message: Any, information: Signal) -> Any:
        """The u whose codeword shows `message`: its transform, with the frozen bits cleared."""
        m.submodules.first_pass = first = Transform(self.config)
        m.d.comb += [first.i_valid.eq(valid), first.i.eq(message)]
        delay = transform_delay(self.config)
        cleared = first.o.word & delayed(m, information, delay)
        u = Signal.like(message, reset_less=True)
        m.d.sync += [
            u.word.eq(Mux(self.job.code.systematic, cleared, delayed(m, message.word, delay))),
            u.count.eq(first.o.count),
        ]
        return delayed(m, first.o_valid, reset=True), u

    def _write(self, m: Module, transform: Transform) -> None:
        config, write = self.config, self.codewords
        part_bits = WORD_STAGES - config.lane_stage
        part, count = transform.o.count[:part_bits], transform.o.count[part_bits:]
        words = Signal(WORD_BITS, reset_less=True)
        with m.If(transform.o_valid):
            m.d.sync += words.eq(Cat(transform.o.word, words))
        last_word = delayed(m, low_mask(self.job.code.length_log2, len(count), WORD_STAGES))
        m.d.comb += [
            write.valid.eq(delayed(m, transform.o_valid & part.all(), reset=True)),
            write.payload.data.eq(words),
            write.payload.index.word.eq(delayed(m, count ^ last_word)),
            write.payload.index.buffer.eq(self.target),
        ]
