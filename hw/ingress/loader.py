"""The loader: it parses the input stream, keeps the codes' headers and starts each packet."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .. import protocol
from ..blocks.pipeline import at_least, equals_any, gated, held, low_mask, one_hot, saturated, wire
from ..config import CoreConfig
from ..core import core_port
from ..layouts import Layouts, stream_signature
from ..protocol import CODE_HEADER, FRAME_HEADER, Status


class Loader(wiring.Component):
    """Turns every packet, good or bad, into exactly one `start`.

    After an error it drops beats up to TLAST or the next sync word. A code packet, and a frame
    with a budget, wait until all earlier responses have left; such a frame also holds back the
    packet after it. `header` is the header of the code preloaded in slot 0. Codes outlast a reset.
    """

    def __init__(self, config: CoreConfig, header: Sequence[int] = ()) -> None:
        self.config, self.header = config, header
        self.layouts = Layouts(config)
        super().__init__(
            {
                "i": In(stream_signature(8 * config.llrs_per_beat)),
                "load": Out(core_port(config)),
                "between_packets": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, load = self.config, self.load

        # No LLR is accepted before its frame is admitted, since a budget runs from the last one.
        present, take, admitting = Signal(), Signal(), Signal()
        m.d.comb += self.i.ready.eq((take | ~present) & ~admitting)
        m.d.sync += present.eq(Mux(self.i.ready, self.i.valid, present & ~take))
        beat = held(m, self.i.payload, self.i.ready)
        frame_sync, code_sync = (
            held(m, self.i.payload.data[:32] == sync, self.i.ready)
            for sync in (protocol.FRAME_SYNC, protocol.CODE_SYNC)
        )
        route, pruning, masking, timing = (each(beat.data[: each.size]) for each in FRAME_HEADER)
        code_route, shape, _, sizes = (each(beat.data[: each.size]) for each in CODE_HEADER)

        start = Signal.like(load.start.payload, reset_less=True)
        frame = start.frame
        is_code, refused, over_budget = (Signal(reset_less=True) for _ in range(3))
        dropping, exclusive = Signal(), Signal()
        index = Signal(config.stages + 1, reset_less=True)
        entries = Signal.like(index)
        checksum = Signal(32, reset_less=True)
        loaded = Signal(config.code_slots, init=bool(self.header), reset_less=True)
        is_loaded = loaded.bit_select(frame.slot, 1)
        (code, residue, costs), stores = self._code_headers(m, frame.slot, beat.data)
        length = code.length_log2[: len(frame.root)]
        root = Mux(at_least(length, config.lane_stage + 1), length, config.lane_stage + 1)

        m.d.comb += [
            load.start.payload.eq(start),
            load.start.payload.position.eq(-code.remaining),
            load.start.payload.first.kind.eq(code.first_kind.as_value()[: self.layouts.kind_bits]),
            load.start.payload.first.stage.eq(code.first_stage),
            load.start.payload.frame.crc.eq(code.crc),
            load.channel.payload.root.eq(frame.root),
            load.table.payload.address.index.eq(index),
            load.table.payload.address.slot.eq(frame.slot),
            load.table.payload.word.eq(beat.data),
        ]
        with m.If(take):
            m.d.sync += checksum.eq(checksum + beat.data[:32])

        padding, sends = Signal(), Signal()
        beat_stage = config.llrs_per_beat.bit_length() - 1
        beat_index = index[: config.stages - beat_stage]
        last_llrs, last_padding = (
            (beat_index | ~low_mask(stage, len(beat_index), beat_stage)).all()
            for stage in (length, frame.root)
        )
        channel_free = load.channel.ready | ~load.channel.valid
        with m.If(channel_free):
            m.d.sync += load.channel.valid.eq(sends)
        llrs = Cat(
            gated(self._llr(beat.data.word_select(lane, 8)), ~padding & at_least(length, bits))
            for lane, bits in enumerate(map(int.bit_length, range(config.llrs_per_beat)))
        )
        m.d.comb += [
            load.channel.payload.llrs.eq(held(m, llrs, channel_free)),
            load.channel.payload.index.eq(held(m, beat_index, channel_free)),
        ]

        def fail(status: Any, ended: Any) -> None:
            m.d.sync += [frame.status.eq(status), dropping.eq(~ended)]
            m.next = "START"

        def advance(state: str) -> None:
            """Take a beat that must not be the packet's last."""
            m.d.comb += take.eq(1)
            with m.If(beat.last):
                fail(Status.TOO_SHORT, beat.last)
            with m.Else():
                m.next = state

        with m.FSM():
            with m.State("SYNC"):
                m.d.comb += self.between_packets.eq(1)
                is_sync = frame_sync | code_sync
                may_begin = load.vacant & (load.empty | ~(exclusive | code_sync))
                with m.If(present & dropping & ~is_sync):
                    m.d.comb += take.eq(1)
                    m.d.sync += dropping.eq(~beat.last)
                with m.Elif(present & may_begin):
                    m.d.sync += [checksum.eq(0), index.eq(0), is_code.eq(code_sync)]
                    m.d.sync += [frame.tag.eq(0), frame.status.eq(Status.OK), frame.decode.eq(0)]
                    m.d.sync += [dropping.eq(0), exclusive.eq(0)]
                    m.d.comb += take.eq(1)
                    with m.If(is_sync):
                        advance("ROUTE")
                    with m.Else():
                        fail(Status.BAD_SYNC, beat.last)

            with m.State("ROUTE"), m.If(present):
                in_range = equals_any(route.list_limit, range(1, config.list_size + 1))
                foreign = is_code & (code_route.geometry != protocol.geometry(config))
                m.d.sync += [
                    frame.tag.eq(route.tag),
                    frame.slot.eq(route.slot),
                    frame.limit.eq(Mux(in_range, route.list_limit, config.list_size)),
                    refused.eq(at_least(route.slot, config.code_slots) | foreign),
                ]
                # Frames behind a code packet that fails must not meet the slot's old code.
                with m.If(is_code):
                    m.d.sync += loaded.eq(loaded & ~one_hot(route.slot, config.code_slots))
                advance("SHAPE")

            with m.State("SHAPE"), m.If(present):
                m.d.sync += [
                    frame.threshold.eq(saturated(pruning.threshold, len(frame.threshold))),
                    frame.early_stop.eq(pruning.early_stop),
                    frame.root.eq(root),
                ]
                with m.If(is_code & ~refused):
                    fits = equals_any(shape.length_log2, range(1, config.stages + 1))
                    fits &= ~at_least(shape.crc, len(protocol.CRC_CHOICES))
                    m.d.comb += stores[0].eq(fits)
                    m.d.sync += refused.eq(~fits)
                advance("CRC")

            with m.State("CRC"), m.If(present):
                m.d.sync += frame.crc_residue.eq(masking.crc_mask ^ residue.crc_residue)
                m.d.comb += stores[1].eq(is_code & ~refused)
                advance("SIZES")

            with m.State("SIZES"), m.If(present):
                slack = wire(m, timing.budget - costs.one_path_cycles, signed(25))
                impossible = slack[-1] | costs.one_path_cycles.all()
                m.d.sync += [
                    start.budgeted.eq(~is_code & timing.budget.any()),
                    start.slack.eq(slack),
                    over_budget.eq(impossible if config.cycle_budget else 1),
                    entries.eq(saturated(sizes.entries, len(entries))),
                ]
                m.d.comb += stores[2].eq(is_code & ~refused)
                m.d.comb += admitting.eq(1)
                advance("ADMIT")

            with m.State("ADMIT"):
                m.d.comb += admitting.eq(1)
                with m.If(is_code & (refused | entries[-1] & entries[:-1].any())):
                    fail(Status.BAD_CODE, Const(0))
                with m.Elif(is_code):
                    m.next = "TABLE"
                with m.Elif(refused | ~is_loaded):
                    fail(Status.UNKNOWN_CODE, Const(0))
                with m.Elif(start.budgeted & over_budget):
                    fail(Status.BAD_BUDGET, Const(0))
                with m.Elif(load.empty | ~start.budgeted):
                    m.d.sync += exclusive.eq(start.budgeted)
                    m.next = "LLRS"

            with m.State("TABLE"):
                with m.If(index == entries):
                    m.next = "CHECKSUM"
                with m.Elif(present):
                    m.d.comb += load.table.valid.eq(1)
                    m.d.sync += index.eq(index + 1)
                    advance("TABLE")

            with m.State("CHECKSUM"), m.If(present):
                m.d.comb += take.eq(1)
                with m.If(beat.last):
                    m.next = "ACCEPT"
                with m.Else():
                    fail(Status.TOO_LONG, beat.last)

            with m.State("ACCEPT"):
                m.d.sync += is_loaded.eq(checksum == 0)
                fail(Mux(checksum == 0, Status.OK, Status.BAD_CODE), Const(1))

            with m.State("LLRS"), m.If(present & channel_free):
                m.d.comb += [sends.eq(1), take.eq(1)]
                m.d.sync += index.eq(index + 1)
                with m.If(last_llrs != beat.last):
                    fail(Mux(beat.last, Status.TOO_SHORT, Status.TOO_LONG), beat.last)
                with m.Elif(beat.last):
                    m.d.sync += frame.decode.eq(1)
                    with m.If(last_padding):
                        m.next = "START"
                    with m.Else():
                        m.next = "PAD"

            # Zeros make a short code the tail of a longer one whose head is frozen.
            with m.State("PAD"), m.If(channel_free):
                m.d.comb += [sends.eq(1), padding.eq(1)]
                m.d.sync += index.eq(index + 1)
                with m.If(last_padding):
                    m.next = "START"

            with m.State("START"):
                m.d.comb += load.start.valid.eq(1)
                m.d.comb += load.start.payload.budgeted.eq(start.budgeted & frame.decode)
                with m.If(load.start.ready):
                    m.next = "SYNC"
        return m

    def _code_headers(self, m: Module, slot: Value, data: Value) -> tuple[list[Any], list[Value]]:
        """The stored header words of `slot`, and the strobes that replace them with `data`."""
        words, stores = [], []
        for place, layout in enumerate(CODE_HEADER[1:], start=1):
            init = self.header[place : place + 1]
            memory = Memory(shape=layout.size, depth=self.config.code_slots, init=init)
            m.submodules[f"header{place}"] = memory
            write, read = memory.write_port(), memory.read_port(domain="comb")
            m.d.comb += [write.addr.eq(slot), write.data.eq(data), read.addr.eq(slot)]
            words.append(layout(read.data))
            stores.append(write.en)
        return words, stores

    def _llr(self, byte: Value) -> Value:
        """A two's-complement byte as sign and magnitude, clipped to the channel format."""
        formats = self.config.formats
        magnitude = Cat(byte[bit] ^ (byte[7] & byte[:bit].any()) for bit in range(8))
        clipped = saturated(magnitude, formats.channel_bits - 1)
        return Cat(clipped, Const(0, formats.llr_bits - formats.channel_bits), byte[7])
