"""The node unit: from a node's LLRs to the two candidates that a path offers."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from sopfscl.golden.decoders.fixed_ops import parity_cost

from ..blocks.pipeline import (
    any_of,
    cleared,
    delayed,
    gated,
    saturated,
    table_lookup,
    those_ahead,
    total,
    wire,
)
from ..config import CoreConfig
from ..kinds import FROZEN, is_high_rate, is_kind, kind_of, possible_nodes
from ..layouts import Layouts
from ..protocol import NodeKind
from .cycles import tree_delay
from .node_groups import NodeGroups

# The kinds whose parity checks join all groups, and those that join groups two apart.
_ONE_CHECK = (NodeKind.SPC, NodeKind.TYPE2)
_TWO_CHECKS = (NodeKind.TYPE3, NodeKind.TYPE1)
# In these the parities of four groups are alike, and may switch together.
_SWITCHING = (NodeKind.TYPE4, NodeKind.REP)


class NodeUnit(wiring.Component):
    """One round of one path a cycle; the twin of `open_node` and `next_flip` in `fixed_ops`.

    `NodeGroups` makes each group of a low-rate node look like a single lane. Type-I is then a
    Type-III node of four bits, Type-II an SPC and REP a Type-IV, and three steps serve every kind:

    ANCHOR  the weakest lane under each parity check becomes its anchor; not with a single group
    PRICE   each group prices the flip of its weakest other lane, and wrong parities are mended
    CHOOSE  the cheapest flip is offered; `threshold` is taken, to tell if it is `hopeless`

    `word` holds the hard decisions with the flips of earlier rounds, but no anchor's flip.
    `negatives` are the magnitudes of the negative `llrs`, and 0 for the others. The signs of the
    lanes in `shift` are turned first. `offer` and `choice` follow the inputs by `node_delay`
    cycles, `new_word` by one.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "kind": In(layouts.kind_bits),
                "repeat": In(1),
                "llrs": In(layouts.llrs),
                "negatives": In(ArrayLayout(config.formats.llr_bits - 1, config.lanes)),
                "outside": In(config.lanes),
                "word": In(config.lanes),
                "tried": In(config.lanes),
                "coset": In(layouts.coset),
                "metric": In(layouts.metric),
                "shift": In(layouts.shift),
                "threshold": In(layouts.metric),
                "new_word": Out(config.lanes),
                "offer": Out(layouts.offer),
                "choice": Out(layouts.choice),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        self.indices = range(config.node_groups)
        # The cycles from the trees to PRICE, and from the inputs.
        self.lag = int(config.typed_nodes)
        self.priced = tree_delay(config) + self.lag
        trees = self._trees(m)
        anchors, weakest, partners = self._anchor(m, trees.groups)
        groups = delayed(m, trees.groups, self.lag)
        kind, repeat = (delayed(m, each, self.priced) for each in (self.kind, self.repeat))
        coset, switch = self._coset(m, trees.groups, kind, repeat)

        parities, turned = Cat(group.parity for group in groups), coset.odd.any()
        odd = [wire(m, (parities & self._peers(kind, at)).xor() ^ turned) for at in self.indices]
        mends = wire(m, anchors & Cat(odd))
        flips = []
        for lane, partner, mended in zip(weakest, partners, odd, strict=True):
            # An anchor that was flipped flips back: its magnitude is subtracted.
            term = Cat(partner, 0) ^ mended.replicate(len(partner) + 1)
            # Either gives the carry. nextpnr may never route one net to both inputs on the iCE40,
            # which is the part for cores with a single group.
            low = mended if config.typed_nodes else Const(1)
            price = (Cat(low, lane.magnitude) + Cat(mended, term))[1 : len(term) + 1]
            flips.append(delayed(m, Cat(lane.member, price, lane.barred)))
        small = self._keep(m, trees, groups, gated(mends, ~repeat), repeat)

        high_rate = is_high_rate(kind)
        choice = Signal.like(self.choice)
        m.d.comb += [
            *(choice.anchors[at].eq(groups[at].least.member) for at in self.indices),
            choice.bits.eq(mends ^ gated(parities, ~high_rate)),
            choice.coset.eq(coset),
        ]
        # What flips along with a lane: its anchor, and in a low-rate node its whole group.
        along = [anchors & self._peers(kind, at) | ~high_rate << at for at in self.indices]
        self._choose(m, flips, switch, delayed(m, choice), [delayed(m, a) for a in along], small)
        return m

    def _trees(self, m: Module) -> NodeGroups:
        m.submodules.groups = trees = NodeGroups(self.config)
        signs = Cat(llr.sign for llr in self.llrs) ^ self.shift
        hard = wire(m, signs & Cat(llr.magnitude.any() for llr in self.llrs))
        high_rate = wire(m, is_high_rate(self.kind))
        m.d.comb += [
            trees.high_rate.eq(high_rate),
            trees.outside.eq(self.outside),
            trees.tried.eq(self.tried),
            trees.word.eq(Mux(self.repeat, self.word, gated(hard, high_rate))),
            self.new_word.eq(delayed(m, trees.word)),
        ]
        for lane, llr in enumerate(self.llrs):
            turned = lane < len(self.shift)
            negative = gated(llr.magnitude, signs[lane]) if turned else self.negatives[lane]
            m.d.comb += [
                trees.magnitudes[lane].eq(llr.magnitude),
                trees.negatives[lane].eq(negative),
            ]
        return trees

    def _peers(self, kind: Value, group: int) -> Value:
        """The groups under the same parity check as this one."""
        if not self.config.typed_nodes:
            return is_kind(kind, NodeKind.SPC, *FROZEN)  # REP is then Rate-1 on one lane.
        by_distance = (
            ~is_kind(kind, NodeKind.RATE1),
            is_kind(kind, *_ONE_CHECK),
            is_kind(kind, *_ONE_CHECK, *_TWO_CHECKS),
            is_kind(kind, *_ONE_CHECK),
        )
        return Cat(by_distance[other - group] for other in self.indices)

    def _anchor(self, m: Module, groups: Any) -> tuple[Value, list[Any], list[Value]]:
        """Which groups hold an anchor; each one's weakest other lane, and its anchor's size."""
        kind = delayed(m, self.kind, tree_delay(self.config) - 1)
        peers = [delayed(m, self._peers(kind, at)) for at in self.indices]
        ahead = those_ahead(m, [group.least.as_value() for group in groups])
        leads = (peers[at][at] & ~(peers[at] & ahead[at]).any() for at in self.indices)
        anchors = wire(m, Cat(leads))
        weakest, partners = [], []
        for at, group in enumerate(groups):
            lane = wire(m, Mux(anchors[at], group.second, group.least), self.layouts.weak_lane)
            partner = _chosen([each.least.magnitude for each in groups], anchors & peers[at])
            weakest.append(delayed(m, lane, self.lag))
            partners.append(delayed(m, wire(m, partner), self.lag))
        return delayed(m, anchors, self.lag), weakest, partners

    def _coset(self, m: Module, groups: Any, kind: Value, repeat: Value) -> tuple[Any, Any]:
        """At PRICE, whether the groups' parities are odd; at CHOOSE, the price of the switch."""
        coset = Signal(self.layouts.coset)
        if not self.config.typed_nodes:
            return coset, None
        even, odd = (
            total(m, [gated(group.least.magnitude, group.parity ^ side) for group in groups])
            for side in range(2)
        )
        saved = delayed(m, wire(m, odd - even))
        earlier, switching = delayed(m, self.coset, self.priced), is_kind(kind, *_SWITCHING)
        m.d.comb += [
            coset.odd.eq(switching & Mux(repeat, earlier.odd, saved[-1])),
            coset.tried.eq(~switching | repeat & earlier.tried),
        ]
        price = (saved[:-1] ^ saved[-1].replicate(len(odd))) + saved[-1]
        return coset, delayed(m, Cat(price[: len(odd)], coset.tried))

    def _keep(self, m: Module, trees: Any, groups: Any, mends: Value, repeat: Value) -> Value:
        """Offer the metric of the present word. Returns if that is below half the largest."""
        config, formats = self.config, self.config.formats
        floor = delayed(m, total(m, [group.floor for group in trees.groups]), self.lag)
        mended = [gated(group.least.magnitude, mends[at]) for at, group in enumerate(groups)]
        base = delayed(m, trees.base, self.lag)
        opened = gated(floor, ~repeat).shift_left(formats.metric_shift) + gated(base, ~repeat)
        so_far = delayed(m, wire(m, delayed(m, self.metric, self.priced) + opened))
        kept = wire(m, so_far + delayed(m, total(m, mended)).shift_left(formats.metric_shift))
        spread = self._spread(m, trees, base) if config.typed_nodes else delayed(m, base)
        m.d.comb += [
            self.offer.kept.eq(delayed(m, saturated(kept, formats.metric_bits))),
            self.offer.base.eq(delayed(m, spread)),
        ]
        return ~kept[formats.metric_bits - 1 :].any()

    def _spread(self, m: Module, trees: Any, base: Value) -> Value:
        """`Split.base`, at CHOOSE. What Type-I and Type-II flip are groups, not lanes."""
        formats, kind = self.config.formats, delayed(m, self.kind, self.priced)
        table = formats.path_metric_table(self.config.min_sum)
        costs = [delayed(m, table_lookup(table, each.least.magnitude)) for each in trees.groups]
        parities = [0] * (1 << len(kind))
        for node in possible_nodes(self.config):
            parities[kind_of(node).value] = parity_cost(node, formats)
        flipped = delayed(m, wire(m, Mux(is_high_rate(kind), base, total(m, costs))))
        spread = wire(m, flipped - delayed(m, table_lookup(parities, kind)))
        return cleared(spread[:-1], ~spread[-1])

    def _choose(
        self, m: Module, flips: list[Value], switch: Any, found: Any, along: list[Any], small: Value
    ) -> None:
        """The lowest lane wins a tie between flips, and the switch wins against them."""
        formats, member_bits = self.config.formats, len(found.anchors[0])
        cheapest = wire(m, Cat(~rivals.any() for rivals in those_ahead(m, flips)))
        choice = Signal.like(self.choice)
        lanes = [Cat(Const(at, self.indices), flips[at][:member_bits]) for at in self.indices]
        m.d.comb += [
            choice.eq(found),
            choice.position.eq(_chosen(lanes, cheapest)),
            choice.along.eq(_chosen(along, cheapest)),
        ]

        def in_metric_steps(price: Value) -> Value:
            return wire(m, saturated(price.shift_left(formats.metric_shift), formats.metric_bits))

        prices = [(in_metric_steps(flip[member_bits:-1]), flip[-1]) for flip in flips]
        penalty = _chosen([price for price, _ in prices], cheapest)
        if switch is not None:
            cheaper = any_of(~flip[-1] & (flip[member_bits:-1] < switch[:-1]) for flip in flips)
            prices.append((in_metric_steps(switch[:-1]), switch[-1]))
            m.d.comb += choice.switch.eq(~switch[-1] & ~cheaper)
            penalty = Mux(choice.switch, prices[-1][0], penalty)
        m.d.comb += [self.offer.penalty.eq(delayed(m, penalty)), self.choice.eq(delayed(m, choice))]
        if self.config.shortcut:
            hopeful = any_of(~barred & (price < self.threshold) for price, barred in prices)
            # Below half the largest metric each, metric and threshold cannot saturate their sum.
            prunes = self.threshold.any() & ~self.threshold[-1] & small
            m.d.comb += self.offer.hopeless.eq(delayed(m, prunes & ~hopeful))


def _chosen(values: list[Value], one_hot: Value) -> Value:
    return reduce(or_, (gated(value, one_hot[at]) for at, value in enumerate(values)))
