"""python -m sopfscl.sim.checks.benches [BENCH...] [--preset P] [--waveform]"""

from pathlib import Path
from typing import Annotated

import typer

from sopfscl.hw import config as configs

from ...command import run_command
from .runner import BENCHES, bench_verilog, run_bench


def main(
    benches: Annotated[
        list[str] | None, typer.Argument(help=f"Of {', '.join(BENCHES)}; all by default.")
    ] = None,
    preset: Annotated[str, typer.Option(help="The core whose blocks to test.")] = "small",
    config: Annotated[Path | None, typer.Option(help="A configuration file instead.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    waveform: Annotated[bool, typer.Option("--waveform", help="Write a VCD file of each.")] = False,
    out: Annotated[Path, typer.Option(help="For logs and waveforms.")] = Path("build/benches"),
) -> None:
    """Run cocotb benches on the emitted Verilog."""
    core = configs.load_config(config)[0] if config else configs.preset(preset)
    designs = {name: bench_verilog(name, core) for name in benches or BENCHES}
    failed = False
    for name, verilog in designs.items():
        print(f"{name}:", end=" ", flush=True)
        result = run_bench(name, core, out / name, seed=seed, waveform=waveform, verilog=verilog)
        files = " and ".join(str(path) for path in (result.log, result.waveform) if path)
        print(f"{len(result.passed)} passed, {len(result.failures)} failed; see {files}")
        for failure in result.failures:
            print(f"  {failure}")
        failed |= bool(result.failures)
    raise typer.Exit(int(failed))


if __name__ == "__main__":
    run_command(main)
