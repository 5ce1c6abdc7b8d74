"""The fixed-point decoder with a lane for each path: eight frames at once with a list of four.

A try costs the same however few paths are alive. That beats the decoder of `fixed.py`, which loops
over live paths, when lists are short or full. The results of the two are the same, bit for bit.
"""

from typing import NamedTuple

import numpy as np

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.fixed_ops import GROUPS
from sopfscl.golden.decoders.options import Options
from sopfscl.golden.support.formats import Formats

from .fixed import FixedDecoder, decide, quantize
from .lockstep_nodes import (
    LAST_KEY,
    Flip,
    fold,
    hard_decision,
    mend,
    mismatches,
    next_flip,
    pass_on,
    toggled,
    unfolded,
    with_anchors,
)
from .lockstep_ops import (
    ABSENT,
    LANE_BITS,
    LARGEST_NODE,
    NodeWord,
    accumulate,
    ascend,
    at_place,
    f_stage,
    filled,
    g_stage,
    lane_count,
    left_start,
    mass_correction,
    own_lanes,
    places,
    taken_places,
    write,
)
from .native import Longs, Shorts, Variable, caster, inlined, kernel, merged, zeros
from .simd import (
    WIDE_LANES,
    Lanes,
    absolute,
    convert,
    count_ones,
    has_wide_lanes,
    load_wide,
    maximum,
    minimum,
    pack,
    permute_wide,
    total,
    trailing_zeros,
    where,
)
from .tree import begin_try, wants_try
from .typed_nodes import ALL_GROUPS, FOLDED_STAGE

_SHORT_LIST = 8
_LONGEST_CODE = 4096  # Longer rows would not stay in the cache.
_COUNT, _METRIC, _DROPPED, _UNSEEN = range(4)


