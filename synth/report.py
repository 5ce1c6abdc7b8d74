"""What a run of the flow measured, and how that is read from nextpnr."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .harness import Harness

REPORT_FORMAT = {"format": "sopfscl-synth-report", "version": 1}


@dataclass(frozen=True)
class Usage:
    used: int
    available: int


@dataclass(frozen=True)
class CriticalPath:
    logic_ns: float
    routing_ns: float
    start: str
    end: str
    nets: list[str]


@dataclass(frozen=True)
class Route:
    seed: int
    fmax_mhz: float | None
    critical_path: CriticalPath | None


@dataclass(frozen=True, kw_only=True)
class Report:
    """Area as nextpnr counts it, with the harness if there is one, and the clock after routing.

    `luts` includes carry cells and LUT RAM; on iCE40 it counts logic cells. `fmax_mhz`, `seed` and
    `bitstream` belong to the fastest of `routes`. They are None after an area-only run.
    For Xilinx the area is yosys's, with `brams` in blocks of 18 kbit.
    """

    top: str
    target: str
    package: str
    speed_grade: int | None
    effort: str
    luts: int
    ffs: int
    brams: int
    luts_available: int
    brams_available: int
    fmax_mhz: float | None
    median_fmax_mhz: float | None
    seed: int | None
    bitstream: Path | None
    harness: Harness | None
    resources: dict[str, Usage]
    routes: list[Route]
    tools: dict[str, str]
    seconds: float
    design: dict[str, Any]
    dsps: int = 0
    dsps_available: int = 0
    notes: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        """The saved form, which names the bitstream beside it so that the folder may move."""
        bitstream = self.bitstream.name if self.bitstream else None
        return REPORT_FORMAT | asdict(self) | {"bitstream": bitstream}


def read_usage(log: Path) -> dict[str, Usage]:
    """The resources in use. The log has them even when nextpnr fails for lack of one."""
    table = log.read_text(errors="replace").partition("Device utilisation:")[2]
    rows = re.findall(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", table, re.MULTILINE)
    return {name: Usage(int(used), int(total)) for name, used, total in rows}


def read_route(timing_report: Path, seed: int) -> Route:
    """The slowest clock of a routed design; a design with no timed path has none."""
    timing = json.loads(timing_report.read_text())
    if not timing["fmax"]:
        return Route(seed, None, None)
    clock, figures = min(timing["fmax"].items(), key=lambda item: item[1]["achieved"])
    paths = [
        _critical_path(path["path"])
        for path in timing.get("critical_paths", ())
        if path["from"].endswith(clock) and path["to"].endswith(clock)
    ]
    return Route(seed, round(figures["achieved"], 2), paths[0] if paths else None)


def _critical_path(steps: list[dict[str, Any]]) -> CriticalPath:
    wires = [step for step in steps if step["type"] == "routing"]
    routing = sum(step["delay"] for step in wires)
    return CriticalPath(
        logic_ns=round(sum(step["delay"] for step in steps) - routing, 2),
        routing_ns=round(routing, 2),
        start=steps[0]["to"]["cell"],
        end=steps[-1]["to"]["cell"],
        nets=[step["net"] for step in wires],
    )
