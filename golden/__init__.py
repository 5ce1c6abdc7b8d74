"""Codes, number formats and the float and fixed-point decoders, in plain numpy."""

import sys

from .codes import nr
from .codes import polar as code
from .codes.code_file import load_code, save_code
from .codes.construction import gaussian_code
from .codes.coset import coset_words
from .codes.nr import Mib, NrCode, RateMatchedCode
from .codes.polar import PolarCode
from .codes.reed_muller import rm_code
from .decoders import codec, fixed_decoder, float_decoder, options, scaling
from .decoders.codec import decode_fixed, decode_float, decode_soft, quantize
from .decoders.options import Options, decoder_options
from .decoders.result import Decoded, FixedDecoded
from .decoders.tries import Try, auto_tries, search_tries
from .support import files, formats
from .support.errors import InputError, InputWarning, ToolError
from .support.formats import Formats

# The released docs and examples show these modules directly under `golden`.
for _module in (codec, files, fixed_decoder, float_decoder, formats, nr, options, scaling):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
sys.modules[f"{__name__}.code"] = code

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
    "coset_words",
    "decode_fixed",
    "decode_float",
    "decode_soft",
    "decoder_options",
    "gaussian_code",
    "load_code",
    "quantize",
    "rm_code",
    "save_code",
    "search_tries",
]
