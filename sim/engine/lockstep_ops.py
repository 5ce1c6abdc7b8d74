"""The arithmetic of the lockstep decoder, in which each lane of a vector is a path of a frame.

A row of LLRs has a vector for each position, and a word has a vector for each 16 bits.
"""

from typing import TYPE_CHECKING, NamedTuple

from .native import Shorts, inlined
from .simd import (
    WIDE_LANES,
    Lanes,
    absolute,
    lane_numbers,
    load_wide,
    maximum,
    minimum,
    pack,
    permute_wide,
    spread,
    store,
    trailing_zeros,
    where,
)

if TYPE_CHECKING:
    from .lockstep import LockstepDecoder

LANE_STAGE = 4  # A lane holds 2^4 bits of a word.
LANE_BITS = 1 << LANE_STAGE
LARGEST_NODE = 2 * LANE_BITS
ABSENT = 1 << 14  # The metric of no candidate. It adds nothing to a sum of probabilities.


class NodeWord(NamedTuple):
    """The word of a node, or a pattern of flips."""

    low: Lanes
    high: Lanes


@inlined
def read(rows: Shorts, index: int) -> Lanes:
    return load_wide(rows, index * WIDE_LANES)


@inlined
def write(rows: Shorts, index: int, vector: Lanes) -> None:
    store(rows, index * WIDE_LANES, vector)


@inlined
def filled(d: "LockstepDecoder", value: int) -> Lanes:
    return spread(value, read(d.rows, 0))


@inlined
def own_lanes(d: "LockstepDecoder") -> Lanes:
    return lane_numbers(read(d.rows, 0))


@inlined
def places(d: "LockstepDecoder") -> Lanes:
    """Each lane's place in the list of its frame."""
    return own_lanes(d) & d.group - 1


@inlined
def at_place(d: "LockstepDecoder", place: int) -> Lanes:
    """For each lane, the lane of its frame that has this place."""
    return own_lanes(d) & -d.group | place


@inlined
def taken_places(d: "LockstepDecoder", mask: Lanes) -> int:
    """A bit for each place at which `mask` holds in any frame."""
    bits, span = pack(mask), WIDE_LANES
    while span > d.group:
        span >>= 1
        bits |= bits >> span
    return bits & (1 << span) - 1


@inlined
def look_up(table: Lanes, index: Lanes) -> Lanes:
    return permute_wide(table, minimum(index, WIDE_LANES - 1))


@inlined
def mass_correction(d: "LockstepDecoder", distance: Lanes) -> Lanes:
    near = permute_wide(read(d.mass_table, 0), distance)
    far = permute_wide(read(d.mass_table, 1), minimum(distance, 2 * WIDE_LANES - 1))
    return where(distance < WIDE_LANES, near, far)


@inlined
def accumulate(d: "LockstepDecoder", mass: Lanes, terms: Lanes) -> Lanes:
    """Add each frame's terms to its mass, in list order."""
    left = taken_places(d, terms < ABSENT)
    while left:
        term = permute_wide(terms, at_place(d, trailing_zeros(left)))
        mass = minimum(mass, term) - mass_correction(d, absolute(mass - term))
        left &= left - 1
    return mass


@inlined
def lane_count(stage: int) -> int:
    """Vectors that hold a word of 2^stage bits."""
    return (1 << stage) + LANE_BITS - 1 >> LANE_STAGE


@inlined
def left_start(stage: int) -> int:
    return stage + (1 << stage >> LANE_STAGE)


@inlined
def f_stage(d: "LockstepDecoder", stage: int) -> None:
    rows, size, table = d.rows, 1 << stage, read(d.box_plus_table, 0)
    for at in range(size, 2 * size):
        a, b = read(rows, at + size), read(rows, at + 2 * size)
        x, y = absolute(a), absolute(b)
        magnitude = minimum(x, y) + look_up(table, x + y) - look_up(table, absolute(x - y))
        write(rows, at, where(a ^ b < 0, 0 - magnitude, magnitude))


@inlined
def g_stage(d: "LockstepDecoder", stage: int) -> None:
    rows, size, origin = d.rows, 1 << stage, read(d.left_origins, stage)
    for part in range(lane_count(stage)):
        sums, first = read(d.left_words, left_start(stage) + part), size + part * LANE_BITS
        for at in range(first, first + min(size, LANE_BITS)):
            a = permute_wide(read(rows, at + size), origin)
            b = permute_wide(read(rows, at + 2 * size), origin)
            exact = where(sums & 1 > 0, b - a, b + a)
            write(rows, at, maximum(minimum(exact, d.llr_max), -d.llr_max))
            sums = sums >> 1


@inlined
def ascend(d: "LockstepDecoder", start: int, stage: int, word: NodeWord, origin: Lanes) -> None:
    """Join a finished node to the left siblings that wait for it, and let the result wait."""
    words, low = d.path_words, word.low
    while stage < LANE_STAGE and start >> stage & 1:
        low = low << (1 << stage) | low ^ permute_wide(read(d.left_words, stage), origin)
        origin, stage = permute_wide(read(d.left_origins, stage), origin), stage + 1
    write(words, 0, low)
    write(words, 1, word.high)
    while start >> stage & 1:
        count = lane_count(stage)
        for at in range(count):
            right, left = read(words, at), read(d.left_words, left_start(stage) + at)
            write(words, count + at, right)
            write(words, at, right ^ permute_wide(left, origin))
        origin, stage = permute_wide(read(d.left_origins, stage), origin), stage + 1
    if stage < d.stages:
        write(d.left_origins, stage, origin)
        for at in range(lane_count(stage)):
            write(d.left_words, left_start(stage) + at, read(words, at))
