"""The scheduler: it knows where each frame stands in its tree, and plans the next round."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    at_least,
    block_ram,
    decremented,
    delayed,
    gated,
    held,
    less,
    one_hot,
    wire,
)
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class Scheduler(wiring.Component):
    """Turns each `decision`, and each `launch` of a try, into a `task` or an `outcome`.

    A context costs only an entry in the RAM of plans, so there can be many. A plan is made a round
    ahead and read when the list unit says `deciding`, two cycles before its decision, so planning
    adds no cycle to a round. `start` stores the plan with which every try of a frame begins.
    `entry` must show the node table at `entry_address` within two cycles; `advanced` says when.

    The position only grows and the rounds are counted, so a try ends whatever the table holds.
    It ends at once if its context is `abandoned`.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        self.plan = StructLayout(
            {
                "node": layouts.node,
                "next": layouts.node,
                "position": config.stages + 1,  # of the next node; the top bit ends the try
                "entry": layouts.table_address,  # of the node after that
                "root": layouts.stage,
                # The highest shared stage that holds the LLRs of only one of several paths.
                "stale": layouts.stage if config.recomputed_stages else 0,
                # Whether the list has had one path since, so that all paths need the same LLRs.
                "merged": 1 if config.recomputed_stages else 0,
            }
        )
        super().__init__(
            {
                "start": In(stream.Signature(layouts.start)),
                "start_context": In(layouts.context),
                "launch": In(stream.Signature(layouts.context)),
                "deciding": In(unstalled(layouts.context)),
                "decision": In(unstalled(layouts.decision)),
                "abandoned": In(config.frames_in_flight),
                "entry_address": Out(layouts.table_address),
                "entry": In(layouts.node_entry),
                "advanced": Out(1),
                "task": Out(unstalled(layouts.task)),
                "outcome": Out(unstalled(layouts.outcome)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, decision, decided = self.config, self.decision.payload, self.decision.valid
        write, read = block_ram(
            m, "plans", self.plan, 2 * config.frames_in_flight, insist=config.state_in_block_ram
        )
        context, launching, launched = self._read_plan(m, read)
        plan = read.data
        top, stage, reads_shared = self._descent(m, plan, launching)

        abandoned = delayed(m, self.abandoned.bit_select(context, 1))
        repeats = wire(m, decided & decision.repeats)
        erased = decided & decision.erased
        ends = wire(m, erased | abandoned | plan.position[-1] & ~repeats)
        last_path = gated(decision.last_path, decided)
        task, outcome = self.task.payload, self.outcome.payload
        m.d.comb += [
            self.task.valid.eq((decided | launched) & ~ends),
            task.position.eq(plan.position),
            task.root.eq(plan.root),
            task.stage.eq(Mux(repeats, plan.node.stage, stage)),
            task.top.eq(top),
            task.merged.eq(plan.merged),
            task.node.eq(Mux(repeats, plan.node, plan.next)),
            task.entry.eq(plan.entry),
            task.first.eq(launched),
            task.repeat.eq(repeats),
            self.outcome.valid.eq((decided | launched) & ends),
            outcome.erased.eq(erased),
            self.entry_address.eq(plan.entry),
            self.start.ready.eq(~(decided | launched)),
        ]
        for each in (task, outcome):
            m.d.comb += [
                each.context.eq(context),
                each.last_path.eq(last_path),
                each.bank.eq(decision.bank),
                each.previous.eq(plan.node),
            ]

        advanced = self._advanced(m, plan)
        several = last_path.any()
        m.d.comb += advanced.merged.eq(~several | plan.merged & ~reads_shared)
        with m.If(reads_shared):
            m.d.comb += advanced.stale.eq(gated(Mux(plan.merged, top, stage), several))
        self._write_plan(m, write, context, advanced, self.task.valid & ~repeats)
        return m

    def _read_plan(self, m: Module, read: Any) -> tuple[Value, Value, Value]:
        """The context whose plan shows, and whether it is a launch's first and second cycle.

        A plan shows for two cycles. A launch takes the port when it is free, and begins again if
        the list unit, which cannot wait, takes it away.
        """
        deciding, launching, launched = self.deciding.valid, Signal(), Signal()
        showing = delayed(m, deciding, reset=True) | launching | launched
        launches = wire(m, self.launch.valid & ~deciding & ~showing)
        context = Mux(deciding, self.deciding.payload, self.launch.payload)
        m.d.sync += [launching.eq(launches), launched.eq(launching & ~deciding)]
        m.d.comb += [
            read.en.eq(deciding | launches),
            read.addr.eq(Cat(~deciding, context)),
            self.launch.ready.eq(launched),
        ]
        return held(m, context, read.en), launching, launched

    def _descent(self, m: Module, plan: Any, first: Value) -> tuple[Value, Value, Value]:
        """The highest stage that changes, the stage to begin with, and whether that is shared."""
        config = self.config
        top = Signal(self.layouts.stage)
        for bit in reversed(range(config.stages)):
            with m.If(plan.position[bit]):
                m.d.comb += top.eq(bit)
        with m.If(first):
            m.d.comb += top.eq(decremented(plan.root))
        reads_shared = at_least(top, config.lowest_shared_stage - 1) & bool(
            config.recomputed_stages
        )
        stage = Mux(reads_shared & less(top, plan.stale), plan.stale, top)
        return delayed(m, top), delayed(m, stage), delayed(m, reads_shared)

    def _advanced(self, m: Module, plan: Any) -> Any:
        """The plan once its next node has begun, but for the node after that."""
        advanced, stages = Signal(self.plan), self.config.stages
        size = Cat(one_hot(plan.next.stage, stages), at_least(plan.next.stage, stages))
        m.d.comb += [
            advanced.eq(plan),
            advanced.node.eq(plan.next),
            advanced.position.eq(plan.position + size),
            advanced.entry.index.eq(plan.entry.index + 1),
        ]
        return advanced

    def _write_plan(
        self, m: Module, write: Any, context: Value, advanced: Any, advances: Value
    ) -> None:
        """A cycle later, when the table has named the next node. A `start` fills the gaps."""
        start, free = self.start.payload, self.start.ready
        initial = Signal(self.plan)
        m.d.comb += [
            initial.position.eq(Cat(start.position, ~start.frame.decode)),
            initial.entry.slot.eq(start.frame.slot),
            initial.root.eq(start.frame.root),
        ]
        m.d.sync += self.advanced.eq(advances)
        entry = self.entry.as_value()[: self.layouts.node.size]
        m.d.comb += [
            write.en.eq(self.advanced | delayed(m, self.start.valid & free, reset=True)),
            write.addr.eq(delayed(m, Cat(free, Mux(free, self.start_context, context)))),
            write.data.eq(delayed(m, Mux(free, initial, advanced))),
            write.data.next.eq(Mux(self.advanced, entry, delayed(m, start.first))),
        ]
