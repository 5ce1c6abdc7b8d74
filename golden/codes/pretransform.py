"""Dynamic frozen bits: frozen bits of u that are sums of earlier information bits.

A convolution (PAC codes), a list of constraints and the parity checks of 5G are three ways to
state them. Encoder and decoders see only the `Dependence` that each comes to.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bits, Flags, Ints
from ..support.errors import InputError

# A frozen position, and the earlier positions of u whose sum it is.
Constraint = tuple[int, tuple[int, ...]]

MAX_TAPS = 32
# Those of Arıkan's PAC codes.
PAC_TAPS = (1, 0, 1, 1, 0, 1, 1)
# A dependence takes up to N² bytes.
MAX_PRETRANSFORMED = 4096
# A parity-check bit of TS 38.212 sums the message bits a multiple of five places before it.
PARITY_PERIOD = 5


class Dependence(NamedTuple):
    """u[`positions`] = u · `feeds` over GF(2).

    `positions` are the frozen ones that are not always 0, in rising order. `feeds` has a row for
    each position of u, and only those of information bits have ones.
    """

    positions: Ints
    feeds: Bits

    def fed_by(self, u: Bits, start: int = 0) -> Bits:
        """What the bits `u` (last axis), from position `start` on, add to the frozen ones."""
        sums = u @ self.feeds[start : start + u.shape[-1]]
        return (sums & 1).astype(np.uint8, copy=False)

    def values(self, sums: Bits, start: int, size: int) -> Bits:
        """`size` bits of u from `start` on: the frozen ones from `sums`, and 0 for all others."""
        first, end = np.searchsorted(self.positions, (start, start + size))
        u = np.zeros((*sums.shape[:-1], size), dtype=np.uint8)
        u[..., self.positions[first:end] - start] = sums[..., first:end]
        return u


def check_taps(taps: Sequence[int]) -> None:
    if not 2 <= len(taps) <= MAX_TAPS or set(taps) - {0, 1} or not taps[0] or not taps[-1]:
        raise InputError(
            f"the taps must be 2 to {MAX_TAPS} bits, c0 first, that begin and end with 1, "
            f"not {''.join(map(str, taps))}"
        )


def check_constraints(constraints: Sequence[Constraint], free: Flags) -> None:
    """`free` marks the positions that a constraint may set."""
    seen: set[int] = set()
    for position, sources in constraints:
        if not 0 <= position < len(free):
            raise InputError(f"a constraint sets bit {position} of a code of {len(free)} bits")
        if position in seen:
            raise InputError(f"bit {position} has two constraints")
        if not free[position]:
            raise InputError(
                f"a constraint sets bit {position}, counted from 0, which is not a plain frozen "
                "bit of this code: the information set must leave it out"
            )
        if late := [source for source in sources if not 0 <= source < position]:
            raise InputError(
                f"the constraint of bit {position} takes bit {late[0]}: "
                "a frozen bit can follow only from earlier bits, counted from 0"
            )
        if len(set(sources)) != len(sources):
            raise InputError(f"the constraint of bit {position} names a bit twice")
        seen.add(position)


def parity_constraints(positions: Sequence[int], frozen: Flags) -> list[Constraint]:
    """Those of 5G's parity-check bits."""
    return [
        (at, tuple(j for j in range(at % PARITY_PERIOD, at, PARITY_PERIOD) if not frozen[j]))
        for at in positions
    ]


def convolved(v: Bits, taps: Sequence[int]) -> Bits:
    """u = v ∗ c on the last axis."""
    u = v.copy()
    for delay in np.flatnonzero(taps)[1:]:
        u[..., delay:] ^= v[..., :-delay]
    return u


def deconvolved(u: Bits, taps: Sequence[int]) -> Bits:
    """The v that `convolved` turns into u."""
    v, delays = u.copy(), np.flatnonzero(taps)[1:]
    for position in range(u.shape[-1] if len(delays) else 0):
        earlier = v[..., position - delays[delays <= position]]
        v[..., position] ^= np.bitwise_xor.reduce(earlier, axis=-1)
    return v


def convolution_dependence(taps: Sequence[int], frozen: Flags) -> Dependence:
    """v is 0 where it is frozen, so there u is just what the taps carry over from earlier v."""
    delays = np.flatnonzero(taps)[1:]
    v = np.zeros((len(frozen), len(frozen)), dtype=np.uint8)  # Row i: v_i as a sum of bits of u.
    sums = np.zeros_like(v)
    for position, is_frozen in enumerate(frozen):
        carried = np.bitwise_xor.reduce(v[position - delays[delays <= position]])
        (sums if is_frozen else v)[position] = carried
        v[position, position] = not is_frozen
    return _dependence(np.arange(len(frozen)), sums)


def constraint_dependence(constraints: Sequence[Constraint], frozen: Flags) -> Dependence:
    """A source that is itself frozen stands for its own sum."""
    sums: dict[int, Bits] = {}
    for position, sources in sorted(constraints):
        sums[position] = np.isin(np.arange(len(frozen)), sources).astype(np.uint8) & ~frozen
        for source in sums.keys() & sources:
            sums[position] ^= sums[source]
    rows = np.array(list(sums.values()), dtype=np.uint8).reshape(len(sums), len(frozen))
    return _dependence(np.array(list(sums), dtype=np.int64), rows)


def _dependence(positions: Ints, sums: Bits) -> Dependence:
    used = sums.any(axis=1)
    return Dependence(positions[used], np.ascontiguousarray(sums[used].T))
