"""One core: its contexts, the datapath that they share, and their responses."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from sopfscl.golden.decoders.fixed_confidence import uneven_level

from .blocks.pipeline import (
    any_of,
    at_least,
    delayed,
    following,
    held,
    incremented,
    lut_ram,
    one_hot,
    wire,
)
from .config import CoreConfig
from .control.arbiter import Arbiter
from .control.budget import BudgetAccount
from .control.dispatcher import Dispatcher
from .control.pool import PathPool
from .control.scheduler import Scheduler
from .control.sequencer import Sequencer
from .control.table_memory import TableMemory
from .control.timekeeper import Timekeeper
from .datapath.datapath import Datapath
from .egress.result_buffer import ResultBuffer
from .egress.unloader import Unloader
from .layouts import Layouts, core_ports
from .list_unit.list_unit import ListUnit

_BEAT_PATIENCE = 6


class Core(wiring.Component):
    """Answers each `start` with one response on `o`. `table` is preloaded in slot 0.

    A frame takes a context with its `start`, and its first try is launched by its last beat on
    `channel`. It then goes round scheduler, sequencer, datapath and list unit, a round at a time,
    until the unloader answers it or launches its next try. `occupied` counts the contexts in use.
    """

    def __init__(self, config: CoreConfig, table: Sequence[int] = ()) -> None:
        self.config, self.table = config, table
        self.layouts = Layouts(config)
        super().__init__(core_ports(config, occupied=Out(range(config.frames_in_flight + 1))))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.tables = self.tables = TableMemory(config, self.table)
        m.submodules.scheduler = self.scheduler = Scheduler(config)
        m.submodules.dispatcher = self.dispatcher = Dispatcher(config)
        m.submodules.datapath = self.datapath = Datapath(config)
        m.submodules.list_unit = self.list_unit = ListUnit(config)
        m.submodules.unloader = self.unloader = Unloader(config)
        m.submodules.results = self.results = ResultBuffer(config, self.table)
        self.starts = wire(m, self.load.start.valid & self.load.start.ready)
        self.target = Signal(self.layouts.context)

        self._connect_rounds(m)
        self._connect_egress(m)
        busy = self._admit(m)
        self._launch(m)
        if config.self_scaling:
            self._watch_magnitudes(m)
        if config.pooled:
            self._lend_paths(m)
        if config.cycle_budget:
            self._keep_budgets(m)
        if config.deadlines:
            self._keep_deadlines(m, busy)
        return m

    def _connect_rounds(self, m: Module) -> None:
        scheduler, datapath, list_unit = self.scheduler, self.datapath, self.list_unit
        m.submodules.arbiter = arbiter = Arbiter(self.config)
        wiring.connect(m, scheduler.task, self.dispatcher.task)
        for index, tasks in enumerate(self.dispatcher.o):
            m.submodules[f"sequencer{index}"] = sequencer = Sequencer(self.config)
            wiring.connect(m, tasks, sequencer.task)
            wiring.connect(m, sequencer.operation, arbiter.i[index])
            m.d.comb += [
                arbiter.lone[index].eq(sequencer.lone),
                arbiter.pressing[index].eq(sequencer.pressing),
                sequencer.ancestors.eq(datapath.ancestors),
            ]
        wiring.connect(m, self.unloader.emit, arbiter.emit)
        for block in (datapath, list_unit):
            wiring.connect(m, arbiter.o, block.operation)
        wiring.connect(m, list_unit.survivor, datapath.survivor)
        wiring.connect(m, list_unit.deciding, scheduler.deciding)
        wiring.connect(m, list_unit.decision, scheduler.decision)
        m.d.comb += [
            list_unit.offer.eq(datapath.offer),
            list_unit.launching.eq(scheduler.launch.valid),
            datapath.threshold.eq(list_unit.threshold),
            self.tables.node_address.eq(scheduler.entry_address),
            scheduler.entry.eq(self.tables.node),
            self.tables.entry.eq(datapath.entry),
            datapath.feed.eq(self.tables.feed),
            datapath.shifts.eq(self.tables.shifts),
        ]

    def _connect_egress(self, m: Module) -> None:
        unloader, list_unit, results = self.unloader, self.list_unit, self.results
        wiring.connect(m, self.scheduler.outcome, unloader.outcome)
        wiring.connect(m, self.datapath.codeword, unloader.codeword)
        wiring.connect(m, unloader.result, results.result)
        wiring.connect(m, results.o, wiring.flipped(self.o))
        m.d.comb += [
            *(a.eq(b) for a, b in zip(list_unit.crc_costs, unloader.crc_costs, strict=True)),
            unloader.tally.eq(list_unit.tally),
            unloader.starved.eq(self.datapath.starved),
            unloader.weighed.eq(list_unit.weighed),
            unloader.weight.eq(list_unit.weight),
            self.tables.run_address.eq(unloader.run_address),
            unloader.runs.eq(self.tables.runs),
            unloader.taps.eq(self.tables.taps),
            results.complete.valid.eq(unloader.complete.valid),
            results.complete.payload.eq(unloader.complete.payload),
            unloader.complete.ready.eq(1),
        ]

    def _admit(self, m: Module) -> Value:
        """Give each packet a context and a result slot; returns the busy contexts."""
        load, unloader, results, target = self.load, self.unloader, self.results, self.target
        contexts = self.config.frames_in_flight
        busy = Signal(contexts)
        released = unloader.done & ~unloader.retry.valid
        m.d.sync += busy.eq(
            busy & ~Mux(released, one_hot(unloader.context, contexts), 0)
            | Mux(self.starts, one_hot(target, contexts), 0)
        )
        # The context that takes the next packet stays the same until that packet starts.
        taken = wire(m, busy.bit_select(target, 1))
        with m.If(taken):
            m.d.sync += target.eq(following(target, contexts))
        m.d.sync += [
            load.vacant.eq(~taken & results.room & ~self.starts),
            load.empty.eq(results.empty & ~busy.any() & ~self.starts),
            self.occupied.eq(sum(busy)),
        ]
        wiring.connect(m, wiring.flipped(load.table), self.tables.write)
        wiring.connect(m, wiring.flipped(load.table), results.table)
        wiring.connect(m, wiring.flipped(load.settings), self.list_unit.settings)
        wiring.connect(m, wiring.flipped(load.residue), unloader.residue)
        m.d.comb += [
            load.destination.context.eq(target),
            load.start.ready.eq(self.scheduler.start.ready & results.claim.ready),
            results.claim.valid.eq(self.starts),
            results.code_slot.eq(load.start.payload.frame.slot),
            self.scheduler.start.valid.eq(load.start.valid),
            self.scheduler.start.payload.eq(load.start.payload),
            self.scheduler.start_context.eq(target),
            self.list_unit.settings_context.eq(target),
            unloader.start.valid.eq(load.start.valid),
            unloader.start.payload.frame.eq(load.start.payload.frame),
            unloader.start.payload.result_slot.eq(results.free_slot),
            unloader.start_context.eq(target),
        ]
        return busy

    def _launch(self, m: Module) -> None:
        """Begin first and later tries, and count them."""
        launch, retry, beat = self.scheduler.launch, self.unloader.retry, self.channel.payload
        wiring.connect(m, wiring.flipped(self.channel), self.datapath.channel)
        # A new frame goes first, which keeps the unloader off the path to TREADY.
        ends = self.channel.valid & beat.last
        context = Mux(ends, beat.tag.destination.context, self.unloader.context)
        m.d.comb += [
            self.datapath.keep_beat.eq(beat.last & launch.valid),
            retry.ready.eq(~launch.valid & ~ends),
            launch.payload.eq(held(m, context, ~launch.valid)),
        ]
        begins = Mux(ends, self.channel.ready, retry.valid)
        m.d.sync += launch.valid.eq(Mux(launch.valid, ~launch.ready, begins))

        attempts = [Signal(self.layouts.attempt, reset_less=True) for _ in self.layouts.context]
        for index, attempt in enumerate(attempts):
            with m.If(self.starts & (self.target == index)):
                m.d.sync += attempt.eq(0)
            with m.Elif(retry.valid & retry.ready & (self.unloader.context == index)):
                m.d.sync += attempt.eq(incremented(attempt))
            m.d.comb += [
                block.attempts[index].eq(attempt) for block in (self.list_unit, self.unloader)
            ]

    def _watch_magnitudes(self, m: Module) -> None:
        """Keep for each context whether its frame is uneven."""
        beat, level = self.channel.payload, uneven_level(self.config.formats)
        taken = delayed(m, self.channel.valid & self.channel.ready, reset=True)
        large = delayed(m, any_of(at_least(llr.magnitude, level) for llr in beat.llrs))
        so_far, last = Signal(), delayed(m, beat.last)
        with m.If(taken):
            m.d.sync += so_far.eq((so_far | large) & ~last)
        write, read = lut_ram(m, "uneven", 1, self.config.frames_in_flight)
        m.d.comb += [
            write.en.eq(taken & last),
            write.addr.eq(delayed(m, beat.tag.destination.context)),
            write.data.eq(so_far | large),
            read.addr.eq(self.unloader.context),
            self.unloader.uneven.eq(read.data),
        ]

    def _lend_paths(self, m: Module) -> None:
        m.submodules.pool = pool = PathPool(self.config)
        wiring.connect(m, self.dispatcher.claim, pool.claim)
        m.d.comb += [
            pool.release.valid.eq(self.unloader.done),
            pool.release.payload.eq(self.unloader.context),
            self.dispatcher.holds.eq(pool.holds),
        ]
        m.d.comb += [
            mine.eq(lent) for mine, lent in zip(self.datapath.borrowed, pool.borrowed, strict=True)
        ]

    def _keep_budgets(self, m: Module) -> None:
        m.submodules.budget = budget = BudgetAccount(self.config)
        wiring.connect(m, self.list_unit.decision, budget.decision)
        m.d.comb += [
            budget.start.valid.eq(self.starts),
            budget.start.payload.eq(self.load.start.payload),
            budget.cost_shift.eq(held(m, self.tables.node.cost_shift, self.scheduler.advanced)),
            self.list_unit.budgeted.eq(budget.budgeted),
            self.list_unit.affordable.eq(budget.limit),
            self.unloader.narrowed.eq(budget.narrowed),
        ]

    def _keep_deadlines(self, m: Module, busy: Value) -> None:
        config, unloader, complete = self.config, self.unloader, self.results.complete
        m.submodules.timekeeper = keeper = Timekeeper(config)
        m.d.comb += [a.eq(b) for a, b in zip(keeper.attempts, unloader.attempts, strict=True)]
        m.d.comb += [
            keeper.start.valid.eq(self.load.start.valid),
            keeper.start.payload.times.eq(self.load.start.payload.times),
            keeper.start.payload.slot.eq(self.results.free_slot.place),
            keeper.start_context.eq(self.target),
            keeper.busy.eq(busy),
            keeper.results_crowded.eq(self.results.crowded),
            self.dispatcher.paused.eq(keeper.paused),
            keeper.replacing.valid.eq(unloader.replacing),
            keeper.replacing.payload.eq(unloader.context),
            unloader.complete.ready.eq(~keeper.complete.valid),
        ]
        for block in (self.scheduler, self.dispatcher, unloader):
            m.d.comb += block.abandoned.eq(keeper.abandoned)
        with m.If(keeper.complete.valid):
            m.d.comb += [complete.valid.eq(1), complete.payload.place.eq(keeper.complete.payload)]
        if config.cores == 1:  # In a cluster, each core has a queue for several frames.
            self._let_streams_in(m)

    def _let_streams_in(self, m: Module) -> None:
        """A beat needs a cycle in which no LLRs are stored, and a long list may leave none.

        So in a stream, a beat that has waited gets empty operations, as a starved codeword does.
        """
        streaming, waited = Signal(), Signal(_BEAT_PATIENCE)
        with m.If(self.starts):
            m.d.sync += streaming.eq(self.load.start.payload.times.streaming)
        waits = delayed(m, self.channel.valid & ~self.channel.ready) & streaming
        m.d.sync += waited.eq(Mux(waits, waited << 1 | 1, 0))
        with m.If(waited[-1]):
            m.d.comb += self.unloader.starved.eq(1)
