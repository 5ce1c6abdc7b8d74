"""A sequencer: it descends the decoding tree to a node, and names each operation."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    any_of,
    at_least,
    decremented,
    delayed,
    held,
    incremented,
    less,
    table_lookup,
    wire,
)
from ..config import CoreConfig
from ..datapath.cycles import STEP_CYCLES, At
from ..layouts import Layouts, is_last_word


class Sequencer(wiring.Component):
    """Issues the operations of one task, and is then free for any context's next.

    Stage s takes g if bit s of the position is set, and f otherwise. Each stage is done for all
    live paths, except that the shared stages, which hold one path at a time, go path by path.

    Where a shared stage is computed again, a path often needs the LLRs that the path before has
    left there. Its first operation tells: if their `ancestors` are the same, the rest is skipped.

    A full list in borrowed memory is `pressing`: other lists and later responses wait for it.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "task": In(stream.Signature(layouts.task)),
                "operation": Out(stream.Signature(layouts.operation)),
                "lone": Out(1),
                "pressing": Out(1),
                "ancestors": In(layouts.ancestors),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts, lowest_shared = self.config, self.layouts, self.config.lowest_shared_stage
        # While idle it takes whatever is on offer, so that only two registers wait for `valid`.
        idle = Signal(init=1)
        task = held(m, self.task.payload, idle)
        path, word = Signal(layouts.path, reset_less=True), Signal(layouts.word, reset_less=True)
        stage, at_node = Signal(layouts.stage, reset_less=True), Signal(reset_less=True)
        due = Signal(STEP_CYCLES)  # Bit i is set if the next operation may go in i cycles.

        # The list unit counts on one word a node, even if a senseless table says more.
        last_word = wire(m, is_last_word(config, word, stage) | at_node)
        last_path = wire(m, path == task.last_path)
        m.d.comb += [self.task.ready.eq(idle), self.operation.valid.eq(due[0])]
        self._describe(m, task, stage)
        out = self.operation.payload
        m.d.comb += [
            out.path.eq(path),
            out.word.eq(word),
            out.node.eq(at_node),
            out.last.eq(last_path),
            self.lone.eq(task.last_path == 0),
            self.pressing.eq(delayed(m, task.last_path.all() & config.pooled)),
        ]

        def enter(new: Value, node: Any) -> None:
            m.d.sync += [stage.eq(new), at_node.eq(~less(node.stage, new))]

        with m.If(idle):
            enter(self.task.payload.stage, self.task.payload.node)
            m.d.sync += [path.eq(0), word.eq(0), due.eq(self.task.valid), idle.eq(~self.task.valid)]
        with m.Elif(~due[0]):
            m.d.sync += due.eq(due >> 1)
        with m.Elif(self.operation.ready):
            m.d.sync += word.eq(Mux(last_word, 0, incremented(word)))
            with m.If(~last_word):
                pass
            with m.Elif(at_node & last_path):
                m.d.sync += [due.eq(0), idle.eq(1)]
            with m.Elif(last_path | at_least(stage, lowest_shared)):
                enter(decremented(stage), task.node)
                m.d.sync += due.eq(self._due_after(stage, task.last_path))
                with m.If(~at_least(stage, lowest_shared)):
                    m.d.sync += path.eq(0)
            with m.Else():
                m.d.sync += path.eq(incremented(path))
                if config.recomputed_stages:
                    with m.If((stage == lowest_shared - 1) & ~at_node):
                        m.d.sync += stage.eq(Mux(task.merged, task.top, task.stage))
        if len(self.ancestors):
            repeated = (stage == task.stage) & (stage != task.top) & ~at_node & ~word.any()
            known, lowest = self._same_ancestors(m, repeated, path.any(), task)
            with m.If(known):
                enter(decremented(lowest), task.node)
                m.d.sync += [word.eq(0), due.eq(1 << STEP_CYCLES - 1)]
        return m

    def _same_ancestors(
        self, m: Module, first_word: Value, follows: Value, task: Any
    ) -> tuple[Value, Value]:
        """Whether a path that has just begun a stage finds it in memory, and the lowest such."""
        goes = self.operation.valid & self.operation.ready
        probes = delayed(m, goes, reset=True) & delayed(m, first_word)
        shown = delayed(m, probes, At.READ - 1, reset=True)
        before, lowest = held(m, self.ancestors, shown), Signal.like(task.stage)
        compares, matches = shown & delayed(m, follows, At.READ), []
        for at, stage in enumerate(range(self.config.lowest_shared_stage, self.config.stages)):
            computed = ~at_least(task.top, stage) & at_least(task.stage, stage)
            matches.append(wire(m, compares & computed & (self.ancestors[at] == before[at])))
        for at, match in reversed(list(enumerate(matches))):
            with m.If(match):
                m.d.comb += lowest.eq(self.config.lowest_shared_stage + at)
        return delayed(m, any_of(matches), reset=True), delayed(m, lowest)

    def _describe(self, m: Module, task: Any, stage: Value) -> None:
        out = self.operation.payload
        below_shared = at_least(stage, self.config.lowest_shared_stage - 1)
        m.d.comb += [out[name].eq(task[name]) for name in _PASSED_ON]
        m.d.comb += [
            out.stage.eq(stage),
            out.kind.eq(task.node.kind),
            # A repeat has the position behind its node, which differs in just this bit.
            out.g.eq(task.position.bit_select(stage, 1) ^ task.repeat),
            out.shared_source.eq(below_shared | (incremented(stage) == task.root)),
        ]

    def _due_after(self, stage: Value, last_path: Value) -> Value:
        """When the stage below may start: its first word needs results that are still on the way.

        The other words of that stage, or the other paths, fill part of the wait.
        """
        config = self.config
        words = [1 << max(0, each - 1 - config.lane_stage) for each in range(config.stages + 1)]
        by_words = table_lookup([1 << max(0, STEP_CYCLES - count) for count in words], stage)
        by_paths = table_lookup(
            [1 << max(0, STEP_CYCLES - 1 - last) for last in range(config.list_size)], last_path
        )
        # The earlier bit arrives first, and the later one is then overwritten.
        return by_words | Mux(at_least(stage, config.lowest_shared_stage), 0, by_paths)


_PASSED_ON = ("context", "top", "first", "repeat", "bank", "previous", "entry")
