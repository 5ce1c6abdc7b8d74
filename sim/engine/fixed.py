"""The compiled twin of `golden.fixed_decoder`, equal to it bit for bit."""

import numpy as np

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.fixed_confidence import uneven_level
from sopfscl.golden.decoders.fixed_ops import GROUPS, parity_cost
from sopfscl.golden.decoders.options import Options
from sopfscl.golden.decoders.schedule import Node, fixed_schedule
from sopfscl.golden.support.formats import Formats

from .confidence import decider, weigh
from .fixed_ops import (
    INDEX_BITS,
    INDEX_MASK,
    NO_KEY,
    NO_LLR,
    agreement,
    f_stage,
    g_stage,
    look_up,
    mass_sum,
    node_llrs,
    weakest_after,
)
from .native import Keys, Longs, Shorts, Variable, caster, inlined, kernel, merged, zeros
from .simd import (
    LANES,
    SHORT_LANES,
    absolute,
    convert,
    count_ones,
    least,
    load,
    maximum,
    minimum,
    pack,
    rint,
    spread,
    store,
    total,
    where,
)
from .sorting import boundary
from .tree import (
    Tree,
    begin_try,
    fill_word,
    fork,
    llr_row,
    report_list,
    walker,
    wants_try,
)
from .typed_nodes import FOLDED_STAGE, follow_typed, next_typed_flip, open_typed, unfold
from .words import bits_from, toggle, word_count


class FixedDecoder(Tree):
    """Multiplies the channel's LLRs by `steps`, then rounds and saturates them."""

    steps: float
    channel_max: int
    llr_max: int
    metric_max: int
    metric_shift: int
    threshold: Variable[int]
    try_threshold: Longs
    trust_level: int
    uneven_level: int
    costs: Longs
    node_halving: Longs
    node_parity_cost: Longs
    node_groups: Longs  # The parity groups among the bits that its rounds flip.
    box_plus_table: Shorts
    box_plus_last: int
    metric_table: Shorts
    metric_last: int
    mass_table: Shorts
    mass_last: int

    log_odds: Longs
    llrs: Shorts
    path_metric: Longs
    dropped_mass: Variable[int]
    unseen_mass: Variable[int]
    offset: Variable[int]
    keys: Longs  # Of each path's kept and flipped candidate.
    pair_mass: Longs
    base: Longs  # By origin: what the hard decision costs,
    anchor: Longs  # the key of the weakest position of an SPC node,
    offered: Longs  # and that of this round's flip.
    position_keys: Keys  # For Type-I to Type-IV, by origin: of every position,
    anchor_keys: Keys  # and of each group's weakest.
    tried_keys: Keys  # By path: of the last position offered in each group,
    mended: Longs  # the anchors that differ from the hard decision,
    may_switch: Longs  # and whether Type-IV has yet to offer all four at once.

    def __init__(self, code: PolarCode, options: Options, formats: Formats, capacity: int) -> None:
        options.require_fixed_point()
        nodes = fixed_schedule(code, options)
        super().__init__(code, options, nodes, SHORT_LANES, capacity)
        for name in ("channel_max", "llr_max", "metric_max", "metric_shift"):
            setattr(self, name, getattr(formats, name))
        self.try_threshold = np.array([formats.threshold(each.eta) for each in self.attempts])
        self.trust_level = formats.trust_level(options.trust)
        self.uneven_level = uneven_level(formats)
        weigh(self, code, options, formats.halving_cost)
        self.node_halving = np.array([formats.halving_cost(node.checks) for node in nodes])
        self.node_parity_cost = np.array([parity_cost(node, formats) for node in nodes])
        self.node_groups = np.array([_groups(node) for node in nodes])
        self.box_plus_table, self.box_plus_last = _table(formats.box_plus_table(options.min_sum))
        self.metric_table, self.metric_last = _table(formats.path_metric_table(options.min_sum))
        self.mass_table, self.mass_last = _table(formats.mass_table())
        self.llrs, self.log_odds = zeros(self.llr_count, np.int16), zeros(capacity, np.int64)
        paths, widest = options.list_size, max(SHORT_LANES, *(node.size for node in nodes))
        for name in ("path_metric", "keys", "pair_mass", "base", "anchor", "offered"):
            setattr(self, name, zeros(2 * paths, np.int64))
        self.position_keys = zeros(paths * widest, np.int32)
        self.anchor_keys = zeros(paths * SHORT_LANES, np.int32)
        self.tried_keys = zeros(2 * paths * SHORT_LANES, np.int32)
        self.mended, self.may_switch = (zeros(2 * paths, np.int64) for _ in range(2))

    def run(self, frames: int, steps: float) -> None:
        self.steps = steps
        for attempt in range(self.tries):
            self.make_try(frames, attempt)

    def make_try(self, frames: int, attempt: int) -> None:
        """Decode those of the frames that no earlier try has settled."""
        _make_try(self.address, frames, attempt)


