"""The second half of the list unit: prune, sort if need be, and write the new list."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, held, pick, stages, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from .accumulator import MassAccumulator
from .sorter import MetricSorter


class Selector(wiring.Component):
    """Goes through the candidates of a round, a path every second cycle.

    Only if there are more candidates than places does a pass through the sorter come first.

    cycle 0  read the path's `candidates` at `address`
          1  compare them with the threshold and the sorter's boundary
          2  write the kept word's entry; after the last path, give the `decision`
          3  write the flipped word's entry
          4  after the last path, store the dropped mass
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        contexts = config.frames_in_flight
        super().__init__(
            {
                "frames": In(layouts.frame).array(contexts),
                "round": In(stream.Signature(layouts.round)),
                "address": Out(range(contexts * config.list_size)),
                "candidates": In(layouts.candidates),
                "survivor": Out(unstalled(layouts.survivor_write)),
                "decision": Out(unstalled(layouts.decision)),
                "dropped_mass": Out(layouts.mass).array(contexts),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts = self.config, self.layouts
        m.submodules.sorter = sorter = MetricSorter(config.formats, config.list_size)
        reads, sorting, path, last = self._scan(m, sorter.delay)
        sorts = stages(m, reads & sorting, 3, reset=True)
        selects = stages(m, reads & ~sorting, 4, reset=True)
        path, last = stages(m, path, 3), stages(m, last, 4)
        first = stages(m, path[0] == 0, 2)

        # `round_` and `bound` hold in cycles 1 and 2, `later` in cycles 2 and 3.
        head = self.round.payload
        alone = config.frames_in_flight == 1
        round_ = head if alone else held(m, head, reads)
        later = head if alone else delayed(m, round_)
        bound = held(m, self._bound(m, head), reads)

        def verdict(metric: Value, flipped: int) -> tuple[Value, Value]:
            likely = wire(m, metric < bound)
            key = Cat(Const(flipped, 1), path[1], metric)
            placed = ~(round_.sort & sorter.full) | (key <= sorter.worst.as_value())
            return likely, likely & placed & (round_.limit != 1)

        kept_likely, kept_stays = verdict(self.candidates.kept, 0)
        flip_likely, flip_stays = verdict(self.candidates.flipped, 1)
        keeps = delayed(m, kept_stays | (path[1] == round_.best_path))
        flips = delayed(m, flip_stays & round_.splits)
        loses_likely = delayed(m, kept_likely) & ~keeps
        loses_likely |= delayed(m, flip_likely & round_.splits) & ~flips
        early_stop = pick(m, self.frames, round_.context).early_stop
        erased = delayed(m, early_stop & (round_.best_metric >= bound))

        candidates = held(m, self.candidates, sorts[1] | selects[1])
        second = delayed(m, sorts[2] | selects[2])
        metric = wire(m, Mux(second, candidates.flipped, candidates.kept))
        parent = wire(m, Mux(second, path[3], path[2]))
        m.d.comb += [
            sorter.clear.eq(sorts[1] & first[1]),
            sorter.limit.eq(round_.limit),
            sorter.bound.eq(bound),
            sorter.valid.eq(sorts[2] | sorts[3] & round_.splits),
            sorter.candidate.eq(Cat(second, parent, metric)),
        ]

        count = Signal(layouts.path, reset_less=True)
        any_flip, any_loss = Signal(reset_less=True), Signal(reset_less=True)
        survivor, decision = self.survivor.payload, self.decision.payload
        m.d.comb += [
            self.survivor.valid.eq(selects[2] & keeps | selects[3] & delayed(m, flips)),
            survivor.context.eq(later.context),
            survivor.path.eq(count),
            survivor.entry.metric.eq(metric - later.best_metric),
            survivor.entry.parent.eq(parent),
            survivor.entry.flipped.eq(second),
            self.decision.valid.eq(delayed(m, selects[1] & last[1], reset=True)),
            decision.context.eq(round_.context),
            decision.last_path.eq(Mux(keeps, Mux(flips, count + 1, count), count - 1)),
            decision.flipped.eq(any_flip | flips),
            decision.erased.eq(erased),
            decision.narrowed.eq(round_.short & (any_loss | loses_likely)),
        ]
        with m.If(self.survivor.valid):
            m.d.sync += count.eq(count + 1)
        with m.If(selects[2]):
            m.d.sync += [any_flip.eq(any_flip | flips), any_loss.eq(any_loss | loses_likely)]
        with m.If(selects[1] & first[1]):
            m.d.sync += [count.eq(0), any_flip.eq(0), any_loss.eq(0)]

        m.submodules.dropped = dropped = MassAccumulator(config.formats)
        m.d.comb += [
            dropped.restart.eq(delayed(m, selects[1] & first[1])),
            dropped.initial.eq(round_.dropped_mass),
            dropped.add.eq(selects[2] & (~keeps | round_.splits & ~flips)),
            dropped.term.eq(Mux(keeps, candidates.flipped, candidates.pair)),
        ]
        final = head if alone else delayed(m, later)
        remaining = floored(m, dropped.mass - final.best_metric, config.formats.metric_bits)
        for context, mass in enumerate(self.dropped_mass):
            stores = selects[4] & last[4] & (final.context == context)
            m.d.comb += mass.eq(held(m, remaining, stores))
        return m

    def _scan(self, m: Module, sorter_delay: int) -> tuple[Value, Value, Value, Value]:
        """Step through the paths: whether one is read, for the sorter, which, and if the last."""
        head = self.round.payload
        path = Signal(self.layouts.path)
        is_sorted = Signal()
        pause = Signal(sorter_delay + 1)
        reads = wire(m, self.round.valid & ~pause[0])
        sorting, last = wire(m, head.sort & ~is_sorted), wire(m, path == head.last_path)
        m.d.comb += [
            self.address.eq(Cat(path, head.context)),
            self.round.ready.eq(reads & last & ~sorting),
        ]
        m.d.sync += pause.eq(pause >> 1)
        with m.If(reads):
            m.d.sync += [pause.eq(Mux(last & sorting, -1, 1)), path.eq(Mux(last, 0, path + 1))]
            with m.If(last):
                m.d.sync += is_sorted.eq(sorting)
        return reads, sorting, path, last

    def _bound(self, m: Module, head: Any) -> Value:
        """Equation (19) for metrics: a path stays if its metric is below −ln(η P_U)."""
        threshold = pick(m, self.frames, head.context).threshold
        bound = wire(m, head.codebook_mass + threshold, signed(self.layouts.metric + 3))
        return Cat(bound[:-2], Mux(threshold == 0, 0b01, bound[-2:])).as_signed()


def floored(m: Module, mass: Value, metric_bits: int) -> Value:
    """`mass`, known not to exceed the largest metric, stopped at its negative."""
    mass = wire(m, mass)
    under = mass[-1] & ~(mass[metric_bits:].all() & mass[:metric_bits].any())
    return wire(m, Mux(under, 1 - (1 << metric_bits), mass), signed(metric_bits + 1))
