"""The chain from payload to counts, run in blocks of frames that stay in the processor's cache."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sopfscl.golden import codec
from sopfscl.golden.arrays import Bits, Flags, Floats, Ints
from sopfscl.golden.code import PolarCode, checked_llrs
from sopfscl.golden.codec import Code, mother_code
from sopfscl.golden.errors import InputError, require_range
from sopfscl.golden.formats import Formats
from sopfscl.golden.nr import NrCode
from sopfscl.golden.nr.segments import merge_fixed, merge_float
from sopfscl.golden.options import Options
from sopfscl.golden.result import Decoded, FixedDecoded

from ..channel import noise_sigma
from . import tree
from .fixed import FixedDecoder
from .floating import FloatDecoder
from .recovery import Recovery
from .source import Source
from .words import unpack_bits

_BLOCK_LLRS = 1 << 18
_LLR_SCALE_LIMIT = 1e6


class Frames(NamedTuple):
    """What was sent and what was received, a row for each frame."""

    payload: Bits
    llrs: Floats


@dataclass(frozen=True)
class Counts:
    """Sums over frames.

    `errors` are frames whose payload is wrong or erased, and `undetected` those of them that
    passed the CRC. `predicted_errors` sums 1 − confidence, and `tries` the passes made.
    `wrong_trusted` are the `trusted` frames that are errors. `bit_errors` counts payload bits.
    """

    frames: int = 0
    errors: int = 0
    undetected: int = 0
    erasures: int = 0
    predicted_errors: float = 0.0
    fg_ops: int = 0
    sorted_paths: int = 0
    tries: int = 0
    trusted: int = 0
    wrong_trusted: int = 0
    bit_errors: int = 0

    @classmethod
    def of(cls, decoded: Decoded, bit_errors: Ints) -> "Counts":
        """From a decoder's results, and the number of wrong payload bits in each frame."""
        wrong = (bit_errors > 0) | decoded.erased
        return cls(
            frames=len(wrong),
            errors=int(np.count_nonzero(wrong)),
            undetected=int(np.count_nonzero(wrong & decoded.crc_ok)),
            erasures=int(np.count_nonzero(decoded.erased)),
            predicted_errors=float((1 - decoded.confidence).sum()),
            fg_ops=int(decoded.fg_ops.sum()),
            sorted_paths=int(decoded.sorted_paths.sum()),
            tries=int(decoded.tries.sum()),
            trusted=int(np.count_nonzero(decoded.trusted)),
            wrong_trusted=int(np.count_nonzero(wrong & decoded.trusted)),
            bit_errors=int(bit_errors.sum()),
        )

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def decode(
    code: Code, llrs: ArrayLike, options: Options, formats: Formats | None = None
) -> Decoded:
    """Decode rows of `code.e` real LLRs: in floating point, or quantized to `formats`."""
    if formats and isinstance(code, NrCode):
        return decode_fixed(code, codec.quantize(code, llrs, formats), options, formats)
    rows = code.recover(llrs) if isinstance(code, NrCode) else checked_llrs(llrs, code.n)
    steps = 2.0**formats.llr_fraction if formats else 1.0
    return _chain(code, options, formats).decode(rows, steps)


def decode_fixed(code: Code, llrs: ArrayLike, options: Options, formats: Formats) -> FixedDecoded:
    """Decode rows of `code.e` integer LLRs, as `golden.codec.quantize` makes them."""
    rows = checked_llrs(llrs, code.e)
    if (rows != np.rint(rows)).any():
        raise InputError("fixed-point LLRs must be integers: quantize them first")
    if isinstance(code, NrCode):
        rows = code.recover_fixed(rows, formats).astype(np.float64)
    decoded = _chain(code, options, formats).decode(rows, 1.0)
    assert isinstance(decoded, FixedDecoded)
    return decoded


def draw_frames(
    code: Code, ebn0_db: float, *, seed: int, frames: int, first_frame: int = 0
) -> Frames:
    """The frames that `simulate` decodes. Eb/N0 only scales their noise."""
    sigma, capacity = noise_sigma(code, ebn0_db), _capacity(code)
    _check_frames(seed, first_frame, frames)
    source = _PER_THREAD.source(code, capacity)
    drawn = Frames(np.empty((frames, code.k), dtype=np.uint8), np.empty((frames, code.e)))
    for block in _blocks(frames, capacity):
        u, drawn.llrs[block] = source.draw(sigma, seed, first_frame + block.start, _length(block))
        drawn.payload[block] = source.payload(u)
    return drawn


def simulate(
    code: Code,
    options: Options,
    formats: Formats | None,
    ebn0_db: float,
    *,
    seed: int,
    frames: int,
    first_frame: int = 0,
    llr_scale: float = 1.0,
    failures: Flags | None = None,
) -> Counts:
    """Send, decode and count `frames` frames; in floating point if `formats` is None.

    The decoder gets its LLRs multiplied by `llr_scale`. An array of `failures` is filled with
    which frames were errors. Threads may call this at the same time, and then run in parallel.
    """
    sigma = noise_sigma(code, ebn0_db)
    _check_frames(seed, first_frame, frames)
    if not 0 < llr_scale <= _LLR_SCALE_LIMIT:
        raise InputError(
            f"the LLR scale must be above 0 and at most {_LLR_SCALE_LIMIT:g}, not {llr_scale:g}"
        )
    if failures is not None and failures.shape != (frames,):
        raise InputError(f"expected room for {frames} failures, got the shape {failures.shape}")
    chain, counts = _chain(code, options, formats), Counts()
    for block in _blocks(frames, chain.capacity):
        sent, llrs = chain.source.draw(sigma, seed, first_frame + block.start, _length(block))
        if llr_scale != 1:
            llrs *= llr_scale
        bit_errors, decoded = chain.judge(sent, llrs)
        if failures is not None:
            failures[block] = (bit_errors > 0) | decoded.erased
        counts += Counts.of(decoded, bit_errors)
    return counts


