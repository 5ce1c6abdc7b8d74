"""Frames at a steady period under a deadline, and the limits that hold for any LLRs."""

from dataclasses import replace

from sopfscl.hw import host
from sopfscl.hw.config import PRESETS
from sopfscl.hw.host.real_time import frame_bound, real_time_limits
from sopfscl.sim.sweep.plots import line_style, panels

from ..lab import Lab, Outcome
from ..markdown import table
from ..workloads import REFERENCE, WORKLOADS
from .builds import LARGE, SEEDS, timed

DEADLINE = 50_000
PERIOD, SHORTER_PERIODS = 1000, (500, 600, 750)
_FEWER_FRAMES = 5000
_TIMED = replace(REFERENCE, settings=replace(REFERENCE.settings, deadline=DEADLINE))
# A receiver that expects the reference work and gets no signal would see stronger LLRs than this
# channel's, which are all 0; self-scaling gives them the usual size.
_NOISE = replace(_TIMED, ebn0_db=-60, settings=replace(_TIMED.settings, self_scale=True))


def periods(lab: Lab) -> Outcome:
    runs = {
        ("Reference work", each): timed(lab, LARGE, _TIMED, _FEWER_FRAMES, period=each)
        for each in SHORTER_PERIODS
    }
    for seed in SEEDS:
        run = timed(lab, LARGE, _TIMED, period=PERIOD, seed=seed)
        runs[f"Reference work, seed {seed}", PERIOD] = run
    runs["Pure noise", PERIOD] = timed(lab, LARGE, _NOISE, _FEWER_FRAMES, period=PERIOD)
    blers = [run["errors"] / run["frames"] for run in runs.values()]
    counts = ("frames", "input_stalls", "late", "cut_short", "latency_max")
    rows = [
        [name, f"{period:,}", *(f"{run[key]:,}" for key in counts), f"{bler:.1e}"]
        for ((name, period), run), bler in zip(runs.items(), blers, strict=True)
    ]
    free = timed(lab, LARGE, REFERENCE)
    figure, (axes,) = panels(1, width=6.0)
    drawn = (*SHORTER_PERIODS, PERIOD)
    axes.plot(drawn, blers[: len(drawn)], label=f"deadline {DEADLINE:,} cycles", **line_style(0))
    axes.axhline(free["errors"] / free["frames"], color="grey", ls=":", label="no deadline")
    axes.set(xlabel="period (cycles)", ylabel="BLER", yscale="log")
    axes.legend()
    heading = ["Work", "Period", "Frames", "Input stalls", "Late", "Cut short", "Longest latency"]
    return Outcome(figure, table([*heading, "BLER"], rows))


def limits(lab: Lab) -> str:
    """Computed, not measured. Without deadlines, a stream has the first try alone."""
    rows = []
    for name, work in WORKLOADS.items():
        config, code, settings = PRESETS[name], work.code, work.settings
        first = replace(settings, tries=settings.options(config).tries_for(code)[:1])
        cycles = (
            host.least_budget(config, code),
            frame_bound(config, code, settings),
            *real_time_limits(config, code, settings if config.deadlines else first),
        )
        rows.append([f"`{name}`", code.title, *(f"{each:,}" for each in cycles)])
    heading = ["Least budget", "Bound, all tries", "Least period", "Least deadline"]
    return table(["Core", "Code", *heading], rows)
