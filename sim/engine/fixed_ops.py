"""The fixed-point decoder's arithmetic on rows of LLRs, and on probabilities held as −ln P."""

from typing import TYPE_CHECKING

import numpy as np

from .native import Shorts, inlined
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
from .tree import (
    halves,
    left_row,
    llr_row,
)
from .words import bits_from

if TYPE_CHECKING:
    from .fixed import FixedDecoder

# A key is a magnitude or a metric above an index, so that the lower index wins a tie.
INDEX_BITS = 15
INDEX_MASK = (1 << INDEX_BITS) - 1
NO_KEY = (1 << 31) - 1
NO_LLR = (1 << 15) - 1  # Fills the lanes beyond a short node.


@inlined
def look_up(table: Shorts, last: int, index: Lanes) -> Lanes:
    """A table of up to a vector's length takes one shuffle; a longer one is read in pages."""
    within = minimum(index, SHORT_LANES - 1)
    values = permute(load(table, 0), within)
    page = SHORT_LANES
    while page <= last:
        within = minimum(index - page, SHORT_LANES - 1) & SHORT_LANES - 1
        values = where(index < page, values, permute(load(table, page), within))
        page += SHORT_LANES
    return values


@inlined
def mass_sum(d: "FixedDecoder", a: int, b: int) -> int:
    return min(a, b) - d.mass_table[min(abs(a - b), d.mass_last)]


@inlined
def f_stage(d: "FixedDecoder", live: int, stage: int) -> None:
    llrs, size, table, last = d.llrs, 1 << stage, d.box_plus_table, d.box_plus_last
    for path in range(live):
        above, row = llr_row(d, stage + 1, path, SHORT_LANES), llr_row(d, stage, path, SHORT_LANES)
        for at in range(0, 1 << stage, SHORT_LANES):
            a, b = halves(llrs, above + at, size, SHORT_LANES)
            x, y = absolute(a), absolute(b)
            correction = look_up(table, last, x + y) - look_up(table, last, absolute(x - y))
            magnitude = minimum(x, y) + correction
            store(llrs, row + at, where(a ^ b < 0, 0 - magnitude, magnitude))


@inlined
def g_stage(d: "FixedDecoder", live: int, stage: int) -> None:
    llrs, size, left, limit = d.llrs, 1 << stage, d.left, d.llr_max
    for path in range(live):
        above = llr_row(d, stage + 1, d.left_origin[stage * d.list_size + path], SHORT_LANES)
        row, sums = llr_row(d, stage, path, SHORT_LANES), left_row(d, stage, path)
        for at in range(0, 1 << stage, SHORT_LANES):
            a, b = halves(llrs, above + at, size, SHORT_LANES)
            exact = where(unpack(bits_from(left, sums, at), a), b - a, b + a)
            store(llrs, row + at, maximum(minimum(exact, limit), -limit))


@inlined
def node_llrs(d: "FixedDecoder", stage: int, path: int, at: int, filler: int) -> Lanes:
    llrs = load(d.llrs, llr_row(d, stage, path, SHORT_LANES) + at)
    return where(lane_numbers(llrs) < min(1 << stage, SHORT_LANES), llrs, filler)


@inlined
def agreement(d: "FixedDecoder", stage: int, path: int) -> int:
    """What the hard decision costs; it becomes the path's word."""
    cost = spread(0, convert(load(d.llrs, 0), np.int32))
    word = 0
    for at in range(0, 1 << stage, SHORT_LANES):
        llrs = node_llrs(d, stage, path, at, NO_LLR)
        cost = cost + convert(look_up(d.metric_table, d.metric_last, absolute(llrs)), np.int32)
        word = (word if at & 63 else 0) | pack(llrs < 0) << (at & 63)
        d.word[path * d.words + (at >> 6)] = word
    return total(cost)


@inlined
def weakest_after(d: "FixedDecoder", stage: int, path: int, tried: int) -> int:
    """The lowest key of a position above the key `tried`."""
    best = spread(NO_KEY, convert(load(d.llrs, 0), np.int32))
    for at in range(0, 1 << stage, SHORT_LANES):
        magnitude = convert(absolute(node_llrs(d, stage, path, at, NO_LLR)), np.int32)
        keys = magnitude << INDEX_BITS | lane_numbers(magnitude) + at
        best = minimum(best, where(keys > tried, keys, NO_KEY))
    return least(best)
