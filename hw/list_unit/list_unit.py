"""The list unit: from the offers of all paths to the next list."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.decoders.schedule import Node

from ..blocks.buffers import Queue
from ..blocks.pipeline import (
    at_least,
    block_ram,
    delayed,
    gated,
    held,
    incremented,
    less,
    lut_ram,
    pick,
    saturated,
    stages,
    table_lookup,
    wire,
)
from ..config import CoreConfig
from ..datapath.cycles import in_flight, offered_at
from ..kinds import node_table, splits
from ..layouts import Layouts, unstalled
from ..protocol import MOST_TRIES
from .masses import MassMemory
from .ranker import Ranker
from .selector import Selector
from .shortcut import Shortcut
from .sorter import MetricSorter
from .tally import Tally
from .totals import Totals

# Cycles from a path's offer.
OFFER, CODEBOOK, UNSEEN, SUMMED, SORTED = range(5)
DECIDER_PORTS = ("survivor", "deciding", "decision")


def _is_lone(op: Any) -> Value:
    return op.last & (op.path == 0)


class ListUnit(wiring.Component):
    """The twin of `select` in `golden.fixed_decoder`.

    The threshold needs the codebook probability, which needs every offer. So this half stores the
    candidates while it sums and sorts them, and the selector then goes through them again. Sorting
    before pruning gives the same list, since the threshold only cuts off the end of the order.

    OFFER     the operation's `offer` arrives
    CODEBOOK  store the candidates, add them to the codebook probability, sort the kept word
    UNSEEN    add to the unseen mass, sort the flip; after the last path, hand over the round
    SUMMED    after the last path, hand over the unseen mass
    SORTED    after the last path, hand over the sorter's boundary

    The arbiter keeps the offers of a list two cycles apart, and likewise all that begin or end a
    round. With a queue, a lone path has totals of its own, and may come in the cycles between.

    The operation that opens a codeword makes `weight` show
    the context's dropped mass, with `weighed`, and then its unseen mass. `tally` is a cycle later.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "settings": In(unstalled(layouts.settings_write)),
                "settings_context": In(layouts.context),
                "attempts": In(layouts.attempt).array(config.frames_in_flight),
                "budgeted": In(1),
                "affordable": In(layouts.limit),
                "operation": In(unstalled(layouts.operation)),
                "threshold": Out(layouts.metric),
                "launching": In(1),
                "offer": In(layouts.offer),
                "survivor": Out(unstalled(layouts.survivor_write)),
                "deciding": Out(unstalled(layouts.context)),
                "decision": Out(unstalled(layouts.decision)),
                "crc_costs": In(layouts.metric).array(2),
                "weighed": Out(1),
                "weight": Out(layouts.stored_mass),
                "tally": Out(layouts.tally),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, at = self.config, offered_at(self.config)
        m.submodules.masses = masses = MassMemory(config)
        m.submodules.selector = selector = Selector(config)
        ops, valid = in_flight(m, self.operation, at)
        coming, op = ops[at - 1], ops[at]
        comes = wire(m, valid[at - 1] & coming.node)
        # The first or the last path of a round. Those between only add to its totals.
        outer = comes & (coming.last | (coming.path == 0) | (not config.queues_rounds))
        offered = stages(m, delayed(m, comes, reset=True), CODEBOOK, reset=True)
        framed = stages(m, delayed(m, outer, reset=True), CODEBOOK, reset=True)
        ends = stages(m, offered[OFFER] & op.last, SORTED, reset=True)
        settings = self._settings(m, ops, valid)
        m.d.comb += [
            masses.coming.valid.eq(outer | valid[at - 1] & coming.emit & coming.last),
            masses.coming.payload.eq(coming),
            masses.early_stop.eq(settings.early_stop),
            *(mine.eq(given) for mine, given in zip(masses.crc_costs, self.crc_costs, strict=True)),
            self.weighed.eq(valid[at] & op.emit & op.last),
            self.weight.eq(masses.mass),
        ]

        places = wire(m, Mux(self._is_short(settings), self.affordable, settings.limit))
        round_, has_more = self._describe(m, op, settings, places, framed[OFFER], ends[CODEBOOK])
        unseen = Signal(self.layouts.unseen)
        m.d.comb += [
            round_.dropped_mass.eq(held(m, masses.mass, framed[OFFER])),
            unseen.midway.eq(held(m, masses.mass, framed[CODEBOOK])),
        ]
        candidates = self._candidates(m, op)
        totals = self._add_up(m, op, offered[OFFER], candidates, has_more, round_, unseen)
        if config.queues_rounds:
            latest, its_op = delayed(m, candidates), delayed(m, op)
            address = Cat(its_op.path, its_op.context)
        else:
            latest, address = totals.taken, Cat(round_.last_path, round_.context)
        stored = self._store(m, address, latest, offered[CODEBOOK], selector)

        m.submodules.tally = tally = Tally(config)
        m.d.comb += [
            tally.operation.valid.eq(framed[OFFER] | self.weighed),
            tally.operation.payload.eq(op),
            tally.cost.eq(masses.cost),
            tally.best.eq(round_.best_metric),
            self.tally.eq(tally.total),
        ]
        begins = delayed(m, comes & (coming.path == 0) & ~coming.last)
        boundary = self._sort(m, op, totals, offered[OFFER], places, begins)
        self._hand_over(m, round_, unseen, boundary, ends, selector)
        if config.ranks:
            self._rank(m, stored, selector)

        wiring.connect(m, selector.mass, masses.write)
        decider = self._shortcut(m, selector, round_) if config.shortcut else selector
        for name in DECIDER_PORTS:
            wiring.connect(m, getattr(decider, name), wiring.flipped(getattr(self, name)))
        return m

    def _shortcut(self, m: Module, selector: Any, round_: Any) -> Shortcut:
        m.submodules.shortcut = shortcut = Shortcut(self.config)
        wiring.connect(m, wiring.flipped(self.operation), shortcut.operation)
        for name in DECIDER_PORTS:
            wiring.connect(m, getattr(selector, name), getattr(shortcut, f"slow_{name}"))
        m.d.comb += [
            shortcut.selecting.eq(selector.round.valid | selector.stalled),
            shortcut.launching.eq(self.launching),
            shortcut.early_stop.eq(self.coming_settings.early_stop),
            shortcut.hopeless.eq(self.offer.hopeless),
            self.threshold.eq(self.coming_settings.threshold),
            round_.decided.eq(shortcut.taken),
        ]
        return shortcut

    def _settings(self, m: Module, ops: list[Any], valid: list[Any]) -> Any:
        """The list limit and threshold of the present try. The shortcut needs them earlier."""
        lead = 1 + self.config.shortcut
        context, wanted = ops[-1 - lead].context, valid[-1 - lead] & ops[-1 - lead].node
        attempt = delayed(m, pick(m, self.attempts, ops[-2 - lead].context))
        depth = self.config.frames_in_flight * MOST_TRIES
        write, read = block_ram(m, "settings", self.layouts.settings, depth)
        m.d.comb += [
            write.en.eq(self.settings.valid),
            write.addr.eq(Cat(self.settings.payload.index, self.settings_context)),
            write.data.eq(self.settings.payload.settings),
            read.en.eq(wanted),
            read.addr.eq(Cat(attempt, context)),
        ]
        self.coming_settings = read.data
        return delayed(m, read.data, lead - 1)

    def _is_short(self, settings: Any) -> Value:
        return self.budgeted & less(self.affordable, settings.limit)

    def _describe(
        self, m: Module, op: Any, settings: Any, places: Value, framed: Value, ends: Value
    ) -> tuple[Any, Value]:
        """The round but for its sums, and whether its node has a further flip to offer.

        Both hold from CODEBOOK until the next path that is the first or the last of a round.
        """
        config, round_ = self.config, Signal(self.layouts.round)
        taken, limit = held(m, op, framed), held(m, places, framed)
        kept_settings = held(m, settings, framed) if config.queues_rounds else settings
        has_more, may_repeat = self._count_rounds(m, taken, kept_settings.limit, ends)
        last_candidate = Mux(round_.splits, Cat(1, taken.path), taken.path)
        m.d.comb += [
            round_.context.eq(taken.context),
            round_.last_path.eq(taken.path),
            round_.lone.eq(held(m, _is_lone(op), framed)),
            round_.bank.eq(taken.bank),
            round_.splits.eq(held(m, splits(op.kind), framed)),
            round_.may_repeat.eq(held(m, may_repeat, ends)),
            round_.threshold.eq(kept_settings.threshold),
            round_.early_stop.eq(kept_settings.early_stop),
            round_.short.eq(held(m, self._is_short(settings), framed)),
            round_.one_place.eq(limit == 1),
            round_.sort.eq(delayed(m, ~less(last_candidate, limit) & (limit != 1))),
        ]
        if config.ranks:
            beyond_cells = at_least(limit, config.sorter_cells + 1)
            m.d.comb += [round_.rank.eq(round_.sort & beyond_cells), round_.limit.eq(limit)]
        return round_, has_more

    def _candidates(self, m: Module, op: Any) -> Any:
        offer, fresh = self.offer, Signal(self.layouts.candidates)
        correction = table_lookup(self.config.formats.mass_table(), offer.penalty)
        m.d.comb += [
            fresh.kept.eq(offer.kept),
            fresh.flipped.eq(saturated(wire(m, offer.kept + offer.penalty), self.layouts.metric)),
            fresh.pair.eq(offer.kept - gated(correction, splits(op.kind))),
        ]
        return fresh

    def _count_rounds(self, m: Module, op: Any, limit: Value, ends: Value) -> tuple[Value, Value]:
        """Whether the node has a further flip to offer, and whether another round may follow.

        A node has as many rounds as information bits, and fewer than the list has places.
        """
        config = self.config
        done = Signal(range(min(config.list_size, config.lanes)))
        write, read = lut_ram(m, "round_counts", done.shape(), config.frames_in_flight)
        m.d.comb += [
            read.addr.eq(op.context),
            done.eq(gated(read.data, op.repeat)),
            write.en.eq(ends),
            write.addr.eq(op.context),
            write.data.eq(incremented(done)),
        ]
        most = (1 << len(done)) - 1

        def last_round(node: Node) -> int:
            return min(max(node.information - 1, 0), most)

        has_more = wire(m, done != node_table(config, op.kind, op.stage, last_round))
        two_more = Cat(done[0], incremented(Cat(done[1:], 0)))
        return has_more, has_more & less(two_more, limit)

    def _store(
        self, m: Module, address: Value, candidates: Any, valid: Value, selector: Any
    ) -> Any:
        depth = self.config.frames_in_flight * self.config.list_size
        write, read = block_ram(m, "candidates", self.layouts.candidates, depth)
        m.d.comb += [
            write.en.eq(valid),
            write.addr.eq(address),
            write.data.eq(candidates),
            read.en.eq(~selector.stalled),
            read.addr.eq(selector.address),
            selector.candidates.eq(read.data),
        ]
        return read

    def _rank(self, m: Module, stored: Any, selector: Any) -> None:
        """A round with more places than the sorter has cells waits for the ranker's boundary."""
        m.submodules.ranker = ranker = Ranker(self.config)
        port = selector.round
        m.d.comb += [
            *(ranker.round[name].eq(port.payload[name]) for name, _ in ranker.round.shape()),
            ranker.wanted.eq(port.valid & port.payload.rank),
            ranker.taken.eq(port.ready),
            ranker.candidates.eq(stored.data),
            selector.ranked.eq(ranker.done),
        ]
        with m.If(ranker.reading):
            m.d.comb += stored.addr.eq(ranker.address)
        with m.If(ranker.done):
            m.d.comb += selector.boundary.eq(ranker.boundary)

    def _add_up(
        self,
        m: Module,
        op: Any,
        offered: Value,
        candidates: Any,
        has_more: Value,
        round_: Any,
        unseen: Any,
    ) -> Totals:
        """Fill in the totals of the round. Returns the block that has those of lists."""
        passes = wire(m, _is_lone(op) & self.config.queues_rounds)
        m.submodules.totals = totals = Totals(self.config)
        m.d.comb += [totals.valid.eq(offered & ~passes), totals.path.eq(op.path)]
        lone = totals
        if self.config.queues_rounds:
            m.submodules.lone_totals = lone = Totals(self.config, lone=True)
            m.d.comb += lone.valid.eq(offered & passes)
        for block in dict.fromkeys((totals, lone)):
            m.d.comb += [
                block.candidates.eq(candidates),
                block.base.eq(self.offer.base),
                block.has_more.eq(has_more),
                block.dropped_mass.eq(round_.dropped_mass),
                block.unseen_mass.eq(unseen.midway),
            ]
        m.d.comb += [
            round_.best_metric.eq(Mux(round_.lone, lone.best_metric, totals.best_metric)),
            round_.best_path.eq(Mux(round_.lone, lone.best_path, totals.best_path)),
            round_.codebook_mass.eq(Mux(round_.lone, lone.codebook, totals.codebook)),
            unseen.ended.eq(Mux(delayed(m, round_.lone), lone.unseen, totals.unseen)),
        ]
        return totals

    def _sort(
        self, m: Module, op: Any, totals: Totals, offered: Value, limit: Value, begins: Value
    ) -> Any:
        """A lone path never needs the sorter, and leaves it alone."""
        config = self.config
        m.submodules.sorter = sorter = MetricSorter(
            config.formats, config.list_size, config.sorter_cells
        )
        listed = wire(m, offered & ~_is_lone(op))
        kept = delayed(m, listed)
        flipped = delayed(m, kept & delayed(m, splits(op.kind)))
        metric = Mux(kept, totals.taken.kept, totals.taken.flipped)
        boundary = Signal(self.layouts.boundary)
        m.d.comb += [
            sorter.clear.eq(begins),
            sorter.limit.eq(held(m, limit, totals.valid)),
            sorter.valid.eq(kept | flipped),
            sorter.candidate.eq(Cat(~kept, totals.taken_path, metric)),
            boundary.full.eq(sorter.full),
            boundary.worst.eq(sorter.worst),
        ]
        return boundary

    def _hand_over(
        self, m: Module, round_: Any, unseen: Any, boundary: Any, ends: list[Any], selector: Any
    ) -> None:
        """Without a queue, the arbiter keeps these registers as they are for the selector."""
        config, port = self.config, selector.round
        if not config.queues_rounds:
            m.d.sync += port.valid.eq(ends[UNSEEN] | port.valid & ~port.ready)
            m.d.comb += [port.payload.eq(round_), selector.unseen.eq(unseen)]
            m.d.comb += selector.boundary.eq(boundary)
            return
        m.submodules.rounds = queue = Queue(self.layouts.round, config.frames_in_flight)
        m.d.comb += [queue.i.valid.eq(ends[UNSEEN]), queue.i.payload.eq(round_)]
        wiring.connect(m, queue.o, port)
        for name, value, cycle, reader in (
            ("unseen", unseen, SUMMED, selector.unseen_context),
            ("boundary", boundary, SORTED, port.payload.context),
        ):
            write, read = lut_ram(m, name, value.shape(), config.frames_in_flight)
            m.d.comb += [
                write.en.eq(ends[cycle]),
                write.addr.eq(delayed(m, round_.context, cycle - UNSEEN)),
                write.data.eq(value),
                read.addr.eq(reader),
                getattr(selector, name).eq(read.data),
            ]
