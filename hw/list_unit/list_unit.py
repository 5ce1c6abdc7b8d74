"""The list unit: from the offers of all paths to the next list."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from sopfscl.golden.formats import Formats

from ..blocks.pipeline import block_ram, delayed, gated, held, pick, saturated, table_lookup, wire
from ..config import CoreConfig
from ..layouts import Layouts, splits, unstalled
from ..protocol import NodeKind
from .accumulator import MassAccumulator
from .selector import Selector


def halved(m: Module, mass: Value, cost: Value, formats: Formats) -> Value:
    """`mass + cost`, stopped at the largest metric."""
    total = wire(m, mass + cost)
    over = ~total[-1] & total[formats.metric_bits : -1].any()
    return wire(m, Mux(over, formats.metric_max, total), mass.shape())


class ListUnit(wiring.Component):
    """The twin of `select` in `golden.fixed_decoder`.

    The threshold needs the codebook probability, which needs every offer. So this half stores the
    candidates while it sums them, and the selector then goes through them again. The two halves
    may work on different contexts. Offers must be two cycles apart and in the order of the paths.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        contexts = config.frames_in_flight
        super().__init__(
            {
                "frames": In(layouts.frame).array(contexts),
                "short": In(1),
                "short_limit": In(layouts.limit),
                "offer": In(unstalled(layouts.path_offer)),
                "survivor": Out(unstalled(layouts.survivor_write)),
                "decision": Out(unstalled(layouts.decision)),
                "dropped_mass": Out(layouts.mass).array(contexts),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts, formats = self.config, self.layouts, self.config.formats
        m.submodules.codebook = codebook = MassAccumulator(formats)
        m.submodules.selector = selector = Selector(config)
        offered, op, offer = (
            self.offer.valid,
            self.offer.payload.operation,
            self.offer.payload.offer,
        )

        fresh = Signal(layouts.candidates)
        correction = gated(table_lookup(formats.mass_table(), offer.penalty), splits(op.kind))
        m.d.comb += [
            fresh.kept.eq(offer.kept),
            fresh.flipped.eq(saturated(wire(m, offer.kept + offer.penalty), layouts.metric)),
            fresh.pair.eq(offer.kept - correction),
        ]
        frame = pick(m, self.frames, op.context)
        at_start = Mux(frame.early_stop, 0, formats.metric_max)
        dropped = wire(
            m, Mux(op.first, at_start, pick(m, self.dropped_mass, op.context)), layouts.mass
        )
        dropped = held(m, halved(m, dropped, self._halving_cost(op), formats), offered)
        limit = Mux(self.short, self.short_limit, frame.limit)
        candidates, limit = held(m, fresh, offered), held(m, limit, offered)
        is_first, does_split = held(m, op.path == 0, offered), held(m, splits(op.kind), offered)
        short, op = held(m, self.short, offered), held(m, op, offered)
        valid = delayed(m, offered, reset=True)

        depth = config.frames_in_flight * config.list_size
        write, read = block_ram(m, "candidates", layouts.candidates, depth)
        m.d.comb += [
            write.en.eq(valid),
            write.addr.eq(Cat(op.path, op.context)),
            write.data.eq(candidates),
            read.addr.eq(selector.address),
            selector.candidates.eq(read.data),
            codebook.restart.eq(valid & is_first),
            codebook.initial.eq(dropped),
            codebook.add.eq(valid),
            codebook.term.eq(candidates.pair),
        ]
        best_metric = Signal(layouts.metric, reset_less=True)
        best_path = Signal(layouts.path, reset_less=True)
        with m.If(valid & (is_first | (candidates.kept < best_metric))):
            m.d.sync += [best_metric.eq(candidates.kept), best_path.eq(op.path)]

        summary = Signal(layouts.round)
        last_candidate = Mux(does_split, Cat(1, op.path), op.path)
        m.d.comb += [
            summary.context.eq(op.context),
            summary.last_path.eq(op.path),
            summary.splits.eq(does_split),
            summary.dropped_mass.eq(dropped),
            summary.best_metric.eq(best_metric),
            summary.best_path.eq(best_path),
            summary.limit.eq(limit),
            summary.short.eq(short),
            summary.sort.eq(delayed(m, (last_candidate >= limit) & (limit != 1))),
        ]
        self._queue(m, summary, delayed(m, valid & op.last, reset=True), codebook, selector.round)

        wiring.connect(m, selector.survivor, wiring.flipped(self.survivor))
        wiring.connect(m, selector.decision, wiring.flipped(self.decision))
        for context in layouts.context:
            m.d.comb += [
                selector.frames[context].eq(self.frames[context]),
                self.dropped_mass[context].eq(selector.dropped_mass[context]),
            ]
        return m

    def _halving_cost(self, op: Any) -> Value:
        """The factor 2^−F of equation (16); later rounds of a node have had it."""
        stage_bits = len(Signal(self.layouts.node_stage))
        checks = [
            {
                NodeKind.RATE0.value: 1 << stage,
                NodeKind.REP.value: (1 << stage) - 1,
                NodeKind.SPC.value: 1,
                NodeKind.PARITY_CHECK.value: 1,
            }.get(kind, 0)
            for kind in range(8)
            for stage in range(1 << stage_bits)
        ]
        costs = [self.config.formats.halving_cost(count) for count in checks]
        return gated(table_lookup(costs, Cat(op.stage[:stage_bits], op.kind)), ~op.repeat)

    def _queue(self, m: Module, summary: Any, done: Value, codebook: Any, port: Any) -> None:
        """Hold finished rounds for the selector. A lone context's registers stay as they are."""
        contexts = self.config.frames_in_flight
        if contexts == 1:
            m.d.comb += [summary.codebook_mass.eq(codebook.mass), port.payload.eq(summary)]
            m.d.sync += port.valid.eq(done | port.valid & ~port.ready)
            return
        m.submodules.rounds = queue = SyncFIFO(width=self.layouts.round.size, depth=contexts)
        m.d.comb += [
            summary.codebook_mass.eq(codebook.next_mass),
            queue.w_en.eq(done),
            queue.w_data.eq(summary),
            queue.r_en.eq(port.ready),
            port.valid.eq(queue.r_rdy),
            port.payload.eq(queue.r_data),
        ]
