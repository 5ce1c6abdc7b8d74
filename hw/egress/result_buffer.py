"""The buffer that puts responses back in order and sends them."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, following, table_lookup
from ..config import CoreConfig
from ..layouts import Layouts, stream_signature, unstalled
from ..protocol import RESPONSE_HEADER


class ResultBuffer(wiring.Component):
    """A ring of responses. `claim` takes `free_slot` for a packet, in the order of arrival.

    A slot is written in any order; `last` marks it complete. Words leave every second cycle.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "claim": In(1),
                "free_slot": Out(layouts.result_slot),
                "room": Out(1),
                "empty": Out(1),
                "result": In(unstalled(layouts.result_write)),
                "o": Out(stream_signature(32)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots, stride = self.config.result_slots, self.layouts.response_words
        write, read = block_ram(m, "responses", 32, slots * stride)
        result = self.result.payload
        m.d.comb += [
            write.en.eq(self.result.valid),
            write.addr.eq(
                table_lookup(range(0, slots * stride, stride), result.slot) + result.index
            ),
            write.data.eq(result.data),
        ]

        complete = Signal(slots)
        claimed = Signal(range(slots + 1))
        head = Signal(self.layouts.result_slot)
        address = Signal(range(slots * stride))
        in_header = Signal(len(RESPONSE_HEADER), init=1)
        words_left = Signal(range(2 * stride), reset_less=True)
        fetched, sent = Signal(), Signal()
        m.d.comb += [
            read.addr.eq(address),
            self.room.eq(claimed != slots),
            self.empty.eq((claimed == 0) & ~self.o.valid),
        ]

        bits = RESPONSE_HEADER[1](read.data).payload_bits[: self.config.stages + 1]
        last = in_header[1] & (bits == 0) | (in_header == 0) & (words_left == 1)
        m.d.sync += [fetched.eq(complete.bit_select(head, 1) & ~sent), sent.eq(0)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(fetched & (self.o.ready | ~self.o.valid)):
            m.d.sync += [
                self.o.valid.eq(1),
                self.o.payload.data.eq(read.data),
                self.o.payload.last.eq(last),
                address.eq(address + 1),
                in_header.eq(in_header << 1),
                words_left.eq(words_left - 1),
                fetched.eq(0),
                sent.eq(last),
            ]
            with m.If(in_header[1]):
                m.d.sync += words_left.eq(bits[5:] + bits[:5].any())
        next_start = [(slot + 1) % slots * stride for slot in range(slots)]
        with m.If(sent):
            m.d.sync += [
                complete.bit_select(head, 1).eq(0),
                head.eq(following(head, slots)),
                address.eq(table_lookup(next_start, head)),
                in_header.eq(1),
            ]

        with m.If(self.result.valid & result.last):
            m.d.sync += complete.bit_select(result.slot, 1).eq(1)
        with m.If(self.claim):
            m.d.sync += self.free_slot.eq(following(self.free_slot, slots))
        m.d.sync += claimed.eq(claimed + self.claim - sent)
        return m
