import json
from pathlib import Path

import pytest

from sopfscl.hw.config import PRESETS
from sopfscl.measure import regression

BASELINE = {"large: cycles per frame": 700, "small: logic cells": 4000}


def test_only_growth_past_five_percent_counts():
    assert regression.regressions(BASELINE | {"small: logic cells": 4200}, BASELINE) == []
    assert regression.regressions(BASELINE | {"small: logic cells": 10}, BASELINE) == []
    grown = BASELINE | {"small: logic cells": 4201}
    assert regression.regressions(grown, BASELINE) == ["small: logic cells"]


def test_a_figure_that_one_side_lacks_fails():
    more = BASELINE | {"nr: cycles per frame": 1}
    assert regression.regressions(more, BASELINE) == ["nr: cycles per frame"]
    assert regression.regressions(BASELINE, more) == ["nr: cycles per frame"]


def test_the_command_fails_until_the_baseline_is_updated(tmp_path, monkeypatch):
    path, slower = tmp_path / "baseline.json", BASELINE | {"large: cycles per frame": 750}
    path.write_text(json.dumps(BASELINE))
    monkeypatch.setattr(regression, "measure", lambda out: slower)
    with pytest.raises(SystemExit, match="large: cycles per frame"):
        regression.main(path)
    assert json.loads(path.read_text()) == BASELINE
    regression.main(path, update=True)
    assert json.loads(path.read_text()) == slower


def test_the_committed_baseline_covers_every_preset():
    baseline = json.loads((Path(__file__).parents[1] / "baseline.json").read_text())
    assert {f"{name}: cycles per frame" for name in PRESETS} < set(baseline)
