"""The table of campaigns in docs/verification.md."""

from pathlib import Path

from ...pages import require_section, write_section
from .run import Findings

SECTION = "campaigns"
_HEADING = (
    "| Core | Model | Seed | Frames | Codes | List full | One path | Failures | Frames per CPU s |",
    "|---|---|--:|--:|--:|--:|--:|--:|--:|",
)


def write_row(
    page: Path, core: str, compiled: bool, seed: int, findings: Findings, seconds: float
) -> None:
    """Add a row, in place of the one for the same core and model."""
    seen = (findings.seen[trait] for trait in ("code packet", "list full", "one path"))
    counts = (findings.frames, *seen, findings.failures, round(findings.frames / seconds))
    cells = [
        f"`{core}`",
        "compiled" if compiled else "numpy",
        str(seed),
        *map("{:,}".format, counts),
    ]
    require_section(page, SECTION)
    section = page.read_text(encoding="utf-8").partition(f"<!-- {SECTION} -->\n")[2]
    old = section.partition("<!-- end -->")[0].splitlines()[len(_HEADING) :]
    rows = {tuple(row.split("|")[1:3]): row for row in (*old, f"| {' | '.join(cells)} |")}
    write_section(page, SECTION, "\n".join([*_HEADING, *rows.values(), ""]))
