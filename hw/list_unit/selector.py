"""The second half of the list unit: the pruner, which writes the new list."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import decremented, delayed, held, incremented, stages, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from .accumulator import MassAccumulator, floored, running_mass

# Cycles from the read of a path's candidates.
READ, COMPARE, KEEP, FLIP, STORE = range(5)
# From a round's arrival to the first read, if it has to wait for the sorter's boundary.
SORT_WAIT = 2


class Selector(wiring.Component):
    """Goes through the candidates of a round, a path a cycle.

    READ     read the path's `candidates` at `address`; for the last path, say `deciding`
    COMPARE  hold them against the threshold and the sorter's `boundary`
    KEEP     write the kept word's entry; after the last path, give the `decision`
    FLIP     write the flipped word's entry; after the last path, store the `unseen` mass
    STORE    after the last path, store the dropped mass

    A path with two survivors needs two cycles to write them, so the next is `stalled` at COMPARE,
    and `candidates` must then hold. A core without a queue of rounds skips every second cycle.
    A round that the shortcut has `decided` needs only its masses.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "round": In(stream.Signature(layouts.round)),
                "boundary": In(layouts.boundary),
                "ranked": In(1),
                "address": Out(range(config.frames_in_flight * config.list_size)),
                "candidates": In(layouts.candidates),
                "stalled": Out(1),
                "unseen_context": Out(layouts.context),
                "unseen": In(layouts.unseen),
                "survivor": Out(unstalled(layouts.survivor_write)),
                "deciding": Out(unstalled(layouts.context)),
                "decision": Out(unstalled(layouts.decision)),
                "mass": Out(unstalled(layouts.mass_write)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reads, path, last = self._scan(m)
        active, ends = self._steps(m, reads), self._steps(m, last)
        begins = self._steps(m, reads & (path == 0))
        path = [path, *stages(m, held(m, path, reads), FLIP - COMPARE)]

        # `round_` holds from COMPARE to KEEP, and `later` from KEEP to FLIP.
        head = self.round.payload
        queued = self.config.queues_rounds
        round_ = held(m, head, reads) if queued else head
        later = delayed(m, round_) if queued else head
        boundary = held(m, self.boundary, reads) if queued else self.boundary
        bound = held(m, self._bound(m, head), reads)

        keeps, flips, loses_likely = self._judge(m, round_, bound, boundary, path[COMPARE])
        candidates = held(m, self.candidates, active[COMPARE] & ~self.stalled)
        if queued:
            m.d.comb += self.stalled.eq(active[COMPARE] & active[KEEP] & flips)
        count = Signal(self.layouts.path, reset_less=True)
        any_flip, any_loss = Signal(reset_less=True), Signal(reset_less=True)
        with m.If(self.survivor.valid):
            m.d.sync += count.eq(incremented(count))
        with m.If(active[KEEP]):
            m.d.sync += [any_flip.eq(any_flip | flips), any_loss.eq(any_loss | loses_likely)]
        with m.If(begins[COMPARE]):
            m.d.sync += [count.eq(0), any_flip.eq(0), any_loss.eq(0)]

        survivor, decision = self.survivor.payload, self.decision.payload
        second = delayed(m, active[KEEP] & flips, reset=True) if queued else active[FLIP]
        open_ = ~round_.decided.any()
        erased = delayed(m, round_.early_stop & (round_.best_metric >= bound))
        metric = wire(m, Mux(second, candidates.flipped, candidates.kept))
        m.d.comb += [
            self.survivor.valid.eq(active[KEEP] & keeps & open_ | second & delayed(m, flips)),
            survivor.context.eq(later.context),
            survivor.path.eq(count),
            survivor.entry.metric.eq(metric - later.best_metric),
            survivor.entry.parent.eq(Mux(second, path[FLIP], path[KEEP])),
            survivor.entry.flipped.eq(second),
            self.deciding.valid.eq(ends[READ] & ~head.decided.any() | ends[COMPARE] & self.stalled),
            self.deciding.payload.eq(Mux(self.stalled, round_.context, head.context)),
            self.decision.valid.eq(delayed(m, ends[COMPARE] & ~self.stalled & open_, reset=True)),
            decision.last_path.eq(
                Mux(keeps, Mux(flips, incremented(count), count), decremented(count))
            ),
            decision.bank.eq(~round_.bank),
            decision.repeats.eq(round_.may_repeat & (any_flip | flips) & ~erased),
            decision.erased.eq(erased),
            decision.narrowed.eq(round_.short & (any_loss | loses_likely)),
        ]

        loses = active[KEEP] & (~keeps | round_.splits & ~flips)
        lost = wire(m, Mux(keeps, candidates.flipped, candidates.pair), self.layouts.mass)
        dropped = self._sum(m, begins[KEEP], round_.dropped_mass, loses, lost)
        self._store_masses(m, later, dropped, ends)
        return m

    def _steps(self, m: Module, read: Value) -> list[Value]:
        """A flag of the path that is read, in each of the cycles from READ to STORE."""
        comparing = Signal()
        m.d.sync += comparing.eq(read | comparing & self.stalled)
        kept = delayed(m, comparing & ~self.stalled, reset=True)
        return [read, comparing, *stages(m, kept, STORE - KEEP, reset=True)]

    def _scan(self, m: Module) -> tuple[Value, Value, Value]:
        """Step through the paths: whether one is read, which, and whether it is the last."""
        head, valid = self.round.payload, self.round.valid
        path = Signal(self.layouts.path)
        waited = Signal(SORT_WAIT)
        resting = Signal()
        bounded = Mux(head.rank.any(), self.ranked, waited[-1] | ~head.sort)
        free = wire(m, valid & ~resting & ~self.stalled)
        reads = wire(m, free & bounded)
        # The scheduler waits for this, so it is a register. Neither case waits for a boundary.
        ending = Signal()
        last = wire(m, free & (ending | head.lone))
        m.d.comb += [self.address.eq(Cat(path, head.context)), self.round.ready.eq(last)]
        m.d.sync += waited.eq(Mux(self.round.ready, 0, Cat(valid, waited)))
        with m.If(~self.stalled):
            m.d.sync += resting.eq(self.round.ready if self.config.queues_rounds else reads)
        with m.If(reads):
            m.d.sync += path.eq(Mux(last, 0, incremented(path)))
            m.d.sync += ending.eq(~last & (incremented(path) == head.last_path))
        return reads, path, last

    def _sum(self, m: Module, restart: Value, initial: Value, add: Value, term: Value) -> Value:
        """The dropped mass: at STORE, or with a queue a cycle later."""
        formats = self.config.formats
        if self.config.queues_rounds:
            late = delayed(m, add), delayed(m, term)
            return delayed(m, running_mass(m, formats, restart, initial, *late))
        m.submodules.dropped = dropped = MassAccumulator(formats)
        m.d.comb += [dropped.restart.eq(restart), dropped.initial.eq(initial)]
        m.d.comb += [dropped.add.eq(add), dropped.term.eq(term)]
        return dropped.mass

    def _bound(self, m: Module, head: Any) -> Value:
        """Equation (19) for metrics: a path stays if its metric is below −ln(η P_U)."""
        bound = wire(m, head.codebook_mass + head.threshold, signed(self.layouts.metric + 3))
        # Without a threshold, the top bits alone put the bound above every metric.
        return Cat(bound[:-2], Mux(head.threshold == 0, 0b01, bound[-2:])).as_signed()

    def _judge(
        self, m: Module, round_: Any, bound: Value, boundary: Any, path: Value
    ) -> tuple[Value, Value, Value]:
        """For KEEP: whether each candidate stays, and whether one goes that the threshold kept."""

        def verdict(metric: Value, flipped: int) -> tuple[Value, Value]:
            likely = wire(m, metric < bound)
            # The special cases are top bits, so that no logic follows the late comparison.
            key = Cat(Const(flipped, 1), path, metric, 0, round_.one_place)
            return likely, likely & (key <= Cat(boundary.worst, ~(round_.sort & boundary.full)))

        kept_likely, kept_stays = verdict(self.candidates.kept, 0)
        flip_likely, flip_stays = verdict(self.candidates.flipped, 1)
        keeps = delayed(m, kept_stays | (path == round_.best_path))
        flips = delayed(m, flip_stays & round_.splits)
        loses_likely = delayed(m, kept_likely) & ~keeps
        loses_likely |= delayed(m, flip_likely & round_.splits) & ~flips
        return keeps, flips, loses_likely

    def _store_masses(self, m: Module, later: Any, dropped: Value, ends: list[Any]) -> None:
        """Both are made relative to the best path, in turns on one subtractor."""
        queued = self.config.queues_rounds
        repeats = delayed(m, self.decision.payload.repeats)
        unseen = Mux(repeats, self.unseen.midway, self.unseen.ended)
        # With a queue both come a cycle later.
        unseen, turn = delayed(m, unseen, queued), ends[FLIP + queued]
        final = held(m, later, ends[FLIP]) if queued else later
        mass = wire(m, Mux(turn, unseen, dropped))
        m.d.comb += [
            self.unseen_context.eq(later.context),
            self.mass.valid.eq(turn | delayed(m, turn, reset=True)),
            self.mass.payload.unseen.eq(turn),
            self.mass.payload.context.eq(final.context),
            self.mass.payload.mass.eq(floored(m, mass - final.best_metric, self.config.formats)),
        ]
