"""Fills the templates and writes the folder."""

import os
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from amaranth.lib.wiring import In

from sopfscl.golden.code import PolarCode
from sopfscl.golden.codec import Code
from sopfscl.golden.files import write_text
from sopfscl.golden.nr import NrCode
from sopfscl.hw import host, protocol
from sopfscl.hw.config import CoreConfig, config_text
from sopfscl.hw.export import DEFAULT_TOP, AxiDecoder
from sopfscl.hw.host.firmware import c_sources
from sopfscl.hw.host.nr_packets import code_words
from sopfscl.hw.host.nr_timing import latency_bound
from sopfscl.hw.verilog import WAIVERS, component_verilog

from . import fields
from .vectors import Vectors


@dataclass(frozen=True)
class Delivery:
    top: str
    files: list[Path]


def _example_code(config: CoreConfig) -> Code:
    if config.nr:
        return NrCode("dci", 40, 216)
    n = min(config.max_length, 1024)
    return PolarCode.from_5g(n, n // 2, "crc11")


def _code_name(code: Code) -> str:
    if isinstance(code, NrCode):
        return f"the 5G {code.channel.upper()} code with A = {code.k} and E = {code.e}"
    return f"the ({code.n}, {code.k}) code" + (f" with {code.crc.name.upper()}" if code.crc else "")


def _whole_frame(config: CoreConfig, code: Code, cycles: int) -> int:
    """The bound for a frame whose list decoding takes `cycles` in each segment."""
    return latency_bound(config, code, cycles) if isinstance(code, NrCode) else cycles


def _render(template: str, context: dict[str, Any]) -> str:
    text = files(__package__).joinpath(f"{template}.jinja").read_text(encoding="utf-8")
    return jinja2.Template(
        text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    ).render(context)


def delivery_texts(config: CoreConfig, code: Code | None, top: str, eta: float) -> dict[str, str]:
    """The text of each file, by name."""
    example = code or _example_code(config)
    words = code_words(config, example)
    vectors = Vectors(config, example, eta, preloaded=code is not None)
    decoder = AxiDecoder(config, code)
    verilog = component_verilog(decoder, top)
    worst_case = host.worst_case_cycles(config, example)
    context = {
        "top": top,
        "version": version("sopfscl"),
        "config": config,
        "formats": config.formats,
        "protocol": protocol,
        "eta": eta,
        "code": example,
        "code_name": _code_name(example),
        "code_words": words,
        "preloaded": code is not None,
        "ports": [
            {"name": name, "input": port.flow is In, "width": port.shape}
            for name, port in decoder.signature.members.items()
        ],
        "frame_fields": fields.FRAME_FIELDS,
        "response_fields": fields.RESPONSE_FIELDS,
        "code_fields": fields.CODE_FIELDS,
        "statuses": fields.STATUS_MEANINGS,
        "least_budget": host.least_budget(config, example),
        "worst_case": _whole_frame(config, example, worst_case),
        "beside_budget": _whole_frame(config, example, 0),
        "waivers": WAIVERS,
        "verilog": verilog,
        "vectors": vectors,
        # Room for two segments a packet, and for stalls.
        "cycle_limit": 2 * vectors.packets * (worst_case + 4096) + 20 * len(vectors.beats),
    }
    return {
        f"{top}.v": _render("decoder.v", context),
        f"{top}.md": _render("datasheet.md", context),
        f"{top}.h": _render("header.h", context),
        f"{top}.core": _render("core", context),
        f"{top}.json": config_text(config, eta),
        f"{top}_tb.v": _render("testbench.v", context),
        f"{top}_input.hex": "\n".join([*vectors.beats, ""]),
        f"{top}_expected.hex": "\n".join([*vectors.words, ""]),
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
    texts = delivery_texts(config, code, top, eta)
    for name, text in texts.items():
        write_text(Path(out) / name, text)
    return Delivery(top, [Path(out) / name for name in texts])
