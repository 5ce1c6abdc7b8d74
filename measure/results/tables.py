"""Area, clock, cycles and throughput."""

from collections import defaultdict
from dataclasses import replace

from sopfscl.hw.config import CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.sim import engine
from sopfscl.sim.sweep.plots import line_style, panels

from ..lab import Lab, Outcome
from ..markdown import area_cells, routing_tools, table
from ..workloads import AMD, DCI, OTHER_RATES, PAC, PAPER, REFERENCE, SHORT, Workload
from .builds import BUILDS, CLUSTER, DEEP, FRAMES, LARGE, SEEDS, coded_mbps, routed, timed

# The first work of each build is its own.
WORKS = {
    "small-hx8k": (SHORT,),
    "small-up5k": (SHORT,),
    "large-25k": (REFERENCE, *OTHER_RATES, PAPER, AMD),
    "nr-25k": (DCI,),
    "deep-25k": (PAC,),
    "cluster-85k": (REFERENCE, PAPER),
}
_PLOTTED = ("large-25k", "nr-25k", "deep-25k", "small-hx8k")
_DRAWN = (REFERENCE, PAPER, DCI, PAC, SHORT)
_OFFSETS_DB = (-0.5, -0.25, 0.5, 1.0, 2.0)
_CURVE_FRAMES = 400
_MODEL_FRAMES = 500_000
_ETA = FrameSettings(eta=1e-4)


def area(lab: Lab) -> str:
    rows, tools = [], defaultdict(list)
    for name in WORKS:
        build, report = BUILDS[name], routed(lab, name)
        tools["yosys {} and nextpnr {}".format(*routing_tools(report).values())].append(build.label)
        harness = f" ({report['harness']['luts']} in a harness)" if report["harness"] else ""
        rest = report["dsps"], f"{report['median_fmax_mhz']:.1f}"
        rows.append([build.label, build.part, *area_cells(report, harness), *rest])
    heading = ["Core", "FPGA", "LUTs", "Flip-flops", "Block RAMs", "Multipliers", "MHz"]
    notes = (f"- {', '.join(dict.fromkeys(cores))}: {used}\n" for used, cores in tools.items())
    return table(heading, rows) + "\n" + "".join(notes)


def cycles(lab: Lab) -> str:
    rows = {}
    for name, works in WORKS.items():
        build = BUILDS[name]
        for work in works:
            run = timed(lab, build.config, work)
            times = ("cycles_per_frame", "latency_mean", "latency_p99", "latency_max")
            rows[build.label, work] = [
                build.label,
                f"{work}, L={build.config.list_size}",
                f"{run['errors'] / run['frames']:.1e}",
                f"{run['tries']:.3f}",
                *(f"{run[key]:,.1f}" if key == times[0] else f"{run[key]:,.0f}" for key in times),
            ]
    heading = ["Core", "Frames", "BLER", "Tries", "Cycles a frame"]
    return table([*heading, "Mean latency", "99th percentile", "Longest"], rows.values())


def seeds(lab: Lab) -> str:
    """A few slow frames make much of each mean, so the main figures are shown for other noise."""
    rows, unpruned = [], replace(REFERENCE, settings=FrameSettings())
    for seed in SEEDS:
        run, cluster = (timed(lab, each, REFERENCE, seed=seed) for each in (LARGE, CLUSTER))
        lone = timed(lab, LARGE, REFERENCE, seed=seed, alone=True)
        errors = run["errors"], cluster["errors"], _errors(LARGE, unpruned, run["frames"], seed)
        cycles = run["cycles_per_frame"], cluster["cycles_per_frame"], lone["latency_mean"]
        rows.append([seed, *(f"{each:,.1f}" for each in cycles), *errors])
    heading = ["Seed", "Cycles a frame, `large`", "Cluster", "Latency of a lone frame"]
    return table([*heading, "Errors, `large`", "Cluster", "Without pruning"], rows)


def throughput(lab: Lab) -> Outcome:
    rows = []
    for name in WORKS:
        for work in WORKS[name]:
            coded = coded_mbps(lab, name, work)
            rates = (f"{each:,.1f}" for each in (coded, coded * work.code.k / work.code.e))
            rows.append([BUILDS[name].label, BUILDS[name].part, work, *rates])
    figure, (axes,) = panels(1, width=7.0)
    curves = [(name, work) for name in _PLOTTED for work in WORKS[name] if work in _DRAWN]
    for index, (name, work) in enumerate(curves):
        points = {work.ebn0_db: coded_mbps(lab, name, work)}
        for offset in _OFFSETS_DB:
            moved = replace(work, ebn0_db=work.ebn0_db + offset)
            points[moved.ebn0_db] = coded_mbps(lab, name, moved, _CURVE_FRAMES)
        label = f"{BUILDS[name].label.strip('`')}, {BUILDS[name].part}: {work.code.title}"
        axes.plot(*zip(*sorted(points.items()), strict=True), label=label, **line_style(index))
    axes.set(xlabel="$E_b/N_0$ (dB)", ylabel="coded Mb/s", yscale="log")
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    return Outcome(figure, table(["Core", "FPGA", "Frames", "Coded Mb/s", "Payload Mb/s"], rows))


def near_the_limit(lab: Lab) -> str:
    """Slow frames and errors are both rare here, so these runs are longer."""
    rows = []
    for ebn0_db, frames in ((2.5, 10_000), (3.0, 100_000), (3.5, 50_000)):
        work, model_frames = replace(PAC, ebn0_db=ebn0_db), lab.scaled(4 * _MODEL_FRAMES)
        run, errors = timed(lab, DEEP, work, frames), _errors(DEEP, work, model_frames)
        rows.append(
            [
                f"{ebn0_db:g}",
                f"{run['frames']:,}",
                f"{run['cycles_per_frame']:,.0f}",
                f"{errors / model_frames:.1e} ({errors:,} of {model_frames:,})",
            ]
        )
    return table(["Eb/N0 (dB)", "Frames in the RTL", "Cycles a frame", "BLER of the model"], rows)


def pruning(lab: Lab) -> str:
    rows = []
    for name, settings, frames in (
        ("No pruning", FrameSettings(), 40),
        ("One pass at η = 1e-5", FrameSettings(eta=1e-5), 1000),
        ("`--tries auto`", REFERENCE.settings, FRAMES),
        ("`--tries auto --llr-scale auto`", replace(REFERENCE.settings, self_scale=True), 5000),
    ):
        run = timed(lab, LARGE, replace(REFERENCE, settings=settings), frames)
        rows.append([name, f"{run['frames']:,}", f"{run['cycles_per_frame']:,.0f}"])
    return table(["`large` on the reference work", "Frames", "Cycles a frame"], rows)


def _errors(config: CoreConfig, work: Workload, frames: int, seed: int = 0) -> int:
    """By the compiled model, since small differences need more frames than the RTL can run."""
    options = work.settings.options(config)
    return engine.simulate(
        work.code, options, config.formats, work.ebn0_db, seed=seed, frames=frames
    ).errors


def single_pass(lab: Lab) -> str:
    frames = lab.scaled(_MODEL_FRAMES)
    base, ours = (_errors(LARGE, work, frames) for work in (replace(PAPER, settings=_ETA), PAPER))
    counts = (f"{each:,}" for each in (frames, base, ours))
    heading = ["Code", "Frames", "Errors at η = 1e-4", "With `--tries auto`", "Ratio"]
    return table(heading, [[PAPER, *counts, f"{ours / max(base, 1):.3f}"]])
