"""The arbiter that lets the sequencers and the unloader share one datapath."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import any_of, decremented, delayed, gated, incremented, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class Arbiter(wiring.Component):
    """Passes on one operation a cycle, from each source in turn.

    The list unit takes one list at a time, a path every second cycle. It needs two cycles for the
    first and the last path of any round, and for the opening of a codeword, which fetches its
    masses. With a queue of rounds, a `lone` path may go in between the other paths of a list.

    Those operations go first, since the list unit cannot make up for a lost cycle. So do those of
    a `pressing` sequencer. The others fill the gaps.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        operation = Layouts(config).operation
        super().__init__(
            {
                "i": In(stream.Signature(operation)).array(config.sequencers),
                "lone": In(config.sequencers),
                "pressing": In(config.sequencers),
                "emit": In(stream.Signature(operation)),
                "o": Out(unstalled(operation)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ports, emit = [*self.i, self.emit], self.emit
        in_node = Signal(len(self.i))  # the sequencer that has begun a node and not ended it
        granted = [wire(m, port.ready & port.payload.node) for port in self.i]
        for index, port in enumerate(self.i):
            with m.If(granted[index]):
                m.d.sync += in_node[index].eq(~port.payload.last)
        queued = self.config.queues_rounds
        lone = gated(self.lone, Const(queued))
        # It is known in time, since the paths of a list are two cycles apart.
        inner = delayed(m, in_node & ~Cat(port.payload.last for port in self.i))
        inner = gated(inner, Const(queued))
        framing = (Cat(granted) & ~inner).any() | emit.ready & emit.payload.last
        resting = delayed(m, framing, reset=True)
        listing = delayed(m, (Cat(granted) & ~lone).any() & queued, reset=True)
        closed = self._list_unit_closed(m, any_of(granted))

        def may_go(index: int, port: Any) -> Value:
            others = any_of(in_node[other] for other in range(len(self.i)) if other != index)
            waits = resting & ~inner[index] | (listing | closed | others) & ~lone[index]
            return port.valid & ~(port.payload.node & waits)

        emits = emit.valid & ~(emit.payload.last & resting)
        wants = wire(m, Cat(*(may_go(index, port) for index, port in enumerate(self.i)), emits))
        urgent = Cat(Cat(port.payload.node for port in self.i) | self.pressing, 1)
        self._grant(m, ports, wants, gated(urgent, Const(queued)))

        # An and-or tree, since the grants are one-hot. Idle cycles may carry any operation.
        chosen = Mux(emit.ready, emit.payload, self.i[0].payload)
        if len(self.i) > 1:
            chosen = gated(emit.payload.as_value(), emit.ready)
            for port in self.i:
                chosen |= gated(port.payload.as_value(), port.ready)
        m.d.comb += [self.o.valid.eq(wants.any()), self.o.payload.eq(chosen)]
        return m

    def _grant(self, m: Module, ports: list[Any], wants: Value, urgent: Value) -> None:
        """A matrix arbiter: a grant puts its source behind all others, in two levels of logic."""
        count = len(ports)
        ahead = {(a, b): Signal(name=f"ahead{a}{b}") for b in range(count) for a in range(b)}

        def beats(a: int, b: int) -> Value:
            return Mux(urgent[a] == urgent[b], ahead[a, b] if a < b else ~ahead[b, a], urgent[a])

        for index, port in enumerate(ports):
            others = (other for other in range(count) if other != index)
            rivals = any_of(wants[other] & beats(other, index) for other in others)
            m.d.comb += port.ready.eq(wants[index] & ~rivals)
        for (a, b), flag in ahead.items():
            with m.If(ports[a].ready | ports[b].ready):
                m.d.sync += flag.eq(ports[b].ready)

    def _list_unit_closed(self, m: Module, granted: Value) -> Value:
        """From the second cycle after a node's last operation, while no other node may begin."""
        op = delayed(m, self.o.payload)
        ended = delayed(m, granted, reset=True) & op.last
        closed = Signal()
        if self.config.queues_rounds:
            # The sorter needs two cycles more to finish before it is cleared.
            sorted_ = wire(m, ended & op.path.any())
            m.d.sync += closed.eq(sorted_ | delayed(m, sorted_, reset=True))
        elif self.config.frames_in_flight > 1:
            # Until the selector is through: two cycles a path, and two for the sorter.
            paths, tail = Signal(len(op.path) + 2), Signal(4)
            with m.If(ended):
                wait = incremented(Cat(op.path, 0))
                m.d.sync += [paths.eq(Mux(op.path.any(), wait << 1, 0)), tail.eq(-1), closed.eq(1)]
            with m.Elif(paths.any()):
                m.d.sync += paths.eq(decremented(paths))
            with m.Else():
                m.d.sync += [tail.eq(tail >> 1), closed.eq(tail[0])]
        return closed
