"""Responses: a header, then the bits that the selector picks from the codeword."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, gated, one_hot, stages
from ..layouts import stream_signature
from ..protocol import RESPONSE_HEADER
from .config import EncoderConfig
from .layouts import codeword_index, job_signature
from .protocol import WORD_BITS, WORD_STAGES, Selection
from .selector import NIBBLE, Selector


class Egress(wiring.Component):
    """It never stalls itself: its parent stops its clock enable while `o` is not ready.

    `data` is the word of the codeword memory at the `index` of the cycle before.
    """

    def __init__(self, config: EncoderConfig) -> None:
        self.config = config
        super().__init__(
            {
                "jobs": In(job_signature(config)),
                "index": Out(codeword_index(config)),
                "data": In(WORD_BITS),
                "o": Out(stream_signature(WORD_BITS)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        job = Signal.like(self.jobs.payload, reset_less=True)
        closing = delayed(m, job.second | ~job.code.two_segments.any())
        m.submodules.selector = selector = Selector(self.config)
        m.d.comb += [
            selector.code.eq(job.code),
            selector.closing.eq(closing),
            self.index.word.eq(selector.position[WORD_STAGES:]),
            self.index.buffer.eq(job.buffer),
        ]
        flags = delayed(m, selector.flags, reset=True)
        if self.config.rate_matching:
            flags, bits, full = self._pack(m, job.code, flags, selector.position, closing)
        else:
            # A block RAM's output takes most of a cycle.
            flags, bits, full = delayed(m, flags, reset=True), delayed(m, self.data), Value.cast(1)

        out = Signal.like(self.o.payload, reset_less=True)
        m.d.comb += self.o.payload.eq(out)
        # A word that is not full yet stays here, even from one segment to the next.
        partial = Signal()
        m.d.sync += self.o.valid.eq(flags.valid & full)
        with m.If(flags.valid):
            m.d.sync += [
                out.data.eq(gated(out.data, partial) | bits),
                out.last.eq(flags.last & closing),
                partial.eq(~full),
            ]

        first, second = (Signal(layout) for layout in RESPONSE_HEADER)
        m.d.comb += [
            first.tag.eq(job.tag),
            first.status.eq(job.status),
            second.payload_bits.eq(gated(job.code.coded_bits, job.encode)),
        ]

        def send(word: Any, last: Any) -> None:
            with m.If(~job.second):
                m.d.sync += [out.data.eq(word), out.last.eq(last), self.o.valid.eq(1)]

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.jobs.ready.eq(1)
                m.d.sync += job.eq(self.jobs.payload)
                with m.If(self.jobs.valid):
                    m.next = "name"
            with m.State("name"):
                send(first, 0)
                m.next = "length"
            with m.State("length"):
                send(second, ~job.encode)
                m.d.comb += selector.start.eq(job.encode)
                m.next = "idle"
                with m.If(job.encode):
                    m.next = "bits"
            with m.State("bits"), m.If(flags.last):
                m.next = "idle"
        return m

    def _pack(
        self, m: Module, code: Any, early: Any, place: Signal, closing: Signal
    ) -> tuple[Any, Value, Value]:
        """A pick's flags, its bits at their place in the output word, and whether they fill it."""
        whole = delayed(m, code.selection == Selection.WORDS.value)
        nibbles = delayed(m, code.selection == Selection.NIBBLES.value)
        flags, position = stages(m, early, 3, reset=True), stages(m, place[:WORD_STAGES], 3)
        data = stages(m, self.data, 3)
        nibble = delayed(m, data[1].word_select(position[2][2:], NIBBLE))

        fill = Signal(WORD_STAGES)
        full = whole | fill[2:].all() & (nibbles | fill[:2].all()) | flags[2].last & closing
        with m.If(flags[2].valid):
            m.d.sync += fill.eq(Mux(full, 0, fill + Mux(nibbles, NIBBLE, 1)))
        single = gated(one_hot(fill[:2], NIBBLE), nibble.bit_select(position[3][:2], 1))
        lanes = delayed(m, gated(Mux(nibbles, nibble, single), ~whole & ~flags[2].spare))
        groups = delayed(m, one_hot(fill[2:], WORD_BITS // NIBBLE))
        bits = gated(data[3], whole) | Cat(gated(lanes, group) for group in groups)
        return flags[3], bits, delayed(m, full)
