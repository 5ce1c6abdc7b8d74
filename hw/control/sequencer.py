"""The sequencer of one context: it walks the decoding tree and names each operation."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    at_least,
    delayed,
    incremented,
    less,
    low_mask,
    one_hot,
    table_lookup,
    wire,
)
from ..config import CoreConfig
from ..host.timing import STEP_CYCLES
from ..layouts import Layouts, is_high_rate, unstalled
from ..protocol import NodeKind


def _below(stage: Value) -> Value:
    return ~incremented(~stage)


class Sequencer(wiring.Component):
    """Decodes the frame given by `start`, then emits the codewords that it is asked for.

    Between two nodes it descends from the highest stage that changes: stage s takes g if bit s of
    the position is set, and f otherwise. Each stage is done for all live paths, except that the
    shared stages, which hold one path at a time, are done path by path. After a node's operations
    it waits for the `decision`. `entry` must show the table entry at `index` by then.

    The position only grows and the rounds are counted, so it ends whatever the table holds.
    """

    def __init__(self, config: CoreConfig, context: int) -> None:
        self.config, self.context = config, context
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "start": In(unstalled(layouts.start)),
                "frame": In(layouts.frame),
                "index": Out(config.stages),
                "entry": In(layouts.node_entry),
                "operation": Out(stream.Signature(layouts.operation)),
                "decision": In(unstalled(layouts.decision)),
                "repeats": Out(1),
                "busy": Out(1),
                "finished": Out(1),
                "outcome": Out(layouts.outcome),
                "emit": In(unstalled(layouts.emit)),
                "release": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts = self.config, self.layouts
        start, decision, outcome = self.start.payload, self.decision.payload, self.outcome
        lowest_shared = config.lowest_shared_stage

        op = Signal(layouts.operation, reset_less=True)
        node = Signal(layouts.node, reset_less=True)
        position = Signal(config.stages, reset_less=True)
        rounds = Signal(range(min(config.list_size, config.lanes)), reset_less=True)
        # Where each path begins while the shared stages are computed.
        shared_top = Signal(layouts.stage, reset_less=True)
        # The highest shared stage that holds the LLRs of only one of several paths.
        stale = Signal(layouts.stage, reset_less=True)
        # Bit i is set if the next operation may go in i cycles.
        due = Signal(STEP_CYCLES)

        last_word = (op.word | ~low_mask(op.stage, layouts.word, config.lane_stage)).all()
        last_word |= op.node  # The list unit counts on this, even if a senseless table says more.
        last_path = wire(m, op.path == outcome.last_path)
        out = self.operation.payload
        m.d.comb += [
            self.operation.valid.eq(due[0]),
            out.eq(op),
            out.context.eq(self.context),
            out.g.eq(position.bit_select(op.stage, 1)),
            out.shared_source.eq(
                at_least(op.stage, lowest_shared - 1) | (incremented(op.stage) == self.frame.root)
            ),
            out.last.eq(Mux(op.emit, last_word, last_path)),
            out.kind.eq(node.kind),
        ]

        # What may follow the node is worked out during the wait for its decision.
        size = one_hot(op.stage, 1 << len(node.stage))[: config.stages + 1]
        next_position = delayed(m, position + size)
        next_top = delayed(m, self._trailing_zeros(m, next_position[: config.stages]))
        reads_shared = at_least(next_top, lowest_shared - 1) & bool(config.shared_stages)
        next_stage = delayed(m, Mux(reads_shared & less(next_top, stale), stale, next_top))
        # A node has as many rounds as information bits, and fewer than the list has places.
        unused = ~low_mask(op.stage, len(rounds))
        exhausted = (rounds | unused | (node.kind == NodeKind.SPC)).all()
        saturating = ~less(Cat(rounds[0], incremented(Cat(rounds[1:], 0))), self.frame.limit)
        may_repeat = delayed(m, is_high_rate(node.kind) & ~exhausted & ~saturating)
        m.d.comb += self.repeats.eq(may_repeat & decision.flipped & ~decision.erased)

        def enter(stage: Any, node_stage: Any) -> None:
            m.d.sync += [op.stage.eq(stage), op.node.eq(~less(node_stage, stage))]

        with m.If(~due[0]):
            m.d.sync += due.eq(due >> 1)
        with m.Elif(self.operation.ready):
            m.d.sync += op.word.eq(Mux(last_word, 0, incremented(op.word)))
            with m.If(~last_word):
                pass
            with m.Elif(op.emit | (op.node & last_path)):
                m.d.sync += due.eq(0)
            with m.Elif(last_path | at_least(op.stage, lowest_shared)):
                enter(_below(op.stage), node.stage)
                m.d.sync += due.eq(self._due_after(m, op.stage))
                with m.If(~at_least(op.stage, lowest_shared)):
                    m.d.sync += op.path.eq(0)
            with m.Else():
                m.d.sync += op.path.eq(incremented(op.path))
                if config.shared_stages:
                    with m.If((op.stage == lowest_shared - 1) & ~op.node):
                        m.d.sync += op.stage.eq(shared_top)

        with m.If(self.decision.valid):
            m.d.sync += [
                outcome.last_path.eq(decision.last_path),
                outcome.erased.eq(decision.erased),
                outcome.narrowed.eq(outcome.narrowed | decision.narrowed),
                op.path.eq(0),
                op.first.eq(0),
                op.bank.eq(~op.bank),
                op.previous.kind.eq(node.kind),
                op.previous.stage.eq(op.stage),
                op.repeat.eq(self.repeats),
            ]
            with m.If(self.repeats):
                m.d.sync += [rounds.eq(incremented(rounds)), due.eq(1)]
            with m.Elif(decision.erased | next_position[config.stages :].any()):
                m.d.sync += self.finished.eq(1)
            with m.Else():
                enter(next_stage, self.entry.stage)
                m.d.sync += [
                    op.top.eq(next_top),
                    shared_top.eq(next_stage),
                    position.eq(next_position),
                    node.kind.eq(self.entry.kind),
                    node.stage.eq(self.entry.stage),
                    self.index.eq(self.index + 1),
                    rounds.eq(0),
                    due.eq(1),
                ]
                with m.If(reads_shared):
                    m.d.sync += stale.eq(Mux(decision.last_path == 0, 0, next_stage))

        with m.If(self.emit.valid):
            m.d.sync += [
                op.emit.eq(1),
                op.node.eq(0),
                op.stage.eq(self.frame.root),
                op.path.eq(self.emit.payload.path),
                op.word.eq(self.emit.payload.metric_only.replicate(layouts.word)),
                due.eq(1),
            ]
        with m.If(self.release):
            m.d.sync += [self.busy.eq(0), self.finished.eq(0)]

        with m.If(self.start.valid):
            m.d.sync += [op.eq(0), outcome.eq(0), self.index.eq(0), rounds.eq(0), stale.eq(0)]
            enter(_below(start.frame.root), start.first.stage)
            m.d.sync += [
                op.top.eq(_below(start.frame.root)),
                op.first.eq(1),
                position.eq(start.position),
                node.eq(start.first),
                due.eq(start.frame.decode),
                self.busy.eq(1),
                self.finished.eq(~start.frame.decode),
            ]
        return m

    def _trailing_zeros(self, m: Module, position: Any) -> Any:
        count = Signal(self.layouts.stage)
        for bit in reversed(range(len(position))):
            with m.If(position[bit]):
                m.d.comb += count.eq(bit)
        return count

    def _due_after(self, m: Module, stage: Any) -> Any:
        """When the stage below may start: its first word needs results that are still on the way.

        The other words of that stage, or the other paths, fill part of the wait.
        """
        config = self.config
        words = [1 << max(0, each - 1 - config.lane_stage) for each in range(config.stages + 1)]
        by_words = table_lookup([1 << max(0, STEP_CYCLES - count) for count in words], stage)
        by_paths = table_lookup(
            [1 << max(0, STEP_CYCLES - 1 - last) for last in range(config.list_size)],
            self.outcome.last_path,
        )
        # The earlier bit arrives first, and the later one is then overwritten.
        return by_words | Mux(at_least(stage, config.lowest_shared_stage), 0, by_paths)
