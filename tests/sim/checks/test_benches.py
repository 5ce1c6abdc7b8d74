import subprocess
import sys

import pytest

from sopfscl.hw.config import PRESETS
from sopfscl.sim.checks.benches import BENCHES, run_bench


def command(*arguments):
    module = [sys.executable, "-m", "sopfscl.sim.checks.benches"]
    return subprocess.run([*module, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("name", BENCHES)
def test_the_benches_pass_on_small(tmp_path, name):
    result = run_bench(name, PRESETS["small"], tmp_path)
    assert result.failures == []
    assert len(result.passed) >= 2


def test_the_command_writes_a_waveform(tmp_path):
    result = command("sorter", "--preset", "large", "--waveform", "--out", tmp_path / "a b")
    assert (result.returncode, result.stdout[:26]) == (0, "sorter: 2 passed, 0 failed")
    assert "worst" in (tmp_path / "a b" / "sorter" / "dump.vcd").read_text()


def test_an_unknown_bench_gets_one_line():
    result = command("decoder")
    assert result.returncode == 2
    assert result.stderr.splitlines() == [
        "error: unknown bench 'decoder': choose processing_unit, sorter, accumulator, core"
    ]
