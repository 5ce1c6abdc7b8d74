"""Tries: a frame is decoded again, with a longer list and a gentler threshold, until settled."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..codes.nr import Mode, RateMatching
from ..codes.polar import PolarCode
from ..support.arrays import Flags, Floats
from ..support.errors import InputError, require_range
from ..support.guards import checked
from ..support.inputs import checked_llrs
from .result import Result

MAX_LIST = 4096
MAX_TRIES = 4
NAMED_TRIES = AUTO, SEARCH = "auto", "search"
_SHORT_CRC = 8
_LONG_CODE = 512
_USUAL_LIST = 32
_NEGLIGIBLE_ETA = 1e-8  # It loses far fewer frames than are settled by mistake.
_QUICK_ETA = 1e-2  # A search's first try under a deadline, which the core never abandons.
# Evenness is (mean |LLR|)² / mean LLR². This is that of E Gaussians, and √E times its deviation.
_NOISE_EVENNESS, _EVENNESS_DEVIATION = 2 / math.pi, 0.34
_STRONG_EVENNESS = 0.82  # An Es/N0 of 6 dB, where a code of rate 2/3 needs 4.
_CLIPPED_SHARE = 1 / 8  # With no more clipped, Rayleigh fading is still less even than noise.
# The tries before the last, for lists up to each size. Each settles most of the frames it gets.
_LADDERS = {
    8: ((4, 3e-2), (8, 1e-3)),
    _USUAL_LIST: ((4, 3e-2), (8, 1e-3), (32, 3e-5)),
    256: ((4, 3e-2), (16, 1e-3), (64, 1e-5)),
    MAX_LIST: ((4, 3e-2), (32, 1e-4), (256, 1e-6)),
}


class Try(NamedTuple):
    """One whole pass of the decoder. An `eta` of 0 prunes nothing."""

    list_size: int
    eta: float


def checked_try(list_size: int, eta: float) -> Try:
    require_range("the list size", list_size, 1, MAX_LIST)
    if not 0 <= eta < 1:
        raise InputError(f"the threshold eta must be at least 0 and below 1, not {eta}")
    return Try(int(list_size), float(eta))


def checked_tries(pairs: Sequence[tuple[int, float]]) -> tuple[Try, ...]:
    if len(pairs) > MAX_TRIES:
        raise InputError(f"a frame has at most {MAX_TRIES} tries, not {len(pairs)}")
    return tuple(checked_try(*pair) for pair in pairs)


@checked
def parse_tries(text: str) -> tuple[Try, ...]:
    """Tries written as "4:1e-2,32:0": a list size and a threshold for each."""
    try:
        parts = [part.split(":") for part in text.split(",")]
        pairs = [(int(list_size), float(eta)) for list_size, eta in parts]
    except ValueError:
        raise InputError(
            f"tries are 'auto', 'search', or LIST:ETA pairs such as 4:1e-2,32:0, not '{text}'"
        ) from None
    return checked_tries(pairs)


def format_tries(tries: Iterable[Try]) -> str:
    """The text that `parse_tries` reads."""
    return ",".join(f"{list_size}:{eta!r}".removesuffix(".0") for list_size, eta in tries)


@checked
def auto_tries(
    code: PolarCode | RateMatching,
    list_size: int,
    *,
    early_stop: bool = False,
    self_scale: bool = False,
    search: bool = False,
    timed: bool = False,
) -> tuple[Try, ...]:
    """Tries that lose hardly more frames than the unpruned decoder, at any SNR.

    With a CRC the last one prunes nothing, and so holds up under LLRs of a wrong scale. A long
    plain code without a CRC gets a single pass, which is cheaper and loses a tenth more frames.

    With `search` they are the lossy tries of that name: one pass, or two if it is `timed`.
    """
    mother = code if isinstance(code, PolarCode) else code.mother
    longest = checked_try(list_size, 0).list_size
    if search:
        return _search_passes(longest, _search_eta(code), timed)
    # Any threshold erases a message whose LLRs are large enough, unless the frame scales itself.
    erases = early_stop and self_scale
    last = Try(longest, _erasing_eta(mother) if erases else 0.0)
    if longest == 1:
        return (last,)
    ladder = next(tries for most, tries in _LADDERS.items() if longest <= most)
    first, *later = (Try(min(size, longest), eta) for size, eta in ladder)
    if mother.crc:
        if mother.crc_bits <= _SHORT_CRC:  # It lets more of a harsh try's mistakes through.
            first = first._replace(eta=3e-3)
        # Junk that is to be erased pays for every try, so then there are fewer.
        return first, *later[: -1 if erases else None], last
    if not early_stop:
        last = Try(longest, _NEGLIGIBLE_ETA)
    # A try that drops the right path may settle on a neighbour, which passes the later frozen bits
    # as well. No CRC catches that, so the tries begin gently: most of all if those bits are zeros.
    if mother.pretransformed:
        return *later, last
    if mother.n >= _LONG_CODE and longest <= _USUAL_LIST and not early_stop:
        # Near rivals abound, so further tries would be frequent and seldom change the winner.
        return (Try(longest, 2e-4),)
    return Try(longest, 1e-5), last


@checked
def search_tries(
    code: PolarCode | RateMatching, llrs: ArrayLike, list_size: int, *, timed: bool = False
) -> tuple[Try, ...]:
    """The tries of "search" for one frame of any scale: harsher if its `llrs` show no fading."""
    frames = checked_llrs(llrs, code.e)
    if len(frames) != 1:
        raise InputError(f"search_tries takes the LLRs of one frame, not of {len(frames)}")
    eta = float(search_etas(code, frames)[0])
    return _search_passes(checked_try(list_size, 0).list_size, eta, timed)


def search_etas(code: PolarCode | RateMatching, frames: Floats) -> Floats:
    """The threshold of `search_tries` for each row.

    A signal of steady strength makes the magnitudes more even than those of noise alone, and fading
    less even. Clipped LLRs and hard decisions only look even.
    """
    sizes = np.abs(frames)
    largest = sizes.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):  # Only zeros, or an infinity: NaN passes neither test.
        sizes = sizes / largest
    evenness = sizes.mean(axis=1) ** 2 / (sizes**2).mean(axis=1)
    evenness[(sizes == 1).mean(axis=1) > _CLIPPED_SHARE] = 0
    steady = evenness > _NOISE_EVENNESS + _EVENNESS_DEVIATION / math.sqrt(code.e)
    # A steady message dips less, and a strong one not at all.
    etas = np.select([evenness > _STRONG_EVENNESS, steady], [2e-4, 5e-5])
    return np.maximum(etas, _search_eta(code))


def _search_passes(list_size: int, eta: float, timed: bool) -> tuple[Try, ...]:
    return (Try(list_size, _QUICK_ETA), Try(list_size, eta))[not timed :]


def _search_eta(code: PolarCode | RateMatching) -> float:
    """It loses under a tenth more DCIs than no pruning does, on Rayleigh fading too.

    A message that ends up trusted has a Γ of over 2e-4 before its CRC is checked. On the way its Γ
    dips lower, by what later frozen bits will give back. At a high rate those are few. The dip is
    deepest where puncturing has weakened the first message bits.
    """
    mother = code if isinstance(code, PolarCode) else code.mother
    if 3 * len(mother.positions) > 2 * code.e:
        return 1e-4
    punctured = isinstance(code, RateMatching) and code.mode is Mode.PUNCTURING
    return 2e-6 if punctured else 1e-5


def _erasing_eta(code: PolarCode) -> float:
    """The harshest power of ten that spares a message which the unpruned decoder would find.

    Until its CRC is checked, a weak message may look less likely than junk: by chance, which grows
    with the root of its size, and by the error of its gain, which grows with the size. The factors
    are fitted to codes of 64 to 1,056 message bits, with and without fading.
    """
    size = len(code.positions)
    nats = 6 + math.sqrt(size) + size / 100
    return float(f"1e-{math.ceil(nats / math.log(10))}")


def until_settled(
    decode: Callable[[np.ndarray, Try], tuple[Result, Flags]],
    llrs: np.ndarray,
    tries: tuple[Try, ...],
) -> Result:
    """Each row's first settled result, or else its last, with the work of all its tries.

    A result is settled if no other codeword of ours keeps it from being trusted. The doubt that is
    left, about junk or someone else's message, would be the same after another try. So would doubt
    between the paths of the list: without a CRC, only what was dropped calls for another try.
    """
    result, settled = decode(llrs, tries[0])
    for attempt in tries[1:]:
        rows = np.flatnonzero(~settled)
        if not len(rows):
            break
        later, settled[rows] = decode(llrs[rows], attempt)
        for name, values in vars(later).items():
            column = getattr(result, name)
            adds_up = name in ("fg_ops", "sorted_paths", "tries")
            column[rows] = column[rows] + values if adds_up else values
    return result
