"""Takes packets apart: tables and payloads go to their memories, and a job follows each."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, equals_any
from ..layouts import stream_signature
from ..protocol import Status
from .config import EncoderConfig
from .layouts import (
    OPTIONAL_FIELDS,
    code_layout,
    job_signature,
    payload_write,
    slot_bits,
    table_write,
)
from .protocol import (
    CODE_HEADER,
    CODE_SYNC,
    FRAME_HEADER,
    FRAME_SYNC,
    NAME_WORD,
    WORD_BITS,
    WORD_STAGES,
    geometry,
)


def _fields(layout: StructLayout, word: Value) -> dict[str, Value]:
    return {name: word[field.offset : field.offset + field.width] for name, field in layout}


class Intake(wiring.Component):
    """One job for each packet. `preloaded` has the header of a code in slot 0 at power-up.

    A packet begins only after a reset or a TLAST, so no payload is ever taken for a header.
    """

    def __init__(self, config: EncoderConfig, preloaded: Mapping[str, int]) -> None:
        self.config, self.preloaded = config, preloaded
        super().__init__(
            {
                "i": In(stream_signature(WORD_BITS)),
                "table": Out(table_write(config)),
                "payloads": Out(payload_write(config)),
                "jobs": Out(job_signature(config)),
            }
        )
        self._ended = Signal(name="ended", reset_less=True)
        self._status = Signal(Status, name="status", reset_less=True)
        self._sum = Signal(WORD_BITS, name="sum", reset_less=True)
        self._slot = Signal(NAME_WORD["slot"].width, name="slot", reset_less=True)
        self._exists = equals_any(self._slot, range(config.code_slots))
        self._loaded = Signal(
            1 << slot_bits(config), name="loaded", init=bool(preloaded), reset_less=True
        )
        # The length that the header states, and the last index of the words that follow it.
        self._stated = Signal(16, name="stated", reset_less=True)
        self._limit = Signal(16, name="limit", reset_less=True)
        index_bits = max(config.table_words.bit_length() - 1, config.payload_stages - WORD_STAGES)
        self._index = Signal(index_bits, name="index", reset_less=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, job, word = self.config, self.jobs.payload, self.i.payload.data
        layout = code_layout(config)
        initial = [{name: self.preloaded[name] for name, _ in layout}] if self.preloaded else []
        store, lookup = block_ram(m, "codes", layout, len(self._loaded), init=initial)
        tag, buffer = Signal(16, reset_less=True), Signal()
        is_frame, is_code = Signal(reset_less=True), Signal(reset_less=True)
        m.d.comb += [
            job.tag.eq(tag),
            job.status.eq(self._status),
            job.encode.eq(is_frame & (self._status == Status.OK)),
            job.buffer.eq(buffer),
            job.slot.eq(self._slot),
            store.addr.eq(self._slot),
            lookup.addr.eq(self._slot),
            job.code.eq(delayed(m, lookup.data)),
            self.table.payload.index.entry.eq(self._index),
            self.table.payload.index.slot.eq(self._slot),
            self.table.payload.step.eq(word),
            self.payloads.payload.index.word.eq(self._index),
            self.payloads.payload.index.buffer.eq(buffer),
            self.payloads.payload.data.eq(word),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [self._ended.eq(self.i.payload.last), self._sum.eq(self._sum + word)]
        with m.If(self.jobs.valid & self.jobs.ready):
            m.d.sync += buffer.eq(~buffer)

        with m.FSM():
            with m.State("sync"), self._taking(m):
                m.d.sync += [
                    is_frame.eq(word == FRAME_SYNC),
                    is_code.eq(word == CODE_SYNC),
                    tag.eq(0),
                    self._index.eq(0),
                ]
                m.next = "open"
            with m.State("open"):
                m.d.sync += self._sum.eq(0)
                with m.If(~is_frame & ~is_code):
                    self._answer(m, Status.BAD_SYNC)
                with m.Elif(self._ended):
                    self._answer(m, Status.TOO_SHORT)
                with m.Else():
                    m.next = "name"
            with m.State("name"), self._taking(m):
                name = _fields(NAME_WORD, word)
                m.d.sync += [tag.eq(name["tag"]), self._slot.eq(name["slot"])]
                with m.If(is_code):
                    m.next = "claim"
                with m.Else():
                    self._go_on(m, "length")
            self._frame_states(m)
            self._code_states(m, store)
            with m.State("answer"):
                m.d.comb += self.jobs.valid.eq(1)
                with m.If(self.jobs.ready & self._ended):
                    m.next = "sync"
                with m.Elif(self.jobs.ready):
                    m.next = "drop"
            with m.State("drop"), self._taking(m), m.If(self.i.payload.last):
                m.next = "sync"
        return m

    def _frame_states(self, m: Module) -> None:
        word, payloads = self.i.payload.data, self.payloads
        length = self.jobs.payload.code.payload_bits
        with m.State("length"), self._taking(m):
            m.d.sync += self._stated.eq(_fields(FRAME_HEADER[1], word)["payload_bits"])
            self._go_on(m, "mask")
        with m.State("mask"):
            m.d.comb += [payloads.payload.index.mask.eq(1), payloads.payload.data.eq(word[::-1])]
            with self._taking(m):
                m.d.comb += payloads.valid.eq(1)
                self._go_on(m, "compare")
        with m.State("compare"):
            known = delayed(m, self._exists & self._loaded.bit_select(self.jobs.payload.slot, 1))
            short, long = delayed(m, self._stated < length), delayed(m, self._stated != length)
            m.d.sync += self._limit.eq((self._stated - 1)[WORD_STAGES:16])
            m.next = "check frame"
        with m.State("check frame"):
            with m.If(~known):
                self._answer(m, Status.UNKNOWN_CODE)
            with m.Elif(short):
                self._answer(m, Status.TOO_SHORT)
            with m.Elif(long):
                self._answer(m, Status.TOO_LONG)
            with m.Else():
                m.next = "payload"
        with m.State("payload"), self._taking(m):
            m.d.comb += payloads.valid.eq(1)
            final = self._counted(m)
            with m.If(~final):
                self._go_on(m, "payload")
            with m.Elif(self.i.payload.last):
                self._answer(m, Status.OK)
            with m.Else():
                self._answer(m, Status.TOO_LONG)

    def _code_states(self, m: Module, store: Any) -> None:
        config, word = self.config, self.i.payload.data
        loaded = self._loaded.bit_select(self.jobs.payload.slot, 1)
        code = Signal.like(store.data, reset_less=True)
        unfit, unsupported = Signal(reset_less=True), Signal(reset_less=True)

        with m.State("claim"):
            m.d.sync += [unfit.eq(0), unsupported.eq(0)]
            with m.If(~self._exists):
                self._answer(m, Status.UNKNOWN_CODE)
            # The frame ahead may still be running from this slot's table.
            with m.Elif(self.jobs.ready):
                m.d.sync += loaded.eq(0)
                with m.If(self._ended):
                    self._answer(m, Status.TOO_SHORT)
                with m.Else():
                    m.next = "header 1"
        for number, layout in enumerate(CODE_HEADER[1:], 1):
            with m.State(f"header {number}"), self._taking(m):
                faults = self._keep(m, _fields(layout, word), code)
                optional = [faults.pop(name) for name in OPTIONAL_FIELDS if name in faults]
                m.d.sync += [
                    unfit.eq(unfit | Cat(faults.values()).any()),
                    unsupported.eq(unsupported | Cat(optional).any()),
                ]
                m.d.sync += self._limit.eq(self._stated - 1)
                more = number + 1 < len(CODE_HEADER)
                self._go_on(m, f"header {number + 1}" if more else "check code")
        with m.State("check code"):
            with m.If(unfit | self._limit[config.table_words.bit_length() - 1 :].any()):
                self._answer(m, Status.BAD_CODE)
            with m.Elif(unsupported):
                self._answer(m, Status.UNSUPPORTED)
            with m.Else():
                m.next = "table"
        with m.State("table"), self._taking(m):
            m.d.comb += self.table.valid.eq(1)
            final = self._counted(m)
            with m.If(final):
                self._go_on(m, "checksum")
            with m.Else():
                self._go_on(m, "table")
        with m.State("checksum"), self._taking(m):
            m.next = "add up"
        with m.State("add up"):
            m.d.sync += unfit.eq(self._sum.any())
            m.next = "commit"
        with m.State("commit"):
            m.d.comb += [store.data.eq(code), store.en.eq(1)]
            with m.If(~self._ended):
                self._answer(m, Status.TOO_LONG)
            with m.Elif(unfit):
                self._answer(m, Status.BAD_CODE)
            with m.Else():
                m.d.sync += loaded.eq(1)
                self._answer(m, Status.OK)

    def _keep(self, m: Module, fields: dict[str, Value], code: Any) -> dict[str, Value]:
        """Copy the fields of a header word into `code`; for each, whether this build refuses it."""
        faults = {}
        for name, value in fields.items():
            if name == "entries":
                m.d.sync += self._stated.eq(value)
            elif name == "geometry":
                faults[name] = value != geometry(self.config)
            else:
                m.d.sync += code[name].eq(value)
                faults[name] = value[len(code[name]) :].any()
            if name == "length_log2":
                faults[name] = ~equals_any(value, range(WORD_STAGES, self.config.stages + 1))
        return faults

    @contextmanager
    def _taking(self, m: Module) -> Iterator[None]:
        m.d.comb += self.i.ready.eq(1)
        with m.If(self.i.valid):
            yield

    def _counted(self, m: Module) -> Value:
        """Count the word that is being taken; whether it is the last that the header stated."""
        m.d.sync += self._index.eq(self._index + 1)
        return self._index == self._limit[: len(self._index)]

    def _go_on(self, m: Module, state: str) -> None:
        """Leave a word that must not be the packet's last."""
        with m.If(self.i.payload.last):
            self._answer(m, Status.TOO_SHORT)
        with m.Else():
            m.next = state

    def _answer(self, m: Module, status: Any) -> None:
        m.d.sync += self._status.eq(status)
        m.next = "answer"
