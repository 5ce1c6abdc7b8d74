"""Quantize and decode any code, plain or rate-matched, with the numpy models."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..codes import Code, mother_code, with_known_zeros
from ..codes.polar import PolarCode
from ..support.arrays import Floats, Ints
from ..support.formats import Formats
from ..support.guards import checked
from ..support.inputs import checked_llrs, doubt_bits, integer_llrs, received_llrs
from . import fixed_decoder, float_decoder, scaling
from .budget import Budget
from .disagreements import with_disagreements
from .known_bits import doubt_shortening
from .options import FrameChoices, Options
from .result import Decoded, FixedDecoded, ListDecoded, Result, concatenated, without_list
from .segments import joined, require_one_list
from .soft_bits import SoftDecoded, soft_bits
from .unsigned import doubt_unsigned

LISTED_BITS = 1 << 24  # Bounds the final lists that are held at once.


def mother_options(code: Code, options: Options) -> Options:
    """The options for the mother code, whose own named tries might be others."""
    return replace(options, tries=options.tries_for(code))


def reviewed(
    code: Code,
    choices: FrameChoices,
    llrs: ArrayLike,
    decoded: Result,
    formats: Formats | None = None,
) -> Result:
    """Any decoder's result for the real `llrs`, with what only those can tell."""
    frames = checked_llrs(llrs, code.e)
    decoded = with_disagreements(code, choices, frames, decoded)
    if _doubt_input(code, frames):
        distrust(decoded, formats)
    return decoded


def distrust(decoded: Decoded, formats: Formats | None) -> None:
    decoded.confidence[:], decoded.trusted[:] = 0, False
    if formats and isinstance(decoded, FixedDecoded):
        decoded.log_odds[:] = -formats.metric_max


def _doubt_input(code: Code, frames: Floats) -> bool:
    """Warn of input that would decode to a sure word of zeros, and tell whether this is such."""
    sent = (
        frames[:, ~code.known_zeros] if isinstance(code, PolarCode) and code.shortened else frames
    )
    return doubt_shortening(code, frames) or doubt_unsigned(sent)


@checked
def quantize(code: Code, llrs: ArrayLike, formats: Formats, self_scale: bool = False) -> Ints:
    """Rows of `code.e` LLRs as the integers that `decode_fixed` and the core take.

    With `self_scale` the LLRs may have any scale, and become bytes for `Options.self_scale`.
    """
    frames = received_llrs(llrs, code.e)
    _doubt_input(code, frames)
    return _quantized(code, frames, formats, self_scale)


def _quantized(code: Code, frames: Floats, formats: Formats, self_scale: bool) -> Ints:
    if self_scale:
        return scaling.to_bytes(code, frames)
    if isinstance(code, PolarCode):
        return formats.quantize(with_known_zeros(code, frames))
    return code.quantize(frames, formats)


@checked
def decode_float(
    code: Code, llrs: ArrayLike, options: Options, *, final_list: bool = False
) -> Decoded:
    """Decode rows of `code.e` LLRs. A plain code's result has the final list even unasked."""
    frames = received_llrs(llrs, code.e)
    if isinstance(code, PolarCode):
        return reviewed(code, options, frames, float_decoder.decode_float(code, frames, options))
    require_one_list(code, final_list)
    recovered = _float_channel(code, frames, options)
    segments = float_decoder.decode_channel(code.mother, recovered, mother_options(code, options))
    return reviewed(code, options, frames, joined(code, segments, None, final_list))


@checked
def decode_fixed(
    code: Code,
    llrs: ArrayLike,
    options: Options,
    formats: Formats,
    budget: Budget | None = None,
    *,
    final_list: bool = False,
) -> FixedDecoded:
    """Decode rows of `code.e` integers from `quantize`. Each segment gets the whole `budget`."""
    frames = integer_llrs(llrs, code.e)
    doubt_bits(frames)
    if isinstance(code, PolarCode):
        whole = fixed_decoder.decode_fixed(code, frames, options, formats, budget, final_list)
        return with_disagreements(code, options, frames, whole)
    require_one_list(code, final_list)
    recovered = _fixed_channel(code, frames, options, formats)
    segments = fixed_decoder.decode_channel(
        code.mother, recovered, mother_options(code, options), formats, budget, final_list
    )
    decoded = joined(code, segments, formats, final_list)
    assert isinstance(decoded, FixedDecoded)
    return with_disagreements(code, options, frames, decoded)


@checked
def decode_soft(
    code: Code, llrs: ArrayLike, options: Options, formats: Formats | None = None
) -> SoftDecoded:
    """Decode rows of `code.e` real LLRs, and give each of those bits its a-posteriori LLR.

    With `formats`, the LLRs are quantized, and the list is that of fixed point.
    """
    mother, own = mother_code(code), mother_options(code, options)

    def listed(_: Floats, channel: np.ndarray) -> Decoded:
        if formats:
            return fixed_decoder.decode_channel(mother, channel, own, formats, None, True)
        return float_decoder.decode_channel(mother, channel, own)

    block = max(LISTED_BITS // (options.list_size * code.n), 1)
    return soft_decoded(code, llrs, options, formats, listed, block)


def soft_decoded(
    code: Code,
    llrs: ArrayLike,
    options: Options,
    formats: Formats | None,
    listed: Callable[[Floats, np.ndarray], Decoded],
    block: int,
) -> SoftDecoded:
    """`decode_soft` by any decoder.

    `listed` gets up to `block` frames, as received and as the mother code's channel LLRs. It
    returns a result with its final list for each of their segments.
    """
    frames, results, soft = received_llrs(llrs, code.e), [], []
    for first in range(0, max(len(frames), 1), block):
        rows = frames[first : first + block]
        channel: np.ndarray
        if formats:
            integers = _quantized(code, rows, formats, options.self_scale)
            channel = _fixed_channel(code, integers, options, formats)
        else:
            channel = _float_channel(code, rows, options)
        segments = listed(rows, channel)
        assert isinstance(segments, ListDecoded)
        soft.append(
            soft_bits(code, segments, channel / 2 ** (formats.llr_fraction if formats else 0))
        )
        whole = without_list(segments)
        results.append(
            whole if isinstance(code, PolarCode) else joined(code, whole, formats, False)
        )
    decoded = with_disagreements(code, options, frames, concatenated(results))
    if _doubt_input(code, frames):
        distrust(decoded, formats)
        return SoftDecoded(decoded, frames.copy())
    return SoftDecoded(decoded, np.concatenate(soft))


def _float_channel(code: Code, frames: Floats, options: Options) -> Floats:
    if isinstance(code, PolarCode):
        return float_decoder.channel_of(code, frames, options)
    return code.recover(scaling.self_scaled(code, frames) if options.self_scale else frames)


def _fixed_channel(code: Code, integers: np.ndarray, options: Options, formats: Formats) -> Ints:
    if isinstance(code, PolarCode):
        return fixed_decoder.channel_of(code, integers, options, formats)
    if options.self_scale:
        return scaling.scaled_fixed(code, integers, formats)
    return code.recover_fixed(integers, formats)
