"""The results of the last round, from which a survivor's node word is rebuilt."""

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, gated, one_hot, stages, wire
from ..config import CoreConfig
from ..layouts import Layouts, is_high_rate, unstalled
from ..protocol import NodeKind
from .node_unit import node_delay


class NodeWords(wiring.Component):
    """Keeps what the node unit found for each parent, so that the list unit moves no bits.

    Cycles count from `operation`: `survivor` is taken at 1, and `codeword`, the survivor's word of
    the last node, shows at 4. `word` and `tried` go to the node unit at 6, and its `new_word` and
    `choice` are taken when it gives them.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "survivor": In(layouts.survivor),
                "codeword": Out(config.lanes),
                "word": Out(config.lanes),
                "tried": Out(config.lanes),
                "new_word": In(config.lanes),
                "choice": In(layouts.choice),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, lanes = self.config, self.config.lanes
        chosen_at = 6 + node_delay(config)
        op = stages(m, self.operation.payload, chosen_at)
        is_node = stages(m, self.operation.valid & op[0].node, chosen_at, reset=True)

        def recall(name: str, value: Any, cycle: int) -> Any:
            """Store `value` at `cycle`; the parent's shows at cycle 3."""
            depth = 2 * config.frames_in_flight * config.list_size
            write, read = block_ram(m, name, value.shape(), depth)
            m.d.comb += [
                write.en.eq(is_node[cycle]),
                write.addr.eq(Cat(op[cycle].path, ~op[cycle].bank, op[cycle].context)),
                write.data.eq(value),
                read.addr.eq(Cat(self.survivor.parent, op[1].bank, op[1].context)),
            ]
            return delayed(m, read.data)

        words = recall("words", Cat(self.new_word, delayed(m, self.tried)), 7)
        choice = recall("choices", self.choice, chosen_at)
        flipped = delayed(m, self.survivor.flipped, 2)
        high_rate = delayed(m, is_high_rate(op[2].previous.kind))
        spc = delayed(m, op[2].previous.kind == NodeKind.SPC)

        position = wire(m, one_hot(choice.position, lanes))
        word = wire(m, words[:lanes] ^ gated(position, flipped & high_rate))
        inverted = choice.bit ^ flipped
        mended = gated(one_hot(choice.anchor, lanes), inverted & spc)
        repeated = (inverted & ~high_rate).replicate(lanes)
        m.d.comb += [
            self.codeword.eq(delayed(m, word ^ mended ^ repeated)),
            self.word.eq(delayed(m, word, 3)),
            self.tried.eq(delayed(m, gated(words[lanes:] | position, op[3].repeat), 3)),
        ]
        return m
