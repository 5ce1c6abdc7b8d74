"""What a round adds up over its paths: two probabilities, and the best metric."""

from typing import Any

from amaranth import Const, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, held, wire
from ..config import CoreConfig
from ..layouts import Layouts
from .accumulator import MassAccumulator, floored


class Totals(wiring.Component):
    """Takes an offer at most every second cycle. With `lone`, each is a whole round.

    The codebook probability and the unseen mass take turns on one accumulator. They begin at
    `dropped_mass`, which is taken a cycle after the first offer along with `has_more`, and at
    `unseen_mass`, a cycle after that. `best_metric` and `best_path` show two cycles after an offer.

    `codebook` then shows too, and `unseen` a cycle later: for one cycle if a queue takes them, and
    otherwise from a cycle later on. `taken` and `taken_path` hold the last offer.
    """

    def __init__(self, config: CoreConfig, *, lone: bool = False) -> None:
        self.config, self.lone = config, lone
        layouts = Layouts(config)
        super().__init__(
            {
                "valid": In(1),
                "path": In(layouts.path),
                "candidates": In(layouts.candidates),
                "base": In(layouts.offer["base"].shape),
                "has_more": In(1),
                "dropped_mass": In(layouts.mass),
                "unseen_mass": In(layouts.mass),
                "taken": Out(layouts.candidates),
                "taken_path": Out(layouts.path),
                "best_metric": Out(layouts.metric),
                "best_path": Out(layouts.path),
                "codebook": Out(layouts.mass),
                "unseen": Out(layouts.mass),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        formats, taken, queued = self.config.formats, self.taken, self.config.queues_rounds
        first, second = delayed(m, self.valid, reset=True), delayed(m, self.valid, 2, reset=True)
        opens = Const(1) if self.lone else held(m, self.path == 0, self.valid)
        m.d.comb += [
            taken.eq(held(m, self.candidates, self.valid)),
            self.taken_path.eq(held(m, self.path, self.valid)),
        ]
        improves = wire(m, first & (opens | (taken.kept < self.best_metric)))
        m.d.comb += [
            self.best_metric.eq(held(m, taken.kept, improves)),
            self.best_path.eq(held(m, self.taken_path, improves)),
        ]

        unoffered = taken.flipped - delayed(m, self.base)
        if len(self.base) > formats.metric_bits:
            unoffered = floored(m, unoffered, formats)
        has_more = held(m, self.has_more, first & opens)
        m.submodules.sums = sums = MassAccumulator(formats, paired=True)
        m.d.comb += [
            sums.other.eq(second),
            sums.restart.eq(self.lone or (first | second) & opens),
            sums.initial.eq(Mux(second, self.unseen_mass, self.dropped_mass)),
            sums.add.eq(first | second & has_more),
            sums.term.eq(Mux(second, delayed(m, unoffered), taken.pair)),
            self.codebook.eq(sums.next_mass if queued else sums.mass),
            self.unseen.eq(sums.next_mass if queued else sums.other_mass),
        ]
        return m
