"""The words of a node and their flips, for the lockstep decoder.

A position's key is its magnitude above its index, so that the lower index wins a tie. Keys replace
a node's LLRs, and stay in the lanes of the origins, as do the keys of its anchors.
"""

from typing import TYPE_CHECKING, NamedTuple

from sopfscl.golden.decoders.fixed_ops import GROUPS

from .lockstep_ops import LANE_BITS, NodeWord, filled, look_up, read, write
from .native import inlined
from .simd import Lanes, absolute, minimum, permute_wide, where
from .typed_nodes import ALL_GROUPS, REPEATED

if TYPE_CHECKING:
    from .lockstep import LockstepDecoder

LAST_KEY = (1 << 15) - 1
_SWITCHED = 1 << GROUPS


class Flip(NamedTuple):
    """What a path offers: the position with `key`, and with it the anchors of some groups."""

    key: Lanes
    groups: Lanes  # A bit for each. With all four, Type-IV switches, and flips no position.
    penalty: Lanes


@inlined
def hard_decision(d: "LockstepDecoder", size: int) -> tuple[NodeWord, Lanes]:
    """A node's likeliest bits, and what they cost."""
    table = read(d.metric_table, 0)
    low = high = cost = filled(d, 0)
    for at in range(size):
        llr = read(d.rows, 2 * size - 1 - at)
        cost = cost + look_up(table, absolute(llr))
        low, high = low << 1 | llr >> LANE_BITS - 1, high << 1 | low >> LANE_BITS - 1
    return NodeWord(low, high), cost


@inlined
def mismatches(d: "LockstepDecoder", size: int) -> tuple[Lanes, Lanes]:
    """What a word of zeros and one of ones cost more than the hard decision."""
    negative = both = filled(d, 0)
    for at in range(size, 2 * size):
        llr = read(d.rows, at)
        negative, both = negative - minimum(llr, 0), both + llr
    return negative << d.metric_shift, both + negative << d.metric_shift


@inlined
def fold(d: "LockstepDecoder", size: int) -> Lanes:
    """Make a node of four bits out of Type-I or Type-II, and return its hard word's mismatch."""
    mismatch = filled(d, 0)
    for group in range(GROUPS):
        both = filled(d, 0)
        for at in range(size + group, 2 * size, GROUPS):
            llr = read(d.rows, at)
            mismatch, both = mismatch - minimum(llr, 0), both + llr
        write(d.rows, GROUPS + group, both)
        mismatch = mismatch + minimum(both, 0)
    return mismatch << d.metric_shift


@inlined
def unfolded(word: NodeWord, size: int) -> NodeWord:
    ones, repeated = (1 << size) - 1, word.low * REPEATED
    return NodeWord(repeated & ones, repeated & ones >> LANE_BITS)


@inlined
def mend(d: "LockstepDecoder", stage: int, groups: int, hard: NodeWord) -> tuple[Lanes, Lanes]:
    """List a node's keys. Returns the anchors that its likeliest word flips, and their cost."""
    size, odd, span = 1 << stage, hard.low ^ hard.high, LANE_BITS // 2
    while groups and span >= groups:
        odd, span = odd ^ odd >> span, span >> 1
    odd = odd & (1 << groups) - 1
    mending = switched = filled(d, 0)
    for group in range(max(groups, 1)):
        anchor, at = filled(d, LAST_KEY), group
        while at < size:
            key = absolute(read(d.rows, size + at)) << stage | at
            write(d.rows, size + at, key)
            anchor, at = minimum(anchor, key), at + max(groups, 1)
        write(d.anchors, group, anchor)
        write(d.tried, group, anchor if groups else filled(d, -1))
        cost = where(odd & 1 << group > 0, anchor >> stage, 0)
        mending, switched = mending + cost, switched + (anchor >> stage) - cost
    if groups == GROUPS:
        odd, mending = where(switched < mending, odd ^ ALL_GROUPS, odd), minimum(switched, mending)
    return odd, mending << d.metric_shift


@inlined
def next_flip(d: "LockstepDecoder", stage: int, groups: int, mended: Lanes, origin: Lanes) -> Flip:
    """Each path's cheapest untried flip."""
    size, best = 1 << stage, filled(d, LAST_KEY)
    offered = which = switch = filled(d, 0)
    for group in range(max(groups, 1)):
        tried, weakest, at = read(d.tried, group), filled(d, LAST_KEY), size + group
        while at < 2 * size:
            key = permute_wide(read(d.rows, at), origin)
            weakest, at = where(key > tried, minimum(weakest, key), weakest), at + max(groups, 1)
        candidate = weakest
        if groups:
            cost = permute_wide(read(d.anchors, group), origin) >> stage
            cost = where(mended & 1 << group > 0, 0 - cost, cost)
            candidate = where(weakest < LAST_KEY, weakest + (cost << stage), weakest)
            switch = switch + cost
        cheaper = candidate < best
        offered, which = (
            where(cheaper, weakest, offered),
            where(cheaper, filled(d, 1 << group), which),
        )
        best = minimum(best, candidate)
    penalty = best >> stage
    if groups == GROUPS:
        switches = (mended < _SWITCHED) & ((switch <= penalty) | (best > LAST_KEY - 1))
        penalty, which = where(switches, switch, penalty), where(switches, ALL_GROUPS, which)
    return Flip(offered, which, penalty << d.metric_shift)


@inlined
def pass_on(
    d: "LockstepDecoder", groups: int, flip: Flip, parent: Lanes, flipped: Lanes, mended: Lanes
) -> Lanes:
    """Mark the parents' flips as tried. Takes and returns the survivors' `mended` anchors."""
    for group in range(max(groups, 1)):
        tried = where(flip.groups ^ 1 << group < 1, flip.key, read(d.tried, group))
        write(d.tried, group, permute_wide(tried, parent))
    which = permute_wide(flip.groups, parent)
    mended = where(which < ALL_GROUPS, mended, mended | _SWITCHED)
    return where(flipped, mended ^ which, mended)


@inlined
def toggled(word: NodeWord, stage: int, key: Lanes, mask: Lanes) -> NodeWord:
    index = key & (1 << stage) - 1
    bit = where(mask, 1 << (index & LANE_BITS - 1), 0)
    upper = where(index < LANE_BITS, 0, bit)
    return NodeWord(word.low ^ bit ^ upper, word.high ^ upper)


@inlined
def with_anchors(
    d: "LockstepDecoder", stage: int, groups: int, word: NodeWord, mended: Lanes, origin: Lanes
) -> NodeWord:
    for group in range(groups):
        anchor = permute_wide(read(d.anchors, group), origin)
        word = toggled(word, stage, anchor, mended & 1 << group > 0)
    return word
