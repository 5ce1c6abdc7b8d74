"""The loader: it parses the input stream, and starts each packet in the core."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .. import protocol
from ..blocks.pipeline import (
    at_least,
    cleared,
    equals_any,
    gated,
    held,
    low_mask,
    one_hot,
    saturated,
    wire,
)
from ..config import CoreConfig
from ..layouts import TICK_BITS, TICK_STAGE, Layouts, channel_llr, core_port, stream_signature
from ..protocol import CODE_HEADER, CUSTOM_CRC, FRAME_HEADER, RETRY_WORD, Status
from . import code_headers
from .code_headers import CodeHeaders


class Loader(wiring.Component):
    """Turns every packet, good or bad, into one `start` and then one last beat on `channel`.

    After an error it drops beats until a packet can begin, as in docs/reference/ports.md. A code
    packet, and a frame with a budget, wait until all earlier responses have left; such a frame
    also holds back the packet after it. `header` is the header of the code preloaded in slot 0.
    Codes outlast a reset. With a scaler behind it, `channel` carries bytes.
    """

    def __init__(self, config: CoreConfig, header: Sequence[int] = ()) -> None:
        self.config, self.header = config, header
        self.layouts = layouts = Layouts(config)
        beat = layouts.received_beat if config.has_scaler else layouts.channel_beat
        super().__init__(
            {
                "i": In(stream_signature(8 * config.llrs_per_beat)),
                "load": Out(core_port(config)),
                "channel": Out(stream.Signature(beat)),
                "between_packets": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.codes = self.code = CodeHeaders(config, self.header)
        self.start = Signal(self.layouts.start, reset_less=True)
        self.frame = self.start.frame
        self.is_code, self.refused, self.unsupported = (Signal(reset_less=True) for _ in range(3))
        # `resumable`: the packet has said where it ends, and no sync word has come since its first.
        self.dropping, self.exclusive, self.resumable = Signal(), Signal(), Signal()
        self.index = Signal(config.stages + 1, reset_less=True)
        # With matrices, a packet's words outnumber its table's entries.
        self.entries = Signal(16 if config.state_bits else len(self.index), reset_less=True)
        self.words = Signal.like(self.entries) if config.state_bits else self.index
        self.table_ended = Signal(reset_less=True)  # A register, since TREADY waits for it.
        self.part = Signal.like(self.load.table.payload.part, reset_less=True)
        self.checksum = Signal(32, reset_less=True)
        self.loaded = Signal(config.code_slots, init=bool(self.header), reset_less=True)

        self._register_input(m)
        self.length = self.code.shape.length_log2[: len(self.frame.root)]
        self.arrival = self._arrival(m)
        self._connect_outputs(m)
        self._register_output(m)
        with m.FSM():
            self._between_packets(m)
            self._header_states(m)
            self._admission(m)
            self._code_states(m)
            self._further_words(m)
            self._llr_states(m)
        return m

    def _register_input(self, m: Module) -> None:
        # No LLR is accepted before its frame is admitted, since a budget runs from the last one.
        self.present, self.take, self.admitting = Signal(), Signal(), Signal()
        m.d.comb += self.i.ready.eq((self.take | ~self.present) & ~self.admitting)
        m.d.sync += self.present.eq(Mux(self.i.ready, self.i.valid, self.present & ~self.take))
        self.beat = held(m, self.i.payload, self.i.ready)
        self.frame_sync, self.code_sync = (
            held(m, self.i.payload.data[:32] == sync, self.i.ready)
            for sync in (protocol.FRAME_SYNC, protocol.CODE_SYNC)
        )
        self.is_sync = wire(m, self.frame_sync | self.code_sync)
        with m.If(self.take):
            m.d.sync += self.checksum.eq(self.checksum + self.beat.data[:32])
            with m.If(self.is_sync):
                m.d.sync += self.resumable.eq(0)

    def _word(self, layout: Any) -> Any:
        return layout(self.beat.data[: layout.size])

    def _connect_outputs(self, m: Module) -> None:
        load, shape, start = self.load, self.code.shape, self.load.start.payload
        m.d.comb += [
            self.code.slot.eq(self.frame.slot),
            self.code.word.eq(self.beat.data),
            start.eq(self.start),
            start.position.eq(-shape.remaining),
            start.first.kind.eq(Cat(shape.first_kind, shape.first_typed)),
            start.first.stage.eq(shape.first_stage),
            start.frame.crc.eq(self.code.crc),
            start.frame.systematic.eq(shape.systematic),
            start.budgeted.eq(self.start.budgeted & self.frame.decode),
            load.table.payload.address.index.eq(self.index),
            load.table.payload.address.slot.eq(self.frame.slot),
            load.table.payload.part.eq(self.part),
            load.table.payload.word.eq(self.beat.data),
            # Both are written as their words pass, first from the header and then from the rest.
            load.settings.payload.index.eq(self.index),
            load.settings.payload.settings.threshold.eq(
                saturated(self._word(RETRY_WORD).threshold, self.layouts.metric)
            ),
            load.residue.payload.index.eq(self.index),
            load.residue.payload.residue.eq(self.beat.data[:24] ^ self.code.residue),
        ]

    def _fail(self, m: Module, status: Any, ended: Any, *, at_its_end: Any = 0) -> None:
        m.d.sync += [self.frame.status.eq(status), self.dropping.eq(~ended)]
        with m.If(~Value.cast(at_its_end)):
            m.d.sync += self.resumable.eq(0)
        m.next = "START"

    def _advance(self, m: Module, state: str) -> None:
        """Take a beat that must not be the packet's last."""
        m.d.comb += self.take.eq(1)
        with m.If(self.beat.last):
            self._fail(m, Status.TOO_SHORT, self.beat.last)
        with m.Else():
            m.next = state

    def _list_limit(self, asked: Value) -> Value:
        longest = self.config.list_size
        return Mux(equals_any(asked, range(1, longest + 1)), asked, longest)

    def _between_packets(self, m: Module) -> None:
        frame = self.frame
        with m.State("SYNC"):
            m.d.comb += self.between_packets.eq(1)
            may_begin = self.load.vacant & (self.load.empty | ~(self.exclusive | self.code_sync))
            with m.If(self.present & self.dropping & ~(self.resumable & self.is_sync)):
                m.d.comb += self.take.eq(1)
                m.d.sync += [self.dropping.eq(~self.beat.last), self.resumable.eq(0)]
            with m.Elif(self.present & may_begin):
                m.d.comb += self.take.eq(1)
                m.d.sync += [self.checksum.eq(0), self.index.eq(0), self.is_code.eq(self.code_sync)]
                m.d.sync += [frame.tag.eq(0), frame.status.eq(Status.OK), frame.decode.eq(0)]
                m.d.sync += [self.dropping.eq(0), self.exclusive.eq(0), self.resumable.eq(1)]
                m.d.sync += self.frame.scaled.eq(0)
                with m.If(self.is_sync):
                    self._advance(m, "ROUTE")
                with m.Else():
                    self._fail(m, Status.BAD_SYNC, self.beat.last)

    def _arrival(self, m: Module) -> Value:
        """The tick in which the packet's first beat was accepted."""
        if not self.config.deadlines:
            return Const(0)
        clock = Signal(TICK_STAGE + TICK_BITS)
        m.d.sync += clock.eq(clock + 1)
        return held(m, held(m, clock[TICK_STAGE:], self.i.ready), self.between_packets)

    def _header_states(self, m: Module) -> None:
        """A frame's and a code's header have the same length, so these states read both."""
        config, frame, is_code, refused = self.config, self.frame, self.is_code, self.refused
        route, pruning, masking, timing = map(self._word, FRAME_HEADER)
        code_route, shape, _, sizes = map(self._word, CODE_HEADER)
        settings, store = self.load.settings, self.code.store
        length = self.length
        llrs = one_hot(length, 16)
        limit, self.early_stop = (
            Signal(self.layouts.limit, reset_less=True),
            Signal(reset_less=True),
        )
        self.over_budget = Signal(reset_less=True)

        def expect_length(stated: Value, part: Value) -> None:
            with m.If(~is_code & (stated != part)):
                m.d.sync += self.resumable.eq(0)

        with m.State("ROUTE"), m.If(self.present):
            geometry = code_route.geometry | protocol.geometry(config) & protocol.TYPED_GEOMETRY
            foreign = is_code & (geometry != protocol.geometry(config))
            m.d.sync += [
                frame.tag.eq(route.tag),
                frame.slot.eq(route.slot),
                limit.eq(self._list_limit(route.list_limit)),
                refused.eq(at_least(route.slot, config.code_slots) | foreign),
            ]
            # Frames behind a code packet that fails must not meet the slot's old code.
            with m.If(is_code):
                m.d.sync += self.loaded.eq(self.loaded & ~one_hot(route.slot, config.code_slots))
            self._advance(m, "SHAPE")

        with m.State("SHAPE"):
            m.d.comb += settings.payload.settings.limit.eq(limit)
            m.d.comb += settings.payload.settings.early_stop.eq(pruning.early_stop)
            m.d.comb += settings.valid.eq(1)
            with m.If(self.present):
                self._take_options(m, pruning)
                # A short code is decoded as the tail of one that fills two words.
                shortest = config.lane_stage + 1
                m.d.sync += frame.root.eq(Mux(at_least(length, shortest), length, shortest))
                with m.If(is_code & ~refused):
                    fits = equals_any(shape.length_log2, range(1, config.stages + 1))
                    fits &= (shape.crc != CUSTOM_CRC) | config.any_crc
                    fits &= ~shape.systematic | config.systematic
                    if not config.state_bits:
                        fits &= ~shape.pretransformed
                    m.d.comb += store[code_headers.SHAPE].eq(fits)
                    m.d.sync += refused.eq(~fits)
                self._advance(m, "CRC")

        with m.State("CRC"), m.If(self.present):
            m.d.comb += self.load.residue.valid.eq(1)
            m.d.comb += store[code_headers.RESIDUE].eq(is_code & ~refused)
            expect_length(masking.length_low, llrs[:8])
            self._advance(m, "SIZES")

        with m.State("SIZES"), m.If(self.present):
            self._take_timing(m, timing.budget)
            self.custom = (self.code.shape.crc == CUSTOM_CRC) & config.any_crc
            entries = (
                wire(m, sizes.entries - Cat(0, self.custom), 16)
                if config.any_crc
                else sizes.entries
            )
            m.d.sync += self.entries.eq(saturated(entries, len(self.entries)))
            m.d.comb += [store[code_headers.SIZES].eq(is_code & ~refused), self.admitting.eq(1)]
            expect_length(timing.length_high, llrs[8:])
            self._advance(m, "ADMIT")

    def _take_options(self, m: Module, word: Any) -> None:
        config, frame, times = self.config, self.frame, self.start.times
        lacking = word.self_scale & (not config.self_scaling) | word.timed & (not config.deadlines)
        lacking |= word.any_rnti & (not config.any_rnti)
        m.d.sync += [
            frame.any_rnti.eq(word.any_rnti),
            self.early_stop.eq(word.early_stop),
            self.frame.scaled.eq(word.self_scale & ~self.is_code),
            frame.retries.eq(word.retries),
            frame.masks.eq(word.masks),
            frame.trust.eq(word.trust),
            times.timed.eq(word.timed & ~self.is_code & config.deadlines),
            times.streaming.eq(word.streaming),
            self.unsupported.eq(lacking | at_least(word.masks, config.crc_masks)),
        ]

    def _take_timing(self, m: Module, cycles: Value) -> None:
        """The same field holds a budget or a deadline."""
        start, least = self.start, self.code.one_path_cycles
        slack = wire(m, cycles - least, signed(25))
        # A budget is charged for none of these.
        extras = Cat(self.frame[name] for name in ("retries", "masks", "scaled", "any_rnti")).any()
        impossible = slack[-1] | least.all() | extras
        m.d.sync += [
            start.budgeted.eq(~self.is_code & ~start.times.timed & cycles.any()),
            start.slack.eq(slack),
            self.over_budget.eq(impossible if self.config.cycle_budget else 1),
            start.times.due.eq(self.arrival + cycles[TICK_STAGE:]),
            start.times.halfway.eq(self.arrival + cycles[TICK_STAGE + 1 :]),
        ]

    def _admission(self, m: Module) -> None:
        budgeted, entries, unended = self.start.budgeted, self.entries, Const(0)
        config = self.config

        def exceeds(most: int) -> Value:
            plain = at_least(entries, most + 1)
            if not config.state_bits:
                return plain
            with_matrices = at_least(entries, most * (config.matrix_words + 1) + 1)
            return Mux(self.code.shape.pretransformed, with_matrices, plain)

        too_long = exceeds(config.max_length)
        if (short := config.table_words(config.code_slots - 1)) < config.max_length:
            too_long |= at_least(self.frame.slot, config.long_slots) & exceeds(short)
        with m.State("ADMIT"):
            m.d.comb += self.admitting.eq(1)
            m.d.sync += self.table_ended.eq(entries == 0)
            if config.state_bits:
                m.d.sync += [self.words.eq(0), self.part.eq(0)]
            with m.If(self.is_code & (self.refused | too_long)):
                self._fail(m, Status.BAD_CODE, unended)
            with m.Elif(self.is_code):
                m.next = "TABLE"
                if self.config.any_crc:
                    with m.If(self.custom):
                        m.next = "POLYNOMIAL"
            with m.Elif(self.refused | ~self.loaded.bit_select(self.frame.slot, 1)):
                self._fail(m, Status.UNKNOWN_CODE, unended)
            with m.Elif(self.unsupported):
                self._fail(m, Status.UNSUPPORTED, unended)
            with m.Elif(budgeted & self.over_budget):
                self._fail(m, Status.BAD_BUDGET, unended)
            with m.Elif(self.load.empty | ~budgeted):
                m.d.sync += self.exclusive.eq(budgeted)
                self._go_on(m, retries=True, masks=True)

    def _code_states(self, m: Module) -> None:
        if self.config.any_crc:
            for state, place, then in (
                ("POLYNOMIAL", code_headers.POLYNOMIAL, "WIDE_RESIDUE"),
                ("WIDE_RESIDUE", code_headers.WIDE_RESIDUE, "TABLE"),
            ):
                with m.State(state), m.If(self.present):
                    m.d.comb += self.code.store[place].eq(1)
                    self._advance(m, then)

        with m.State("TABLE"):
            with m.If(self.table_ended):
                m.next = "CHECKSUM"
            with m.Elif(self.present):
                m.d.comb += self.load.table.valid.eq(1)
                counted = wire(m, self.words + 1, len(self.words))
                m.d.sync += [self.words.eq(counted), self.table_ended.eq(counted == self.entries)]
                if self.config.state_bits:
                    self._next_part(m)
                self._advance(m, "TABLE")

        with m.State("CHECKSUM"), m.If(self.present):
            m.d.comb += self.take.eq(1)
            with m.If(self.beat.last):
                m.next = "ACCEPT"
            with m.Else():
                self._fail(m, Status.TOO_LONG, self.beat.last, at_its_end=1)

        with m.State("ACCEPT"):
            good = self.checksum == 0
            m.d.sync += self.loaded.bit_select(self.frame.slot, 1).eq(good)
            self._fail(m, Mux(good, Status.OK, Status.BAD_CODE), Const(1))

    def _next_part(self, m: Module) -> None:
        part = self.part
        with m.If(self.code.shape.pretransformed & (part != self.config.matrix_words)):
            m.d.sync += part.eq(part + 1)
        with m.Else():
            m.d.sync += [part.eq(0), self.index.eq(self.index + 1)]

    def _go_on(self, m: Module, *, retries: bool = False, masks: bool = False) -> None:
        """To the next kind of word that this frame has. The further words count from 1."""
        m.d.sync += self.index.eq(0)
        m.next = "LLRS"
        for state, count, ahead in (
            ("MASKS", self.frame.masks, masks and self.config.crc_masks > 1),
            ("RETRIES", self.frame.retries, retries),
        ):
            if ahead:
                with m.If(count.any()):
                    m.d.sync += self.index.eq(1)
                    m.next = state

    def _further_words(self, m: Module) -> None:
        settings = self.load.settings

        def take(port: Any, count: Value, *, masks: bool) -> None:
            m.d.comb += [port.valid.eq(1), self.take.eq(1)]
            m.d.sync += self.index.eq(self.index + 1)
            with m.If(self.beat.last):
                self._fail(m, Status.TOO_SHORT, self.beat.last)
            with m.Elif(self.index[: len(count)] == count):
                self._go_on(m, masks=masks)

        with m.State("RETRIES"):
            limit = self._list_limit(self._word(RETRY_WORD).list_limit)
            m.d.comb += settings.payload.settings.limit.eq(limit)
            m.d.comb += settings.payload.settings.early_stop.eq(self.early_stop)
            with m.If(self.present):
                take(settings, self.frame.retries, masks=True)
        if self.config.crc_masks > 1:
            with m.State("MASKS"), m.If(self.present):
                take(self.load.residue, self.frame.masks, masks=False)

    def _llr_states(self, m: Module) -> None:
        config, frame, channel = self.config, self.frame, self.channel
        beat_stage = config.llrs_per_beat.bit_length() - 1
        beat_index = self.index[: config.stages - beat_stage]
        length = self.length
        last_llrs, last_padding = (
            (beat_index | ~low_mask(stage, len(beat_index), beat_stage)).all()
            for stage in (length, frame.root)
        )
        free, fills, padding = self.free, self.fills, self.padding

        def send(final: Value) -> None:
            """The last beat launches the frame, so it waits in the register for the start."""
            m.d.comb += fills.eq(1)
            m.d.sync += [self.index.eq(self.index + 1), channel.valid.eq(~final)]

        with m.State("LLRS"), m.If(self.present & free):
            m.d.comb += self.take.eq(1)
            broken = last_llrs != self.beat.last
            send(broken | last_padding)
            with m.If(broken):
                status = Mux(self.beat.last, Status.TOO_SHORT, Status.TOO_LONG)
                self._fail(m, status, self.beat.last, at_its_end=1)
            with m.Elif(self.beat.last):
                m.d.sync += frame.decode.eq(1)
                with m.If(last_padding):
                    m.next = "START"
                with m.Else():
                    m.next = "PAD"

        # Zeros make a short code the tail of a longer one whose head is frozen.
        with m.State("PAD"), m.If(free):
            m.d.comb += padding.eq(1)
            send(last_padding)
            with m.If(last_padding):
                m.next = "START"

        with m.State("START"), m.If(~channel.valid):
            m.d.comb += self.load.start.valid.eq(1)
            with m.If(self.load.start.ready):
                m.d.sync += [channel.valid.eq(1), self.closes.eq(1)]
                m.next = "SYNC"

    def _register_output(self, m: Module) -> None:
        """The register in front of `channel`. Lanes beyond a very short code are zeros."""
        config, out, length = self.config, self.channel.payload, self.length
        self.free = free = wire(m, self.channel.ready | ~self.channel.valid)
        self.fills = fills = Signal()
        self.padding, self.closes = Signal(), Signal()
        used = [
            ~self.padding & at_least(length, lane.bit_length())
            for lane in range(config.llrs_per_beat)
        ]
        lanes = [self.beat.data.word_select(lane, 8) for lane in range(config.llrs_per_beat)]
        with m.If(free):
            m.d.sync += [self.channel.valid.eq(0), self.closes.eq(0)]
        m.d.comb += out.last.eq(self.closes)
        tag = Cat(self.load.destination, self.frame.root)
        m.d.comb += out.tag.eq(held(m, tag, free))
        if config.has_scaler:
            m.d.comb += [
                out.bytes.eq(held(m, Cat(map(cleared, lanes, used)), fills)),
                out.scale.eq(held(m, self.frame.scaled, free)),
                out.target.eq(held(m, self.code.scale_target, free)),
                out.length_log2.eq(held(m, length, free)),
            ]
        else:
            llrs = (channel_llr(byte, config.formats) for byte in lanes)
            m.d.comb += out.llrs.eq(held(m, Cat(map(gated, llrs, used)), fills))
