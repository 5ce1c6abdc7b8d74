"""One decoding core: its contexts, the datapath that they share, and their responses."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .blocks.pipeline import following, held, pick
from .config import CoreConfig
from .control.arbiter import Arbiter
from .control.budget import BudgetAccount
from .control.sequencer import Sequencer
from .control.table_memory import TableMemory
from .datapath.datapath import Datapath
from .egress.result_buffer import ResultBuffer
from .egress.unloader import Unloader
from .layouts import Layouts, stream_signature, unstalled
from .list_unit.list_unit import ListUnit


def core_port(config: CoreConfig) -> wiring.Signature:
    """What the loader drives. While `vacant`, it may send channel LLRs and then one `start`."""
    layouts = Layouts(config)
    return wiring.Signature(
        {
            "vacant": In(1),
            "empty": In(1),
            "table": Out(unstalled(layouts.table_write)),
            "channel": Out(stream.Signature(layouts.channel_beat)),
            "start": Out(stream.Signature(layouts.start)),
        }
    )


class Core(wiring.Component):
    """Answers each `start` with one response on `o`, in order. `table` is preloaded in slot 0."""

    def __init__(self, config: CoreConfig, table: Sequence[int] = ()) -> None:
        self.config, self.table = config, table
        super().__init__({"load": In(core_port(config)), "o": Out(stream_signature(32))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, load = self.config, self.load
        contexts = range(config.frames_in_flight)
        m.submodules.tables = tables = TableMemory(config, self.table)
        m.submodules.arbiter = arbiter = Arbiter(config)
        m.submodules.datapath = datapath = Datapath(config)
        m.submodules.list_unit = list_unit = ListUnit(config)
        m.submodules.unloader = unloader = Unloader(config)
        m.submodules.results = results = ResultBuffer(config)
        sequencers = [Sequencer(config, context) for context in contexts]

        wiring.connect(m, wiring.flipped(load.table), tables.write)
        wiring.connect(m, wiring.flipped(load.channel), datapath.channel)
        wiring.connect(m, arbiter.o, datapath.operation)
        wiring.connect(m, datapath.offer, list_unit.offer)
        wiring.connect(m, list_unit.survivor, datapath.survivor)
        wiring.connect(m, datapath.codeword, unloader.codeword)
        wiring.connect(m, unloader.result, results.result)
        wiring.connect(m, results.o, wiring.flipped(self.o))

        # The context that takes the next packet stays the same until that packet starts.
        target = Signal(Layouts(config).context)
        taken = pick(m, [sequencer.busy for sequencer in sequencers], target)
        with m.If(taken):
            m.d.sync += target.eq(following(target, len(contexts)))
        starts = load.start.valid & load.start.ready
        m.d.sync += [
            load.vacant.eq(~taken & results.room & ~starts),
            load.empty.eq(results.empty & ~starts),
        ]
        m.d.comb += [
            load.start.ready.eq(~load.channel.valid),
            results.claim.eq(starts),
            datapath.channel_context.eq(target),
            tables.run_address.eq(unloader.run_address),
            unloader.run.eq(tables.run),
            unloader.finished.eq(Cat(sequencer.finished for sequencer in sequencers)),
        ]

        decision = list_unit.decision
        for context, sequencer in enumerate(sequencers):
            m.submodules[f"sequencer{context}"] = sequencer
            wiring.connect(m, sequencer.operation, arbiter.i[context])
            frame = load.start.payload.frame
            # The loader rests while an only context is busy, so its registers can serve.
            if len(contexts) * config.cores > 1:
                frame = held(m, frame, sequencer.start.valid)
            served = unloader.context == context
            m.d.comb += [
                sequencer.start.valid.eq(starts & (target == context)),
                sequencer.start.payload.eq(load.start.payload),
                sequencer.frame.eq(frame),
                sequencer.entry.eq(tables.nodes[context]),
                sequencer.decision.valid.eq(decision.valid & (decision.payload.context == context)),
                sequencer.decision.payload.eq(decision.payload),
                sequencer.emit.valid.eq(unloader.emit.valid & served),
                sequencer.emit.payload.eq(unloader.emit.payload),
                sequencer.release.eq(unloader.release & served),
                tables.node_addresses[context].index.eq(sequencer.index),
                tables.node_addresses[context].slot.eq(frame.slot),
                list_unit.frames[context].eq(frame),
                unloader.frames[context].eq(frame),
                unloader.outcomes[context].eq(sequencer.outcome),
                unloader.dropped_mass[context].eq(list_unit.dropped_mass[context]),
                unloader.result_slots[context].eq(
                    held(m, results.free_slot, sequencer.start.valid)
                ),
            ]

        if config.cycle_budget:
            m.submodules.budget = budget = BudgetAccount(config)
            owner = held(m, target, starts)
            wiring.connect(m, decision, budget.decision)
            m.d.comb += [
                budget.start.valid.eq(starts),
                budget.start.payload.eq(load.start.payload),
                budget.frame_limit.eq(pick(m, list_unit.frames, owner).limit),
                budget.cost_shift.eq(pick(m, tables.nodes, owner).cost_shift),
                budget.repeats.eq(pick(m, [each.repeats for each in sequencers], owner)),
                list_unit.short.eq(budget.short),
                list_unit.short_limit.eq(budget.limit),
            ]
        return m
