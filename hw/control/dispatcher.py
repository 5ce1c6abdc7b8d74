"""The dispatcher: tasks wait here for a sequencer, and for path memory."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.buffers import Queue
from ..blocks.pipeline import any_of, at_least, delayed, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class Dispatcher(wiring.Component):
    """Gives each task to a free sequencer, within the cycle if no other task is ahead of it.

    A task whose list has outgrown its context's own slots `waits`, and goes round the queue until
    the pool grants its `claim`, and while its context is `paused`. If that is `abandoned`, it goes
    on with one path instead.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "task": In(unstalled(layouts.task)),
                "holds": In(config.frames_in_flight),
                "paused": In(config.frames_in_flight),
                "abandoned": In(config.frames_in_flight),
                "claim": Out(stream.Signature(layouts.context)),
                "o": Out(stream.Signature(layouts.task)).array(config.sequencers),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        if config.frames_in_flight == 1:
            m.d.comb += [
                self.o[0].valid.eq(self.task.valid),
                self.o[0].payload.eq(self.task.payload),
            ]
            return m
        entry = StructLayout({"task": self.layouts.task, "waits": 1})
        # Of two contexts, one is always in the sequencer or holds what the other waits for.
        capacity = 1 if config.frames_in_flight == 2 else config.frames_in_flight
        m.submodules.queue = queue = Queue(entry, capacity)
        arrives, task, head = self.task.valid, self.task.payload, queue.o.payload
        outgrown = at_least(task.last_path, config.short_list) & config.pooled
        # The scheduler shows the context a cycle before the task.
        may_go = (self.holds & ~self.paused).bit_select(task.context, 1)
        waits = wire(m, outgrown & ~delayed(m, may_go))

        head_goes = wire(m, queue.o.valid & ~head.waits)
        circles = wire(m, queue.o.valid & head.waits & ~arrives & config.pooled)
        free = wire(m, any_of(port.ready for port in self.o))
        abandoned, paused, holds = (
            flags.bit_select(head.task.context, 1)
            for flags in (self.abandoned, self.paused, self.holds)
        )
        # Only a task that was paused can wait while it holds an area.
        holds &= config.deadlines
        again = Signal(entry)
        m.d.comb += [
            again.task.eq(head.task),
            again.waits.eq((paused | ~holds & ~self.claim.ready) & ~abandoned),
            self.claim.valid.eq(circles & ~holds),
            self.claim.payload.eq(head.task.context),
            queue.i.valid.eq(arrives & (head_goes | waits | ~free) | circles),
            queue.i.payload.eq(Mux(circles, again, Cat(task, waits))),
            queue.o.ready.eq(head_goes & free | circles),
        ]
        with m.If(abandoned):
            m.d.comb += again.task.last_path.eq(0)

        chosen = wire(m, Mux(head_goes, head.task, task))
        for index, port in enumerate(self.o):
            others = any_of(earlier.ready for earlier in self.o[:index])
            m.d.comb += [
                port.valid.eq((head_goes | arrives & ~waits) & ~others),
                port.payload.eq(chosen),
            ]
        return m
