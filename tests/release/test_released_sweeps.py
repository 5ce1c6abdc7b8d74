"""Result folders of the release open, and their sweeps go on as the release would have."""

import csv
import json
import shutil
from dataclasses import asdict

import pytest
from matplotlib.image import imread

from sopfscl.cli.main import main
from sopfscl.sim import load_results

STORED, CONTINUED = 512, 1536


@pytest.fixture(params=["float", "fixed", "core", "rtl", "delta", "nr"])
def name(request):
    return request.param


@pytest.fixture
def folder(released, name, tmp_path):
    return shutil.copytree(released / f"sweep-{name}", tmp_path / "sweep")


@pytest.fixture
def recorded(released, name):
    return json.loads((released / "sweeps.json").read_bytes())[name]


@pytest.fixture
def no_plots(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr("sopfscl.sim.sweep.plots.plot_results", lambda *_, **__: [])


def rows(folder):
    with (folder / "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_it_opens_and_claims_nothing_that_was_not_counted(folder):
    stored = json.loads((folder / "results.json").read_bytes())["points"]
    for point, old in zip(load_results(folder).points, stored, strict=True):
        assert old.items() <= asdict(point).items()
        assert (point.tries, point.ber, point.trusted, point.ber_frames) == (1, None, None, 0)


@pytest.mark.usefixtures("no_plots")
def test_running_it_again_loses_nothing(folder, recorded, sopfscl):
    before, old_rows = load_results(folder).points, rows(folder)
    sopfscl(f"bler {recorded['options']} --errors 0 --frames {STORED} --out", folder)
    assert load_results(folder).points == before
    assert all(old.items() <= new.items() for old, new in zip(old_rows, rows(folder), strict=True))


@pytest.mark.usefixtures("no_plots")
def test_it_resumes(folder, recorded, sopfscl, tmp_path):
    def points(frames, out):
        command = f"bler {recorded['options']} --errors 0 --jobs 1 --frames {frames} --out"
        return sopfscl(command, out)["points"]

    def sums(frames):
        fresh = points(frames, tmp_path / "fresh")
        names = "ber", "predicted_bler", "cycles_per_frame"
        return [{name: (point[name] or 0) * frames for name in names} for point in fresh]

    points(2 * STORED, folder)
    resumed = points(CONTINUED, folder)
    added = CONTINUED - STORED
    for point, expected, early, whole in zip(
        resumed, recorded["continued"], sums(STORED), sums(CONTINUED), strict=True
    ):
        # What the release did not count, or counted otherwise, rests on the added frames alone.
        renewed = ["ber"] + ["predicted_bler"] * (point["arith"] != "float")
        for key in renewed + ["cycles_per_frame"] * (point["arith"] == "rtl"):
            expected[key] = (whole[key] - early[key]) / added
        del expected["seconds"]
        assert {key: point[key] for key in expected} == pytest.approx(expected)
        assert (point["tries"], point["ber_frames"]) == (1, added)


@pytest.mark.parametrize("name", ["fixed"])
def test_a_refused_sweep_can_still_be_read_and_plotted(folder, recorded, sopfscl, capsys):
    before = (folder / "results.json").read_bytes()
    assert main(["bler", *recorded["options"].split(), "--min-sum", "--out", str(folder)]) == 2
    assert "differs in curves" in capsys.readouterr().err
    shown = sopfscl("bler --show", folder)
    assert [point["frames"] for point in shown["points"]] == [STORED] * 4
    assert all(imread(folder / plot).std() > 0 for plot in ("bler.png", "work.png"))
    assert (folder / "results.json").read_bytes() == before
