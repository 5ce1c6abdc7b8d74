"""The partial sums of all paths."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    at_least,
    block_ram,
    cleared,
    delayed,
    gated,
    held,
    stages,
    wire,
)
from ..config import CoreConfig
from ..kinds import node_lanes
from ..layouts import Layouts, unstalled
from .cycles import At, carried, in_flight


def transformed(bits: Value) -> Value:
    """`bits` times G_N; the twin of `golden.codes.polar.polar_transform`."""
    if len(bits) == 1:
        return bits
    first, second = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    return Cat(transformed(first ^ second), transformed(second))


class PartialSums(wiring.Component):
    """Keeps the codeword of the latest left child at each stage, and joins them without a cycle.

    The first operation after a node is a g at some stage. What it needs is the last node's word
    joined with the left children of all stages between, so each stage has its own memory and all
    are read at once. The result is stored on the way, as that stage's left child. Stages below
    the lane count are one word of a path's state; the others share the pointers of the LLRs.

    A finished codeword is joined likewise, from its last word to its first. The operation that
    opens it leaves its pointers and that last word behind, for the `further` ones.

    `parent` is taken at PARENT, `slot`, `pointers` and `further` at ADDRESS, and `codeword` at
    JOIN. `sums` and the `emitted` word show at RESULT. The state's word also carries that of
    `FrozenBits`: the parent's shows at JOIN, and the new one is taken at RESULT.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "parent": In(layouts.path_slot),
                "slot": In(layouts.path_slot),
                "pointers": In(data.ArrayLayout(layouts.path_slot, config.stages)),
                "codeword": In(config.lanes),
                "further": In(unstalled(layouts.word)),
                "sums": Out(config.lanes),
                "emitted": Out(config.lanes),
                "frozen_state": Out(layouts.frozen_state),
                "new_frozen_state": In(layouts.frozen_state),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        op, valid = in_flight(m, self.operation, At.RESULT)
        early, reading, late = op[At.ADDRESS], op[At.READ], op[At.RESULT]
        slot = carried(m, self.slot, At.ADDRESS, At.RESULT)
        joins = delayed(m, early.emit | (early.stage == early.top) & ~early.repeat)
        low, joined = self._low_state(m, op, slot, valid[At.RESULT])
        further = self.further.valid
        opens = stages(m, valid[At.ADDRESS] & early.emit & early.last, At.JOIN - At.ADDRESS)
        emits = delayed(m, further)

        wide = at_least(reading.stage, config.lane_stage)
        own = wire(m, ~emits & ~reading.first)
        sums = gated(joined, delayed(m, wide & joins & own))
        sums ^= gated(held(m, joined, opens[-1]), delayed(m, emits))
        stores = carried(m, (joins | reading.first) & ~reading.emit, At.READ, At.RESULT)
        word = delayed(m, Mux(further, ~self.further.payload, early.word))
        for index, stage in enumerate(range(config.lane_stage, config.stages)):
            write, read = block_ram(m, f"stage{stage}", config.lanes, config.path_slots << index)
            pointer = Mux(further, held(m, self.pointers[stage], opens[0]), self.pointers[stage])
            m.d.comb += [
                read.addr.eq(Cat(word[:index], delayed(m, pointer))),
                write.en.eq(valid[At.RESULT] & stores & (late.stage == stage)),
                write.addr.eq(Cat(late.word[:index], slot)),
                write.data.eq(self.sums),
            ]
            in_first_half = at_least(reading.stage, stage + 1) & ~word[index]
            counts = Mux(joins, in_first_half, reading.stage == stage) & own | emits & ~word[index]
            sums ^= gated(read.data, delayed(m, counts))
        if config.reads_ahead:  # A narrow g and a further word may then share a cycle.
            m.d.comb += self.emitted.eq(delayed(m, wire(m, sums)))
            sums = Mux(delayed(m, wide), sums, Cat(Const(0, 1), low))
        else:
            m.d.comb += self.emitted.eq(self.sums)
            sums ^= gated(Cat(Const(0, 1), low), delayed(m, ~wide & ~emits))
        m.d.comb += self.sums.eq(delayed(m, sums))
        return m

    def _low_state(
        self, m: Module, op: list[Any], slot: Value, valid: Value
    ) -> tuple[Value, Value]:
        """Pass the word of state from parent to child; returns what `_join_low_stages` does."""
        config, late = self.config, op[At.RESULT]
        width = config.lanes - 1 + len(self.frozen_state.as_value())
        write, read = block_ram(m, "state", width, 2 * config.path_slots)
        parent = carried(m, self.parent, At.PARENT, At.ADDRESS)
        state = delayed(m, cleared(read.data, ~op[At.READ].first))
        low, joined = self._join_low_stages(m, op, state[: config.lanes - 1])
        m.d.comb += [
            self.frozen_state.eq(state[config.lanes - 1 :]),
            read.addr.eq(Cat(op[At.ADDRESS].bank, parent)),
            write.en.eq(valid & late.node),
            write.addr.eq(Cat(~late.bank, slot)),
            write.data.eq(Cat(delayed(m, low), self.new_frozen_state)),
        ]
        return low, joined

    def _node_word(self, stage: int) -> Value:
        return self.codeword[node_lanes(self.config, stage)]

    def _join_low_stages(self, m: Module, op: list[Any], stored: Value) -> tuple[Value, Value]:
        """The left children of the low stages as they are now, and the whole word joined."""
        children = []
        joined = self._node_word(0)
        for stage in range(self.config.lane_stage):
            left = stored[(1 << stage) - 1 : (2 << stage) - 1]
            is_new = delayed(
                m, (op[At.READ].top == stage) & ~op[At.READ].repeat & ~op[At.READ].first
            )
            children.append(Mux(is_new, joined, left))
            is_node = delayed(m, op[At.READ].previous.stage == stage + 1)
            joined = wire(m, Mux(is_node, self._node_word(stage + 1), Cat(left ^ joined, joined)))
        return wire(m, Cat(children)), joined