_decoder_at = caster(FixedDecoder)


def _groups(node: Node) -> int:
    """Type-I and Type-II repeat a Type-III or SPC word of four bits."""
    if not node.low_rate:
        return node.parity_groups
    return Node(0, GROUPS, GROUPS - node.information).parity_groups if node.information > 1 else 0


def _table(entries: tuple[int, ...]) -> tuple[Shorts, int]:
    table = zeros(len(entries), np.int16)
    table[:] = entries
    return table, len(entries) - 1


@inlined
def _offer(d: FixedDecoder, path: int, cost: int, penalty: int) -> None:
    """A path's word and its alternative; a negative `penalty` means that there is none."""
    kept = min(d.path_metric[path] + cost, d.metric_max)
    d.keys[2 * path] = kept << INDEX_BITS | 2 * path
    if penalty < 0:
        d.keys[2 * path + 1], d.pair_mass[path] = NO_KEY, kept
    else:
        d.keys[2 * path + 1] = min(kept + penalty, d.metric_max) << INDEX_BITS | 2 * path + 1
        d.pair_mass[path] = kept - d.mass_table[min(penalty, d.mass_last)]


@inlined
def _open_low_rate(d: FixedDecoder, stage: int, splits: bool) -> None:
    for path in range(d.live):
        base = agreement(d, stage, path)
        positive = negative = spread(0, convert(load(d.llrs, 0), np.int32))
        for at in range(0, 1 << stage, SHORT_LANES):
            llrs = node_llrs(d, stage, path, at, 0)
            positive = positive + convert(maximum(llrs, 0), np.int32)
            negative = negative - convert(minimum(llrs, 0), np.int32)
        for_ones, for_zeros = total(positive) << d.metric_shift, total(negative) << d.metric_shift
        pattern = -int(splits and for_ones < for_zeros)
        fill_word(d, stage, path, pattern)
        cost = base + (for_ones if pattern else for_zeros)
        _offer(d, path, cost, abs(for_ones - for_zeros) if splits else -1)


@inlined
def _open_high_rate(d: FixedDecoder, stage: int, checked: bool) -> None:
    """Move each path to its likeliest word; an SPC node repairs its parity at the anchor."""
    for path in range(d.live):
        cost, anchor = agreement(d, stage, path), -1
        d.base[path] = cost
        if checked:
            anchor, folded = weakest_after(d, stage, path, -1), 0
            for at in range(word_count(stage)):
                folded ^= d.word[path * d.words + at]
            odd = count_ones(folded) & 1
            if odd:
                toggle(d.word, path * d.words, anchor & INDEX_MASK)
                cost += anchor >> INDEX_BITS << d.metric_shift
        d.anchor[path] = d.offered[path] = anchor
        d.path_metric[path] += cost


@inlined
def _offer_flips(d: FixedDecoder, stage: int, checked: bool) -> None:
    previous = -1
    for path in range(d.live):
        origin = d.origin[path]
        if origin != previous:  # Paths of one origin stand together, and share their flips.
            d.offered[origin] = weakest_after(d, stage, origin, d.offered[origin])
            previous = origin
        penalty = d.offered[origin] >> INDEX_BITS
        if checked:
            index = d.anchor[origin] & INDEX_MASK
            llr = d.llrs[llr_row(d, stage, origin, SHORT_LANES) + index]
            penalty += llr * (1 - 2 * (bits_from(d.word, path * d.words, index) & 1))
        _offer(d, path, 0, penalty << d.metric_shift)


