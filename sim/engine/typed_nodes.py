"""Type-I to Type-IV nodes for `fixed.py`, in which each path finds its own next flip.

A position's group is its index modulo the number of groups. So one vector holds a value for each
group, repeated along its lanes, and fits any part of a node. A key is a magnitude above an index
of `stage` bits.
"""

from typing import TYPE_CHECKING

import numpy as np

from sopfscl.golden.decoders.fixed_ops import GROUPS

from .fixed_ops import NO_KEY, agreement, node_llrs
from .native import inlined
from .simd import (
    SHORT_LANES,
    Lanes,
    absolute,
    convert,
    lane_numbers,
    least,
    load,
    maximum,
    minimum,
    pack,
    permute,
    spread,
    store,
    total,
    unpack,
    where,
)
from .tree import fill_word, llr_row
from .words import toggle, word_count

if TYPE_CHECKING:
    from .fixed import FixedDecoder

FOLDED_STAGE = GROUPS.bit_length() - 1
ALL_GROUPS = (1 << GROUPS) - 1
REPEATED = 0x1111111111111111  # Times four bits, it repeats them.
_SWITCH = -1  # In place of a position: Type-IV flips its four anchors.


@inlined
def _across(x: Lanes, span: int) -> Lanes:
    return permute(x, lane_numbers(x) ^ span)


@inlined
def _least_of_groups(keys: Lanes, groups: int) -> Lanes:
    keys = minimum(keys, _across(keys, 8))
    keys = minimum(keys, _across(keys, 4))
    if groups <= 2:
        keys = minimum(keys, _across(keys, 2))
    return minimum(keys, _across(keys, 1)) if groups == 1 else keys


@inlined
def _odd_groups(d: "FixedDecoder", stage: int, path: int, groups: int) -> int:
    """A bit for each of four lanes, set if the path's word is odd in that lane's group."""
    odd = 0
    for at in range(word_count(stage)):
        odd ^= d.word[path * d.words + at]
    for span in (32, 16, 8, 4):
        odd ^= odd >> span
    if groups <= 2:
        odd = ((odd ^ odd >> 2) & 3) * 5
    return ((odd ^ odd >> 1) & 1) * ALL_GROUPS if groups == 1 else odd & ALL_GROUPS


@inlined
def _key_row(stage: int, origin: int) -> int:
    return origin * max(1 << stage, SHORT_LANES)


@inlined
def _fold(d: "FixedDecoder", stage: int, path: int) -> tuple[Lanes, int]:
    """Make a node of four bits out of Type-I or Type-II: its keys, and its hard word's mismatch."""
    sums = negative = spread(0, load(d.position_keys, 0))
    for at in range(0, 1 << stage, SHORT_LANES):
        llrs = convert(node_llrs(d, stage, path, at, 0), np.int32)
        sums, negative = sums + llrs, negative - minimum(llrs, 0)
    sums = sums + _across(sums, 8)
    sums = sums + _across(sums, 4)
    lanes, row, base = lane_numbers(sums), _key_row(FOLDED_STAGE, path), 0
    keys = absolute(sums) << FOLDED_STAGE | lanes & GROUPS - 1
    store(d.position_keys, row, where(lanes < GROUPS, keys, -1))
    for at in range(row, row + GROUPS):
        base += d.metric_table[min(d.position_keys[at] >> FOLDED_STAGE, d.metric_last)]
    d.base[path], d.word[path * d.words] = base, pack(sums < 0) & ALL_GROUPS
    return keys, total(negative + where(lanes < GROUPS, minimum(sums, 0), 0))


@inlined
def _list_keys(d: "FixedDecoder", stage: int, path: int) -> Lanes:
    """Store a node's keys, and return the least of each lane."""
    lowest = spread(NO_KEY, load(d.position_keys, 0))
    for at in range(0, 1 << stage, SHORT_LANES):
        llrs = convert(load(d.llrs, llr_row(d, stage, path, SHORT_LANES) + at), np.int32)
        lanes = lane_numbers(llrs)
        keys, within = absolute(llrs) << stage | lanes + at, lanes < 1 << stage
        store(d.position_keys, _key_row(stage, path) + at, where(within, keys, -1))
        lowest = where(within, minimum(lowest, keys), lowest)
    return lowest


