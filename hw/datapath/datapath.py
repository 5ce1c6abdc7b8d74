"""The one datapath through which all live paths of all contexts run in turn."""

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, gated, stages
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from .llr_memory import LlrMemory
from .node_unit import NodeUnit
from .node_words import NodeWords
from .partial_sums import PartialSums
from .processing_unit import ProcessingUnit


class Datapath(wiring.Component):
    """Takes an operation every cycle and never stalls.

    cycle 0  read the path's entry in the list of survivors
          1  read its parent's pointers and node word
          2  form the addresses
          3  read the LLRs and the partial sums
          4  sum and difference; join the partial sums
          5  f or g; a codeword leaves here
          6  store the result, or hand it to the node unit
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "channel": In(stream.Signature(layouts.channel_beat)),
                "channel_context": In(layouts.context),
                "survivor": In(unstalled(layouts.survivor_write)),
                "offer": Out(unstalled(layouts.path_offer)),
                "codeword": Out(unstalled(layouts.codeword)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.llr_memory = llrs = LlrMemory(config)
        m.submodules.node_words = words = NodeWords(config)
        m.submodules.partial_sums = sums = PartialSums(config)
        m.submodules.node_unit = node = NodeUnit(config)
        offered_at = 6 + node.delay
        op = stages(m, self.operation.payload, offered_at)
        valid = stages(m, self.operation.valid, offered_at, reset=True)

        depth = config.frames_in_flight * config.list_size
        write, read = block_ram(m, "survivors", self.layouts.survivor, depth)
        m.d.comb += [
            write.en.eq(self.survivor.valid),
            write.addr.eq(Cat(self.survivor.payload.path, self.survivor.payload.context)),
            write.data.eq(self.survivor.payload.entry),
            read.addr.eq(Cat(op[0].path, op[0].context)),
        ]
        survivor = read.data
        metric = delayed(m, gated(survivor.metric, ~op[1].first), 4)

        for block in (llrs, words, sums):
            wiring.connect(m, wiring.flipped(self.operation), block.operation)
        wiring.connect(m, wiring.flipped(self.channel), llrs.channel)
        m.d.comb += [
            llrs.channel_context.eq(self.channel_context),
            llrs.parent.eq(survivor.parent),
            words.survivor.eq(survivor),
            sums.parent.eq(survivor.parent),
            sums.pointers.eq(llrs.pointers),
            sums.codeword.eq(words.codeword),
        ]

        for lane in range(config.lanes):
            m.submodules[f"unit{lane}"] = unit = ProcessingUnit(config.formats, config.min_sum)
            m.d.comb += [
                unit.a.eq(llrs.a[lane]),
                unit.b.eq(llrs.b[lane]),
                unit.g.eq(op[5].g),
                unit.partial_sum.eq(sums.sums[lane]),
                llrs.result[lane].eq(unit.out),
                node.llrs[lane].eq(unit.out),
            ]

        codeword, offer = self.codeword.payload, self.offer.payload
        m.d.comb += [
            self.codeword.valid.eq(valid[5] & op[5].emit),
            codeword.bits.eq(sums.sums),
            codeword.word.eq(op[5].word),
            codeword.last.eq(op[5].last),
            codeword.metric.eq(metric),
            node.node.kind.eq(op[6].kind),
            node.node.stage.eq(op[6].stage),
            node.repeat.eq(op[6].repeat),
            node.word.eq(words.word),
            node.tried.eq(words.tried),
            node.metric.eq(delayed(m, metric)),
            node.forced.eq(sums.forced),
            words.new_word.eq(node.new_word),
            words.choice.eq(node.choice),
            self.offer.valid.eq(valid[offered_at] & op[offered_at].node),
            offer.operation.eq(op[offered_at]),
            offer.offer.eq(node.offer),
        ]
        return m