class LockstepDecoder(FixedDecoder):
    """Makes in lockstep the tries that gain by it."""

    group: Variable[int]  # Lanes for each frame: a power of two.
    batch: Longs  # The frames in the lanes,
    quantized: Shorts  # and a row of channel LLRs for each.
    rows: Shorts  # The LLRs of a stage begin at vector 2^stage.
    path_words: Shorts
    left_words: Shorts
    left_origins: Shorts
    anchors: Shorts  # For each parity group of a node, the key of its weakest position,
    tried: Shorts  # and of the last that a path has offered.
    outcome: Shorts

    def __init__(self, code: PolarCode, options: Options, formats: Formats, capacity: int) -> None:
        super().__init__(code, options, formats, capacity)
        self.fits = has_wide_lanes() and not self.shift_words and self._fits_lanes()
        if self.fits:
            length = max(code.n, 64)
            self.batch = zeros(WIDE_LANES, np.int64)
            self.rows = zeros(2 * length * WIDE_LANES, np.int16)
            self.anchors, self.tried = (zeros(GROUPS * WIDE_LANES, np.int16) for _ in range(2))
            for name in ("quantized", "path_words", "left_words", "left_origins", "outcome"):
                setattr(self, name, zeros(length * WIDE_LANES, np.int16))

    def _fits_lanes(self) -> bool:
        """Whether no sum overflows 16 bits, and each table is read by a shuffle or two."""
        size = 1 << int(self.node_stage.max())
        dearest = size * ((self.llr_max << self.metric_shift) + int(self.metric_table[0]))
        return (
            1 << self.stages <= _LONGEST_CODE
            and size <= LARGEST_NODE
            and dearest + self.metric_max <= LAST_KEY
            and size * (2 * self.llr_max + 1) < LAST_KEY
            and self.metric_max < ABSENT // 4
            and max(self.box_plus_last, self.metric_last, self.mass_last // 2) < WIDE_LANES
        )

    def in_lockstep(self, attempt: int) -> bool:
        limit, eta = self.attempts[attempt]
        well_filled = limit <= _SHORT_LIST or attempt > 0 or not eta
        return self.fits and not self.keeps_lists and limit <= WIDE_LANES and well_filled

    def make_try(self, frames: int, attempt: int) -> None:
        if self.in_lockstep(attempt):
            self.group = 1 << (self.attempts[attempt].list_size - 1).bit_length()
            _make_try(self.address, frames, attempt)
        else:
            super().make_try(frames, attempt)


_decoder_at = caster(LockstepDecoder)


class _Lists(NamedTuple):
    """The metric and the sorted candidates are each path's own, and the rest its frame's."""

    live: Lanes  # How many paths.
    metric: Lanes
    dropped: Lanes
    unseen: Lanes
    sorted_paths: Lanes
    offset: Lanes  # in 32 bits


class _Survivors(NamedTuple):
    parent: Lanes
    flipped: Lanes  # Masks: the survivor is its parent's flip,
    any_flipped: Lanes  # and some survivor of its frame is.


@inlined
def _ranks(d: LockstepDecoder, kept: Lanes, flipped: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """How many candidates come before each, and the best metric."""
    kept_rank = flipped_rank = filled(d, 0)
    best, place = filled(d, ABSENT), places(d)
    for other in range(count_ones(taken_places(d, kept < ABSENT))):
        lanes = at_place(d, other)
        first, second = permute_wide(kept, lanes), permute_wide(flipped, lanes)
        best = minimum(best, first)
        # The earlier candidate wins a tie.
        first = where(place > other, first - 1, first)
        second = where(place > other, second - 1, second)
        kept_rank = where(first < kept, kept_rank + 1, kept_rank)
        kept_rank = where(second < kept, kept_rank + 1, kept_rank)
        ahead = (first < flipped) | (lanes ^ own_lanes(d) < 1)
        flipped_rank = where(ahead, flipped_rank + 1, flipped_rank)
        flipped_rank = where(second < flipped, flipped_rank + 1, flipped_rank)
    return kept_rank, flipped_rank, best


@inlined
def _gathered(d: LockstepDecoder, children: Lanes) -> tuple[Lanes, _Survivors]:
    """From how many candidates of each path survive: the length of the new list, and its places."""
    place, parent, left = places(d), own_lanes(d), taken_places(d, children > 0)
    length = first = most = filled(d, 0)
    while left:
        lanes = at_place(d, trailing_zeros(left))
        count, reached = permute_wide(children, lanes), length <= place
        parent, first = where(reached, lanes, parent), where(reached, length, first)
        length, most = length + count, maximum(most, count)
        left &= left - 1
    return length, _Survivors(parent, first < place, most > 1)


@inlined
def _select(
    d: LockstepDecoder, lists: _Lists, active: Lanes, cost: Lanes, penalty: Lanes, splits: bool
) -> tuple[_Lists, _Survivors, Lanes, Lanes]:
    """Prune and sort one round of the `active` frames, and leave the others as they are.

    Also returns the flips' metrics, and the best metric, which the unseen mass has yet to lose.
    """
    live, absent = places(d) < lists.live, filled(d, ABSENT)
    kept = pair = where(live, minimum(lists.metric + cost, d.metric_max), absent)
    flipped = bound = absent
    if splits:
        flipped = where(live & active, minimum(kept + penalty, d.metric_max), absent)
        pair = where(live, kept - mass_correction(d, penalty), absent)
    if d.threshold:
        codebook_mass = accumulate(d, lists.dropped, where(active, pair, absent))
        bound = where(active, codebook_mass + d.threshold, absent)
    kept_rank, flipped_rank, best = _ranks(d, kept, flipped)
    keeps, flips = (kept < bound) | (live & (kept_rank < 1)), flipped < bound
    likely = where(keeps, filled(d, 1), 0) + where(flips, filled(d, 1), 0)
    sorted_paths = lists.sorted_paths + where(active, likely * int(splits), 0)

    keeps, flips = keeps & (kept_rank < d.limit), flips & (flipped_rank < d.limit)
    dropped = accumulate(d, lists.dropped, where(keeps, where(flips, absent, flipped), pair))
    length, survivors = _gathered(d, where(keeps, where(flips, filled(d, 2), 1), 0))
    if d.early_stop:
        length = where(best < bound, length, 0)
    parent = survivors.parent
    metric = where(survivors.flipped, permute_wide(flipped, parent), permute_wide(kept, parent))
    dropped = maximum(dropped - best, -d.metric_max)
    offset = lists.offset + convert(best, np.int32)
    return (
        _Lists(length, metric - best, dropped, lists.unseen, sorted_paths, offset),
        survivors,
        flipped,
        best,
    )


@inlined
def _decode_node(d: LockstepDecoder, lists: _Lists, node: int) -> _Lists:
    stage, frozen, low_rate = d.node_stage[node], d.node_frozen[node], d.node_low_rate[node]
    size, groups, origin = 1 << stage, d.node_groups[node], own_lanes(d)
    information, ones = size - frozen, (1 << size) - 1
    listed, folds = low_rate and not groups, low_rate and groups > 0
    lists = _Lists(
        lists.live,
        lists.metric,
        minimum(lists.dropped + d.node_halving[node], d.metric_max),
        minimum(lists.unseen + d.node_halving[node], d.metric_max),
        lists.sorted_paths,
        lists.offset,
    )
    word, base = hard_decision(d, size)  # `base` stays in the lanes of the origins.
    cost, flip_stage, mended = base, stage, filled(d, 0)
    flip = Flip(mended, mended, mended)
    if listed:
        for_zeros, for_ones = mismatches(d, size)
        pattern = where(for_ones < for_zeros, filled(d, -information), 0)
        word = NodeWord(pattern & ones, pattern & ones >> LANE_BITS)
        cost = base + where(pattern < 0, for_ones, for_zeros)
        flip = Flip(mended, mended, absolute(for_ones - for_zeros))
    else:
        if folds:
            cost, flip_stage = cost + fold(d, size), FOLDED_STAGE
            word, base = hard_decision(d, GROUPS)
        mended, mending = mend(d, flip_stage, groups, word)
        cost, base = cost + mending, maximum(base - d.node_parity_cost[node], 0)

    active, rounds = lists.live > 0, max(1, min(information, d.limit - 1))
    for turn in range(rounds):
        if not listed:
            flip = next_flip(d, flip_stage, groups, mended, origin)
        lists, survivors, flips, best = _select(
            d, lists, active, cost, flip.penalty, information > 0
        )
        unseen = lists.unseen
        if turn + 1 < information:
            rest = maximum(flips - permute_wide(base, origin), -d.metric_max)
            if turn + 1 < rounds:
                rest = where(survivors.any_flipped, ABSENT, rest)
            unseen = accumulate(d, unseen, where(flips < ABSENT, rest, ABSENT))
        unseen = maximum(unseen - best, -d.metric_max)
        lists = _Lists(
            lists.live, lists.metric, lists.dropped, unseen, lists.sorted_paths, lists.offset
        )

        parent, flipped, active = survivors
        origin, mended = permute_wide(origin, parent), permute_wide(mended, parent)
        word = NodeWord(permute_wide(word.low, parent), permute_wide(word.high, parent))
        if not pack(active):
            break
        cost = filled(d, 0)
        if listed:
            pattern = where(flipped, filled(d, -1), 0)
            word = NodeWord(word.low ^ pattern & ones, word.high ^ pattern & ones >> LANE_BITS)
        else:
            moves = flipped & (permute_wide(flip.groups, parent) < ALL_GROUPS)
            word = toggled(word, flip_stage, permute_wide(flip.key, parent), moves)
            mended = pass_on(d, groups, flip, parent, flipped, mended)
    word = with_anchors(d, flip_stage, groups, word, mended, origin)
    if folds:
        word = unfolded(word, size)
    ascend(d, d.node_start[node], stage, word, origin)
    return lists


@inlined
def _load(d: LockstepDecoder, frames: int) -> None:
    """Put the batch's LLRs into the top stage, each in all lanes of its frame."""
    n, group, lanes = 1 << d.stages, d.group, own_lanes(d)
    stride = max(n, WIDE_LANES)
    for index in range(frames):
        quantize(d, d.batch[index], d.quantized, index * stride)
    for start in range(0, n, group):
        pieces = filled(d, 0)  # Each frame's next LLRs, one in each of its lanes.
        for index in range(frames):
            piece = load_wide(d.quantized, index * (stride - group) + start)
            pieces = where(lanes < index * group, pieces, piece)
        for place in range(min(group, n)):
            write(d.rows, n + start + place, permute_wide(pieces, at_place(d, place)))


@inlined
def _walk(d: LockstepDecoder, frames: int) -> tuple[_Lists, Lanes]:
    """The final lists, and the f and g operations of each lane. An erased list is empty."""
    none, most = filled(d, 0), filled(d, d.metric_max)
    live = where(own_lanes(d) < frames * d.group, filled(d, 1), 0)
    fg_ops = convert(none, np.int32)
    lists = _Lists(live, none, none if d.early_stop else most, most, none, fg_ops)
    # A schedule may skip the frozen bits at the start, whose words are zero.
    for stage in range(d.stages):
        write(d.left_origins, stage, own_lanes(d))
        for at in range(lane_count(stage)):
            write(d.left_words, left_start(stage) + at, none)
    for node in range(d.nodes):
        start, bottom = d.node_start[node], d.node_stage[node]
        stage = trailing_zeros(start) if node else d.stages - 1
        fg_ops = where(places(d) < lists.live, fg_ops + ((2 << stage) - (1 << bottom)), fg_ops)
        while stage >= bottom:
            if start >> stage & 1:
                g_stage(d, stage)
            else:
                f_stage(d, stage)
            stage -= 1
        lists = _decode_node(d, lists, node)
        if d.early_stop and not pack(lists.live > 0):
            break
    return lists, fg_ops


@inlined
def _take_path(d: LockstepDecoder, lane: int, path: int) -> None:
    """Move a path out of its lane, to where `decide` expects it."""
    d.path_metric[path] = d.outcome[_METRIC * WIDE_LANES + lane]
    for at in range(d.words):
        first = 4 * at * WIDE_LANES + lane
        d.word[path * d.words + at] = (
            d.path_words[first] & 0xFFFF
            | (d.path_words[first + WIDE_LANES] & 0xFFFF) << 16
            | (d.path_words[first + 2 * WIDE_LANES] & 0xFFFF) << 32
            | d.path_words[first + 3 * WIDE_LANES] << 48
        )


@merged
def _decode_batch(d: LockstepDecoder, frames: int, attempt: int) -> None:
    _load(d, frames)
    lists, fg_ops = _walk(d, frames)
    write(d.outcome, _COUNT, lists.live)
    write(d.outcome, _METRIC, lists.metric)
    write(d.outcome, _DROPPED, lists.dropped)
    write(d.outcome, _UNSEEN, lists.unseen)
    for index in range(frames):
        frame, lane = d.batch[index], index * d.group
        its_lanes = at_place(d, 0) ^ lane < 1
        begin_try(d, frame, attempt)
        d.fg_ops += total(where(its_lanes, fg_ops, 0))
        d.sorted_paths += total(where(its_lanes, convert(lists.sorted_paths, np.int32), 0))
        d.live = d.outcome[_COUNT * WIDE_LANES + lane]
        d.dropped_mass = d.outcome[_DROPPED * WIDE_LANES + lane]
        d.unseen_mass = d.outcome[_UNSEEN * WIDE_LANES + lane]
        d.offset = total(where(own_lanes(d) ^ lane < 1, lists.offset, 0))
        d.erased = not d.live
        for path in range(d.live):
            _take_path(d, lane + path, path)
        decide(d, frame)


@kernel
def _make_try(address: int, frames: int, attempt: int) -> None:
    d, waiting = _decoder_at(address), 0
    d.limit, d.threshold = d.try_limit[attempt], d.try_threshold[attempt]
    for frame in range(frames):
        if wants_try(d, frame, attempt):
            d.batch[waiting] = frame
            waiting += 1
        if waiting * d.group == WIDE_LANES or (waiting and frame + 1 == frames):
            _decode_batch(d, waiting, attempt)
            waiting = 0
