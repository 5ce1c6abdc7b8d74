"""Runs a bench and reads its results."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from amaranth.lib.wiring import Component

from sopfscl.golden.support.errors import InputError, ToolError, require_range
from sopfscl.golden.support.files import write_text
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.config_file import config_text
from sopfscl.hw.datapath.processing_unit import ProcessingUnit
from sopfscl.hw.encoder.config import EncoderConfig, encoder_config_text
from sopfscl.hw.encoder.export import encoder_verilog
from sopfscl.hw.export import DEFAULT_TOP, AxiDecoder
from sopfscl.hw.list_unit.accumulator import MassAccumulator
from sopfscl.hw.list_unit.ranker import Ranker
from sopfscl.hw.list_unit.sorter import MetricSorter
from sopfscl.hw.verilog import component_verilog

# Each names a module of this package, and gives the design that it tests.
BENCHES: dict[str, Callable[[CoreConfig], Component]] = {
    "processing_unit": lambda config: ProcessingUnit(config.formats, config.min_sum),
    "sorter": lambda config: MetricSorter(config.formats, config.list_size, config.sorter_cells),
    "ranker": Ranker,
    "accumulator": lambda config: MassAccumulator(config.formats),
    "core": AxiDecoder,
}
CONFIG_FILE = "config.json"
SIMULATORS = ("verilator", "icarus")


@dataclass(frozen=True)
class BenchResult:
    """`failures` has a line for each test that failed."""

    passed: list[str]
    failures: list[str]
    log: Path
    waveform: Path | None

    def __str__(self) -> str:
        files = " and ".join(str(path) for path in (self.log, self.waveform) if path)
        summary = f"{len(self.passed)} passed, {len(self.failures)} failed; see {files}"
        return "\n  ".join([summary, *self.failures])


def bench_verilog(name: str, config: CoreConfig) -> str:
    if name not in BENCHES:
        raise InputError(f"unknown bench '{name}': choose {', '.join(BENCHES)}")
    return component_verilog(BENCHES[name](config), DEFAULT_TOP)


def run_benches(
    names: Sequence[str] | None, config: CoreConfig, out: Path, **options: Any
) -> Iterator[tuple[str, BenchResult]]:
    """Run each of `names`, or all that the core has, each in its own folder.

    A wrong name is refused first.
    """
    names = names or [name for name in BENCHES if name != "ranker" or config.ranks]
    designs = {name: bench_verilog(name, config) for name in names}
    for name, verilog in designs.items():
        yield name, run_bench(name, config, out / name, verilog=verilog, **options)


def run_encoder_bench(
    config: EncoderConfig, out: Path, **options: Any
) -> Iterator[tuple[str, BenchResult]]:
    """As `run_benches`, for the one bench of the encoder."""
    verilog, text = encoder_verilog(config, top=DEFAULT_TOP), encoder_config_text(config)
    yield "encoder", run_cocotb("encoder", verilog, text, out / "encoder", **options)


def run_bench(
    name: str, config: CoreConfig, out: Path, *, verilog: str | None = None, **options: Any
) -> BenchResult:
    """`run_cocotb` on the Verilog for `config`, or on other `verilog` like it."""
    verilog = verilog or bench_verilog(name, config)
    return run_cocotb(name, verilog, config_text(config), out, **options)


def run_cocotb(
    name: str,
    verilog: str,
    configuration: str,
    out: Path,
    *,
    seed: int = 0,
    waveform: bool = False,
    simulator: str = "verilator",
) -> BenchResult:
    """Run the module `name` of this package in `out`, with `configuration` in `CONFIG_FILE`.

    The top module of `verilog` is `DEFAULT_TOP`.
    """
    from .build import icarus_command, verilator_command

    require_range("the seed", seed, 0, 2**63)
    if simulator not in SIMULATORS:
        raise InputError(f"unknown simulator '{simulator}': choose {', '.join(SIMULATORS)}")
    write_text(out / CONFIG_FILE, configuration)
    environment = _environment(name, seed, simulator)
    build = verilator_command if simulator == "verilator" else icarus_command
    command = build(verilog, DEFAULT_TOP, waveform)
    log, results, dump = out / "bench.log", out / "results.xml", out / "dump.vcd"
    results.unlink(missing_ok=True)
    dump.unlink(missing_ok=True)
    with log.open("w") as output:
        subprocess.run(command, cwd=out, env=environment, stdout=output, stderr=output)
    cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    if not cases:
        raise ToolError(f"cocotb ran no test of the bench {name}: check its install; log: {log}")
    passed, failures = [], []
    for case in cases:
        problems = [*case.iter("failure"), *case.iter("error")]
        if problems:
            cause = problems[0].get("message") or problems[0].get("type") or "failed"
            failures.append(f"{case.attrib['name']}, seed {seed}: {cause.splitlines()[0]}")
        else:
            passed.append(case.attrib["name"])
    return BenchResult(passed, failures, log, dump if waveform else None)


def _environment(name: str, seed: int, simulator: str) -> dict[str, str]:
    from cocotb_tools.config import pygpi_entry_point
    from find_libpython import find_libpython

    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if not libpython:
        raise ToolError(
            "cocotb needs Python as a shared library: install it (Debian and Ubuntu: "
            "apt install libpython3-dev), or set LIBPYTHON_LOC to it"
        )
    return os.environ | {
        "GPI_USERS": f"{libpython};{pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "COCOTB_TOPLEVEL": DEFAULT_TOP,
        "COCOTB_TEST_MODULES": f"{__package__}.{name}",
        "COCOTB_RANDOM_SEED": str(seed),
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator == "verilator")),
        # Rewriting would apply to every import, and take longer than most benches.
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }
