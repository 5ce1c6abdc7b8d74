"""The results of the last round, from which a survivor's node word is rebuilt."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, gated, one_hot, wire
from ..config import CoreConfig
from ..kinds import is_high_rate
from ..layouts import Layouts, unstalled
from .cycles import At, carried, in_flight, offered_at


class NodeWords(wiring.Component):
    """Keeps what the node unit found for each parent, so that the list unit moves no bits.

    `parent` and `flipped` are taken at PARENT and `slot` at ADDRESS. `codeword`, the survivor's
    word of the last node, shows at JOIN. `word`, `tried` and `coset` go to the node unit at STORE,
    and its `new_word` and `choice` are taken when it gives them. Those leave out the `shift` that
    the path's frozen bits add, which is `new_shift` at RESULT of a node's first round.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "parent": In(layouts.path_slot),
                "flipped": In(1),
                "slot": In(layouts.path_slot),
                "codeword": Out(config.lanes),
                "word": Out(config.lanes),
                "tried": Out(config.lanes),
                "coset": Out(layouts.coset),
                "shift": Out(layouts.shift),
                "new_shift": In(layouts.shift),
                "new_word": In(config.lanes),
                "choice": In(layouts.choice),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, lanes = self.config, self.config.lanes
        op, valid = in_flight(m, self.operation, offered_at(config))

        def recall(name: str, value: Any, cycle: int) -> Any:
            """Store `value` at `cycle`; the parent's shows at READ."""
            write, read = block_ram(m, name, value.shape(), 2 * config.path_slots)
            m.d.comb += [
                write.en.eq(valid[cycle] & op[cycle].node),
                write.addr.eq(Cat(~op[cycle].bank, carried(m, self.slot, At.ADDRESS, cycle))),
                write.data.eq(value),
                read.addr.eq(Cat(op[At.PARENT].bank, self.parent)),
            ]
            return carried(m, read.data, At.ADDRESS, At.READ)

        found = Cat(self.new_word, delayed(m, Cat(self.tried, self.shift)))
        words = recall("words", found, At.STORE + 1)
        shift = words[2 * lanes :]
        choice = recall("choices", self.choice, offered_at(config))
        flipped = carried(m, self.flipped, At.PARENT, At.READ)
        high_rate = delayed(m, is_high_rate(op[At.ADDRESS].previous.kind))

        switch, groups = choice.switch.any(), config.node_groups
        position = wire(m, gated(one_hot(choice.position, lanes), ~switch))
        word = wire(m, words[:lanes] ^ gated(position, flipped))
        bits = wire(m, choice.bits ^ gated(choice.along | switch.replicate(groups), flipped))
        anchors = Cat(choice.anchors[lane % groups] == lane // groups for lane in range(lanes))
        repeated = bits.replicate(lanes // groups)
        codeword = Mux(high_rate, word ^ anchors & repeated, repeated)
        tried = gated(words[lanes : 2 * lanes] | position, op[At.READ].repeat)
        coset = Cat(choice.coset.odd ^ flipped & switch, choice.coset.tried | switch)
        same_shift = carried(m, shift, At.READ, At.RESULT)
        m.d.comb += [
            self.shift.eq(delayed(m, Mux(op[At.RESULT].repeat, same_shift, self.new_shift))),
            self.codeword.eq(carried(m, codeword ^ shift, At.READ, At.JOIN)),
            self.word.eq(carried(m, word, At.READ, At.STORE)),
            self.coset.eq(carried(m, coset, At.READ, At.STORE)),
            self.tried.eq(carried(m, tried, At.READ, At.STORE)),
        ]
        return m