@inlined
def _select(d: FixedDecoder, stage: int, splits: bool, hides_words: bool, final: bool) -> bool:
    """Prune and sort one round, and tell whether a flip survived."""
    keys, live, dropped = d.keys, d.live, d.dropped_mass
    bound = NO_KEY
    if d.threshold:
        codebook_mass = dropped
        for path in range(live):
            codebook_mass = mass_sum(d, codebook_mass, d.pair_mass[path])
        bound = min((codebook_mass + d.threshold) << INDEX_BITS, NO_KEY)
    best, likely = NO_KEY, 0
    for path in range(live):
        best = min(best, keys[2 * path])
        likely += (keys[2 * path] < bound) + (keys[2 * path + 1] < bound)
    if not likely:
        d.erased, bound, likely = d.early_stop, best + 1, 1
    d.sorted_paths += likely * splits
    if likely > d.limit:
        bound = boundary(keys, 2 * live, d.limit, bound)

    best >>= INDEX_BITS
    survivors, flips = 0, 0
    for path in range(live):
        kept, flipped = keys[2 * path], keys[2 * path + 1]
        # Both are written, and count only if they survive: the outcome is hard to predict.
        for choice, key in ((0, kept), (1, flipped)):
            d.parent[survivors], d.choice[survivors] = path, choice
            d.path_metric[survivors] = (key >> INDEX_BITS) - best
            survivors += key < bound
        flips += flipped < bound
        lost = flipped >> INDEX_BITS if kept < bound else d.pair_mass[path]
        if kept >= bound or (splits and flipped >= bound):
            dropped = mass_sum(d, dropped, lost)
    unseen = d.unseen_mass
    for path in range(live if hides_words and (final or not flips) else 0):
        rest = (keys[2 * path + 1] >> INDEX_BITS) - d.base[d.origin[path]]
        unseen = mass_sum(d, unseen, max(rest, -d.metric_max))
    d.dropped_mass = max(dropped - best, -d.metric_max)
    d.unseen_mass = max(unseen - best, -d.metric_max)
    d.offset += best
    if flips or survivors != live:
        fork(d, stage, survivors)
    return flips > 0


@inlined
def _flip(d: FixedDecoder, stage: int, low_rate: bool, checked: bool) -> None:
    for path in range(d.live):
        if d.choice[path]:
            row, origin = path * d.words, d.origin[path]
            if low_rate:
                fill_word(d, stage, path, (d.word[row] & 1) - 1)
            else:
                toggle(d.word, row, d.offered[origin] & INDEX_MASK)
                if checked:
                    toggle(d.word, row, d.anchor[origin] & INDEX_MASK)


@inlined
def _loses_flip(d: FixedDecoder, information: int, cost: int, base: int, penalty: int) -> bool:
    """End the node of a lone path if pruning takes its flip alone. Else it changes nothing."""
    penalty <<= d.metric_shift
    kept, flipped = min(cost, d.metric_max), min(cost + penalty, d.metric_max)
    dropped, unseen = d.dropped_mass, d.unseen_mass
    pair = kept - d.mass_table[min(penalty, d.mass_last)] if information else kept
    bound = mass_sum(d, dropped, pair) + d.threshold
    if kept >= bound or (information and flipped < bound):
        return False
    if information:
        dropped = mass_sum(d, dropped, flipped)
    if information > 1:
        unseen = mass_sum(d, unseen, max(flipped - base, -d.metric_max))
    d.dropped_mass = max(dropped - kept, -d.metric_max)
    d.unseen_mass = max(unseen - kept, -d.metric_max)
    d.offset += kept
    d.path_metric[0] = 0
    d.sorted_paths += information > 0
    return True


