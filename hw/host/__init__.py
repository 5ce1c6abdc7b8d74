"""The host's side, which is software: packets, code tables, time bounds and firmware."""

from .frames import (
    FrameSettings,
    after_tries,
    code_packet,
    decoded_from,
    expected_responses,
    frame_header,
    frame_packet,
    least_budget,
    predict,
    require_budget,
    require_settings,
    worst_case_cycles,
)
from .real_time import frame_bound, real_time_limits

__all__ = [
    "FrameSettings",
    "after_tries",
    "code_packet",
    "decoded_from",
    "expected_responses",
    "frame_bound",
    "frame_header",
    "frame_packet",
    "least_budget",
    "predict",
    "real_time_limits",
    "require_budget",
    "require_settings",
    "worst_case_cycles",
]
