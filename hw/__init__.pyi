from .config import PRESETS, CoreConfig, config_text, load_config
from .export import build_decoder, decoder_verilog
from .host import FrameSettings, code_packet, frame_packet, least_budget, predict, worst_case_cycles
from .host.nr_timing import latency_bound
from .host.packets import Response, parse_response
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
    "decoder_verilog",
    "frame_packet",
    "latency_bound",
    "least_budget",
    "load_config",
    "parse_response",
    "predict",
    "worst_case_cycles",
]
