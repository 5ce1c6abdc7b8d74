"""A PDCCH search space, and what a receiver sees of it in one slot."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sopfscl.golden.arrays import Bits, Floats, Ints
from sopfscl.golden.nr import NrCode
from sopfscl.golden.scaling import BYTE_MAX

CCE_BITS = 108  # in a control channel element
CCES = 64
SIZES = (39, 44, 57, 72)
RNTIS = (0x4601, 0xFFFF, 0xFFFE, 0x0102)
CANDIDATES_AT_LEVEL = {1: 12, 2: 12, 4: 10, 8: 6, 16: 4}
MESSAGES = 2
OTHERS_MESSAGES = 8
RMS_RANGE = (8, 48)
# A code this close to the channel's capacity loses about one message in a hundred.
_SHARE_OF_CAPACITY = 0.82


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


CANDIDATES = tuple(
    Candidate(level, index * (CCES // level) // count * level, SIZES[index % len(SIZES)])
    for level, count in CANDIDATES_AT_LEVEL.items()
    for index in range(count)
)


class Message(NamedTuple):
    rnti: int
    payload: Bits


class Slot(NamedTuple):
    """A byte for each bit of all CCEs, and our messages by their place in `CANDIDATES`."""

    received: Ints
    messages: dict[int, Message]
    llrs: Floats  # the true ones, which no receiver knows


def draw_slot(esn0_db: float, rng: np.random.Generator) -> Slot:
    """Two messages for us, some for other receivers, and silence, over white noise.

    Ours have the lowest level that serves their size at this Es/N0, as a scheduler would choose.
    The others lie at any candidate. The bytes have a random RMS, unknown to the receiver.
    """
    symbols, messages = np.zeros(CCES * CCE_BITS), {}

    def place(indices: list[int], rnti: int) -> tuple[int, Message] | None:
        for index in rng.permutation(indices).tolist():
            candidate = CANDIDATES[index]
            if not symbols[candidate.bits].any():
                payload = rng.integers(0, 2, candidate.size, dtype=np.uint8)
                symbols[candidate.bits] = 1 - 2.0 * candidate.code(rnti).encode(payload)[0]
                return index, Message(rnti, payload)
        return None

    everywhere = list(range(len(CANDIDATES)))
    served = [at for at in everywhere if CANDIDATES[at].level == _level(CANDIDATES[at], esn0_db)]
    while len(messages) < MESSAGES:
        messages.update(filter(None, [place(served, int(rng.choice(RNTIS)))]))
    for other in range(OTHERS_MESSAGES):
        place(everywhere, RNTIS[0] + 1 + other)

    variance = 10 ** (-esn0_db / 10)
    llrs = 2 * rng.normal(symbols, np.sqrt(variance)) / variance
    gain = np.exp(rng.uniform(*np.log(RMS_RANGE))) / np.sqrt(np.mean(llrs**2))
    return Slot(np.clip(np.rint(gain * llrs), -BYTE_MAX, BYTE_MAX).astype(np.int64), messages, llrs)


def _level(candidate: Candidate, esn0_db: float) -> int:
    capacity = 1 - np.exp(-0.65 * 10 ** (esn0_db / 10))  # A fit to that of BPSK.
    bits = candidate.size + candidate.code().mother.crc_bits
    enough = (
        at for at in CANDIDATES_AT_LEVEL if bits <= _SHARE_OF_CAPACITY * capacity * at * CCE_BITS
    )
    return next(enough, max(CANDIDATES_AT_LEVEL))


@cache
def _code(size: int, level: int, rnti: int) -> NrCode:
    return NrCode("dci", size, level * CCE_BITS, rnti)
