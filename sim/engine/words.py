"""Bits packed 64 to a word, lowest first, and a polar code as parity checks on such words."""

import numpy as np

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.support.arrays import Bits, Ints

from .native import Longs, Struct, compiled, inlined
from .simd import count_ones, trailing_zeros

WORD_STAGE = 6  # A word holds 2^6 bits.

# The bits that each stage of the transform changes inside a word.
_LOWER_HALVES = tuple(
    sum(1 << bit for bit in range(64) if not bit >> stage & 1) for stage in range(WORD_STAGE)
)


def pack_bits(bits: Bits) -> Ints:
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view("<i8")


def unpack_bits(words: Ints) -> Bits:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")


class PackedCode(Struct):
    """Check j demands that the message's bits under its mask sum to `check_value[j]`.

    The message lies in u, in the codeword of a systematic code, or in the v of a code with taps,
    whose frozen bits are all 0. The CRC's checks come first, and then the dynamic frozen bits.
    Each check has a bit of its own, which no earlier one covers.
    """

    stages: int
    words: int
    systematic: bool
    taps: int  # A bit for each delay, from 1 on.
    crc_bits: int
    checks: int
    check_mask: Longs
    check_value: Longs
    check_bit: Longs

    def __init__(self, code: PolarCode) -> None:
        super().__init__()
        dynamic = [] if code.taps else code.dependence.positions.tolist()
        own = [*code.positions[code.k :], *dynamic]
        masks = np.zeros((len(own), code.n), dtype=np.uint8)
        values = np.zeros(len(own), dtype=np.int64)
        if code.crc:
            silence = np.zeros(code.k, dtype=np.uint8)
            masks[: code.crc_bits, code.positions[: code.k]] = _crc_responses(code).T
            values[: code.crc_bits] = code.crc.parity(silence, code.crc_start, code.crc_mask)
        masks[code.crc_bits :] = code.dependence.feeds.T[: len(dynamic)]
        masks[np.arange(len(own)), own] = 1

        self.stages, self.words = code.n.bit_length() - 1, -(-code.n // 64)
        self.systematic, self.crc_bits, self.checks = code.systematic, code.crc_bits, len(own)
        self.taps = sum(tap << delay for delay, tap in enumerate(code.taps) if delay)
        self.check_mask, self.check_value = pack_bits(masks), values
        self.check_bit = np.array(own, dtype=np.int64)


def _crc_responses(code: PolarCode) -> Ints:
    """Row i is the CRC of a payload in which only bit i is set."""
    assert code.crc
    degree, polynomial = code.crc.degree, code.crc.polynomial
    registers = [polynomial]
    while len(registers) < code.k:
        shifted = registers[-1] << 1
        registers.append(shifted ^ (shifted >> degree) * (1 << degree | polynomial))
    return np.array(registers[::-1])[:, None] >> np.arange(degree)[::-1] & 1


@inlined
def word_count(stage: int) -> int:
    """Words that hold 2^stage bits."""
    return ((1 << stage) + 63) >> WORD_STAGE


@inlined
def bits_from(words: Longs, row: int, index: int) -> int:
    """Bit `index` of the row that starts at `row`, and above it the rest of its word."""
    return words[row + (index >> WORD_STAGE)] >> (index & 63)


@inlined
def toggle(words: Longs, row: int, index: int, bit: int = 1) -> None:
    words[row + (index >> WORD_STAGE)] ^= bit << (index & 63)


@compiled
def transform(words: Longs, row: int, count: int) -> None:
    """Multiply `count` words by G_N in place. A code shorter than a word is padded with zeros."""
    for at in range(count):
        word = words[row + at]
        for stage in range(WORD_STAGE):
            word ^= word >> (1 << stage) & _LOWER_HALVES[stage]
        words[row + at] = word
    span = 1
    while span < count:
        for pair in range(count >> 1):
            at = row + pair + (pair & -span)
            words[at] ^= words[at + span]
        span <<= 1


@compiled
def convolve(code: PackedCode, words: Longs, row: int, spacing: int) -> None:
    """Multiply a row by c(x^`spacing`) in place, where c has the code's taps."""
    for at in range(code.words - 1, -1, -1):
        word, taps = words[row + at], code.taps
        while taps:
            delay = trailing_zeros(taps) * spacing
            source, shift = at - (delay >> WORD_STAGE), delay & 63
            if source >= 0:
                word ^= words[row + source] << shift
            if source > 0:
                word ^= words[row + source - 1] >> 1 >> 63 - shift & (1 << shift) - 1
            taps &= taps - 1
        words[row + at] = word
    if code.stages < WORD_STAGE:
        words[row] &= (1 << (1 << code.stages)) - 1


@inlined
def read_message(code: PackedCode, words: Longs, row: int) -> None:
    """Turn a codeword into the vector that holds its message.

    Over GF(2), c(x)^N = c(x^N) = 1 mod x^N. So 1 / c(x) is c(x) c(x^2) c(x^4) ... c(x^(N/2)).
    """
    if not code.systematic:
        transform(words, row, code.words)
    for stage in range(code.stages if code.taps else 0):
        convolve(code, words, row, 1 << stage)


@inlined
def violates(code: PackedCode, check: int, u: Longs, row: int) -> int:
    folded = 0
    for at in range(code.words):
        folded ^= u[row + at] & code.check_mask[check * code.words + at]
    return (count_ones(folded) ^ code.check_value[check]) & 1
