"""Rerun the measurements of docs/nr.md."""

from pathlib import Path
from typing import Annotated

import typer

from sopfscl.golden.errors import InputError
from sopfscl.sim.command import run_command
from sopfscl.sim.pages import require_section, write_section

from ..lab import Lab
from . import blind, error_rates, hardware

MEASUREMENTS = {
    "fixed-point": error_rates.against_float,
    "published": error_rates.against_published,
    "mixed": hardware.mixed_frames,
    "cycles": hardware.cycles,
    "early-stop": blind.early_stop,
    "false-alarms": blind.false_alarms,
}


def main(
    names: Annotated[list[str] | None, typer.Argument(help=", ".join(MEASUREMENTS))] = None,
    write: Annotated[Path | None, typer.Option(help="A page whose tables to replace.")] = None,
    out: Annotated[Path, typer.Option(help="Sweeps resume from here.")] = Path("build/nr"),
    effort: Annotated[float, typer.Option(min=1e-4, help="A factor on all frame counts.")] = 1.0,
    jobs: Annotated[int | None, typer.Option(help="Cores for sweeps; all by default.")] = None,
) -> None:
    """Print the tables of all measurements, or of those named."""
    for name in names or MEASUREMENTS:
        if name not in MEASUREMENTS:
            raise InputError(f"unknown measurement '{name}': choose {', '.join(MEASUREMENTS)}")
        if write:
            require_section(write, name)
    for name in names or MEASUREMENTS:
        print(name, flush=True)
        tables = MEASUREMENTS[name](Lab(out, effort, jobs))
        print(tables, flush=True)
        if write:
            write_section(write, name, tables)


if __name__ == "__main__":
    run_command(main)
