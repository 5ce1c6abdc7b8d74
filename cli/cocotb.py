"""`sopfscl cocotb`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .common import CheckFailed, Json, print_json, working
from .options import CoreOptions


def cocotb(
    core_options: CoreOptions,
    benches: Annotated[
        list[str] | None,
        typer.Argument(help="Of processing_unit, sorter, accumulator, core; all by default."),
    ] = None,
    simulator: Annotated[str, typer.Option(help="verilator or icarus.")] = "verilator",
    seed: Annotated[int, typer.Option(min=0, help="Of the random stimulus.")] = 0,
    waveform: Annotated[bool, typer.Option("--waveform", help="Write a VCD file of each.")] = False,
    out: Annotated[Path, typer.Option(help="For logs and waveforms.")] = Path("build/benches"),
    json: Json = False,
) -> None:
    """Run cocotb benches on the Verilog of a core and of its blocks, against the model."""
    from sopfscl.sim.checks.benches import run_benches

    config, results = core_options.build(), {}
    with working("Running the benches"):
        for name, result in run_benches(
            benches, config, out, seed=seed, waveform=waveform, simulator=simulator
        ):
            results[name] = result
            if not json:
                print(f"{name}: {result}", flush=True)
    failed = sum(len(result.failures) for result in results.values())
    if json:
        passed = sum(len(result.passed) for result in results.values())
        details = {name: asdict(result) for name, result in results.items()}
        print_json({"passed": passed, "failed": failed, "benches": details})
    if failed:
        raise CheckFailed(f"{failed} of the tests failed; their logs are in {out}")
