"""The cores that are measured. A measurement is kept for as long as its Verilog stays the same."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from sopfscl.golden.support.errors import ToolError
from sopfscl.golden.support.files import write_text
from sopfscl.hw.config import PRESETS, CoreConfig, changed
from sopfscl.hw.export import DEFAULT_TOP
from sopfscl.sim.rtl import verify
from sopfscl.sim.rtl.driver import cached_verilog
from sopfscl.synth.decoder import synthesize
from sopfscl.synth.flow import REPORT_FILE, Flow
from sopfscl.synth.targets import Target, target_named

from ..lab import Lab
from ..workloads import Workload

FRAMES = 15_000
SEEDS = (0, 1, 2)
SMALL, LARGE, NR, DEEP = (PRESETS[name] for name in ("small", "large", "nr", "deep"))
# As many whole cores as the block RAM of the ECP5 85F holds. The rest of it holds more frames.
CLUSTER = changed(LARGE, cores=3, any_order=True, frames_in_flight=13)


@dataclass(frozen=True)
class Build:
    label: str
    config: CoreConfig
    target: Target
    harness: bool | None = None

    @property
    def part(self) -> str:
        grade = self.target.speed_grade
        return self.target.name + f", grade {grade}" * bool(grade)


BUILDS = {
    "small-hx8k": Build("`small`", SMALL, target_named("ice40-hx8k")),
    "small-up5k": Build("`small`", SMALL, target_named("ice40-up5k")),
    "large-25k": Build("`large`", LARGE, target_named("ecp5-25k")),
    "large-25k-6": Build("`large`", LARGE, target_named("ecp5-25k", 6)),
    "nr-25k": Build("`nr`", NR, target_named("ecp5-25k")),
    "deep-25k": Build("`deep`", DEEP, target_named("ecp5-25k")),
    # Pins all round the die would pull the loader apart, which logic in front of it does not.
    "cluster-85k": Build("Cluster of 3", CLUSTER, target_named("ecp5-85k"), harness=True),
}


def kept_report(lab: Lab, name: str) -> Any:
    """That of a route of the present Verilog. The flow removes an old one before it begins."""
    folder = lab.folder / name
    if not (folder / REPORT_FILE).exists():
        return None
    report = json.loads((folder / REPORT_FILE).read_text())
    same = (folder / f"{DEFAULT_TOP}.v").read_text() == cached_verilog(BUILDS[name].config)
    return report if same and report["routes"] else None


def routed(lab: Lab, name: str) -> Any:
    if report := kept_report(lab, name):
        return report
    build, folder = BUILDS[name], lab.folder / name
    progress = partial(print, f"{name}:", flush=True)
    flow = Flow(harness=build.harness, time_limit=8 * 3600)
    return synthesize(build.config, build.target, folder, flow, progress=progress).to_json()


def timed(lab: Lab, config: CoreConfig, work: Workload, frames: int = FRAMES, **how: Any) -> Any:
    """The fields of a `Verification` in which every response equals the model's.

    `how` are further arguments of `verify`.
    """
    how = {name: value for name, value in sorted(how.items()) if value}
    frames, tries = lab.scaled(frames), work.settings.options(config).tries_for(work.code)
    what = f"{work!r}{tries}{frames} {how}{cached_verilog(config)}"
    path = lab.folder / "measured" / f"{hashlib.sha256(what.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        print(f"  simulating {work}", flush=True)
        result = verify(config, work.code, work.ebn0_db, frames, work.settings, **how)
        if result.mismatches:
            raise ToolError(f"the RTL differs from the model: {result.first_mismatch}")
        write_text(path, json.dumps(asdict(result)))
    return json.loads(path.read_text())


def coded_mbps(lab: Lab, name: str, work: Workload, frames: int = FRAMES) -> float:
    cycles = timed(lab, BUILDS[name].config, work, frames)["cycles_per_frame"]
    return work.code.e * routed(lab, name)["median_fmax_mhz"] / cycles
