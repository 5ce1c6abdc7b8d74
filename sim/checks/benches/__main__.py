"""The benches as a module; `sopfscl cocotb` has more options."""

from pathlib import Path
from typing import Annotated

import typer

from sopfscl.hw import config as configs
from sopfscl.hw.config_file import load_config

from ...command import run_command
from .runner import BENCHES, run_benches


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
    core = load_config(config)[0] if config else configs.preset(preset)
    failed = False
    for name, result in run_benches(benches, core, out, seed=seed, waveform=waveform):
        print(f"{name}: {result}", flush=True)
        failed |= bool(result.failures)
    raise typer.Exit(int(failed))


if __name__ == "__main__":
    run_command(main)
