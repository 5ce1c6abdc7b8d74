"""The engine against AFF3CT's fastest decoder of equal error rate."""

import math
import time
from pathlib import Path
from typing import NamedTuple

from sopfscl.golden.decoders.options import Options
from sopfscl.golden.support.formats import Formats
from sopfscl.sim import engine
from sopfscl.sim.sweep.statistics import Z_95

from . import aff3ct
from .lab import LONG_CASE, REFERENCE_CASE, SHORT_CASE, Case, Lab, processor
from .markdown import table

ROUNDS = 5


class Figure(NamedTuple):
    """Frames per CPU second in the best round, and the errors of all rounds."""

    rate: float
    errors: int
    frames: int

    def cells(self) -> tuple[str, str]:
        return f"{self.rate:,.0f}", f"{self.errors / self.frames:.2e} ({self.errors:,})"


class Race(NamedTuple):
    """`stored` is what AFF3CT gave in each number format, on the processor `STORED_ON`."""

    case: Case
    their_list: int
    frames: int
    stored: dict[str, Figure]


STORED_ON = "AMD EPYC (with AVX-512)"
RACES = (
    Race(
        REFERENCE_CASE,
        32,
        40_000,
        {
            "32-bit float": Figure(29_114, 186, 80_000),
            "16-bit": Figure(22_486, 185, 80_000),
            "8-bit": Figure(15_061, 802, 80_000),
        },
    ),
    Race(
        SHORT_CASE,
        8,
        300_000,
        {
            "32-bit float": Figure(246_749, 5_018, 600_000),
            "16-bit": Figure(212_250, 5_138, 600_000),
            "8-bit": Figure(206_599, 5_338, 600_000),
        },
    ),
    # Without a CRC, a list of 8 is as good as one of 32.
    Race(
        LONG_CASE,
        8,
        6_000,
        {
            "32-bit float": Figure(6_433, 206, 24_000),
            "16-bit": Figure(6_921, 200, 24_000),
            "8-bit": Figure(7_218, 295, 24_000),
        },
    ),
)


def run_race(race: Race, frames: int, program: Path | None) -> tuple[Figure, dict[str, Figure]]:
    """They take turns, so that a busy machine slows both."""
    code, list_size, ebn0_db = race.case
    options = Options(list_size=list_size, tries="auto")
    their_case = race.case._replace(list_size=race.their_list)
    engine.simulate(code, options, Formats(), ebn0_db, seed=0, frames=min(frames, 1000))
    ours, start_ups = [], []
    theirs: dict[str, list[aff3ct.Run]] = {name: [] for name in aff3ct.FORMATS}
    for seed in range(ROUNDS):
        start = time.process_time()
        counts = engine.simulate(code, options, Formats(), ebn0_db, seed=seed, frames=frames)
        ours.append(aff3ct.Run(frames, counts.errors, time.process_time() - start))
        if program:
            for name, runs in theirs.items():
                runs.append(aff3ct.simulate(program, their_case, name, frames, seed))
            start_ups.append(aff3ct.simulate(program, their_case, name, 1).cpu_seconds)
    if not program:
        return _best(ours), race.stored
    return _best(ours), {name: _best(runs, min(start_ups)) for name, runs in theirs.items()}


def _best(runs: list[aff3ct.Run], start_up: float = 0.0) -> Figure:
    seconds = min(run.cpu_seconds for run in runs) - start_up
    rate = runs[0].frames / seconds if seconds > 0 else math.inf
    return Figure(rate, sum(run.errors for run in runs), sum(run.frames for run in runs))


def fastest_of_equal_error_rate(formats: dict[str, Figure]) -> str:
    """The fastest number format that is not shown to lose more frames than the best one."""
    fewest = min(figure.errors for figure in formats.values())
    equal = [
        name
        for name, figure in formats.items()
        if figure.errors - fewest <= Z_95 * math.sqrt(figure.errors + fewest)
    ]
    return max(equal, key=lambda name: formats[name].rate)


def against_aff3ct(lab: Lab) -> str:
    rows: list[tuple[object, ...]] = []
    for race in RACES:
        ours, theirs = run_race(race, lab.scaled(race.frames), lab.aff3ct)
        rival = fastest_of_equal_error_rate(theirs)
        ratio = f"**{ours.rate / theirs[rival].rate:.2f}**"
        rows.append((race.case, "sopfscl, fixed point, `--tries auto`", *ours.cells(), ratio))
        decoder = "fully adaptive SCL" if race.case.code.crc else "fast SCL"
        for name, figure in theirs.items():
            label = f"AFF3CT, {decoder}, L={race.their_list}, {name}"
            label += "" if lab.aff3ct else " (stored)"
            rows.append(("", label, *figure.cells(), "1" if name == rival else ""))
    how = (
        "AFF3CT ran side by side with the engine."
        if lab.aff3ct
        else f"AFF3CT did not run: its figures are stored, from {STORED_ON}."
    )
    heading = "Work", "Decoder", "Frames per CPU second", "BLER (errors)", "Ratio"
    return f"Measured on {processor()}. {how}\n\n{table(heading, rows)}"