def prepare(formats: Formats | None, code: Code | None = None) -> None:
    """Compile or load what `simulate` needs for this arithmetic, and for codes like `code`."""
    simulate(code or PolarCode(2, (1,)), Options(list_size=1), formats, 0.0, seed=0, frames=1)


class _Chain:
    """The memory of one thread for one code and decoder."""

    def __init__(self, code: Code, options: Options, formats: Formats | None) -> None:
        self.code, self.formats, self.capacity = code, formats, _capacity(code)
        self.source = _PER_THREAD.source(code, self.capacity)
        mother, rows = mother_code(code), self.capacity * self.source.segments
        self.positions = np.array(mother.positions[: mother.k])
        self.decoder = (
            FixedDecoder(mother, options, formats, rows)
            if formats
            else FloatDecoder(mother, options, rows)
        )
        if isinstance(code, NrCode):
            self.recovery = Recovery(code, formats, self.decoder.channel)
        else:  # The decoder reads what the source writes.
            self.decoder.channel = self.source.llrs

    def decode(self, rows: Floats, steps: float) -> Decoded:
        """Decode LLRs of the mother code. Fixed point multiplies them by `steps` first."""
        parts = []
        for block in _blocks(len(rows), self.capacity * self.source.segments, at_least_one=True):
            self.decoder.load(rows[block])
            parts.append(self._run(_length(block), steps, self.positions)[1])
        kind = type(parts[0])
        joined = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(kind)
        }
        return self._merged(kind(**joined))

    def judge(self, sent: Ints, llrs: Floats) -> tuple[Ints, Decoded]:
        """Decode the source's block: each frame's bit errors, and results without payloads."""
        steps = 2.0**self.formats.llr_fraction if self.formats else 1.0
        if isinstance(self.code, NrCode):
            self.recovery.run(llrs)
            steps = 1.0
        segments = self.source.segments
        u, decoded = self._run(len(sent) * segments, steps, self.positions if segments > 1 else [])
        decoded = self._merged(decoded) if segments > 1 else decoded
        decided = u.reshape(sent.shape) * ~decoded.erased[:, None]
        differences = ((decided ^ sent) & self.source.payload_mask).view(np.uint64)
        return np.bitwise_count(differences).sum(axis=1, dtype=np.int64), decoded

    def _run(self, rows: int, steps: float, positions: Ints | list[int]) -> tuple[Ints, Decoded]:
        decoder = self.decoder
        u, results = decoder.outputs(rows)
        if isinstance(decoder, FloatDecoder):
            confidence = decoder.run(rows)
        else:
            assert self.formats
            decoder.run(rows, steps)
            confidence = self.formats.confidence(results[:, tree.LOG_ODDS])
        results = results.copy()
        decoded = Decoded(
            payload=unpack_bits(u if len(positions) else u[:, :0]).take(positions, axis=1),
            crc_ok=results[:, tree.CRC_OK] != 0,
            confidence=confidence,
            erased=results[:, tree.ERASED] != 0,
            fg_ops=results[:, tree.FG_OPS],
            sorted_paths=results[:, tree.SORTED_PATHS],
            tries=results[:, tree.TRIES],
            trusted=results[:, tree.TRUSTED] != 0,
            mask=results[:, tree.MASK],
        )
        if self.formats:
            log_odds, narrowed = results[:, tree.LOG_ODDS], np.zeros(rows, dtype=bool)
            decoded = FixedDecoded(**vars(decoded), log_odds=log_odds, narrowed=narrowed)
        return u, decoded

    def _merged(self, segments: Decoded) -> Decoded:
        if not isinstance(self.code, NrCode):
            return segments
        if self.formats and isinstance(segments, FixedDecoded):
            return merge_fixed(self.code, segments, self.formats)
        return merge_float(self.code, segments)


class _PerThread(threading.local):
    """Sweeps come back with chunk after chunk, so each thread keeps what it has set up."""

    def __init__(self) -> None:
        self.source = lru_cache(maxsize=4)(Source)
        self.chain = lru_cache(maxsize=32)(_Chain)


_PER_THREAD = _PerThread()


def _chain(code: Code, options: Options, formats: Formats | None) -> _Chain:
    return _PER_THREAD.chain(code, options, formats)


def _capacity(code: Code) -> int:
    return _BLOCK_LLRS // max(code.e, code.n, 64)


def _blocks(count: int, capacity: int, at_least_one: bool = False) -> Iterator[slice]:
    for start in range(0, max(count, at_least_one), capacity):
        yield slice(start, min(start + capacity, count))


def _length(block: slice) -> int:
    return int(block.stop - block.start)


def _check_frames(seed: int, first_frame: int, frames: int) -> None:
    require_range("the seed", seed, 0, 2**64 - 1)
    require_range("the first frame", first_frame, 0, 2**62)
    require_range("the number of frames", frames, 0, 2**62)
