"""New sweeps have eight kinds of node, and stored ones keep those that they began with."""

import json
from dataclasses import replace

import pytest

from sopfscl.cli.main import main
from sopfscl.golden import Formats, InputError, InputWarning, Options, PolarCode
from sopfscl.hw.config import PRESETS
from sopfscl.sim import engine
from sopfscl.sim.sweep import Curve, Stop, Sweep, load_results, run_sweep

pytestmark = pytest.mark.filterwarnings("error::sopfscl.golden.InputWarning")

CODE = PolarCode.from_5g(64, 32, "crc6")
USUAL = Curve(arith="fixed", eta=1e-3)
ON_CORE = replace(USUAL, core=replace(PRESETS["large"], node_kinds=8))


def run(curve, frames, out=None):
    sweep = Sweep(CODE, [curve], [2], Stop(frames=frames, errors=0))
    return run_sweep(sweep, out=out, jobs=1)


def work(results):
    (point,) = results.points
    return point.errors, round(point.sorted_paths * point.frames)


def expected(node_kinds, frames):
    options = Options(eta=1e-3, node_kinds=node_kinds)
    counts = engine.simulate(CODE, options, Formats(), 2, seed=0, frames=frames)
    return counts.errors, counts.sorted_paths


def store_without_node_kinds(curve, folder):
    run(curve.with_node_kinds(4), 200, folder)
    document = json.loads((folder / "results.json").read_bytes())
    (stored,) = document["settings"]["curves"]
    del stored["node_kinds"]
    if stored["core"]:
        del stored["core"]["node_kinds"]
    (folder / "results.json").write_text(json.dumps(document))


@pytest.mark.parametrize("curve", [USUAL, ON_CORE])
def test_a_new_sweep_has_eight_kinds_and_records_them(curve):
    results = run(curve, 200)
    assert work(results) == expected(8, 200) != expected(4, 200)
    assert results.settings["curves"][0]["node_kinds"] == 8


def test_a_curve_follows_its_core_and_floating_point_has_no_choice():
    assert replace(ON_CORE, node_kinds=4) == ON_CORE
    assert ON_CORE.with_node_kinds(4).options(0).node_kinds == 4
    assert Curve(node_kinds=4) == Curve()
    with pytest.raises(InputError, match="node_kinds must be 4 or 8, not 0"):
        Curve(arith="fixed", node_kinds=0)


@pytest.mark.parametrize("curve", [USUAL, ON_CORE])
def test_a_sweep_that_names_no_kinds_goes_on_with_four_each_time(curve, tmp_path):
    store_without_node_kinds(curve, tmp_path)
    for frames in (400, 600):
        with pytest.warns(InputWarning, match="four kinds of node that the sweep began with"):
            assert work(run(curve, frames, tmp_path)) == expected(4, frames)
    assert work(run(curve.with_node_kinds(4), 800, tmp_path)) == expected(4, 800)


def test_it_is_refused_if_eight_are_asked_for(tmp_path):
    store_without_node_kinds(USUAL, tmp_path)
    with pytest.raises(InputError, match="differs in curves"):
        run(USUAL.with_node_kinds(8), 400, tmp_path)


@pytest.mark.parametrize("curve", [USUAL, ON_CORE])
def test_kinds_that_were_recorded_cannot_change(curve, tmp_path):
    for index, pair in enumerate([(curve, curve.with_node_kinds(4))[::step] for step in (1, -1)]):
        run(pair[0], 200, tmp_path / str(index))
        with pytest.raises(InputError, match="differs in curves"):
            run(pair[1], 400, tmp_path / str(index))


@pytest.mark.parametrize("core", ["", "--preset large --set node_kinds=8 --list 8"])
def test_the_option_of_bler(core, tmp_path, monkeypatch):
    monkeypatch.setattr("sopfscl.sim.sweep.plots.plot_results", lambda *_, **__: [])
    command = f"bler --n 64 --k 32 --crc crc6 --arith fixed --eta 1e-3 --ebn0 2 {core} --jobs 1"
    command += " --frames 200 --errors 0 --node-kinds 4 --out"
    assert main([*command.split(), str(tmp_path)]) == 0
    results = load_results(tmp_path)
    assert work(results) == expected(4, 200)
    assert ("4 node kinds" in results.title) == (not core)
