"""The input side of the 5G wrapper: packets in, packets of mother codes out."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import equals_any, wire
from ..config import CoreConfig
from ..layouts import stream_signature, unstalled
from ..protocol import CODE_HEADER, CODE_SYNC, FRAME_SYNC, NR_CODE_SYNC, Status
from ..words import pack
from .gather import Gather
from .header import Header
from .layouts import SLOT, TICKET, Origin, matching_mask
from .recovery import Recovery

_SYNC_WORDS = {"frame": FRAME_SYNC, "code": CODE_SYNC, "nr_code": NR_CODE_SYNC}
# Ends a broken code packet. Should the core read it as the first header word, it names no slot.
_CLOSING_WORD = pack(CODE_HEADER[0], slot=0xFF)


class Intake(wiring.Component):
    """Sends the core one whole packet for each code and each segment, and a ticket with it.

    A bad frame never reaches the core: its ticket is its response. Packets begin where
    docs/reference/ports.md says. `room` must promise space for `Intake.room_needed` more beats,
    and `drained` that the core has taken all beats. `answered` comes with the core's `answer` to a
    code packet.
    """

    room_needed = Gather.delay + 1

    def __init__(self, config: CoreConfig, code: Any = None) -> None:
        """`code` is a constant of `SLOT`, for the code that the core holds at power-up."""
        self.config = config
        beats = stream_signature(8 * config.llrs_per_beat)
        super().__init__(
            {
                "i": In(beats),
                "o": Out(unstalled(beats.members["payload"].shape)),
                "room": In(1),
                "drained": In(1),
                "tickets": Out(stream.Signature(TICKET)),
                "answered": In(1),
                "answer": In(Status),
            }
        )
        self.slots = Memory(
            shape=SLOT, depth=config.code_slots, init=[] if code is None else [code]
        )
        self.header, self.recovery = Header(config), Recovery(config)

        # The beat at the head of the input, and which sync word it is, if any.
        self.present = Signal()
        self.beat = Signal.like(self.i.payload, reset_less=True)
        self.sync = Signal(data.StructLayout(dict.fromkeys(_SYNC_WORDS, 1)), reset_less=True)
        self.take = Signal()
        self.idle = Signal()

        # Reading this code out clears the whole buffer.
        self.whole_buffer = {"length_log2": config.stages}
        self.code = Signal(SLOT, init=self.whole_buffer)
        self.status = Signal(Status, reset_less=True)
        self.skipping = Signal()  # through the rest of a bad packet
        self.only_lacks_tlast = Signal()  # and its header stated its length truly
        self.held_sync = Signal()  # after its first beat

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.slots, m.submodules.header = self.slots, self.header
        m.submodules.recovery = self.recovery
        self._register_input(m)
        # Masking makes constants of the fields that this build lacks, and their logic falls away.
        unmasked = -1 << SLOT["matching"].width
        code = self.recovery.code
        m.d.comb += [
            code.eq(self.code.as_value() & (unmasked | matching_mask(self.config))),
            self.recovery.self_scale.eq(self.header.self_scale),
            self.recovery.scatter.llrs.eq(self.beat.data),
            self.recovery.gather.room.eq(self.room),
            self.header.word.eq(self.beat.data),
            self.header.segmented.eq(code.matching.two_segments),
            self.header.drained.eq(self.drained),
            self.tickets.payload.tag.eq(self.header.route.tag),
            self.tickets.payload.status.eq(self.status),
            self.tickets.payload.filler.eq(code.matching.filler),
        ]
        # The core may refuse a code packet before it has seen the end.
        answered, answer = Signal(reset_less=True), Signal(Status, reset_less=True)
        with m.If(self.answered):
            m.d.sync += [answered.eq(1), answer.eq(self.answer)]
        second = Signal(reset_less=True)
        m.d.comb += self.recovery.scatter.second.eq(second)
        final = wire(m, ~code.matching.two_segments | second)
        matching, total = Signal(32, reset_less=True), Signal(32, reset_less=True)
        with m.If(self.take):
            m.d.sync += total.eq(total + self.beat.data[:32])

        with m.FSM(init="CLEAR"):
            self._find_packet(m)
            self._clear_after_fault(m)
            self._receive_segment(m, second, final)
            self._send_segment(m, second, final)
            self._open_code(m, matching, total, answered)
            self._relay_code(m, matching, total, answered, answer)
        return m

    def _register_input(self, m: Module) -> None:
        """A first beat waits outside until the block is idle, since a deadline runs from it."""
        ended = Signal(init=1)
        vacant = ~self.present & (self.idle | ~ended)
        m.d.comb += self.i.ready.eq(vacant | self.take & ~self.beat.last)
        with m.If(self.i.ready):
            m.d.sync += [self.present.eq(self.i.valid), self.beat.eq(self.i.payload), ended.eq(0)]
            for name, word in _SYNC_WORDS.items():
                m.d.sync += self.sync[name].eq(self.i.payload.data[:32] == word)
        with m.Elif(self.take):
            m.d.sync += [self.present.eq(0), ended.eq(1)]
        with m.If(self.take & self.sync.as_value().any()):
            m.d.sync += self.held_sync.eq(1)

    def _send(self, m: Module, value: Any, last: Any = 0) -> None:
        m.d.comb += self.o.valid.eq(1)
        m.d.comb += [self.o.payload.data.eq(value), self.o.payload.last.eq(last)]

    def _ticket(self, m: Module, origin: Any) -> Value:
        m.d.comb += [self.tickets.valid.eq(1), self.tickets.payload.origin.eq(origin)]
        return self.tickets.ready

    def _refuse(self, m: Module, status: Any, *, skip: Any = 0) -> None:
        m.d.sync += [self.status.eq(status), self.skipping.eq(skip)]
        m.d.comb += self.header.restart.eq(1)
        m.next = "FAULT"

    def _slot_exists(self) -> Value:
        return equals_any(self.header.route.slot, range(self.config.code_slots))

    def _find_packet(self, m: Module) -> None:
        beat, sync, header = self.beat, self.sync, self.header
        with m.State("IDLE"):
            m.d.comb += [self.idle.eq(1), header.restart.eq(~self.present)]
            resumes = self.only_lacks_tlast & ~self.held_sync & sync.as_value().any()
            with m.If(self.present):
                m.d.sync += [self.only_lacks_tlast.eq(0), self.held_sync.eq(0)]
                with m.If(self.skipping & ~resumes):
                    m.d.comb += self.take.eq(1)
                    m.d.sync += self.skipping.eq(~beat.last)
                with m.Else():
                    m.d.comb += header.write.eq(1)
                    m.d.sync += self.skipping.eq(0)
                    with m.If(sync.code | sync.nr_code):
                        m.next = "CODE_TICKET"
                    with m.Else():
                        m.d.comb += self.take.eq(1)
                        with m.If(~sync.frame):
                            self._refuse(m, Status.BAD_SYNC, skip=~beat.last)
                        with m.Elif(beat.last):
                            self._refuse(m, Status.TOO_SHORT)
                        with m.Else():
                            m.next = "HEADER"

    def _clear_after_fault(self, m: Module) -> None:
        """A broken frame has left LLRs in the buffer and in the estimator; so may a reset."""
        gather = self.recovery.gather
        with m.State("FAULT"):
            m.d.sync += self.code.eq(SLOT.const(self.whole_buffer))
            m.d.comb += [self.recovery.finish.eq(1), self.header.rewind.eq(1)]
            with m.If(self._ticket(m, Origin.FAULT)):
                m.next = "CLEAR"

        with m.State("CLEAR"):
            settled = Signal(2)
            m.d.sync += settled.eq(settled + 1)
            with m.If(settled.all()):
                m.d.comb += gather.start.eq(1)
                m.next = "CLEARING"

        with m.State("CLEARING"), m.If(gather.beat_valid & gather.last):
            m.next = "IDLE"

    def _receive_segment(self, m: Module, second: Signal, final: Value) -> None:
        scatter, header, beat = self.recovery.scatter, self.header, self.beat
        stored = self.slots.read_port(domain="comb")

        with m.State("HEADER"):
            m.d.comb += stored.addr.eq(header.route.slot)
            m.d.sync += [
                second.eq(0),
                self.code.eq(stored.data),
                self.code.loaded.eq(stored.data.loaded & self._slot_exists()),
            ]
            with m.If(self.present):
                m.d.comb += [self.take.eq(1), header.write.eq(1)]
                with m.If(beat.last):
                    self._refuse(m, Status.TOO_SHORT)
                with m.Elif(header.last):
                    m.next = "START"

        with m.State("START"):
            m.d.comb += [scatter.start.eq(1), header.rewind.eq(1)]
            with m.If(~self.code.loaded):
                self._refuse(m, Status.UNKNOWN_CODE, skip=1)
            with m.Elif(self.recovery.ready):
                m.next = "FILL"

        with m.State("FILL"), m.If(self.present):
            ends_frame = wire(m, scatter.ends_segment & final)
            m.d.comb += [
                scatter.step.eq(1),
                self.take.eq(scatter.ends_beat | ends_frame),
                self.recovery.finish.eq(scatter.ends_segment),
            ]
            with m.If(ends_frame & ~beat.last):
                m.d.sync += self.only_lacks_tlast.eq(self._length_is_true())
                self._refuse(m, Status.TOO_LONG, skip=1)
            with m.Elif(~ends_frame & scatter.ends_beat & beat.last):
                self._refuse(m, Status.TOO_SHORT)
            with m.Elif(scatter.ends_segment):
                m.next = "TICKET"

    def _length_is_true(self) -> Value:
        matching, length = self.recovery.code.matching, self.header.length
        each = self.recovery.scatter.last_bit + 1
        return length == Mux(matching.two_segments, Cat(matching.spare, each), each)

    def _send_segment(self, m: Module, second: Signal, final: Value) -> None:
        gather, header = self.recovery.gather, self.header
        with m.State("TICKET"):
            half = Mux(second, Origin.SECOND_SEGMENT, Origin.FIRST_SEGMENT)
            with m.If(self._ticket(m, Mux(header.segmented, half, Origin.FRAME))):
                m.next = "SEND_HEADER"

        # The header outlasts `Recovery.finish_delay`, so at its end `ready` speaks of this segment.
        with m.State("SEND_HEADER"):
            with m.If(self.room & header.valid & (self.recovery.ready | ~header.last)):
                m.d.comb += [header.read.eq(1), gather.start.eq(header.last)]
                self._send(m, header.replayed)
                with m.If(header.last):
                    m.next = "SEND_LLRS"

        with m.State("SEND_LLRS"):
            m.d.comb += header.rewind.eq(1)
            with m.If(gather.beat_valid):
                self._send(m, gather.llrs, gather.last)
                with m.If(gather.last & final):
                    m.next = "IDLE"
                with m.Elif(gather.last):
                    m.d.sync += second.eq(1)
                    m.next = "START"

    def _open_code(self, m: Module, matching: Signal, total: Signal, answered: Signal) -> None:
        """The packet goes on to the core, which checks it, less the rate-matching word.

        That word is added to the checksum in its place, so the core checks it too. If it has bits
        that this build does not obey, the core is shown a geometry that no core has.
        """
        beat = self.beat
        with m.State("CODE_TICKET"):
            m.d.sync += [matching.eq(0), answered.eq(0)]
            with m.If(self._ticket(m, Origin.CODE)):
                m.next = "CODE_SYNC"

        with m.State("CODE_SYNC"), m.If(self.room):
            m.d.comb += self.take.eq(1)
            m.d.sync += [total.eq(0), self.held_sync.eq(0)]
            self._send(m, Const(CODE_SYNC), beat.last)
            with m.If(beat.last):
                m.next = "AWAIT"
            with m.Elif(self.sync.nr_code):
                m.next = "MATCHING"
            with m.Else():
                m.next = "CODE_HEADER"

        with m.State("MATCHING"), m.If(self.present):
            m.d.comb += self.take.eq(1)
            m.d.sync += matching.eq(beat.data[:32])
            with m.If(beat.last):
                m.next = "CUT"
            with m.Else():
                m.next = "CODE_HEADER"

    def _relay_code(
        self, m: Module, matching: Signal, total: Signal, answered: Signal, answer: Signal
    ) -> None:
        beat, header, port = self.beat, self.header, self.slots.write_port()
        word = beat.data[:32]
        _, shape, checks, sizes = (layout(word[: layout.size]) for layout in CODE_HEADER)
        entries = Signal.like(sizes.entries, reset_less=True)
        moves = wire(m, self.present & self.room)

        def forward() -> None:
            m.d.comb += self.take.eq(1)
            self._send(m, word, beat.last)
            with m.If(beat.last):
                m.next = "AWAIT"

        with m.State("CODE_HEADER"):
            self._write_slot(m, port, loaded=0)
            m.d.sync += self.code.matching.eq(matching)
            with m.If(moves):
                m.d.comb += header.write.eq(1)
                m.d.sync += entries.eq(sizes.entries)
                with m.If(header.index == 2):
                    m.d.sync += self.code.length_log2.eq(shape.length_log2)
                with m.If(header.index == 3):
                    m.d.sync += self.code.scale_target.eq(checks.scale_target)
                with m.If(header.index == len(CODE_HEADER)):
                    m.next = "TABLE"
                forward()
                with m.If((header.index == 1) & (matching & ~matching_mask(self.config)).any()):
                    route = CODE_HEADER[0](self.o.payload.data[:32])
                    m.d.comb += route.geometry[:3].eq(0b111)  # 128 lanes

        with m.State("TABLE"), m.If(moves):
            m.d.sync += entries.eq(entries - 1)
            with m.If(entries.any()):
                forward()
            with m.Else():
                m.d.comb += [self.take.eq(1), header.restart.eq(1)]
                m.d.sync += [self.skipping.eq(~beat.last), matching.eq(matching + word)]
                m.next = "CHECKSUM"

        with m.State("CHECKSUM"), m.If(self.room):
            self._send(m, matching, ~self.skipping)
            with m.If(self.skipping):
                m.next = "CUT"
            with m.Else():
                m.next = "AWAIT"

        with m.State("CUT"), m.If(self.room):
            self._send(m, _CLOSING_WORD, last=1)
            m.next = "AWAIT"

        with m.State("AWAIT"):
            self._write_slot(m, port, loaded=answered & (answer == Status.OK))
            with m.If(answered):
                m.d.comb += header.rewind.eq(1)
                m.d.sync += self.only_lacks_tlast.eq((answer == Status.TOO_LONG) & (total == 0))
                m.next = "IDLE"

    def _write_slot(self, m: Module, port: Any, *, loaded: Any) -> None:
        # A packet that broke off before its slot number has harmed no slot.
        names_slot = self.header.index[1:].any() & self._slot_exists()
        m.d.comb += [
            port.en.eq(names_slot),
            port.addr.eq(self.header.route.slot),
            port.data.eq(self.recovery.code),
            port.data.loaded.eq(loaded),
        ]
