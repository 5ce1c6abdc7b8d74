"""The benchmark runs and rewrites its own section; its figures are no matter for a test."""

import pytest
import typer

from sopfscl.measure import engine as benchmark


def test_it_replaces_only_its_section(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- benchmark -->\nstale\n<!-- end -->\nafter\n")
    benchmark.main(page, seconds=0.002)
    printed = capsys.readouterr().out
    assert "| (1024, 512), L=32, 2 dB | sop-fscl | fixed |" in printed
    assert "| 16384 |" in printed
    assert page.read_text("utf-8") == f"before\n<!-- benchmark -->\n{printed}<!-- end -->\nafter\n"


def test_a_page_without_the_section_is_refused_before_measuring(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("text\n")
    with pytest.raises(typer.BadParameter, match="<!-- benchmark -->"):
        benchmark.main(page)
