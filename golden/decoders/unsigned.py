"""Soft bits without a sign, which read as LLRs would decode to a sure word of zeros."""

import math
from enum import StrEnum

import numpy as np

from ..support.arrays import Floats
from ..support.errors import warn

SAMPLE = 1 << 16


class Unsigned(StrEnum):
    """What values of one sign seem to be."""

    PROBABILITIES = (
        "the LLRs lie between 0 and 1, like probabilities p, so no frame can be trusted: "
        "the LLR is ln(p / (1 − p)), where p is the probability of a 0"
    )
    BYTES = (
        "the LLRs lie between 0 and 255, like unsigned bytes, so no frame can be trusted: "
        "subtract 127.5, or read two's complement as signed"
    )
    OFFSET = (
        "the LLRs have one sign, and look like soft bits with an offset, so no frame can be "
        "trusted: subtract the value that stands for no information, or extend the sign of two's "
        "complement"
    )
    MAGNITUDES = (
        "the LLRs come close to 0 and never cross it, like magnitudes, so no frame can be "
        "trusted: give each its sign, which is negative for bit 1"
    )


def unsigned_kind(llrs: Floats) -> Unsigned | None:
    """A word of zeros that is received well has one sign too, but its LLRs form a single hump."""
    if llrs.size < 8 or llrs.min() < 0 < llrs.max():
        return None
    values = np.abs(llrs.ravel()[:SAMPLE])
    values = values[np.isfinite(values)]
    if values.size < 8 or (least := values.min()) == (most := values.max()):
        return None
    if least < 0.25 and 0.75 < most <= 1:
        return Unsigned.PROBABILITIES
    if most <= 255:
        centred = abs(values.mean() - 127.5) < 4 and most > 131 and (values % 1 == 0).all()
        if centred or (least < 64 and most >= 192):
            return Unsigned.BYTES
    # Zeros beside one other value are an erasure channel's, unless that is the top of some width.
    erasures = np.isin(values, (0, most)).all() and np.log2(most + 1) % 1
    if erasures:
        return None
    # One frame may be an idle link's word of zeros, whose hump can lie anywhere.
    several = llrs.ndim > 1 and len(llrs) > 1
    if _two_humps(values / most) or (several and _at_mid_range(values)):
        return Unsigned.OFFSET
    return Unsigned.MAGNITUDES if several and _folded(values / most) else None


def _at_mid_range(values: Floats) -> bool:
    """Whether the mean of `values` is half of a width's range, or of a probability's."""
    most, mean = values.max(), values.mean()
    if most > 1 and (values % 1).any():
        return False
    margin = 4 * values.std() / np.sqrt(values.size)
    if most <= 1:
        return bool(abs(mean - 0.5) < margin)
    half = 2 ** np.round(np.log2(mean))
    return bool(half - 0.5 - margin < mean < half + margin and most <= 2 * half)


def _folded(values: Floats) -> bool:
    """Whether a normal sample with this mean and spread would have many of the other sign."""
    expected = values.size * math.erfc(values.mean() / values.std() / math.sqrt(2)) / 2
    return expected > 12


def _two_humps(values: Floats) -> bool:
    """Whether `values`, which reach 1, are flatter than one normal sample in 10,000 is.

    A normal distribution has a kurtosis of 3, and still 2.65 if it saturates.
    """
    if values.min() > 0.85:  # Rounding a nearly constant LLR gives two values too.
        return False
    kurtosis = np.mean(((values - values.mean()) / values.std()) ** 4)
    return bool(kurtosis < min(3 - 13 / np.sqrt(values.size + 40), 2.5))


def doubt_unsigned(llrs: Floats) -> bool:
    """Warn of an `unsigned_kind`, and tell whether there is one."""
    if kind := unsigned_kind(llrs):
        warn(kind)
    return kind is not None
