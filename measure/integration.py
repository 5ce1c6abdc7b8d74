"""The core in the example SoC."""

import json
import subprocess
import sys
from pathlib import Path

from sopfscl.golden.errors import InputError, ToolError
from sopfscl.sim.pages import table
from sopfscl.synth.flow import REPORT_FILE

from .lab import Lab

BOARD = "ulx3s-25f"
SOC = Path("examples/soc/soc.py")


def soc_table(lab: Lab) -> str:
    if not SOC.is_file():
        raise InputError(f"{SOC} was not found: run this in a clone of sopfscl")
    folder = lab.folder / "soc"
    if subprocess.run([sys.executable, SOC, "route", "--board", BOARD, "--out", folder]).returncode:
        raise ToolError(f"{SOC} failed: its logs are in {folder}")
    report = json.loads((folder / "route" / REPORT_FILE).read_text())
    row = [
        f"{BOARD}, grade {report['speed_grade']}",
        f"{report['luts']:,} of {report['luts_available']:,}",
        f"{report['ffs']:,}",
        f"{report['brams']} of {report['brams_available']}",
        f"{report['dsps']} of {report['dsps_available']}",
        f"{report['fmax_mhz']:.1f}",
        f"{(folder / 'firmware.bin').stat().st_size:,}",
    ]
    heading = ["Board", "LUTs", "Flip-flops", "Block RAMs", "Multipliers", "MHz", "Firmware bytes"]
    tools = [f"{tool} {version}" for tool, version in report["tools"].items() if "pack" not in tool]
    return table(heading, [row]) + f"\nRouted with seed {report['seed']} by {', '.join(tools)}.\n"


PAGE = "integration-results.md"
SECTIONS = {"soc": soc_table}
