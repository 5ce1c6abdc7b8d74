"""The host's side, which is software: packets, code tables, time bounds and firmware."""

from .frames import (
    FrameSettings,
    code_packet,
    decoded_from,
    expected_responses,
    frame_packet,
    least_budget,
    predict,
    require_budget,
    worst_case_cycles,
)

__all__ = [
    "FrameSettings",
    "code_packet",
    "decoded_from",
    "expected_responses",
    "frame_packet",
    "least_budget",
    "predict",
    "require_budget",
    "worst_case_cycles",
]
