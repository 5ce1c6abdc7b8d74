"""What the release's docs showed still runs: examples, names, commands and options."""

import json
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest
import typer

from sopfscl.cli.main import build_app

HERE = Path(__file__).parent
MANUAL = json.loads((HERE / "0.1.0" / "manual.json").read_bytes())
RUNNABLE = [
    page for page, blocks in MANUAL["examples"].items() if {"python", "sh"} & {*dict(blocks)}
]
# These run the RTL on hundreds of frames, or write whole delivery folders.
SLOW_PAGES = {"README.md", "cli.md", "integration.md", "ports.md", "verification.md"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.fixture
def python_m(monkeypatch, capsys):
    """Run `python -m` in this process, and return what it prints."""

    def run(command):
        module, *arguments = command.split()
        monkeypatch.setattr(sys, "argv", [module, *arguments])
        with pytest.raises(SystemExit) as end:
            runpy.run_module(module, run_name="__main__")
        out, err = capsys.readouterr()
        assert not end.value.code, err
        return out

    return run


@pytest.mark.parametrize(
    "page", [pytest.param(p, marks=[pytest.mark.slow] * (p in SLOW_PAGES)) for p in RUNNABLE]
)
def test_examples(page):
    namespace = {}
    for language, text in MANUAL["examples"][page]:
        if language == "python":
            exec(text, namespace)
        elif language == "sh":
            result = subprocess.run(["sh", "-ec", text], capture_output=True, text=True)
            assert result.returncode == 0, f"{text}: {result.stderr}"


def test_the_example_program(capsys):
    exec(MANUAL["program"], {"__name__": "__main__"})
    assert "The accepted message is the one that was sent." in capsys.readouterr().out


def test_names():
    def missing(name):
        try:
            return pkgutil.resolve_name(f"sopfscl.{name}") is None
        except (AttributeError, ImportError):
            return True

    assert list(filter(missing, MANUAL["names"])) == []


def test_commands_keep_their_options():
    commands = typer.main.get_command(build_app()).commands
    for name, flags in MANUAL["commands"].items():
        assert {*flags} <= {flag for each in commands[name].params for flag in each.opts}, name


def test_commands_that_are_too_slow_to_run_are_still_understood():
    commands = typer.main.get_command(build_app()).commands
    targets = re.findall(r"^([\w-]+):", (HERE.parents[1] / "Makefile").read_text(), re.MULTILINE)
    shown = "".join(text for blocks in MANUAL["examples"].values() for _, text in blocks)
    lines = re.findall(r"^\$ ((?:sopfscl|make) .*)", shown, re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        program, first, *rest = takewhile("&".__ne__, shlex.split(line, comments=True))
        if program == "make":
            assert first in targets
        else:
            commands[first].make_context(first, rest)


@pytest.mark.filterwarnings("ignore:.* found in sys.modules")
@pytest.mark.parametrize("module", MANUAL["modules"])
def test_modules_keep_their_options(python_m, module):
    listed = re.findall(r"--[\w-]+", python_m(f"{module} --help"))
    assert {*MANUAL["modules"][module]} <= {*listed}


@pytest.mark.filterwarnings("ignore:.* found in sys.modules", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("command", "section"),
    [
        ("sopfscl.sim.paper delta --effort 0.002 --jobs 1 --out sweeps --docs .", "delta"),
        ("sopfscl.sim.nr early-stop --effort 0.002 --jobs 1 --write paper.md", "early-stop"),
        ("sopfscl.sim.benchmark --seconds 0.002 --aff3ct 1 2 3 --write paper.md", "benchmark"),
        ("sopfscl.sim.campaign --preset small --frames 20 --write paper.md", "campaigns"),
    ],
    ids=lambda text: text.split()[0],
)
def test_modules_write_their_tables(python_m, command, section):
    page = Path("paper.md")
    page.write_text(f"<!-- {section} -->\n<!-- end -->\n")
    python_m(command)
    assert page.read_text(encoding="utf-8").count("\n|") >= 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* found in sys.modules")
def test_the_benches_run(python_m):
    assert ", 0 failed" in python_m("sopfscl.sim.benches sorter --preset small --seed 3")
