"""The first half of the node unit: trees that sum up each group of a node's lanes."""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    cleared,
    delayed,
    equals_any,
    less,
    pick,
    sums,
    table_lookup,
    those_ahead,
    total,
    wire,
)
from ..config import CoreConfig
from ..layouts import Layouts
from .cycles import tree_delay


class Weakest(NamedTuple):
    """The two lowest keys of some lanes, and their places among those."""

    least: Value
    least_at: Value
    second: Value
    second_at: Value


class NodeGroups(wiring.Component):
    """A lane's group is its number modulo `config.node_groups`. Outputs are `tree_delay` late.

    A group of a high-rate node shows its two weakest lanes that are neither `outside` nor `tried`.
    A group of a low-rate node repeats one bit, and so shows as one lane with the sum of its LLRs.
    Lanes `outside` the node must be 0. `base` is the cost of the hard decision on all lanes.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config, self.cycles = config, tree_delay(config)
        layouts = Layouts(config)
        magnitudes = ArrayLayout(config.formats.llr_bits - 1, config.lanes)
        super().__init__(
            {
                "high_rate": In(1),
                "magnitudes": In(magnitudes),
                "negatives": In(magnitudes),
                "outside": In(config.lanes),
                "tried": In(config.lanes),
                "word": In(config.lanes),
                "groups": Out(ArrayLayout(layouts.group, config.node_groups)),
                "base": Out(layouts.offer["base"].shape),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, count, early = self.config, self.config.node_groups, self.cycles - 1
        high_rate = delayed(m, self.high_rate, early)
        table = config.formats.path_metric_table(config.min_sum)
        costs = [
            cleared(table_lookup(table, magnitude), ~outside)
            for magnitude, outside in zip(self.magnitudes, self.outside, strict=True)
        ]

        word, bases = delayed(m, self.word, min(early, 1)), []
        for index, out in enumerate(self.groups):
            lanes = range(index, config.lanes, count)
            leaves = [(self.magnitudes[lane], self.negatives[lane], costs[lane]) for lane in lanes]
            both, negative, base = self._sum(m, leaves)
            bases.append(delayed(m, base))
            positive = wire(m, both - negative, len(both))
            llr = wire(m, both - (negative << 1))
            one = wire(m, llr[-1])
            magnitude = Mux(one, (negative << 1) - both, llr)[: len(both)]

            barred = self.outside | self.tried
            weakest = self._weakest(m, [Cat(self.magnitudes[lane], barred[lane]) for lane in lanes])
            tried = delayed(m, self.tried[index], early)
            parity = delayed(m, wire(m, word[index::count].xor()), max(early - 1, 0))
            group = Signal.like(out)
            m.d.comb += [
                group.least.magnitude.eq(Mux(high_rate, weakest.least[:-1], magnitude)),
                group.least.barred.eq(Mux(high_rate, weakest.least[-1], tried)),
                group.least.member.eq(cleared(weakest.least_at, high_rate)),
                group.second.magnitude.eq(weakest.second[:-1]),
                group.second.barred.eq(weakest.second[-1] | ~high_rate),
                group.second.member.eq(weakest.second_at),
                group.parity.eq(parity ^ (one & ~high_rate)),
                group.floor.eq(cleared(Mux(one, positive, negative), ~high_rate)),
                out.eq(delayed(m, group)),
            ]
        m.d.comb += self.base.eq(total(m, bases))
        return m

    def _sum(self, m: Module, rows: list[tuple[Value, ...]]) -> tuple[Value, ...]:
        """The sum of each column in the last cycle. Two levels of adders share a cycle."""
        levels, cycles = 0, self.cycles
        while len(rows) > 1:
            pairs = zip(rows[::2], rows[1::2], strict=True)
            rows = [tuple(sums(m, list(zip(a, b, strict=True)))) for a, b in pairs]
            levels += 1
            if levels % 2 == 0 and cycles > 1:
                rows, cycles = [tuple(delayed(m, each) for each in row) for row in rows], cycles - 1
        return tuple(delayed(m, each, cycles - 1) for each in rows[0])

    def _weakest(self, m: Module, keys: list[Value]) -> Weakest:
        """In the last cycle. A level has a cycle to itself, as long as there are enough."""
        cycles = self.cycles
        width = 4 if len(keys) > 1 << cycles else 2
        level = [_ranked(m, keys[at : at + width]) for at in range(0, len(keys), width)]
        while len(level) > 1 or cycles > 1:
            if cycles >= len(level).bit_length():
                level = [Weakest(*(delayed(m, part) for part in each)) for each in level]
                cycles -= 1
            if len(level) > 1:
                level = [_joined(m, a, b) for a, b in zip(level[::2], level[1::2], strict=True)]
        return level[0]


def _ranked(m: Module, keys: list[Value]) -> Weakest:
    """Of two or four keys, all compared at once. The lower place wins a tie.

    Logic is smaller than a carry chain, and there is time for it.
    """
    if len(keys) == 2:
        swapped = wire(m, less(keys[1], keys[0]))
        return Weakest(Mux(swapped, *keys[::-1]), swapped, Mux(swapped, *keys), ~swapped)
    ahead, found = those_ahead(m, keys, less), []
    for rivals in ([0], [1, 2, 4, 8]):  # None is ahead, or one.
        holds = [equals_any(each, rivals) for each in ahead]
        at = wire(m, Cat(holds[1] | holds[3], holds[2] | holds[3]))
        found += [pick(m, [wire(m, key) for key in keys], at), at]
    return Weakest(*found)


def _joined(m: Module, a: Weakest, b: Weakest) -> Weakest:
    b_wins = wire(m, b.least < a.least)
    # The second is the loser or the winner's own second; both cases are compared at once.
    second_from_b = wire(m, Mux(b_wins, b.second < a.least, b.least < a.second))

    def second(field: int) -> Value:
        from_a, from_b = Mux(b_wins, a[field], a[field + 2]), Mux(b_wins, b[field + 2], b[field])
        return Mux(second_from_b, from_b, from_a)

    least, least_at = Mux(b_wins, b.least, a.least), Mux(b_wins, b.least_at, a.least_at)
    parts = least, Cat(least_at, b_wins), second(0), Cat(second(1), second_from_b)
    return Weakest(*(wire(m, part) for part in parts))
