"""Codes, number formats and the float and fixed-point decoders, in plain numpy."""

from .code import PolarCode
from .codec import decode_fixed, decode_float, quantize
from .construction import gaussian_code
from .errors import InputError, InputWarning, ToolError
from .formats import Formats
from .nr import Mib, NrCode, RateMatchedCode
from .options import Options, decoder_options
from .result import Decoded, FixedDecoded
from .tries import Try, auto_tries

__all__ = [
    "Decoded",
    "FixedDecoded",
    "Formats",
    "InputError",
    "InputWarning",
    "Mib",
    "NrCode",
    "Options",
    "PolarCode",
    "RateMatchedCode",
    "ToolError",
    "Try",
    "auto_tries",
    "decode_fixed",
    "decode_float",
    "decoder_options",
    "gaussian_code",
    "quantize",
]
