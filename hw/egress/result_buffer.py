"""The buffer that keeps responses until it is their turn, and sends them."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    at_least,
    block_ram,
    decremented,
    following,
    held,
    incremented,
    less,
    lut_ram,
)
from ..config import CoreConfig
from ..layouts import Layouts, stream_signature, unstalled
from ..protocol import RESPONSE_HEADER
from .result_ring import ResultRing


class ResultBuffer(wiring.Component):
    """A ring of responses. `claim` takes `free_slot` for a packet, in the order of arrival.

    A slot is written in any order, and again, until it is `complete`. Words leave every second
    cycle. The ring is `crowded` when it has room for two more packets or fewer.

    With `any_order` the slots leave in the order in which they are completed, each just once.
    With `pack_results` a slot is only as long as the code in `code_slot` needs, which follows from
    its `table`. The argument `table` is that of the code preloaded in slot 0.
    """

    def __init__(self, config: CoreConfig, table: Sequence[int] = ()) -> None:
        self.config, self.preloaded = config, table
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "table": In(unstalled(layouts.table_write)),
                "code_slot": In(layouts.slot),
                "claim": In(stream.Signature(0)),
                "free_slot": Out(layouts.result_slot),
                "room": Out(1),
                "crowded": Out(1),
                "empty": Out(1),
                "result": In(unstalled(layouts.result_write)),
                "complete": In(unstalled(layouts.result_slot)),
                "o": Out(stream_signature(32)),
            }
        )
        # Unpacked, payloads lie first and then the headers, each aligned, so as to need no adder.
        self.word_bits = config.stages - 5
        self.header_words = len(RESPONSE_HEADER) << len(self.free_slot.place)
        self.header_block = -(-(config.result_slots << self.word_bits) // self.header_words)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots, oldest = self.config.most_results, Signal(self.layouts.result_slot)
        claimed, head = Signal(range(slots + 1)), Signal.like(oldest.place)
        claims = self.claim.valid & self.claim.ready
        if self.config.any_order:
            place = Signal.like(head)
            first, is_complete = self._by_completion(m, head, place, claims)
        else:
            place, first = self.free_slot.place, head
            is_complete = self._is_complete(m, head, place, self.complete.payload.place)
        read = self._store(m)
        sent, last_row = self._send(m, read, oldest, is_complete & claimed.any())
        with m.If(sent):
            m.d.sync += head.eq(following(head, slots))
        with m.If(claims):
            m.d.sync += place.eq(following(place, slots))
        with m.If(claims != sent):
            m.d.sync += claimed.eq(Mux(sent, decremented(claimed), incremented(claimed)))
        m.d.comb += [
            oldest.place.eq(first),
            self.room.eq(claimed != slots),
            self.crowded.eq(at_least(claimed, max(slots - 2, 1))),
            self.empty.eq((claimed == 0) & ~self.o.valid),
        ]
        if self.config.packs_results:
            self._allot_rows(m, oldest, claims, sent, last_row)
        return m

    def _store(self, m: Module) -> Any:
        """Returns the read port. Packed, a word has its slot's length in the RAM's spare bits."""
        result, rows = self.result.payload, self.layouts.result_rows
        if self.config.packs_results:
            last_row, depth = result.slot.rows.last_row, len(RESPONSE_HEADER) << rows["first"].width
            # Whatever the unloader makes of a senseless table, it stays out of other slots.
            fits = result.header | ~less(last_row, result.index[1:])
        else:
            last_row, depth = Cat(), (self.header_block + 1) * self.header_words
            fits = Const(1)
        word = StructLayout({"data": 32, "last_row": len(last_row)})
        write, read = block_ram(m, "responses", word, depth)
        m.d.comb += [
            write.en.eq(self.result.valid & fits),
            write.addr.eq(self._address(result.slot, result.header, result.index)),
            write.data.eq(Cat(result.data, last_row)),
        ]
        return read

    def _address(self, slot: Any, header: Value, index: Value) -> Value:
        index = index[: max(self.word_bits, 1)]
        if self.config.packs_results:
            return Cat(index[0], slot.rows.first + Mux(header, -1, index[1:]))
        in_header = Cat(index[0], slot.place, Const(self.header_block))
        return Mux(header, in_header, Cat(index[: self.word_bits], slot.place))

    def _allot_rows(
        self, m: Module, oldest: Any, claims: Value, sent: Value, last_row: Value
    ) -> None:
        m.submodules.ring = ring = ResultRing(self.config, self.preloaded)
        wiring.connect(m, wiring.flipped(self.table), ring.table)
        m.d.comb += [
            ring.slot.eq(self.code_slot),
            ring.claim.eq(claims),
            ring.release.payload.eq(last_row),
            ring.release.valid.eq(sent),
            self.free_slot.rows.eq(ring.free),
            oldest.rows.first.eq(ring.oldest),
        ]
        with m.If(~ring.room):
            m.d.comb += self.room.eq(0)
        with m.If(ring.crowded):
            m.d.comb += self.crowded.eq(1)

    def _is_complete(self, m: Module, head: Value, claimed: Value, completed: Value) -> Value:
        """A flag for each place, in a RAM with one write port; so a claim waits for completions."""
        write, read = lut_ram(m, "flags", 1, self.config.most_results)
        m.d.comb += [
            self.claim.ready.eq(~self.complete.valid),
            write.en.eq(self.complete.valid | self.claim.valid),
            write.addr.eq(Mux(self.complete.valid, completed, claimed)),
            write.data.eq(self.complete.valid),
            read.addr.eq(head),
        ]
        return read.data

    def _by_completion(
        self, m: Module, head: Value, place: Value, claims: Value
    ) -> tuple[Value, Value]:
        """The slot at `head`, and whether there is one yet.

        Each completion enters its slot at the ring's next place. The slots behind `head` have been
        sent, so they are the free list, from `place` on. The first lap hands out each slot in turn.
        """
        slots = self.config.result_slots
        tail, lapped = Signal.like(head), Signal()
        with m.If(self.complete.valid):
            m.d.sync += tail.eq(following(tail, slots))
        with m.If(claims & (place == slots - 1)):
            m.d.sync += lapped.eq(1)

        def slot_at(name: str, address: Value) -> Value:
            write, read = lut_ram(m, name, len(head), slots)
            m.d.comb += [
                write.en.eq(self.complete.valid),
                write.addr.eq(tail),
                write.data.eq(self.complete.payload.place),
                read.addr.eq(address),
            ]
            return read.data

        m.d.comb += self.free_slot.place.eq(Mux(lapped, slot_at("free", place), place))
        return slot_at("finished", head), self._is_complete(m, head, place, tail)

    def _send(self, m: Module, read: Any, slot: Any, ready: Value) -> tuple[Value, Value]:
        """Read out the response in `slot`; returns a pulse after it, with the slot's last row."""
        # A senseless table of wide runs may count more bits than a slot holds.
        index = Signal(max(self.word_bits + (self.config.output_lanes > 1), 1))
        in_header = Signal(init=1)
        last_word = Signal.like(index, reset_less=True)
        fetched, sent = Signal(), Signal()
        m.d.comb += read.addr.eq(self._address(slot, in_header, index))

        bits = RESPONSE_HEADER[1](read.data.data).payload_bits[: self.config.stages + 1]
        at_sizes = in_header & index[0]
        last = at_sizes & (bits == 0) | ~in_header & (index == last_word)
        m.d.sync += [fetched.eq(ready & ~sent), sent.eq(0)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(fetched & (self.o.ready | ~self.o.valid)):
            m.d.sync += [
                self.o.valid.eq(1),
                self.o.payload.data.eq(read.data.data),
                self.o.payload.last.eq(last),
                index.eq(incremented(index)),
                fetched.eq(0),
                sent.eq(last),
            ]
            with m.If(at_sizes):
                m.d.sync += [last_word.eq((bits - 1)[5:]), in_header.eq(0), index.eq(0)]
        with m.If(sent):
            m.d.sync += [in_header.eq(1), index.eq(0)]
        return sent, held(m, read.data.last_row, at_sizes & fetched)
