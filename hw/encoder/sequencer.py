"""Holds the tables, and runs one for each frame."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed
from .config import EncoderConfig
from .datapath import Datapath, datapath_delay
from .layouts import codeword_write, job_signature, payload_write, table_write
from .protocol import STEP

# Cycles from an address of the table to its step in a register.
_TABLE_DELAY = 2


class Sequencer(wiring.Component):
    """Passes each job on, a frame's once for each segment, when its codeword has been written.

    A table is `crc_bits` rows of the CRC's matrix and then `segment_steps` steps for each segment.
    The rows are skipped if the last packet was a frame of the same slot. Nothing here depends on
    what the steps say, so no table can hang the core. `table` is that of slot 0 at power-up.
    """

    def __init__(self, config: EncoderConfig, table: Sequence[int] = ()) -> None:
        self.config, self.initial = config, table
        super().__init__(
            {
                "table": In(table_write(config)),
                "payloads": In(payload_write(config)),
                "i": In(job_signature(config)),
                "codewords": Out(codeword_write(config)),
                "o": Out(job_signature(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        job = Signal.like(self.i.payload, reset_less=True)
        entry = Signal(range(config.table_words), reset_less=True)
        left = Signal.like(job.code.segment_steps, reset_less=True)
        target, issue, rows_loaded, same_slot = Signal(), Signal(), Signal(), Signal()

        depth = config.code_slots * config.table_words
        store, load = block_ram(m, "steps", STEP.size, depth, init=self.initial)
        m.submodules.datapath = datapath = Datapath(config)
        wiring.connect(m, wiring.flipped(self.payloads), datapath.payloads)
        wiring.connect(m, datapath.codewords, wiring.flipped(self.codewords))
        m.d.comb += [
            store.addr.eq(self.table.payload.index),
            store.data.eq(self.table.payload.step),
            store.en.eq(self.table.valid),
            load.addr.eq(Cat(entry, job.slot)),
            datapath.step.eq(delayed(m, load.data)),
            datapath.valid.eq(delayed(m, issue, _TABLE_DELAY, reset=True)),
            datapath.job.eq(job),
            datapath.target.eq(target),
            self.o.payload.eq(job),
            self.o.payload.buffer.eq(target),
        ]
        with m.If(issue):
            m.d.sync += entry.eq(entry + 1)

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.sync += [
                        job.eq(self.i.payload),
                        same_slot.eq(job.slot == self.i.payload.slot),
                    ]
                    m.next = "open"
            with m.State("open"):
                skip = rows_loaded & same_slot
                m.d.sync += [rows_loaded.eq(job.encode), entry.eq(Mux(skip, config.crc_bits, 0))]
                with m.If(~job.encode):
                    m.next = "offer"
                with m.Elif(skip | (config.crc_bits == 0)):
                    m.next = "start"
                with m.Else():
                    m.next = "rows"
            with m.State("rows"):
                m.d.comb += issue.eq(1)
                with m.If(entry[:5] == max(config.crc_bits - 1, 0)):
                    m.next = "start"
            with m.State("start"):
                m.d.comb += datapath.start.eq(1)
                m.d.sync += left.eq(job.code.segment_steps)
                m.next = "steps"
            with m.State("steps"):
                m.d.comb += issue.eq(1)
                m.d.sync += left.eq(left - 1)
                with m.If(left == 1):
                    m.d.sync += left.eq(_TABLE_DELAY + datapath_delay(config) - 1)
                    m.next = "drain"
            with m.State("drain"):
                m.d.sync += left.eq(left - 1)
                with m.If(left == 1):
                    m.next = "offer"
            with m.State("offer"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.d.sync += [target.eq(~target), job.second.eq(1)]
                    m.next = "idle"
                    with m.If(job.encode & job.code.two_segments.any() & ~job.second):
                        m.next = "start"
        return m
