"""Rebuilds the hardware tables and the throughput plot of docs/results.md.

    python -m sopfscl.measure.results --out build/results --docs docs

Each measurement is kept under `--out` for as long as its Verilog stays the same.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from sopfscl.golden.files import write_text
from sopfscl.hw import host
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.sim.command import run_command
from sopfscl.sim.pages import table, write_section
from sopfscl.sim.rtl import verify
from sopfscl.sim.rtl.driver import cached_verilog
from sopfscl.sim.sweep.plots import line_style, panels, save_figure
from sopfscl.synth.decoder import synthesize
from sopfscl.synth.flow import Flow

from .workloads import WORKLOADS, Workload

FRAMES = 10_000
CURVE_FRAMES = 500
CURVE_OFFSETS_DB = (-1.0, -0.5, 0.5, 1.0, 2.0)


@dataclass(frozen=True)
class Build:
    preset: str
    target: str
    cores: int = 1

    @property
    def config(self) -> CoreConfig:
        return replace(PRESETS[self.preset], cores=self.cores)

    @property
    def work(self) -> Workload:
        return WORKLOADS[self.preset]

    @property
    def label(self) -> str:
        return self.preset + f" × {self.cores}" * (self.cores > 1)


BUILDS = {
    "small-hx8k": Build("small", "ice40-hx8k"),
    "small-up5k": Build("small", "ice40-up5k"),
    "large-25k": Build("large", "ecp5-25k"),
    "nr-25k": Build("nr", "ecp5-25k"),
    "large4-85k": Build("large", "ecp5-85k", cores=4),
}


class Measurements:
    def __init__(self, out: Path) -> None:
        self.out = out

    def _kept(self, config: CoreConfig, what: object, measure: Callable[[], Any]) -> Any:
        digest = hashlib.sha256(f"{what}{cached_verilog(config)}".encode()).hexdigest()[:16]
        path = self.out / "measured" / f"{digest}.json"
        if not path.exists():
            write_text(path, json.dumps(measure()))
        return json.loads(path.read_text())

    def _synthesis(self, name: str, config: CoreConfig, target: str, flow: Flow) -> Any:
        progress = partial(print, f"{name}:", flush=True)
        return self._kept(
            config,
            (target, flow),
            lambda: synthesize(config, target, self.out / name, flow, progress=progress).to_json(),
        )

    def routed(self, name: str) -> Any:
        build = BUILDS[name]
        flow = Flow(seeds=(1, 2, 3) if build.cores == 1 else (1,))
        return self._synthesis(name, build.config, build.target, flow)

    def area(self, name: str, config: CoreConfig, target: str) -> Any:
        return self._synthesis(name, config, target, Flow(area_only=True))

    def timed(self, config: CoreConfig, work: Workload, frames: int = FRAMES) -> Any:
        def measure() -> Any:
            print(f"simulating {work.label} at {work.ebn0_db} dB", flush=True)
            result = verify(config, work.code, work.ebn0_db, frames, work.settings)
            if result.mismatches:
                raise SystemExit(f"the RTL differs from the model: {result.first_mismatch}")
            return asdict(result)

        return self._kept(config, (work, frames), measure)

    def throughput(self, name: str, work: Workload, frames: int = FRAMES) -> float:
        """Coded Mb/s."""
        cycles = self.timed(BUILDS[name].config, work, frames)["cycles_per_frame"]
        return work.code.e * self.routed(name)["median_fmax_mhz"] / cycles


def area_table(measured: Measurements) -> str:
    rows = []
    for name, build in BUILDS.items():
        report = measured.routed(name)
        harness = f" ({report['harness']['luts']} in a harness)" if report["harness"] else ""
        rows.append(
            [
                f"`{build.label}`",
                build.target,
                f"{report['luts']:,} of {report['luts_available']:,}{harness}",
                f"{report['ffs']:,}",
                f"{report['brams']} of {report['brams_available']}",
                f"{report['median_fmax_mhz']:.1f}",
                ", ".join(f"{route['fmax_mhz']:.1f}" for route in report["routes"]),
                f"{measured.throughput(name, build.work):.1f}",
            ]
        )
    heading = ["Core", "Target", "LUTs", "Flip-flops", "Block RAMs", "MHz", "By seed", "Coded Mb/s"]
    return table(heading, rows)


def cycle_table(measured: Measurements) -> str:
    rows = []
    for build in {build.label: build for build in BUILDS.values()}.values():
        config, work = build.config, build.work
        run = measured.timed(config, work)
        cycles = [run[key] for key in ("cycles_per_frame", "latency_mean", "latency_p99")]
        cycles += [run["latency_max"], host.least_budget(config, work.code)]
        cycles += [host.worst_case_cycles(config, work.code)]
        rows.append(
            [
                f"`{build.label}`",
                f"{work.label}, L={config.list_size}, {work.ebn0_db:g} dB",
                f"{run['errors'] / run['frames']:.1e}",
                *(f"{each:,.0f}" for each in cycles),
            ]
        )
    heading = ["Core", "Frames", "BLER", "Cycles per frame", "Mean latency", "99th percentile"]
    return table([*heading, "Longest", "Least budget", "Bound"], rows)


def pruning_table(measured: Measurements) -> str:
    large = BUILDS["large-25k"]
    config, work = large.config, large.work
    pruned = measured.timed(config, work)["cycles_per_frame"]
    unpruned = measured.timed(config, replace(work, settings=FrameSettings()), 40)[
        "cycles_per_frame"
    ]
    long = measured.routed("large-25k")
    short = measured.area("large-list8", replace(config, list_size=8), large.target)
    rows = [
        ("Cycles per frame, pruning on and off", pruned, unpruned),
        ("LUTs, built for L=8 and L=32", short["luts"], long["luts"]),
        ("Block RAMs, built for L=8 and L=32", short["brams"], long["brams"]),
    ]
    return table(
        ["`large`", "From", "To", "Ratio"],
        [[label, f"{a:,.0f}", f"{b:,.0f}", f"{b / a:.2f}"] for label, a, b in rows],
    )


def plot_throughput(measured: Measurements, path: Path) -> None:
    figure, (axes,) = panels(1, width=7.0)
    for index, (name, build) in enumerate(BUILDS.items()):
        points = {build.work.ebn0_db: measured.throughput(name, build.work)}
        for offset in CURVE_OFFSETS_DB:
            work = replace(build.work, ebn0_db=build.work.ebn0_db + offset)
            points[work.ebn0_db] = measured.throughput(name, work, CURVE_FRAMES * build.cores)
        label = f"{build.label}, {build.target}: {build.work.label}"
        axes.plot(*zip(*sorted(points.items()), strict=True), label=label, **line_style(index))
    axes.set(xlabel="$E_b/N_0$ (dB)", ylabel="coded Mb/s", yscale="log")
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    save_figure(figure, path)


def main(
    route: Annotated[
        list[str] | None, typer.Option(help=f"Only route this: {', '.join(BUILDS)}.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Builds and measurements.")] = Path("build/results"),
    docs: Annotated[Path, typer.Option(help="The folder of results.md.")] = Path("docs"),
) -> None:
    measured = Measurements(out)
    if unknown := set(route or ()) - set(BUILDS):
        raise typer.BadParameter(f"{', '.join(unknown)}: choose from {', '.join(BUILDS)}")
    for name in route or ():
        report = measured.routed(name)
        print(f"{name}: {report['luts']} LUTs, {report['median_fmax_mhz']} MHz")
    if route:
        return
    for section, make in (
        ("area", area_table),
        ("cycles", cycle_table),
        ("pruning", pruning_table),
    ):
        text = make(measured)
        print(text)
        write_section(docs / "results.md", section, text)
    plot_throughput(measured, docs / "throughput.png")


if __name__ == "__main__":
    run_command(main)