@inlined
def _anchor_costs(anchors: Lanes, stage: int, mended: int) -> Lanes:
    """What it costs to flip each anchor. `mended` marks those that differ from the hard word."""
    return where(unpack(mended * REPEATED, anchors), 0 - (anchors >> stage), anchors >> stage)


@inlined
def _flip_anchors(d: "FixedDecoder", stage: int, groups: int, path: int, which: int) -> None:
    for group in range(groups):
        index = d.anchor_keys[d.origin[path] * SHORT_LANES + group] & (1 << stage) - 1
        toggle(d.word, path * d.words, index, which >> group & 1)


@inlined
def open_typed(d: "FixedDecoder", stage: int, groups: int, folds: bool, parity_cost: int) -> None:
    """Move each path to its likeliest word, which has only four bits if the node `folds`."""
    flip_stage = FOLDED_STAGE if folds else stage
    for path in range(d.live):
        cost = agreement(d, stage, path)
        d.base[path] = max(cost - parity_cost, 0)
        lowest, mismatch = _fold(d, stage, path) if folds else (_list_keys(d, stage, path), 0)
        anchors, mended = _least_of_groups(lowest, groups), _odd_groups(d, flip_stage, path, groups)
        costs = where(lane_numbers(anchors) < groups, _anchor_costs(anchors, flip_stage, mended), 0)
        mending = -total(minimum(costs, 0))
        if groups == GROUPS:
            switched = total(maximum(costs, 0))
            mended, mending = mended ^ ALL_GROUPS * (switched < mending), min(switched, mending)
        store(d.anchor_keys, path * SHORT_LANES, anchors)
        store(d.tried_keys, path * SHORT_LANES, anchors)
        d.mended[path], d.may_switch[path] = mended, groups == GROUPS
        _flip_anchors(d, flip_stage, groups, path, mended)
        d.path_metric[path] += cost + (mismatch + mending << d.metric_shift)


@inlined
def next_typed_flip(d: "FixedDecoder", stage: int, groups: int, path: int) -> int:
    """Find a path's cheapest untried flip, and return its penalty in LLR steps.

    What the path's children inherit goes to the second half of its arrays.
    """
    origin, heir = d.origin[path], d.list_size + path
    costs = _anchor_costs(load(d.anchor_keys, origin * SHORT_LANES), stage, d.mended[path])
    tried, added = load(d.tried_keys, path * SHORT_LANES), costs << stage
    best, lanes = spread(NO_KEY, tried), lane_numbers(tried)
    for at in range(0, 1 << stage, SHORT_LANES):
        keys = load(d.position_keys, _key_row(stage, origin) + at)
        best = where(keys > tried, minimum(best, keys + added), best)
    key, may_switch = least(best), d.may_switch[path]
    penalty, position = key >> stage, key & (1 << stage) - 1
    switch = total(where(lanes < GROUPS, costs, 0))
    if may_switch and switch <= penalty:
        penalty, position, may_switch = switch, _SWITCH, 0
    else:
        tried = where((lanes ^ position) & groups - 1 < 1, key - added, tried)
    store(d.tried_keys, heir * SHORT_LANES, tried)
    d.offered[path], d.mended[heir], d.may_switch[heir] = position, d.mended[path], may_switch
    return penalty


@inlined
def follow_typed(d: "FixedDecoder", stage: int, groups: int) -> None:
    """Give each survivor what its parent has tried, and flip it if it is the parent's flip."""
    first_group = 1 if groups == GROUPS else 5 if groups == 2 else ALL_GROUPS  # Among four lanes.
    for path in range(d.live):
        heir, position = d.list_size + d.parent[path], d.offered[d.parent[path]]
        store(d.tried_keys, path * SHORT_LANES, load(d.tried_keys, heir * SHORT_LANES))
        d.mended[path], d.may_switch[path] = d.mended[heir], d.may_switch[heir]
        if d.choice[path]:
            which = ALL_GROUPS
            if position != _SWITCH:
                which = first_group << (position & groups - 1)
                toggle(d.word, path * d.words, position)
            d.mended[path] ^= which
            _flip_anchors(d, stage, groups, path, which)


@inlined
def unfold(d: "FixedDecoder", stage: int) -> None:
    for path in range(d.live):
        fill_word(d, stage, path, d.word[path * d.words] * REPEATED)
