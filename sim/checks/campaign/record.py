"""The table of campaigns in docs/verification.md."""

from collections.abc import Iterable
from pathlib import Path

from ...pages import require_section, table, write_section
from .run import Findings

SECTION = "campaigns"
_TRAITS = ("list full", "one path", "retried", "cut short", "self-scaled")
_HEADING = ("Core", "Model", "Seed", "Frames", "Codes", *map(str.capitalize, _TRAITS), "Failures")


def row(core: str, compiled: bool, seed: int, findings: Findings) -> list[str]:
    seen = (findings.seen[trait] for trait in ("code packet", *_TRAITS))
    counts = map("{:,}".format, (findings.frames, *seen, findings.failures))
    return [f"`{core}`", "compiled" if compiled else "numpy", str(seed), *counts]


def campaign_table(rows: Iterable[list[str]]) -> str:
    return table(_HEADING, rows)


def write_row(page: Path, core: str, compiled: bool, seed: int, findings: Findings) -> None:
    """Add a row, in place of the one for the same core and model."""
    require_section(page, SECTION)
    section = page.read_text(encoding="utf-8").partition(f"<!-- {SECTION} -->\n")[2]
    old = [line[2:-2].split(" | ") for line in section.partition("<!-- end -->")[0].splitlines()]
    rows = {tuple(each[:2]): each for each in (*old[2:], row(core, compiled, seed, findings))}
    write_section(page, SECTION, campaign_table(rows.values()))
