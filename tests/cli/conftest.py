import json
from dataclasses import dataclass

import pytest

from sopfscl.cli.main import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def column(self, key):
        return [frame[key] for frame in self.json["frames"]]

    @property
    def refusal(self):
        """The one line with which a user's mistake is refused."""
        assert (self.code, self.out, self.err.count("\n")) == (2, "", 1), self
        return self.err


@pytest.fixture
def run(capsys):
    """Run `sopfscl` in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
