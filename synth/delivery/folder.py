"""Fills the templates and writes the folder."""

import os

from sopfscl.golden.code import PolarCode
from sopfscl.golden.codec import Code
from sopfscl.golden.nr import NrCode
from sopfscl.hw import host, protocol
from sopfscl.hw.config import CoreConfig, config_text
from sopfscl.hw.export import DEFAULT_TOP, AxiDecoder
from sopfscl.hw.host.firmware import c_sources
from sopfscl.hw.host.nr_packets import code_words
from sopfscl.hw.host.nr_timing import latency_bound

from . import fields
from .common import Delivery, common_context, common_texts, render, write_folder
from .vectors import Vectors


def _example_code(config: CoreConfig) -> Code:
    if config.nr:
        return NrCode("dci", 40, 216)
    n = min(config.max_length, 1024)
    return PolarCode.from_5g(n, n // 2, "crc11")


def _whole_frame(config: CoreConfig, code: Code, cycles: int) -> int:
    """The bound for a frame whose list decoding takes `cycles` in each segment."""
    return latency_bound(config, code, cycles) if isinstance(code, NrCode) else cycles


def delivery_texts(config: CoreConfig, code: Code | None, top: str, eta: float) -> dict[str, str]:
    """The text of each file, by name."""
    example = code or _example_code(config)
    words = code_words(config, example)
    vectors = Vectors(config, example, eta, preloaded=code is not None)
    worst_case = host.worst_case_cycles(config, example)
    title = f"SOP-FSCL polar list decoder, N up to {config.max_length}, L = {config.list_size}"
    # Room for two segments and all tries in each packet, and for stalls.
    passes = 2 * protocol.MOST_TRIES * vectors.packets
    cycle_limit = passes * (worst_case + 1024) + 20 * len(vectors.beats)
    context = common_context(AxiDecoder(config, code), top, title, vectors, cycle_limit) | {
        "config": config,
        "formats": config.formats,
        "protocol": protocol,
        "eta": eta,
        "code": example,
        "code_name": f"the code {example.title}",
        "code_words": words,
        "preloaded": code is not None,
        "frame_fields": fields.FRAME_FIELDS,
        "response_fields": fields.RESPONSE_FIELDS,
        "code_fields": fields.CODE_FIELDS,
        "statuses": fields.STATUS_MEANINGS,
        "least_budget": host.least_budget(config, example),
        "worst_case": _whole_frame(config, example, worst_case),
        "beside_budget": _whole_frame(config, example, 0),
    }
    return {
        **common_texts(context),
        f"{top}.md": render("datasheet.md", context),
        f"{top}.h": render("header.h", context),
        f"{top}.json": config_text(config, eta),
        **(c_sources(config, prefix=top) if config.nr else {}),
    }


def generate(
    config: CoreConfig,
    out: str | os.PathLike[str],
    code: Code | None = None,
    *,
    top: str = DEFAULT_TOP,
    eta: float = 1e-4,
) -> Delivery:
    """Write the core, with `code` in slot 0, into the folder `out`; other files there are kept.

    `eta` is the threshold that the datasheet, the header and the vectors use.
    """
    return write_folder(out, top, delivery_texts(config, code, top, eta))
