"""A PDCCH search space, and what a receiver sees of it in one slot of a busy cell.

It is as large as TS 38.213, 10.1 allows at 30 kHz: 36 candidates, each size counting as one, within
56 CCEs, and three DCI sizes for the C-RNTI.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.decoders.scaling import BYTE_MAX
from sopfscl.golden.support.arrays import Bits, Floats, Ints

from .channel import AWGN, Channel, ebn0_from_esn0

__all__ = ["CANDIDATES", "RNTIS", "Slot", "draw_slot"]

CCE_BITS = 108  # in a control channel element
CCES = 56
SIZES = (39, 57, 72)
RNTIS = (0x4601, 0xFFFF, 0xFFFE, 0x0102)
PLACES_AT_LEVEL = {1: 3, 2: 3, 4: 3, 8: 2, 16: 1}  # Each is searched for every size.
MESSAGES = 2
RMS_RANGE = (8, 48)
RAYLEIGH = Channel(kind="rayleigh", modulation="qpsk")
# A code this close to the channel's capacity loses a few messages in a hundred.
_SHARE_OF_CAPACITY = 0.82
_HASH_FACTOR, _HASH_MODULUS = 39827, 65537


class Candidate(NamedTuple):
    """A DCI of `size` bits that may lie in `level` CCEs, from CCE `first` on."""

    level: int
    first: int
    size: int

    @property
    def bits(self) -> slice:
        return slice(self.first * CCE_BITS, (self.first + self.level) * CCE_BITS)

    def code(self, rnti: int = RNTIS[0]) -> NrCode:
        return _code(self.size, self.level, rnti)


def _search_space() -> tuple[Candidate, ...]:
    """The candidates, where the standard's hash puts them in a frame's first slot.

    They are in an order in which a core gets through them soon. The levels take turns: short codes
    keep the list unit busy, and long ones the datapath. So the last few are of middle length.
    """
    turns, hashed = {}, _HASH_FACTOR * RNTIS[0] % _HASH_MODULUS
    for level, count in PLACES_AT_LEVEL.items():
        steps = [hashed + index * CCES // (level * count) for index in range(count)]
        at_level = [
            Candidate(level, step % (CCES // level) * level, size)
            for size in SIZES
            for step in steps
        ]
        for rank, candidate in enumerate(at_level):
            turns[candidate] = (rank + 0.5) / len(at_level) * (1 if level in (2, 4) else 0.8)
    return tuple(sorted(turns, key=turns.__getitem__))


CANDIDATES = _search_space()


class Message(NamedTuple):
    rnti: int
    payload: Bits


class Slot(NamedTuple):
    """A byte for each bit of all CCEs, and our messages by their place in `CANDIDATES`."""

    received: Ints
    messages: dict[int, Message]


def draw_slot(esn0_db: float, rng: np.random.Generator, *, fading: bool = False) -> Slot:
    """Two messages for us, and others' traffic in every other CCE.

    Ours lie at candidates that are `served`, as a scheduler would choose; there is only one if no
    second fits. The others' are scrambled differently, so they are random QPSK to us. With `fading`
    each symbol fades on its own. The bytes have a random RMS, unknown to the receiver.
    """
    bits = rng.integers(0, 2, CCES * CCE_BITS, dtype=np.uint8)
    ours = np.zeros(len(bits), dtype=bool)
    messages: dict[int, Message] = {}
    for index in rng.permutation(served(esn0_db, fading)).tolist():
        candidate = CANDIDATES[index]
        if len(messages) < MESSAGES and not ours[candidate.bits].any():
            rnti = int(rng.choice(RNTIS))
            payload = rng.integers(0, 2, candidate.size, dtype=np.uint8)
            bits[candidate.bits] = candidate.code(rnti).encode(payload)[0]
            ours[candidate.bits] = True
            messages[index] = Message(rnti, payload)
    (llrs,) = true_llrs(bits[None], esn0_db, rng, fading)
    return Slot(at_random_scale(llrs, rng), messages)


def true_llrs(bits: Bits, esn0_db: float, rng: np.random.Generator, fading: bool = False) -> Floats:
    """Of rows of bits that are sent as QPSK."""
    channel, code = RAYLEIGH if fading else AWGN, CANDIDATES[0].code()  # Any code gives this Es/N0.
    ebn0_db = ebn0_from_esn0(code, esn0_db, channel)
    return channel.llrs(code, ebn0_db, bits, lambda _, count: rng.normal(size=(len(bits), count)))


def demapped(llrs: Floats, gain: Floats | float) -> Ints:
    """The bytes of a demapper whose output is `gain` times the true LLRs."""
    return np.clip(np.rint(gain * llrs), -BYTE_MAX, BYTE_MAX).astype(np.int64)


def at_random_scale(llrs: Floats, rng: np.random.Generator) -> Ints:
    """Bytes whose RMS along the last axis lies anywhere in `RMS_RANGE`."""
    true = np.sqrt(np.mean(llrs**2, axis=-1, keepdims=True))
    least, most = np.log(RMS_RANGE)
    return demapped(llrs, np.exp(rng.uniform(least, most, true.shape)) / true)


@cache
def served(esn0_db: float, fading: bool = False) -> tuple[int, ...]:
    """The candidates that have the lowest level at which their size gets through."""
    # 1 − e^−x is a fit to the capacity of BPSK, and x / (1 + x) its mean over Rayleigh fading.
    x = 0.65 * 10 ** (esn0_db / 10)
    capacity = x / (1 + x) if fading else 1 - np.exp(-x)
    return tuple(at for at, each in enumerate(CANDIDATES) if each.level == _level(each, capacity))


def _level(candidate: Candidate, capacity: float) -> int:
    bits = candidate.size + candidate.code().mother.crc_bits
    enough = (at for at in PLACES_AT_LEVEL if bits <= _SHARE_OF_CAPACITY * capacity * at * CCE_BITS)
    return next(enough, max(PLACES_AT_LEVEL))


@cache
def _code(size: int, level: int, rnti: int) -> NrCode:
    return NrCode("dci", size, level * CCE_BITS, rnti)
