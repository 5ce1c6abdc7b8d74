"""The chain from payload to counts, run in blocks of frames that stay in the processor's cache."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sopfscl.golden.codes import Code
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.codec import LISTED_BITS, reviewed, soft_decoded
from sopfscl.golden.decoders.disagreements import with_disagreements
from sopfscl.golden.decoders.options import Options
from sopfscl.golden.decoders.result import Decoded, FixedDecoded, concatenated
from sopfscl.golden.decoders.segments import require_one_list
from sopfscl.golden.decoders.soft_bits import SoftDecoded
from sopfscl.golden.support.arrays import Bits, Flags, Floats, Ints
from sopfscl.golden.support.errors import InputError, described, require_range
from sopfscl.golden.support.formats import Formats
from sopfscl.golden.support.guards import checked
from sopfscl.golden.support.inputs import doubt_bits, integer_llrs, received_llrs

from ..channel import AWGN, Channel, noise_sigma
from .receiver import Receiver
from .source import Source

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
    `ml_errors` are the undetected errors whose codeword is as likely as the one sent, or more so:
    a maximum-likelihood decoder loses at least so many. With QAM none are counted.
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
    ml_errors: int = 0

    @classmethod
    def of(cls, decoded: Decoded, bit_errors: Ints, ml_errors: int = 0) -> "Counts":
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
            ml_errors=ml_errors,
        )

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: value + getattr(other, name) for name, value in vars(self).items()})


@checked
def decode(
    code: Code,
    llrs: ArrayLike,
    options: Options,
    formats: Formats | None = None,
    *,
    final_list: bool = False,
) -> Decoded:
    """Decode rows of `code.e` real LLRs: in floating point, or quantized to `formats`.

    With `final_list`, the result also has `list_payloads`, `list_crc_ok` and `list_metrics`.
    """
    rows = received_llrs(llrs, code.e)
    decoded = _decode(code, rows, options, formats, final_list, integers=False)
    return reviewed(code, options, rows, decoded, formats)


@checked
def decode_fixed(
    code: Code, llrs: ArrayLike, options: Options, formats: Formats, *, final_list: bool = False
) -> FixedDecoded:
    """Decode rows of `code.e` integer LLRs, as `golden.quantize` makes them."""
    rows = integer_llrs(llrs, code.e)
    doubt_bits(rows)
    decoded = _decode(code, rows, options, formats, final_list, integers=True)
    assert isinstance(decoded, FixedDecoded)
    return with_disagreements(code, options, rows, decoded)


@checked
def decode_soft(
    code: Code, llrs: ArrayLike, options: Options, formats: Formats | None = None
) -> SoftDecoded:
    """As `decode`, and with the a-posteriori LLR of each of the `code.e` bits."""
    receiver = _PER_THREAD.receiver(code, options, formats, True)

    def listed(rows: Floats, _: object) -> Decoded:
        return receiver.segments(rows, integers=False)

    return soft_decoded(code, llrs, options, formats, listed, receiver.source.capacity)


def _decode(
    code: Code,
    rows: Floats,
    options: Options,
    formats: Formats | None,
    final_list: bool,
    integers: bool,
) -> Decoded:
    if not isinstance(code, PolarCode):
        require_one_list(code, final_list)
    receiver = _PER_THREAD.receiver(code, options, formats, final_list)
    blocks = _blocks(len(rows), receiver.source.capacity, at_least_one=True)
    return concatenated([receiver.decode(rows[block], integers) for block in blocks])


@checked
def draw_frames(
    code: Code,
    ebn0_db: float,
    *,
    seed: int,
    frames: int,
    first_frame: int = 0,
    channel: Channel = AWGN,
) -> Frames:
    """The frames that `simulate` decodes. Eb/N0 only scales their noise."""
    _check_frames(code, ebn0_db, seed, first_frame, frames)
    source = _PER_THREAD.source(code, _capacity(code))
    drawn = Frames(np.empty((frames, code.k), dtype=np.uint8), np.empty((frames, code.e)))
    for block in _blocks(frames, source.capacity):
        first = first_frame + block.start
        sent, drawn.llrs[block] = source.draw(channel, ebn0_db, seed, first, _length(block))
        drawn.payload[block] = source.payload(sent)
    return drawn


@checked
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
    channel: Channel = AWGN,
) -> Counts:
    """Send, decode and count `frames` frames; in floating point if `formats` is None.

    The decoder gets its LLRs multiplied by `llr_scale`. An array of `failures` is filled with
    which frames were errors. Threads may call this at the same time, and then run in parallel.
    """
    _check_frames(code, ebn0_db, seed, first_frame, frames)
    if not 0 < llr_scale <= _LLR_SCALE_LIMIT:
        raise InputError(
            f"the LLR scale must be above 0 and at most {_LLR_SCALE_LIMIT:g}, not {llr_scale:g}"
        )
    if failures is not None and not (isinstance(failures, np.ndarray) and failures.flags.writeable):
        raise InputError(f"failures must be an array to write to, not {described(failures)}")
    if failures is not None and failures.shape != (frames,):
        raise InputError(f"expected room for {frames} failures, got the shape {failures.shape}")
    receiver, counts = _PER_THREAD.receiver(code, options, formats, False), Counts()
    for block in _blocks(frames, _capacity(code)):
        first = first_frame + block.start
        sent, llrs = receiver.source.draw(channel, ebn0_db, seed, first, _length(block))
        if llr_scale != 1:
            llrs *= llr_scale
        bit_errors, ml_errors, decoded = receiver.judge(sent, llrs)
        if failures is not None:
            failures[block] = (bit_errors > 0) | decoded.erased
        counts += Counts.of(decoded, bit_errors, ml_errors * channel.independent_bits)
    return counts


def prepare(formats: Formats | None, code: Code | None = None) -> None:
    """Compile or load what `simulate` needs for this arithmetic, and for codes like `code`."""
    options = Options(list_size=64, tries="1:0,64:0")  # Fixed point has a kernel for each.
    simulate(code or PolarCode(2, (1,)), options, formats, 0.0, seed=0, frames=1)


class _PerThread(threading.local):
    """Sweeps come back with chunk after chunk, so each thread keeps what it has set up."""

    def __init__(self) -> None:
        self.source = lru_cache(maxsize=4)(Source)
        self.receiver = lru_cache(maxsize=32)(self._receiver)

    def _receiver(
        self, code: Code, options: Options, formats: Formats | None, final_list: bool
    ) -> Receiver:
        capacity = _capacity(code, options.list_size if final_list else 1)
        return Receiver(self.source(code, capacity), options, formats, final_list)


_PER_THREAD = _PerThread()


def _capacity(code: Code, listed: int = 1) -> int:
    """The frames in a block, each of which returns `listed` paths."""
    return max(min(_BLOCK_LLRS, LISTED_BITS // listed) // max(code.e, code.n, 64), 1)


def _blocks(count: int, capacity: int, at_least_one: bool = False) -> Iterator[slice]:
    for start in range(0, max(count, at_least_one), capacity):
        yield slice(start, min(start + capacity, count))


def _length(block: slice) -> int:
    return int(block.stop - block.start)


def _check_frames(code: Code, ebn0_db: float, seed: int, first_frame: int, frames: int) -> None:
    noise_sigma(code, ebn0_db)
    require_range("the seed", seed, 0, 2**64 - 1)
    require_range("the first frame", first_frame, 0, 2**62)
    require_range("the number of frames", frames, 0, 2**62)
