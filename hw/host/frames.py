"""The host's side of any core: packets for a code and its frames, and what must come back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.crc import RNTI_BITS
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders import codec
from sopfscl.golden.decoders.options import FrameChoices, Options, choices_of
from sopfscl.golden.decoders.result import FixedDecoded
from sopfscl.golden.decoders.tries import checked_tries
from sopfscl.golden.support.arrays import Ints
from sopfscl.golden.support.errors import InputError, ToolError, require_range
from sopfscl.golden.support.guards import check_fields, checked
from sopfscl.golden.support.inputs import checked_llrs

from ..config import CoreConfig
from ..needs import Need, code_needs, frame_needs, require
from ..protocol import Status
from . import nr_packets, timing
from .code_table import message_runs
from .packets import Response, list_limit

_MOST_CYCLES = (1 << 24) - 1
# What a response and the model's result both hold, under the same names.
_RESULTS: dict[str, Any] = {f.name: f.type for f in fields(Response) if f.type in (bool, int)}
del _RESULTS["tag"]


@dataclass(frozen=True, kw_only=True)
class FrameSettings(FrameChoices):
    """What a frame's header holds: its choices, and its time. No `list_size` is the core's.

    A `budget` or a `deadline` is in cycles, and 0 is none. Later tries give way to the deadline;
    with `streaming` they also give way when the core would otherwise keep a new frame waiting.
    """

    budget: int = 0
    deadline: int = 0
    streaming: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        if not isinstance(self.tries, str):
            object.__setattr__(self, "tries", checked_tries(self.tries))

    def options(self, config: CoreConfig) -> Options:
        return config.options(**choices_of(self), timed=self.deadline > 0)

    def quantize(self, config: CoreConfig, code: Code, llrs: ArrayLike) -> Ints:
        """Real LLRs as the integers that such frames carry."""
        return codec.quantize(code, llrs, config.formats, self.self_scale)


@checked
def code_packet(config: CoreConfig, code: Code, *, slot: int = 0, tag: int = 0) -> bytes:
    require_range("the code slot", slot, 0, config.code_slots - 1)
    return nr_packets.code_packet(config, code, slot=slot, tag=tag)


def frame_header(config: CoreConfig, code: Code, settings: FrameSettings) -> dict[str, Any]:
    """The settings as `packets.frame_packet` takes them; each needs a header field of its name."""
    tries = settings.options(config).tries_for(code)
    first, *retries = (each._replace(list_size=list_limit(each.list_size)) for each in tries)
    # A slot holds a plain code with its own mask, and a 5G code without its RNTI.
    stored = nr_packets.core_code(code).crc_mask
    header: dict[str, Any] = vars(settings) | {"eta": first.eta, "list_limit": first.list_size}
    del header["list_size"], header["tries"], header["crc_masks"]
    if settings.any_rnti:  # The core returns the RNTI relative to the mask in force.
        header["crc_mask"] = stored % (1 << RNTI_BITS)
    return header | {"retries": retries, "masks": [mask ^ stored for mask in settings.crc_masks]}


@checked
def frame_packet(
    config: CoreConfig,
    code: Code,
    llrs: ArrayLike,
    settings: FrameSettings,
    *,
    slot: int = 0,
    tag: int = 0,
) -> bytes:
    """A frame of `code.e` integers from `golden.quantize`."""
    rows = checked_llrs(llrs, code.e)
    if np.ndim(llrs) != 1:
        raise InputError(f"expected one frame of {code.e} LLRs, got shape {rows.shape}")
    row = np.clip(rows[0], -256, 256)  # Still refused, but safe to cast.
    _require_features(config, code, settings)
    header = frame_header(config, code, settings)
    return nr_packets.frame_packet(config, code, row, tag=tag, slot=slot, **header)


def held_code(config: CoreConfig, code: Code) -> tuple[PolarCode, int]:
    """The code as the list decoder holds it, and the length of its run table."""
    mother = nr_packets.core_code(code)
    require(config, code_needs(mother))
    return mother, len(message_runs(config, mother))


@checked
def least_budget(config: CoreConfig, code: Code) -> int:
    """The cycles that one path needs; for a 5G code, in each segment after rate recovery."""
    return timing.one_path_cycles(config, *held_code(config, code))


@checked
def worst_case_cycles(config: CoreConfig, code: Code, list_size: int | None = None) -> int:
    """The bound for one try of a frame that is alone in the core; as `least_budget`."""
    limit = config.options(list_size=list_size).list_size
    return timing.worst_case_cycles(config, *held_code(config, code), limit)


def require_budget(config: CoreConfig, code: Code, budget: int) -> None:
    if budget:
        require(config, [Need("cycle_budget", True, "this core is built without cycle_budget")])
        require_range("the cycle budget", budget, least_budget(config, code), _MOST_CYCLES)


def _require_features(config: CoreConfig, code: Code, settings: FrameSettings) -> None:
    options = settings.options(config)
    options.checking_bits(mother_code(code))
    require_range("the deadline", settings.deadline, 0, _MOST_CYCLES)
    require(config, frame_needs(options))
    if settings.streaming and not settings.deadline:
        raise InputError("streaming frames need a deadline")
    if settings.budget and (settings.deadline or len(options.tries_for(code)) > 1):
        raise InputError("a budget is for a single pass: with tries, give a deadline instead")
    if settings.budget and (settings.self_scale or settings.crc_masks or settings.any_rnti):
        raise InputError("a budget has no room for self-scaling, further CRC masks or any RNTI")


def require_settings(config: CoreConfig, code: Code, settings: FrameSettings) -> None:
    """Refuse what the core would refuse."""
    _require_features(config, code, settings)
    require_budget(config, code, settings.budget)


@checked
def predict(
    config: CoreConfig, code: Code, llrs: ArrayLike, settings: FrameSettings
) -> FixedDecoded:
    """What the fixed-point model says that this core returns for rows of integer LLRs.

    A response that is `cut_short` is that of the same settings with only its `tries` tries.
    """
    require_settings(config, code, settings)
    budget = None
    if settings.budget:
        budget = timing.frame_budget(config, *held_code(config, code), settings.budget)
    return codec.decode_fixed(code, llrs, settings.options(config), config.formats, budget)


def after_tries(
    config: CoreConfig,
    code: Code,
    settings: FrameSettings,
    tries: int,
    model: Callable[[FrameSettings], FixedDecoded],
) -> FixedDecoded:
    """What `model` says of frames whose tries after the first `tries` give way."""
    planned = settings.options(config).tries_for(code)
    decoded = model(replace(settings, eta=0.0, tries=planned[:tries]))
    further = model(replace(settings, eta=0.0, tries=planned[: tries + 1]))
    decoded.cut_short[:] = further.tries > tries
    return decoded


def expected_responses(
    decoded: FixedDecoded, tags: Sequence[int], any_rnti: bool = False
) -> list[Response]:
    return [
        Response(
            tag=tag,
            status=Status.OK,
            payload=decoded.payload[row, : 0 if decoded.erased[row] else None],
            rnti=int(decoded.rnti[row]) if any_rnti and not decoded.erased[row] else None,
            **{name: getattr(decoded, name)[row].item() for name in _RESULTS},
        )
        for row, tag in enumerate(tags)
    ]


def decoded_from(config: CoreConfig, code: Code, responses: Sequence[Response]) -> FixedDecoded:
    """Responses to frames as a decoder's result. The core counts no work, so the counts are 0."""
    payload = np.zeros((len(responses), code.k), dtype=np.uint8)
    for row, response in enumerate(responses):
        if response.status != Status.OK:
            raise ToolError(f"the core refused frame {row + 1}: {response.status.name}")
        payload[row, : len(response.payload)] = response.payload
    columns = {
        name: np.array([getattr(response, name) for response in responses], dtype=kind)
        for name, kind in _RESULTS.items()
    }
    columns["rnti"] = np.array([each.rnti or 0 for each in responses], dtype=np.int64)
    confidence = config.formats.confidence(columns["log_odds"])
    columns |= {name: np.zeros(len(responses), np.int64) for name in ("fg_ops", "sorted_paths")}
    return FixedDecoded(payload=payload, confidence=confidence, **columns)
