"""One decoding checked against several CRC masks, as a receiver with several RNTIs needs."""

from dataclasses import replace

import numpy as np

from .arrays import Bits, Flags, Ints
from .code import PolarCode
from .errors import InputError

MAX_FURTHER_MASKS = 3


def masked_codes(code: PolarCode, masks: tuple[int, ...]) -> list[PolarCode]:
    """The code itself, and the same with each of `masks` in place of its own."""
    if masks and not code.crc:
        raise InputError("CRC masks need a code with a CRC")
    return [code, *(replace(code, crc_mask=mask) for mask in masks)]


def extract(code: PolarCode, masks: tuple[int, ...], u: Bits) -> tuple[Bits, Flags, Ints]:
    """The payload in each `u`, whether a mask fits its CRC, and the first that does (else 0)."""
    payloads, fits = zip(*(each.extract(u) for each in masked_codes(code, masks)), strict=True)
    return payloads[0], np.any(fits, axis=0), np.argmax(fits, axis=0)


def checking_bits(code: PolarCode, masks: tuple[int, ...]) -> int:
    """A wrong path passes with a probability of at most 2 to the minus this."""
    return max(code.crc_bits - len(masks).bit_length(), 0)
