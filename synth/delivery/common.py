"""What the folder of any core has: its Verilog, and the tests that replay its vectors."""

import os
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from amaranth.lib.wiring import In

from sopfscl.golden.support.files import write_text
from sopfscl.hw.export import AxiCore
from sopfscl.hw.host.firmware import templates_of
from sopfscl.hw.verilog import WAIVERS, component_verilog

TEMPLATES = templates_of(__package__)


@dataclass(frozen=True)
class Delivery:
    top: str
    files: list[Path]


@dataclass
class Replay:
    """Packets in beats of `beat_bytes` and their responses in words, as lines of hex."""

    beat_bytes: int = 4
    beats: list[str] = field(default_factory=list)
    words: list[str] = field(default_factory=list)
    packets: int = 0

    def add(self, packet: bytes, response: bytes) -> None:
        self.beats += _hex_lines(packet, self.beat_bytes)
        self.words += _hex_lines(response, 4)
        self.packets += 1


def _hex_lines(packet: bytes, width: int) -> list[str]:
    """A line for each beat of `width` bytes, with TLAST as its first digit."""
    beats = [packet[start : start + width][::-1].hex() for start in range(0, len(packet), width)]
    return [f"0{beat}" for beat in beats[:-1]] + [f"1{beats[-1]}"]


def render(template: str, context: dict[str, Any]) -> str:
    return TEMPLATES.get_template(template).render(context)


def common_context(
    core: AxiCore, top: str, title: str, vectors: Replay, cycle_limit: int
) -> dict[str, Any]:
    """`title` says what the core is, and `cycle_limit` when the replay of `vectors` has hung."""
    return {
        "top": top,
        "title": title,
        "version": version("sopfscl"),
        "verilog": component_verilog(core, top),
        "ports": [
            {"name": name, "input": port.flow is In, "width": port.shape}
            for name, port in core.signature.members.items()
        ],
        "waivers": WAIVERS,
        "vectors": vectors,
        "cycle_limit": cycle_limit,
        "any_order": False,
    }


def common_texts(context: dict[str, Any], cocotb: str = "cocotb.py") -> dict[str, str]:
    """The text of each file, by name. The template `cocotb` may extend the usual one."""
    top, vectors = context["top"], context["vectors"]
    return {
        f"{top}.v": render("verilog.v", context),
        f"{top}.core": render("core", context),
        f"{top}_tb.v": render("testbench.v", context),
        f"{top}_test.py": render(cocotb, context),
        f"{top}_input.hex": "\n".join([*vectors.beats, ""]),
        f"{top}_expected.hex": "\n".join([*vectors.words, ""]),
    }


def write_folder(out: str | os.PathLike[str], top: str, texts: dict[str, str]) -> Delivery:
    for name, text in texts.items():
        write_text(Path(out) / name, text)
    return Delivery(top, [Path(out) / name for name in texts])
