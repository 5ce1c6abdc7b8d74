"""Buffers between pipeline stages."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .pipeline import held, incremented, lut_ram


class SkidBuffer(wiring.Component):
    """A stream stage with every signal registered, for wires that cross the chip.

    If it is `prompt`, it registers only `ready`, and adds no cycle.
    """

    def __init__(self, payload: Any, *, prompt: bool = False) -> None:
        self.prompt = prompt
        port = stream.Signature(payload)
        super().__init__({"i": In(port), "o": Out(port)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        skidded = Signal()
        moves, valid = self.o.ready | ~self.o.valid, skidded | self.i.valid
        payload = Mux(skidded, held(m, self.i.payload, ~skidded), self.i.payload)
        m.d.comb += self.i.ready.eq(~skidded)
        m.d.sync += skidded.eq(~moves & valid)
        if self.prompt:
            m.d.comb += [self.o.payload.eq(payload), self.o.valid.eq(valid)]
            return m
        m.d.comb += self.o.payload.eq(held(m, payload, moves))
        with m.If(moves):
            m.d.sync += self.o.valid.eq(valid)
        return m


class Queue(wiring.Component):
    """A queue whose user sees to it that it never holds more than `capacity` entries.

    `amaranth.lib.fifo` would add a level counter and put `i.valid` on every write enable.
    """

    def __init__(self, payload: Any, capacity: int) -> None:
        self.capacity = capacity
        super().__init__(
            {
                "i": In(stream.Signature(payload, always_ready=True)),
                "o": Out(stream.Signature(payload)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        leaves = self.o.valid & self.o.ready
        if self.capacity == 1:
            m.d.comb += self.o.payload.eq(held(m, self.i.payload, ~self.o.valid | self.o.ready))
            m.d.sync += self.o.valid.eq(self.i.valid | self.o.valid & ~leaves)
            return m
        # There is always a spare entry, so the input is written whether it is valid or not.
        head, tail = Signal(range(self.capacity + 1)), Signal(range(self.capacity + 1))
        write, read = lut_ram(m, "entries", self.i.payload.shape(), 1 << len(head))
        m.d.comb += [
            write.en.eq(1),
            write.addr.eq(tail),
            write.data.eq(self.i.payload),
            read.addr.eq(head),
            self.o.payload.eq(read.data),
        ]
        with m.If(self.i.valid):
            m.d.sync += tail.eq(incremented(tail))
        with m.If(leaves):
            m.d.sync += head.eq(incremented(head))
        empties = leaves & (incremented(head) == tail)
        m.d.sync += self.o.valid.eq(self.i.valid | self.o.valid & ~empties)
        return m
