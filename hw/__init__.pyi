from .config import PRESETS, CoreConfig
from .config_file import config_text, load_config
from .export import build_decoder, decoder_verilog
from .host import FrameSettings, code_packet, frame_packet, least_budget, predict, worst_case_cycles
from .host.nr_timing import latency_bound
from .host.packets import Response, parse_response
from .host.real_time import frame_bound, real_time_limits
from .needs import core_for
from .protocol import Status

__all__ = [
    "PRESETS",
    "CoreConfig",
    "FrameSettings",
    "Response",
    "Status",
    "build_decoder",
    "code_packet",
    "config_text",
    "core_for",
    "decoder_verilog",
    "frame_bound",
    "frame_packet",
    "latency_bound",
    "least_budget",
    "load_config",
    "parse_response",
    "predict",
    "real_time_limits",
    "worst_case_cycles",
]
