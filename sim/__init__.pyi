from . import tune
from .channel import Channel
from .diagnosis import check_scale
from .engine import Counts, decode, draw_frames, simulate
from .rtl import Simulator, Verification, decode_rtl, verify
from .rtl.encoder import encode_rtl, verify_encoder
from .serial_link import SerialDecoder
from .sweep import Curve, Results, Stop, Sweep, load_results, run_sweep

__all__ = [
    "Channel",
    "Counts",
    "Curve",
    "Results",
    "SerialDecoder",
    "Simulator",
    "Stop",
    "Sweep",
    "Verification",
    "check_scale",
    "decode",
    "decode_rtl",
    "draw_frames",
    "encode_rtl",
    "load_results",
    "run_sweep",
    "simulate",
    "tune",
    "verify",
    "verify_encoder",
]
