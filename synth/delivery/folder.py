"""Fills the templates and writes the folder."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.crc import RNTI_BITS
from sopfscl.golden.codes.nr import CHANNELS, NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import MAX_TAPS, PAC_TAPS
from sopfscl.golden.codes.reed_muller import rm_code
from sopfscl.golden.decoders.codec import quantize
from sopfscl.golden.decoders.options import DEFAULT_TRUST, Options
from sopfscl.golden.decoders.tries import AUTO, SEARCH, Try, format_tries
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.guards import checked
from sopfscl.hw import host, protocol
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.config_file import config_text
from sopfscl.hw.export import DEFAULT_TOP, AxiDecoder
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.firmware import c_sources
from sopfscl.hw.host.model import model_sources
from sopfscl.hw.host.nr_packets import code_words
from sopfscl.hw.host.nr_timing import latency_bound
from sopfscl.hw.host.packets import list_limit
from sopfscl.hw.words import fields_of

from .common import Delivery, common_context, common_texts, render, write_folder
from .vectors import Vectors

_USES_OF_THE_MODEL = ("dpi.c", "model_pkg.sv", "scoreboard_tb.sv", "mex.c", "example.m")


def _example_code(config: CoreConfig) -> Code:
    if config.nr:
        return NrCode("dci", 40, 216) if config.max_length >= 256 else NrCode("uci", 12, 30)
    if config.state_bits:
        n = min(config.max_length, 128)
        return rm_code(n, n // 2, taps=PAC_TAPS)
    n = min(config.max_length, 1024)
    return PolarCode.from_5g(n, n // 2, "crc11")


def _usual_options(config: CoreConfig, usual: FrameSettings) -> list[Options]:
    """In the order of the driver's flags."""
    return [
        replace(usual, early_stop=early_stop, self_scale=self_scale).options(config)
        for self_scale in (False, True)[: 1 + config.self_scaling]
        for early_stop in (False, True)
    ]


def _search_options(config: CoreConfig) -> list[Options]:
    """Without a deadline, and with one."""
    return [config.options(tries=SEARCH, timed=timed) for timed in (False, True)]


def _tries(config: CoreConfig, code: Code, variants: list[Options]) -> list[list[tuple[int, int]]]:
    """The list limit and threshold of each try."""
    threshold = config.formats.threshold
    planned = (each.tries_for(code) for each in variants)
    return [[(list_limit(size), threshold(eta)) for size, eta in tries] for tries in planned]


def _real_time(config: CoreConfig, code: Code, usual: FrameSettings) -> tuple[int, int] | None:
    """The least period and deadline, if this core can promise any for such frames."""
    try:
        return host.real_time_limits(config, code, usual)
    except InputError:
        return None


def delivery_texts(
    config: CoreConfig, code: Code | None, top: str, eta: float, tries: Sequence[Try] | str
) -> dict[str, str]:
    """The text of each file, by name."""
    example = code or _example_code(config)
    words = code_words(config, example)
    matched = words[0] != protocol.CODE_SYNC
    usual = FrameSettings(tries=tries or AUTO)
    chosen = () if usual.tries == AUTO else usual.options(config).tries_for(example)
    vectors = Vectors(config, example, eta, usual, preloaded=code is not None)
    worst_case = host.worst_case_cycles(config, example)
    least_table = config.table_words(config.code_slots - 1)
    title = f"SOP-FSCL polar list decoder, N up to {config.max_length}, L = {config.list_size}"
    # What an LLR of 1 becomes, and what an LLR beyond doubt does.
    steps, limit = (quantize(example, np.full(example.e, llr), config.formats) for llr in (1, 1e3))
    # Room for two segments and all tries in each packet, and for stalls.
    passes = 2 * protocol.MOST_TRIES * vectors.packets
    cycle_limit = passes * (worst_case + 1024) + 20 * len(vectors.beats)
    context = common_context(AxiDecoder(config, code), top, title, vectors, cycle_limit) | {
        "config": config,
        "any_order": config.any_order,
        "formats": config.formats,
        "protocol": protocol,
        "eta": eta,
        "code": example,
        "code_name": f"the code {example.title}",
        "code_words": words,
        "preloaded": code is not None,
        "short_table": least_table if least_table < config.max_length else None,
        "frame_fields": fields_of(protocol.FRAME_HEADER, 1),
        "retry_fields": fields_of([protocol.RETRY_WORD], 0),
        "response_fields": fields_of(protocol.RESPONSE_HEADER, 0),
        # sopfscl computes the other fields. A rate-matching word may come before them.
        "code_fields": fields_of(protocol.CODE_HEADER, 1 + matched, "tag", "slot"),
        "least_budget": host.least_budget(config, example),
        "one_pass": host.frame_bound(config, example, FrameSettings()),
        "all_tries": host.frame_bound(config, example, usual),
        "real_time": _real_time(config, example, usual),
        "tries": format_tries(chosen) or AUTO,
        "beside_budget": latency_bound(config, example, 0)
        if config.nr or config.bit_reversed
        else 0,
        "usual_tries": _tries(config, example, _usual_options(config, usual)),
        "search_tries": _tries(config, example, _search_options(config)),
        "rnti_bits": RNTI_BITS,
        "most_taps": MAX_TAPS,
        "channels": CHANNELS,
        "llr_steps": steps.min(),
        "llr_limit": limit.min(),
        "trust": DEFAULT_TRUST,
        "has_crc": mother_code(example).crc is not None,
        "crc_mask": example.rnti if isinstance(example, NrCode) else 0,
    }
    return {
        **common_texts(context, "decoder_cocotb.py"),
        f"{top}.md": render("datasheet.md", context),
        f"{top}.h": render("header.h", context),
        f"{top}_driver.h": render("driver.h", context),
        f"{top}_driver.c": render("driver.c", context),
        f"{top}.json": config_text(config, eta, chosen),
        **(c_sources(config, prefix=top) if config.nr else {}),
        **model_sources(config, code, top),
        **{f"{top}_{name}": render(name, context) for name in _USES_OF_THE_MODEL},
    }


@checked
def generate(
    config: CoreConfig,
    out: str | os.PathLike[str],
    code: Code | None = None,
    *,
    top: str = DEFAULT_TOP,
    eta: float = 1e-4,
    tries: Sequence[Try] | str = AUTO,
) -> Delivery:
    """Write the core, with `code` in slot 0, into the folder `out`; other files there are kept.

    The datasheet, the driver and the vectors use `tries`, and `eta` for a single pass.
    """
    return write_folder(out, top, delivery_texts(config, code, top, eta, tries))
