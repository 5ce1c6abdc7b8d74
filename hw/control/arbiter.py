"""The arbiter that lets several contexts share one datapath."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, gated, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class Arbiter(wiring.Component):
    """Passes on one operation a cycle, from each context in turn.

    The list unit takes a path every second cycle and one node at a time, so node operations are
    spaced and never interleaved with another context's. Other operations fill the gaps.
    """

    def __init__(self, config: CoreConfig) -> None:
        operation = Layouts(config).operation
        super().__init__(
            {
                "i": In(stream.Signature(operation)).array(config.frames_in_flight),
                "o": Out(unstalled(operation)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        count = len(self.i)
        granted_node = wire(m, Cat(port.ready & port.payload.node for port in self.i))
        resting = delayed(m, granted_node.any(), reset=True)
        in_node = Signal(count)  # the context that has begun a node and not ended it
        for context, port in enumerate(self.i):
            with m.If(granted_node[context]):
                m.d.sync += in_node[context].eq(~port.payload.last)

        def may_go(context: int, port: Any) -> Value:
            others = Cat(in_node[other] for other in range(count) if other != context)
            return port.valid & ~(port.payload.node & (resting | others.any()))

        wants = wire(m, Cat(may_go(context, port) for context, port in enumerate(self.i)))

        # A matrix arbiter: a grant puts its context behind all others, in two levels of logic.
        ahead = {(a, b): Signal(name=f"ahead{a}{b}") for b in range(count) for a in range(b)}
        for context, port in enumerate(self.i):
            rivals = Cat(
                wants[other]
                & (ahead[other, context] if other < context else ~ahead[context, other])
                for other in range(count)
                if other != context
            )
            m.d.comb += port.ready.eq(wants[context] & ~rivals.any())
        for (a, b), flag in ahead.items():
            with m.If(self.i[a].ready | self.i[b].ready):
                m.d.sync += flag.eq(self.i[b].ready)

        chosen = self.i[0].payload.as_value()
        if count > 1:
            chosen = gated(chosen, self.i[0].ready)
        for port in self.i[1:]:
            chosen |= gated(port.payload.as_value(), port.ready)
        m.d.comb += [self.o.valid.eq(wants.any()), self.o.payload.eq(chosen)]
        return m
