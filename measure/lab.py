"""What the experiments share: the paper's codes, the sweeps' folder, and their output."""

import math
import platform
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from sopfscl.golden.codes import Code
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS
from sopfscl.sim.channel import AWGN, Channel
from sopfscl.sim.engine.simd import has_wide_lanes
from sopfscl.sim.sweep import Curve, Loss, Results, Status, Stop, Sweep, run_sweep


class Setup(NamedTuple):
    code: Code
    list_size: int

    def __str__(self) -> str:
        return f"{self.code.title}, L={self.list_size}"

    @property
    def formats(self) -> Formats:
        """5G codes get those of the preset nr, as on the command line."""
        return PRESETS["nr"].formats if isinstance(self.code, NrCode) else Formats()

    def curves(self, *curves: Curve) -> list[Curve]:
        """With this list and these formats."""
        return [replace(curve, formats=self.formats, list_size=self.list_size) for curve in curves]


class Case(NamedTuple):
    """A plain code at its working point."""

    code: PolarCode
    list_size: int
    ebn0_db: float

    @property
    def setup(self) -> Setup:
        return Setup(self.code, self.list_size)

    def __str__(self) -> str:
        return f"{self.setup}, {self.ebn0_db:g} dB"


SHORT_CASE = Case(PolarCode.from_5g(128, 64, "crc11"), 8, 3.0)
LONG_CASE = Case(PolarCode.from_5g(1024, 512), 32, 2.0)
# With a CRC the long list matters.
REFERENCE_CASE = Case(PolarCode.from_5g(1024, 512, "crc11"), 32, 1.75)
SHORT, LONG, REFERENCE = SHORT_CASE.setup, LONG_CASE.setup, REFERENCE_CASE.setup
MEDIUM = Setup(PolarCode.from_5g(256, 128, "crc11"), 8)


class Outcome(NamedTuple):
    """An experiment's figure, if it has one, and its tables in Markdown."""

    figure: Figure | None
    tables: str


@dataclass(frozen=True)
class Lab:
    """Work resumes from `folder`. `effort` multiplies every number of frames and errors.

    `aff3ct` is that simulator's program, and `srsran` an installation of srsRAN_4G, if the user
    has them.
    """

    folder: Path
    effort: float = 1.0
    jobs: int | None = None
    aff3ct: Path | None = None
    srsran: Path | None = None

    def scaled(self, count: int) -> int:
        return math.ceil(count * self.effort)

    def sweep(
        self,
        name: str,
        setup: Setup,
        curves: Iterable[Curve],
        snrs: Sequence[float],
        *stops: Stop,
        channel: Channel = AWGN,
    ) -> Results:
        """Every point runs until it has met each of the `stops`."""
        sized = [replace(curve, list_size=setup.list_size) for curve in curves]
        for stop in stops:
            scaled = Stop(frames=self.scaled(stop.frames), errors=self.scaled(stop.errors))
            results = run_sweep(
                Sweep(setup.code, sized, snrs, scaled, channel=channel),
                out=self.folder / f"{name}-{setup.code.n}",
                jobs=self.jobs,
                progress=_log,
            )
        return results


def _log(status: Status) -> None:
    if status.fraction == 1 and not status.pilot:
        print(
            f"  {status.ebn0_db:g} dB: {status.errors} errors, {status.frames} frames", flush=True
        )


def processor() -> str:
    """Processors of one name differ in AVX-512, which changes how the engine decodes."""
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    name = found[1] if found else platform.machine()
    return f"{name} ({'with' if has_wide_lanes() else 'no'} AVX-512)"


def half_steps(first: float, last: float) -> list[float]:
    return [first + step / 2 for step in range(round(2 * (last - first)) + 1)]


def in_db(loss: Loss | None) -> str:
    return f"{loss.loss_db:+.3f} ± {loss.margin_db:.3f}" if loss else ""
