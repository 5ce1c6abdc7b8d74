"""Random campaigns, and their table in the docs. `python -m sopfscl.sim.checks.campaign`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from sopfscl.golden.support.errors import InputError, ToolError
from sopfscl.golden.support.files import write_text
from sopfscl.hw import config as configs
from sopfscl.hw.config_file import load_config
from sopfscl.sim.checks.campaign.run import BATCH, EQUAL_WORDS, Findings
from sopfscl.sim.checks.campaign.soak import soak
from sopfscl.sim.checks.campaign.transfers import DAMAGES
from sopfscl.sim.command import run_command
from sopfscl.sim.rtl import Simulator
from sopfscl.sim.sweep.workers import local_cores

from .lab import Lab
from .markdown import read_section, table, write_section

SECTION = "campaigns"
_TRAITS = ("list full", "one path", "retried", "cut short", "self-scaled")
_HEADING = ("Core", "Model", "Seed", "Frames", "Codes", *map(str.capitalize, _TRAITS))
_HEADING += ("Bad packets", "Words equal in the C model", "Failures")
# The model, and frames with it. The seeds differ, so that no frame counts twice.
RUNS = ((False, 5_000), (True, 100_000))
_ANY_ORDER = " --any-order"


def row(core: str, compiled: bool, seed: int, findings: Findings) -> list[str]:
    seen = (findings.seen[trait] for trait in ("code packet", *_TRAITS))
    bad, equal = sum(findings.seen[damage] for damage in DAMAGES), findings.seen[EQUAL_WORDS]
    counts = map("{:,}".format, (findings.frames, *seen, bad, equal, findings.failures))
    return [f"`{core}`", "compiled" if compiled else "numpy", str(seed), *counts]


def write_row(page: Path, core: str, compiled: bool, seed: int, findings: Findings) -> None:
    """Add a row, in place of the one for the same core and model."""
    old = [line[2:-2].split(" | ") for line in read_section(page, SECTION).splitlines()[2:]]
    rows = {tuple(each[:2]): each for each in (*old, row(core, compiled, seed, findings))}
    write_section(page, SECTION, table(_HEADING, rows.values()))


def campaigns(lab: Lab) -> str:
    rows = []
    overtaking = configs.changed(configs.preset("large"), any_order=True)
    for name, config in (configs.PRESETS | {"large" + _ANY_ORDER: overtaking}).items():
        for seed, (compiled, frames) in enumerate(RUNS):
            findings = soak(
                Simulator(config),
                lab.scaled(frames),
                lab.folder,
                seed=seed,
                compiled=compiled,
                jobs=lab.jobs or local_cores(),
            )
            if findings.first_failure:
                raise ToolError(f"{name} differs from the model: {findings.first_failure}")
            rows.append(row(name, compiled, seed, findings))
    return table(_HEADING, rows)


PAGE = "verification.md"
SECTIONS = {SECTION: campaigns}


def main(
    preset: Annotated[str, typer.Option(help="The core to test.")] = "small",
    config: Annotated[Path | None, typer.Option(help="A configuration file instead.")] = None,
    frames: Annotated[int, typer.Option(min=1)] = 10_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    first_frame: Annotated[int, typer.Option(min=0, help="Start with this frame's batch.")] = 0,
    compiled: Annotated[
        bool, typer.Option("--compiled", help="Judge by the model's compiled twin, for long runs.")
    ] = False,
    jobs: Annotated[int, typer.Option(min=1, help="Batches at a time.")] = local_cores(),
    waveform: Annotated[Path | None, typer.Option(help="A VCD file of one batch.")] = None,
    write: Annotated[Path | None, typer.Option(help="Put the result in this page's table.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Keep the findings in this folder, and resume from there.")
    ] = None,
    any_order: Annotated[
        bool, typer.Option("--any-order", help="Build the core so that responses may overtake.")
    ] = False,
) -> None:
    """Send random codes, settings and frames through the RTL, and compare with both models."""
    core = load_config(config)[0] if config else configs.preset(preset)
    name = config.stem if config else preset
    if any_order:
        core, name = configs.changed(core, any_order=True), name + _ANY_ORDER
    if waveform and frames > BATCH:
        raise InputError(f"a waveform holds one batch: give --frames {BATCH} or fewer")
    if waveform:
        write_text(waveform, "")
    if write:
        read_section(write, SECTION)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Building the simulator", total=frames)
        simulator = Simulator(core, trace=waveform is not None, optimize=1 + (frames > 100_000))

        def progress(findings: Findings) -> None:
            summary = f"{findings.failures} failures"
            bar.update(task, description=summary, completed=findings.frames)
            if not console.is_terminal and findings.frames % (100 * BATCH) == 0:
                console.print(f"{findings.frames} frames, {summary}")

        findings = soak(
            simulator,
            frames,
            out,
            seed=seed,
            first_frame=first_frame,
            compiled=compiled,
            jobs=jobs,
            waveform=waveform,
            progress=progress,
        )
    for trait, count in sorted(findings.seen.items()):
        print(f"{count:>10}  {trait}")
    for bound, share in findings.tightest.items():
        print(f"The slowest frame took {share:.1%} of its {bound}.")
    seconds = f"{findings.seconds:.1f} CPU seconds"
    print(f"{findings.frames} frames and {findings.cycles} cycles in {seconds}.")
    print(f"{findings.failures} failures.")
    if write:
        write_row(write, name, compiled, seed, findings)
    if findings.first_failure:
        raise SystemExit(f"The first: {findings.first_failure}")


if __name__ == "__main__":
    run_command(main)
