"""The host's side of any core: packets for a code and its frames, and what must come back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sopfscl.golden import codec
from sopfscl.golden.codec import Code, mother_code
from sopfscl.golden.errors import InputError, ToolError, require_range
from sopfscl.golden.options import Options
from sopfscl.golden.result import FixedDecoded

from ..config import CoreConfig
from ..protocol import Status
from . import nr_packets as packets
from . import timing
from .code_table import message_runs, require_fit
from .packets import Response


@dataclass(frozen=True, kw_only=True)
class FrameSettings:
    """What a frame's header chooses. No `list_size` is the core's; a `budget` of 0 is none."""

    eta: float = 0.0
    list_size: int | None = None
    early_stop: bool = False
    budget: int = 0

    def options(self, config: CoreConfig) -> Options:
        return config.options(eta=self.eta, list_size=self.list_size, early_stop=self.early_stop)


def code_packet(config: CoreConfig, code: Code, *, slot: int = 0, tag: int = 0) -> bytes:
    require_range("the code slot", slot, 0, config.code_slots - 1)
    return packets.code_packet(config, code, slot=slot, tag=tag)


def frame_packet(
    config: CoreConfig,
    code: Code,
    llrs: ArrayLike,
    settings: FrameSettings,
    *,
    slot: int = 0,
    tag: int = 0,
) -> bytes:
    """A frame of `code.e` integers from `golden.codec.quantize`."""
    if np.shape(llrs) != (code.e,):
        raise InputError(f"expected one frame of {code.e} LLRs, got shape {np.shape(llrs)}")
    return packets.frame_packet(
        config,
        code,
        llrs,
        tag=tag,
        slot=slot,
        eta=settings.eta,
        list_limit=settings.options(config).list_size,
        early_stop=settings.early_stop,
        budget=settings.budget,
    )


def _runs(config: CoreConfig, code: Code) -> int:
    require_fit(config, mother_code(code))
    return len(message_runs(config, mother_code(code)))


def least_budget(config: CoreConfig, code: Code) -> int:
    """The cycles that one path needs; for a 5G code, in each segment after rate recovery."""
    return timing.one_path_cycles(config, mother_code(code), _runs(config, code))


def worst_case_cycles(config: CoreConfig, code: Code, list_size: int | None = None) -> int:
    """The bound for a frame that is alone in the core and has no budget; as `least_budget`."""
    limit = config.options(list_size=list_size).list_size
    return timing.worst_case_cycles(config, mother_code(code), _runs(config, code), limit)


def require_budget(config: CoreConfig, code: Code, budget: int) -> None:
    if budget and not config.cycle_budget:
        raise InputError("this core is built without cycle_budget")
    if budget:
        require_range("the cycle budget", budget, least_budget(config, code), (1 << 24) - 1)


def predict(
    config: CoreConfig, code: Code, llrs: ArrayLike, settings: FrameSettings
) -> FixedDecoded:
    """What the fixed-point model says that this core returns for rows of integer LLRs."""
    require_budget(config, code, settings.budget)
    budget = None
    if settings.budget:
        mother = mother_code(code)
        budget = timing.frame_budget(config, mother, _runs(config, code), settings.budget)
    return codec.decode_fixed(code, llrs, settings.options(config), config.formats, budget)


def expected_responses(decoded: FixedDecoded, tags: Sequence[int]) -> list[Response]:
    return [
        Response(
            tag=tag,
            status=Status.OK,
            crc_ok=bool(decoded.crc_ok[row]),
            erased=bool(decoded.erased[row]),
            narrowed=bool(decoded.narrowed[row]),
            log_odds=int(decoded.log_odds[row]),
            payload=decoded.payload[row, : 0 if decoded.erased[row] else None],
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

    def column(name: str, dtype: type) -> np.ndarray:
        return np.array([getattr(response, name) for response in responses], dtype=dtype)

    log_odds = column("log_odds", np.int64)
    return FixedDecoded(
        payload=payload,
        crc_ok=column("crc_ok", bool),
        confidence=config.formats.confidence(log_odds),
        erased=column("erased", bool),
        fg_ops=np.zeros_like(log_odds),
        sorted_paths=np.zeros_like(log_odds),
        log_odds=log_odds,
        narrowed=column("narrowed", bool),
    )
