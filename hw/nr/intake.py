"""The input side of the 5G wrapper: packets in, packets of mother codes out."""

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, equals_any, wire
from ..config import CoreConfig
from ..host.nr_packets import NR_CODE_SYNC
from ..layouts import stream_signature, unstalled
from ..protocol import CODE_HEADER, CODE_SYNC, FRAME_HEADER, FRAME_SYNC, Status, pack
from .buffer import CircularBuffer
from .gather import Gather
from .layouts import BUFFER_STAGES, SLOT, TICKET, Origin
from .scatter import Scatter

_SYNC_WORDS = {"frame": FRAME_SYNC, "code": CODE_SYNC, "nr_code": NR_CODE_SYNC}
# Reading this code out clears the whole buffer.
_WHOLE_BUFFER = {"length_log2": BUFFER_STAGES}
# Ends a broken code packet. Should the core read it as the first header word, it names no slot.
_CLOSING_WORD = pack(CODE_HEADER[0], slot=0xFF)


class Intake(wiring.Component):
    """Sends the core one whole packet for each code and each segment, and a ticket with it.

    A bad frame never reaches the core: its ticket is its response. `room` must promise space for
    `Intake.room_needed` more beats. `answered` comes when the core has answered a code packet, and
    `accepted` with it if the code is good.
    """

    room_needed = Gather.delay + 1

    def __init__(self, config: CoreConfig, code: Any = None) -> None:
        """`code` is a constant of `SLOT`, for the code that the core holds at power-up."""
        self.config, self.preloaded = config, code
        beats = stream_signature(8 * config.llrs_per_beat)
        super().__init__(
            {
                "i": In(beats),
                "o": Out(unstalled(beats.members["payload"].shape)),
                "room": In(1),
                "tickets": Out(stream.Signature(TICKET)),
                "answered": In(1),
                "accepted": In(1),
            }
        )
        self.slots = Memory(
            shape=SLOT, depth=config.code_slots, init=[] if code is None else [code]
        )
        self.slot_port = self.slots.write_port()
        self.scatter = Scatter(config.llrs_per_beat)
        self.gather = Gather(config.llrs_per_beat, config.formats)

        # The beat at the head of the input, and which sync word it is, if any.
        self.present = Signal()
        self.beat = Signal.like(self.i.payload, reset_less=True)
        self.sync = Signal(data.StructLayout(dict.fromkeys(_SYNC_WORDS, 1)), reset_less=True)
        self.take = Signal()

        self.header = [Signal(layout, reset_less=True) for layout in FRAME_HEADER]
        self.word_index = Signal(range(len(FRAME_HEADER) + 1), reset_less=True)
        self.code = Signal(SLOT, init=_WHOLE_BUFFER)
        self.status = Signal(Status, reset_less=True)
        self.skipping = Signal()  # through the rest of a bad packet

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.slots = self.slots
        self._register_input(m)
        self._connect_recovery(m)
        m.d.comb += [
            self.tickets.payload.tag.eq(self.header[0].tag),
            self.tickets.payload.status.eq(self.status),
            self.tickets.payload.filler.eq(self.code.matching.filler),
        ]
        # The core may refuse a code packet before it has seen the end.
        answered, accepted = Signal(reset_less=True), Signal(reset_less=True)
        with m.If(self.answered):
            m.d.sync += [answered.eq(1), accepted.eq(self.accepted)]
        with m.FSM(init="CLEAR"):
            self._between_packets(m)
            self._frame_states(m)
            self._code_states(m, answered, accepted)
        return m

    def _register_input(self, m: Module) -> None:
        m.d.comb += self.i.ready.eq(~self.present | self.take)
        with m.If(self.i.ready):
            m.d.sync += [self.present.eq(self.i.valid), self.beat.eq(self.i.payload)]
            for name, word in _SYNC_WORDS.items():
                m.d.sync += self.sync[name].eq(self.i.payload.data[:32] == word)

    def _connect_recovery(self, m: Module) -> None:
        m.submodules.scatter, m.submodules.gather = scatter, gather = self.scatter, self.gather
        m.submodules.buffer = buffer = CircularBuffer(self.config.llrs_per_beat)
        m.d.comb += [
            scatter.code.eq(self.code),
            scatter.llrs.eq(self.beat.data),
            gather.code.eq(self.code),
            gather.room.eq(self.room),
            gather.sums.eq(buffer.sums),
            buffer.valid.eq(scatter.valid | gather.valid),
            buffer.access.eq(Mux(gather.valid, gather.access, scatter.access)),
        ]

    def _send(self, m: Module, value: Any, last: Any = 0) -> None:
        m.d.comb += self.o.valid.eq(1)
        m.d.comb += [self.o.payload.data.eq(value), self.o.payload.last.eq(last)]

    def _ticket(self, m: Module, origin: Any) -> Value:
        m.d.comb += [self.tickets.valid.eq(1), self.tickets.payload.origin.eq(origin)]
        return self.tickets.ready

    def _refuse(self, m: Module, status: Any, *, skip: Any = 0) -> None:
        m.d.sync += [self.status.eq(status), self.skipping.eq(skip)]
        m.next = "FAULT"

    def _between_packets(self, m: Module) -> None:
        with m.State("IDLE"):
            m.d.sync += [self.word_index.eq(0), self.header[0].tag.eq(0)]
            with m.If(self.present):
                m.d.sync += self.skipping.eq(0)
                with m.If(self.sync.code | self.sync.nr_code):
                    m.next = "CODE_TICKET"
                with m.Else():
                    m.d.comb += self.take.eq(1)
                    with m.If(self.sync.frame & self.beat.last):
                        self._refuse(m, Status.TOO_SHORT)
                    with m.Elif(self.sync.frame):
                        m.next = "HEADER"
                    with m.Elif(self.skipping):
                        m.d.sync += self.skipping.eq(~self.beat.last)
                    with m.Else():
                        self._refuse(m, Status.BAD_SYNC, skip=~self.beat.last)

        with m.State("FAULT"):
            m.d.sync += self.code.eq(SLOT.const(_WHOLE_BUFFER))
            with m.If(self._ticket(m, Origin.FAULT)):
                m.next = "CLEAR"

        with m.State("CLEAR"):
            settled = Signal(2)
            m.d.sync += settled.eq(settled + 1)
            with m.If(settled.all()):
                m.d.comb += self.gather.start.eq(1)
                m.next = "CLEARING"

        with m.State("CLEARING"):
            with m.If(self.gather.beat_valid & self.gather.last):
                m.next = "IDLE"

    def _frame_states(self, m: Module) -> None:
        scatter, gather, beat = self.scatter, self.gather, self.beat
        segmented = self.code.matching.two_segments
        final = wire(m, ~segmented | scatter.second)
        second = Signal(reset_less=True)
        m.d.comb += scatter.second.eq(second)
        stored = self.slots.read_port(domain="comb")
        slot = self.header[0].slot

        with m.State("HEADER"):
            m.d.comb += stored.addr.eq(slot)
            m.d.sync += [
                second.eq(0),
                self.code.eq(stored.data),
                self.code.loaded.eq(stored.data.loaded & self._exists(slot)),
            ]
            with m.If(self.present):
                self._take_header_word(m)
                with m.If(beat.last):
                    self._refuse(m, Status.TOO_SHORT)
                with m.Elif(self.word_index == len(FRAME_HEADER) - 1):
                    m.next = "START"

        with m.State("START"):
            m.d.comb += scatter.start.eq(1)
            m.d.sync += self.word_index.eq(0)
            m.next = "FILL"
            with m.If(~self.code.loaded):
                self._refuse(m, Status.UNKNOWN_CODE, skip=1)

        with m.State("FILL"):
            with m.If(self.present):
                ends_frame = wire(m, scatter.ends_segment & final)
                m.d.comb += [scatter.step.eq(1), self.take.eq(scatter.ends_beat | ends_frame)]
                with m.If(ends_frame & ~beat.last):
                    self._refuse(m, Status.TOO_LONG, skip=1)
                with m.Elif(~ends_frame & scatter.ends_beat & beat.last):
                    self._refuse(m, Status.TOO_SHORT)
                with m.Elif(scatter.ends_segment):
                    m.next = "TICKET"

        with m.State("TICKET"):
            half = Mux(second, Origin.SECOND_SEGMENT, Origin.FIRST_SEGMENT)
            with m.If(self._ticket(m, Mux(segmented, half, Origin.FRAME))):
                m.next = "SEND_HEADER"

        with m.State("SEND_HEADER"):
            with m.If(self.room):
                m.d.sync += self.word_index.eq(self.word_index + 1)
                for index, word in enumerate([FRAME_SYNC, *self.header]):
                    with m.If(self.word_index == index):
                        self._send(m, word)
                with m.If(self.word_index == len(FRAME_HEADER)):
                    m.d.comb += gather.start.eq(1)
                    m.next = "SEND_LLRS"

        with m.State("SEND_LLRS"):
            with m.If(gather.beat_valid):
                self._send(m, gather.llrs, gather.last)
                with m.If(gather.last & final):
                    m.next = "IDLE"
                with m.Elif(gather.last):
                    m.d.sync += second.eq(1)
                    m.next = "START"

    def _take_header_word(self, m: Module) -> None:
        m.d.comb += self.take.eq(1)
        m.d.sync += self.word_index.eq(self.word_index + 1)
        for index, word in enumerate(self.header):
            with m.If(self.word_index == index):
                m.d.sync += word.eq(self.beat.data)

    def _exists(self, slot: Value) -> Value:
        return equals_any(slot, range(self.config.code_slots))

    def _code_states(self, m: Module, answered: Signal, accepted: Signal) -> None:
        """The packet goes on to the core, which checks it, less the rate-matching word.

        That word is added to the checksum in its place, so the core checks it too.
        """
        beat, port, slot = self.beat, self.slot_port, self.header[0].slot
        word = beat.data[:32]
        _, shape, _, sizes = (layout(word[: layout.size]) for layout in CODE_HEADER)
        is_sync = self.sync.as_value().any()
        matching = Signal(32, reset_less=True)
        entries = Signal.like(sizes.entries, reset_less=True)
        moves = wire(m, self.present & self.room)
        # A packet that broke off before its slot number has harmed no slot.
        names_slot = delayed(m, self.word_index.any() & self._exists(slot))
        m.d.comb += [port.addr.eq(slot), port.data.eq(self.code), port.data.loaded.eq(0)]

        def forward() -> None:
            """The core must not see a sync word inside a packet: it might answer twice."""
            with m.If(is_sync):
                m.next = "CUT"
            with m.Else():
                m.d.comb += self.take.eq(1)
                self._send(m, word, beat.last)
                with m.If(beat.last):
                    m.next = "AWAIT"

        with m.State("CODE_TICKET"):
            m.d.sync += [matching.eq(0), answered.eq(0), accepted.eq(0)]
            with m.If(self._ticket(m, Origin.CODE)):
                m.next = "CODE_SYNC"

        with m.State("CODE_SYNC"), m.If(self.room):
            m.d.comb += self.take.eq(1)
            self._send(m, Const(CODE_SYNC), beat.last)
            with m.If(beat.last):
                m.next = "AWAIT"
            with m.Elif(self.sync.nr_code):
                m.next = "MATCHING"
            with m.Else():
                m.next = "CODE_HEADER"

        with m.State("MATCHING"), m.If(self.present):
            m.d.sync += matching.eq(word)
            m.d.comb += self.take.eq(~is_sync)
            m.next = "CODE_HEADER"
            with m.If(beat.last | is_sync):
                m.next = "CUT"

        with m.State("CODE_HEADER"):
            m.d.comb += port.en.eq(names_slot)
            m.d.sync += self.code.matching.eq(matching)
            with m.If(moves):
                m.d.sync += entries.eq(sizes.entries)
                with m.If(self.word_index == 1):
                    m.d.sync += self.code.length_log2.eq(shape.length_log2)
                with m.If(~is_sync):
                    self._take_header_word(m)
                with m.If(self.word_index == len(CODE_HEADER) - 1):
                    m.next = "TABLE"
                forward()

        with m.State("TABLE"), m.If(moves):
            m.d.sync += entries.eq(entries - 1)
            with m.If(entries.any()):
                forward()
            with m.Elif(is_sync & ~beat.last):
                m.next = "CUT"
            with m.Else():
                m.d.comb += self.take.eq(1)
                m.d.sync += [self.skipping.eq(~beat.last), matching.eq(matching + word)]
                m.next = "CHECKSUM"

        with m.State("CHECKSUM"), m.If(self.room):
            self._send(m, matching, ~self.skipping)
            with m.If(self.skipping):
                m.next = "CUT"
            with m.Else():
                m.next = "AWAIT"
            with m.If(matching.matches(FRAME_SYNC, CODE_SYNC)):
                m.d.comb += self.o.payload.data[0].eq(~matching[0])

        with m.State("CUT"), m.If(self.room):
            self._send(m, _CLOSING_WORD, last=1)
            m.next = "AWAIT"

        with m.State("AWAIT"):
            m.d.comb += [port.en.eq(names_slot), port.data.loaded.eq(accepted)]
            with m.If(answered):
                m.next = "IDLE"