@inlined
def _stays_alone(d: FixedDecoder, node: int, stage: int, information: int) -> bool:
    """A short cut for the usual case: one path, whose flip is pruned. Else it changes nothing."""
    first = node_llrs(d, stage, 0, 0, NO_LLR)
    second = spread(NO_LLR, first)
    if 1 << stage > SHORT_LANES:
        second = load(d.llrs, d.llr_start[stage] + SHORT_LANES)
    x, y, word = (
        absolute(first),
        absolute(second),
        pack(first < 0) | pack(second < 0) << SHORT_LANES,
    )
    table, last = d.metric_table, d.metric_last
    cost = base = total(look_up(table, last, x) + look_up(table, last, y))
    if d.node_low_rate[node]:
        x, y = (
            convert(where(x < NO_LLR, first, 0), np.int32),
            convert(where(y < NO_LLR, second, 0), np.int32),
        )
        for_zeros, margin = -total(minimum(x, 0) + minimum(y, 0)), total(x + y)
        ones = information > 0 and margin < 0
        word, penalty = -int(ones) & (1 << (1 << stage)) - 1, abs(margin)
        cost += for_zeros + margin * ones << d.metric_shift
    else:
        lower, upper = minimum(x, y), maximum(x, y)
        penalty = least(lower)
        if d.node_frozen[node]:
            if count_ones(word) & 1:
                return False
            tie = count_ones(pack(lower <= penalty)) > 1
            penalty += penalty if tie else least(where(lower <= penalty, upper, lower))

    if not _loses_flip(d, information, cost, base, penalty):
        return False
    d.word[0] = word
    return True


@inlined
def _rounds(d: FixedDecoder, node: int, stage: int, information: int, typed: bool) -> None:
    low_rate, checked = d.node_low_rate[node] != 0, d.node_frozen[node] != 0
    groups, folds = d.node_groups[node], typed and low_rate
    flip_stage = FOLDED_STAGE if folds else stage
    if typed:
        open_typed(d, stage, groups, folds, d.node_parity_cost[node])
    elif low_rate:
        _open_low_rate(d, stage, information > 0)
    else:
        _open_high_rate(d, stage, checked)
    rounds, penalty = max(1, min(information, d.limit - 1)), 0
    for turn in range(rounds):
        if typed:
            for path in range(d.live):
                penalty = next_typed_flip(d, flip_stage, groups, path)
                _offer(d, path, 0, penalty << d.metric_shift)
            alone = d.live == 1 and d.threshold > 0
            if alone and _loses_flip(d, information, d.path_metric[0], d.base[0], penalty):
                break
        elif not low_rate:
            _offer_flips(d, stage, checked)
        if not _select(d, flip_stage, information > 0, turn + 1 < information, turn + 1 == rounds):
            break
        if typed:
            follow_typed(d, flip_stage, groups)
        else:
            _flip(d, stage, low_rate, checked)
    if folds:
        unfold(d, stage)


@merged
def _decode_node(d: FixedDecoder, node: int) -> None:
    stage = d.node_stage[node]
    information = (1 << stage) - d.node_frozen[node]
    d.dropped_mass = min(d.dropped_mass + d.node_halving[node], d.metric_max)
    d.unseen_mass = min(d.unseen_mass + d.node_halving[node], d.metric_max)
    typed = min(information, d.node_frozen[node]) > 1
    simple = d.threshold > 0 and 1 << stage <= 2 * SHORT_LANES and not typed
    if not (d.live == 1 and simple and _stays_alone(d, node, stage, information)):
        _rounds(d, node, stage, information, typed)


_walk = walker(f_stage, g_stage, _decode_node, SHORT_LANES)
decide = decider(mass_sum, inlined(lambda steps: steps >> 1))


@inlined
def quantize(d: FixedDecoder, frame: int, llrs: Shorts, row: int) -> None:
    n, limit = 1 << d.stages, float(d.channel_max)
    for at in range(0, n, LANES):
        steps = maximum(minimum(load(d.channel, frame * n + at) * d.steps, limit), -limit)
        store(llrs, row + at, convert(rint(steps), np.int16))


@kernel
def _make_try(address: int, frames: int, attempt: int) -> None:
    d = _decoder_at(address)
    d.threshold = d.try_threshold[attempt]
    for frame in range(frames):
        if wants_try(d, frame, attempt):
            quantize(d, frame, d.llrs, d.llr_start[d.stages])
            begin_try(d, frame, attempt)
            d.path_metric[0], d.dropped_mass = 0, 0 if d.early_stop else d.metric_max
            d.unseen_mass, d.offset = d.metric_max, 0
            _walk(d)
            decide(d, frame)
            if d.keeps_lists:
                report_list(d, frame, d.path_metric)
