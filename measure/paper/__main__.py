"""Run the experiments, and put their plots and tables in the docs."""

from pathlib import Path
from typing import Annotated

import typer

from sopfscl.sim.command import run_command
from sopfscl.sim.pages import write_section
from sopfscl.sim.sweep.plots import save_figure

from ..lab import Lab
from . import arithmetic, pruning, reliability

EXPERIMENTS = {
    "path-errors": reliability.path_errors,
    "delta": pruning.delta,
    "decoders": pruning.decoders,
    "fixed-point": arithmetic.fixed_point,
    "ablation": arithmetic.ablation,
    "calibration": reliability.calibration,
    "llr-scale": arithmetic.llr_scale,
    "headline": pruning.headline,
}


def run_experiment(name: str, lab: Lab, docs: Path) -> None:
    """Write `name`.png into `docs`, and the tables between the markers `name` of its paper.md."""
    figure, tables = EXPERIMENTS[name](lab)
    if figure:
        save_figure(figure, docs / f"{name}.png")
    page = docs / "paper.md"
    if tables and page.exists():
        write_section(page, name, tables)
    print(tables)


def main(
    names: Annotated[list[str] | None, typer.Argument(help=", ".join(EXPERIMENTS))] = None,
    out: Annotated[Path, typer.Option(help="Sweeps resume from here.")] = Path("build/paper"),
    docs: Annotated[Path | None, typer.Option(help="Plots go here, or else to --out.")] = None,
    effort: Annotated[float, typer.Option(min=1e-4, help="A factor on all frame counts.")] = 1.0,
    jobs: Annotated[int | None, typer.Option(help="Cores to use; all by default.")] = None,
) -> None:
    """Run all experiments, or those named."""
    if unknown := set(names or ()) - set(EXPERIMENTS):
        raise typer.BadParameter(f"{', '.join(unknown)}: choose from {', '.join(EXPERIMENTS)}")
    for name in names or EXPERIMENTS:
        print(name, flush=True)
        run_experiment(name, Lab(out, effort, jobs), docs or out)


if __name__ == "__main__":
    run_command(main)
