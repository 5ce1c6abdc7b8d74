"""The output side of the 5G wrapper: one response for each packet."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.formats import Formats

from ..blocks.pipeline import block_ram, delayed, gated, one_hot, wire
from ..layouts import stream_signature
from ..protocol import RESPONSE_HEADER, Status
from .layouts import BUFFER_STAGES, TICKET, Origin

_WORD_STAGES = 5


class Merger(wiring.Component):
    """Serves the tickets in order; the twin of `golden.nr.segments.merge_fixed`.

    A response of the core passes straight through, unless it is one of two segments. Those are
    joined a bit in each cycle, which is faster than their LLRs arrive.
    """

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        super().__init__(
            {
                "tickets": In(stream.Signature(TICKET)),
                "i": In(stream_signature(32)),
                "o": Out(stream_signature(32)),
                "answered": Out(1),
                "accepted": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ticket, beat = self.tickets.payload, self.i.payload
        arriving, sizes = (word(beat.data[: word.size]) for word in RESPONSE_HEADER)
        verdict, totals = (Signal(word, reset_less=True) for word in RESPONSE_HEADER)
        origin = Signal(Origin, reset_less=True)
        second = origin == Origin.SECOND_SEGMENT
        skip = Signal(reset_less=True)
        bit_index = Signal(BUFFER_STAGES + 1, reset_less=True)
        segment_bits = Signal.like(bit_index)
        next_index = wire(m, bit_index + 1, len(bit_index))

        joined = Signal(BUFFER_STAGES + 1, reset_less=True)
        append = Signal()
        read = self._payload_store(m, joined, append, beat.data, bit_index[:_WORD_STAGES])
        last_bit = delayed(m, wire(m, joined - 1, len(joined)))

        free = wire(m, ~self.o.valid | self.o.ready)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        def send(value: Any, last: Any) -> None:
            m.d.sync += [self.o.valid.eq(1), self.o.payload.data.eq(value)]
            m.d.sync += self.o.payload.last.eq(last)

        def end_segment() -> None:
            with m.If(second):
                m.next = "FIRST_WORD"
            with m.Else():
                m.next = "TICKET"

        m.d.comb += self.accepted.eq(arriving.status == Status.OK)
        with m.FSM():
            with m.State("TICKET"), m.If(self.tickets.valid):
                m.d.comb += self.tickets.ready.eq(1)
                m.d.sync += [origin.eq(ticket.origin), bit_index.eq(0), skip.eq(0)]
                with m.Switch(ticket.origin):
                    with m.Case(Origin.FAULT):
                        m.d.sync += [verdict.eq(0), verdict.tag.eq(ticket.tag)]
                        m.d.sync += verdict.status.eq(ticket.status)
                        m.d.sync += totals.log_odds.eq(-self.formats.metric_max)
                        m.next = "FIRST_WORD"
                    with m.Case(Origin.FIRST_SEGMENT):
                        m.d.sync += [joined.eq(0), skip.eq(ticket.filler)]
                        m.next = "VERDICT"
                    with m.Case(Origin.SECOND_SEGMENT):
                        m.next = "VERDICT"
                    with m.Default():
                        m.next = "PASS"

            with m.State("PASS"), m.If(self.i.valid & free):
                m.d.comb += self.i.ready.eq(1)
                send(beat.data, beat.last)
                m.d.sync += origin.eq(Origin.FRAME)
                m.d.comb += self.answered.eq(origin == Origin.CODE)
                with m.If(beat.last):
                    m.next = "TICKET"

            # Both segments have the same header, so the core refuses both or neither.
            with m.State("VERDICT"), m.If(self.i.valid):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += verdict.eq(arriving)
                with m.If(second):
                    m.d.sync += [
                        verdict.crc_ok.eq(verdict.crc_ok & arriving.crc_ok),
                        verdict.erased.eq(verdict.erased | arriving.erased),
                        verdict.narrowed.eq(verdict.narrowed | arriving.narrowed),
                    ]
                m.next = "SIZES"

            with m.State("SIZES"), m.If(self.i.valid):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += segment_bits.eq(sizes.payload_bits)
                with m.If(~second | (sizes.log_odds < totals.log_odds)):
                    m.d.sync += totals.log_odds.eq(sizes.log_odds)
                with m.If(beat.last):
                    end_segment()
                with m.Else():
                    m.next = "BITS"

            with m.State("BITS"), m.If(self.i.valid):
                m.d.comb += append.eq(~skip)
                m.d.sync += [bit_index.eq(next_index), skip.eq(0)]
                with m.If(bit_index[:_WORD_STAGES].all() | (next_index == segment_bits)):
                    m.next = "NEXT_WORD"

            with m.State("NEXT_WORD"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(beat.last):
                    end_segment()
                with m.Else():
                    m.next = "BITS"

            with m.State("FIRST_WORD"), m.If(free):
                send(verdict, 0)
                decoded = (verdict.status == Status.OK) & ~verdict.erased
                m.d.sync += [totals.payload_bits.eq(gated(joined, decoded)), read.addr.eq(0)]
                m.next = "SECOND_WORD"

            with m.State("SECOND_WORD"), m.If(free):
                send(totals, totals.payload_bits == 0)
                with m.If(totals.payload_bits == 0):
                    m.next = "TICKET"
                with m.Else():
                    m.next = "FETCH"

            with m.State("FETCH"):
                m.next = "PAYLOAD"

            with m.State("PAYLOAD"), m.If(free):
                last = wire(m, read.addr == last_bit[_WORD_STAGES:])
                send(read.data, last)
                m.d.sync += read.addr.eq(read.addr + 1)
                with m.If(last):
                    m.next = "TICKET"
                with m.Else():
                    m.next = "FETCH"
        return m

    def _payload_store(
        self, m: Module, count: Signal, append: Signal, source: Value, place: Value
    ) -> Any:
        """Appends bit `place` of `source` to a payload of `count` bits; returns its read port."""
        write, read = block_ram(m, "payload", 32, 1 << (len(count) - _WORD_STAGES))
        with m.If(append):
            m.d.sync += count.eq(count + 1)
        bit, target = delayed(m, source.bit_select(place, 1)), delayed(m, count)
        word = Signal(32, reset_less=True)
        with m.If(delayed(m, append)):
            kept = Mux(target[:_WORD_STAGES].any(), word, 0)
            m.d.sync += word.eq(kept | gated(one_hot(target[:_WORD_STAGES], 32), bit))
        m.d.comb += [
            write.en.eq(delayed(m, append, 2)),
            write.addr.eq(delayed(m, target[_WORD_STAGES:])),
            write.data.eq(word),
        ]
        return read
