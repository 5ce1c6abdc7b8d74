"""The integer arithmetic of the fixed-point decoder. Each function has a twin in `hw`."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Bits, Flags, Ints
from ..support.formats import Formats
from .schedule import Node

_ABSENT = 1 << 30  # Sorts behind every metric and magnitude.
GROUPS = 4  # The most parity groups of a node, and the bits that Type-I and Type-II repeat.


def look_up(table: tuple[int, ...], index: Ints) -> Ints:
    return np.take(table, index, mode="clip")


def box_plus(a: Ints, b: Ints, table: tuple[int, ...]) -> Ints:
    """The f function: min-sum and two corrections, which never take it past zero."""
    x, y = np.abs(a), np.abs(b)
    magnitude = np.minimum(x, y) + look_up(table, x + y) - look_up(table, np.abs(x - y))
    return np.where((a < 0) ^ (b < 0), -magnitude, magnitude)


def g_function(a: Ints, b: Ints, partial_sum: Bits, llr_max: int) -> Ints:
    return np.clip(np.where(partial_sum, b - a, b + a), -llr_max, llr_max)


def mass_sum(a: Ints, b: Ints, formats: Formats) -> Ints:
    """The sum of two probabilities held as −ln P: max* with the signs turned."""
    return np.minimum(a, b) - look_up(formats.mass_table(), np.abs(a - b))


def halved(mass: Ints, times: int, formats: Formats) -> Ints:
    return np.minimum(mass + formats.halving_cost(times), formats.metric_max)


def floored(mass: Ints, formats: Formats) -> Ints:
    return np.maximum(mass, -formats.metric_max)


class Split(NamedTuple):
    """One round of a node for each path: its likeliest word and the next alternative.

    `cost` is what `word` adds to the path metric. The alternative is `word ^ flip` and costs
    `penalty` more. `tried` marks the positions that later rounds must leave alone. `base` is the
    cost of the hard decision on what is flipped, less the `parity_cost`: all words together are
    about e^`base` times as likely.
    """

    word: Bits
    cost: Ints
    flip: Bits
    penalty: Ints
    tried: Flags
    base: Ints


def open_node(node: Node, llrs: Ints, formats: Formats, min_sum: bool) -> Split:
    """The first round of a node."""
    table, untried = formats.path_metric_table(min_sum), np.zeros(llrs.shape, dtype=bool)
    base = look_up(table, np.abs(llrs)).sum(-1)

    def mismatch(word: Bits) -> Ints:
        return (np.abs(llrs) * (word ^ (llrs < 0))).sum(-1) << formats.metric_shift

    if node.low_rate and node.information <= 1:  # Rate-0 and REP
        bit = ((llrs.sum(-1) < 0) & (node.information > 0)).astype(np.uint8)
        word = np.broadcast_to(bit[..., None], llrs.shape)
        cost = mismatch(word)
        penalty = mismatch(word ^ np.uint8(1)) - cost
        return Split(word, base + cost, np.ones_like(word), penalty, untried, base)
    source, folded = _folded(node, llrs)
    word = np.tile(_likeliest_word(source, folded), node.size // source.size)
    spread = np.maximum(look_up(table, np.abs(folded)).sum(-1) - parity_cost(node, formats), 0)
    split = next_flip(node, llrs, word, untried, spread, formats)
    return split._replace(cost=base + mismatch(word))


def parity_cost(node: Node, formats: Formats) -> int:
    """Only 2^−frozen of all words keep the parities of Type-III or Type-IV."""
    return formats.halving_cost(node.frozen) if node.frozen > 1 and not node.low_rate else 0


def next_flip(
    node: Node, llrs: Ints, word: Bits, tried: Flags, base: Ints, formats: Formats
) -> Split:
    """Offer the cheapest untried flip of a node with several information bits.

    A position flips along with the anchor of its group, which keeps the group's parity. Type-IV
    may instead flip its four anchors, and does so if that costs no more.
    """
    source, llrs = _folded(node, llrs)
    tried, anchors = tried[..., : source.size], _anchors(source, llrs)
    costs = np.where(word[..., : source.size], -llrs, llrs)
    groups = max(source.parity_groups, 1)
    penalties = costs + np.tile(_by_group(costs * anchors, groups).sum(-1), source.size // groups)
    position = _weakest(penalties, tried | anchors)
    its_group = np.tile(_by_group(position, groups).any(-1), source.size // groups)
    flip = position | anchors & its_group
    if groups == GROUPS:
        cheapest = np.where(tried | anchors, _ABSENT, penalties).min(-1)
        switches = (~(tried & anchors).any(-1) & ((costs * anchors).sum(-1) <= cheapest))[..., None]
        position, flip = np.where(switches, anchors, position), np.where(switches, anchors, flip)
    penalty = (costs * flip).sum(-1) << formats.metric_shift
    flip, tried = (np.tile(each, node.size // source.size) for each in (flip, tried | position))
    return Split(word, np.zeros_like(penalty), flip.astype(np.uint8), penalty, tried, base)


def _folded(node: Node, llrs: Ints) -> tuple[Node, Ints]:
    """Type-I and Type-II repeat a Type-III or SPC word of four bits: that node, and its LLRs."""
    if not node.low_rate:
        return node, llrs
    return Node(0, GROUPS, GROUPS - node.information), _by_group(llrs, GROUPS).sum(-1)


def _by_group(values: np.ndarray, groups: int) -> np.ndarray:
    """Axes (..., group, member). A position's group is its index modulo `groups`."""
    return values.reshape(*values.shape[:-1], -1, groups).swapaxes(-1, -2)


def _anchors(node: Node, llrs: Ints) -> Flags:
    """The weakest position of each parity group."""
    if not node.frozen:
        return np.zeros(llrs.shape, dtype=bool)
    weakest = _weakest(_by_group(np.abs(llrs), node.parity_groups), np.False_)
    return weakest.swapaxes(-1, -2).reshape(llrs.shape)


def _likeliest_word(node: Node, llrs: Ints) -> Bits:
    """The hard decision, mended at the anchors. Type-IV is odd only if that is cheaper."""
    hard, groups = (llrs < 0).astype(np.uint8), node.parity_groups
    if not groups:
        return hard
    anchors, odd = _anchors(node, llrs), np.bitwise_xor.reduce(_by_group(hard, groups), -1)
    mends = anchors & np.tile(odd, node.size // groups)
    if groups == GROUPS:
        saved = (np.abs(llrs) * np.where(mends, 1, -1) * anchors).sum(-1, keepdims=True)
        mends ^= anchors & (saved > 0)
    return hard ^ mends


def unseen_words(flipped: Ints, base: Ints, formats: Formats) -> Ints:
    """An estimate of a path's words that a node never offered, from the last flip that it did.

    The next flip is at most as likely as that one, and may come with any of the other positions.
    """
    return floored(flipped - base, formats)


def _weakest(magnitude: Ints, excluded: Flags | np.bool_) -> Flags:
    """One-hot; the lowest index wins a tie."""
    index = np.where(excluded, _ABSENT, magnitude).argmin(-1)
    return np.arange(magnitude.shape[-1]) == index[..., None]


def best_candidates(metrics: Ints, eligible: Flags, limit: Ints) -> Flags:
    """The sorter: the `limit` lowest eligible metrics of each frame; the lower index wins a tie."""
    order = np.argsort(np.where(eligible, metrics, _ABSENT), axis=1, kind="stable")
    return eligible & (np.argsort(order, axis=1) < limit[:, None])
