"""One result for each frame, from the results of its segments."""

import numpy as np

from ..formats import Formats
from ..result import Decoded, FixedDecoded
from .code import NrCode


def merge_float(code: NrCode, segments: Decoded) -> Decoded:
    """A frame is right when all its segments are, and they meet independent noise."""
    erased = _per_frame(np.logical_or, code, segments.erased)
    return Decoded(
        payload=code.join(segments.payload) & ~erased[:, None],
        crc_ok=_per_frame(np.logical_and, code, segments.crc_ok),
        confidence=_per_frame(np.multiply, code, segments.confidence),
        erased=erased,
        fg_ops=_per_frame(np.add, code, segments.fg_ops),
        sorted_paths=_per_frame(np.add, code, segments.sorted_paths),
        tries=_per_frame(np.maximum, code, segments.tries),
        trusted=_per_frame(np.logical_and, code, segments.trusted),
        mask=_per_frame(np.maximum, code, segments.mask),
    )


def merge_fixed(code: NrCode, segments: FixedDecoded, formats: Formats) -> FixedDecoded:
    """The core reports the log-odds of the weaker segment."""
    log_odds = _per_frame(np.minimum, code, segments.log_odds)
    merged = vars(merge_float(code, segments))
    merged["confidence"] = formats.confidence(log_odds)
    narrowed = _per_frame(np.logical_or, code, segments.narrowed)
    cut_short = _per_frame(np.logical_or, code, segments.cut_short)
    return FixedDecoded(**merged, log_odds=log_odds, narrowed=narrowed, cut_short=cut_short)


def _per_frame(operation: np.ufunc, code: NrCode, per_segment: np.ndarray) -> np.ndarray:
    return operation.reduce(per_segment.reshape(-1, code.segments), axis=1)
