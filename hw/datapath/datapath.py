"""The one datapath through which all live paths of all contexts run in turn."""

from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, cleared, delayed, pick
from ..config import CoreConfig
from ..control.pool import path_slot
from ..kinds import outside_node
from ..layouts import Layouts, unstalled
from .cycles import At, carried, in_flight
from .emitter import Emitter
from .frozen_bits import FrozenBits
from .llr_memory import LlrMemory
from .node_unit import NodeUnit
from .node_words import NodeWords
from .partial_sums import PartialSums
from .processing_unit import ProcessingUnit


class Datapath(wiring.Component):
    """Takes an operation every cycle and never stalls; `cycles.At` names its steps.

    `borrowed` is each context's long list in the pool. `offer` follows a node operation by
    `cycles.offered_at`, and `threshold` is taken a cycle before. `entry`, `feed` and `shifts` are
    those of `FrozenBits`. `ancestors` show at READ.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "channel": In(stream.Signature(layouts.channel_beat)),
                "keep_beat": In(1),
                "borrowed": In(range(config.long_lists)).array(config.frames_in_flight),
                "survivor": In(unstalled(layouts.survivor_write)),
                "entry": Out(layouts.trellis_address),
                "feed": In(layouts.feed),
                "shifts": In(layouts.shifts),
                "ancestors": Out(layouts.ancestors),
                "threshold": In(layouts.metric),
                "offer": Out(layouts.offer),
                "codeword": Out(unstalled(layouts.codeword)),
                "starved": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.llr_memory = llrs = LlrMemory(config)
        m.submodules.node_words = words = NodeWords(config)
        m.submodules.partial_sums = sums = PartialSums(config)
        m.submodules.node_unit = node = NodeUnit(config)
        op, _ = in_flight(m, self.operation, At.STORE)
        survivor = self._survivor(m, op[At.ISSUE])
        metric = carried(m, cleared(survivor.metric, ~op[At.PARENT].first), At.PARENT, At.RESULT)
        slot = delayed(m, self._slot(m, op[At.PARENT].context, op[At.PARENT].path))

        for block in (llrs, words, sums):
            wiring.connect(m, wiring.flipped(self.operation), block.operation)
            m.d.comb += [block.parent.eq(survivor.parent), block.slot.eq(slot)]
        wiring.connect(m, wiring.flipped(self.channel), llrs.channel)
        m.d.comb += [
            llrs.keep_beat.eq(self.keep_beat),
            words.flipped.eq(survivor.flipped),
            sums.pointers.eq(llrs.pointers),
            self.ancestors.eq(delayed(m, Cat(list(llrs.pointers)[config.lowest_shared_stage :]))),
            sums.codeword.eq(words.codeword),
        ]

        stored, joining = op[At.STORE], op[At.JOIN]
        outside = delayed(m, cleared(outside_node(config, joining.stage), joining.node))
        for lane in range(config.lanes):
            m.submodules[f"unit{lane}"] = unit = ProcessingUnit(config.formats, config.min_sum)
            m.d.comb += [
                unit.a.eq(llrs.a[lane]),
                unit.b.eq(llrs.b[lane]),
                unit.g.eq(op[At.RESULT].g),
                unit.partial_sum.eq(sums.sums[lane]),
                unit.blank.eq(outside[lane]),
                llrs.result[lane].eq(unit.out),
                node.llrs[lane].eq(unit.out),
                node.negatives[lane].eq(unit.negative),
            ]

        self._emit(m, sums, metric)
        if self.layouts.shift:
            self._shift(m, sums, words)
        m.d.comb += [
            node.kind.eq(stored.kind),
            node.outside.eq(delayed(m, outside)),
            node.threshold.eq(self.threshold),
            node.coset.eq(words.coset),
            node.repeat.eq(stored.repeat),
            node.word.eq(words.word),
            node.tried.eq(words.tried),
            node.metric.eq(carried(m, metric, At.RESULT, At.STORE)),
            node.shift.eq(words.shift),
            words.new_word.eq(node.new_word),
            words.choice.eq(node.choice),
            self.offer.eq(node.offer),
        ]
        return m

    def _shift(self, m: Module, sums: PartialSums, words: NodeWords) -> None:
        m.submodules.frozen_bits = frozen = FrozenBits(self.config)
        wiring.connect(m, wiring.flipped(self.operation), frozen.operation)
        m.d.comb += [
            self.entry.eq(frozen.entry),
            frozen.feed.eq(self.feed),
            frozen.shifts.eq(self.shifts),
            frozen.state.eq(sums.frozen_state),
            frozen.codeword.eq(words.codeword),
            sums.new_frozen_state.eq(frozen.new_state),
            words.new_shift.eq(frozen.shift),
        ]

    def _emit(self, m: Module, sums: PartialSums, metric: Value) -> None:
        m.submodules.emitter = emitter = Emitter(self.config)
        wiring.connect(m, wiring.flipped(self.operation), emitter.operation)
        codeword, lag = self.codeword.payload, At.RESULT - At.ADDRESS
        m.d.comb += [
            sums.further.valid.eq(emitter.further),
            sums.further.payload.eq(emitter.word),
            self.starved.eq(emitter.starved),
            self.codeword.valid.eq(delayed(m, emitter.valid, lag, reset=True)),
            codeword.word.eq(delayed(m, emitter.word, lag)),
            codeword.last.eq(delayed(m, emitter.last, lag)),
            codeword.bits.eq(sums.emitted),
            codeword.metric.eq(metric),
        ]

    def _slot(self, m: Module, context: Value, path: Value) -> Value:
        return path_slot(self.config, context, pick(m, self.borrowed, context), path)

    def _survivor(self, m: Module, op: Any) -> Any:
        """The path's entry, a cycle later. Its parent is stored as a slot, ready as an address."""
        config, new = self.config, self.survivor.payload
        entry = StructLayout({**self.layouts.survivor.members, "parent": self.layouts.path_slot})
        write, read = block_ram(m, "survivors", entry, config.frames_in_flight * config.list_size)
        m.d.comb += [
            write.en.eq(self.survivor.valid),
            write.addr.eq(Cat(new.path, new.context)),
            write.data.metric.eq(new.entry.metric),
            write.data.parent.eq(self._slot(m, new.context, new.entry.parent)),
            write.data.flipped.eq(new.entry.flipped),
            read.addr.eq(Cat(op.path, op.context)),
        ]
        return read.data
