import json
from pathlib import Path

import pytest

from sopfscl.cli.main import main


@pytest.fixture(scope="session")
def released():
    """The folder of fixtures that record.py made with release 0.1.0."""
    return Path(__file__).parent / "0.1.0"


@pytest.fixture
def sopfscl(capsys):
    """Run a command with --json in this process."""

    def run(command, *more):
        capsys.readouterr()
        status = main([*command.split(), *map(str, more), "--json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run
