import csv
import json
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.options import Options
from sopfscl.golden.decoders.tries import Try
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS
from sopfscl.sim import engine
from sopfscl.sim.channel import Channel
from sopfscl.sim.sweep import Curve, Stop, Sweep, load_results, run_sweep

CODE = PolarCode.from_5g(64, 32, "crc6")
CURVES = [Curve(), Curve(arith="fixed", eta=1e-3), Curve(decoder="sc")]
SWEEP = Sweep(CODE, CURVES, [1, 2, 3], Stop(frames=20_000, errors=80), seed=5)


def counted(results):
    """Everything but the time."""
    return [replace(point, seconds=0) for point in results.points]


@pytest.fixture(scope="module")
def whole():
    return run_sweep(SWEEP, jobs=1)


def test_points_are_the_engines_counts_on_the_same_frames(whole):
    for exact, fixed, plain in zip(*whole.curves.values(), strict=True):
        assert exact.frames == fixed.frames == plain.frames
        counts = engine.simulate(
            CODE, Options(eta=1e-3), Formats(), fixed.ebn0_db, seed=5, frames=fixed.frames
        )
        assert (fixed.errors, fixed.fg_ops) == (counts.errors, counts.fg_ops / counts.frames)
        assert fixed.bler_low < fixed.bler < fixed.bler_high
        assert exact.shared_errors == exact.errors
        assert 0.7 * exact.errors < fixed.shared_errors <= min(exact.errors, fixed.errors)
    assert whole.loss("sc float", 0.2).loss_db > 0.8


@pytest.mark.montecarlo
def test_the_seed_decides_the_result_and_the_workers_do_not(whole):
    assert counted(run_sweep(SWEEP, jobs=3)) == counted(whole)
    assert counted(run_sweep(replace(SWEEP, seed=6), jobs=1)) != counted(whole)


@pytest.mark.montecarlo
def test_stop_rules(whole):
    assert all(80 <= point.errors < 120 for point in whole.curves["sop-fscl float δ=0.01"])
    one = replace(SWEEP, ebn0_db=[0])
    assert run_sweep(replace(one, stop=Stop(frames=1001, errors=0))).points[0].frames == 1001
    timed = run_sweep(replace(one, stop=Stop(frames=10**12, errors=0, seconds=0.2)), jobs=1)
    assert sum(point.seconds for point in timed.points) >= 0.2


@pytest.mark.montecarlo
def test_delta_refers_to_the_bler_of_the_unpruned_list():
    curves = [Curve(delta=0.1), Curve(delta=0.1, list_size=2), Curve(decoder="fscl")]
    sweep = Sweep(CODE, curves, [1, 3.5], Stop(errors=200))
    eight, two, unpruned = run_sweep(sweep, jobs=1).curves.values()
    for point, shorter, full in zip(eight, two, unpruned, strict=True):
        assert point.epsilon == pytest.approx(full.bler, rel=0.45)
        assert point.eta == pytest.approx(0.1 * point.epsilon)
        assert shorter.epsilon > point.epsilon
        assert (full.eta, full.epsilon) == (0, None)


@pytest.mark.parametrize("calls", [2, 5, 9, 30])
def test_an_interrupted_sweep_resumes(whole, tmp_path, calls):
    statuses = []

    def interrupt(status):
        statuses.append(status)
        if len(statuses) == calls:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_sweep(SWEEP, out=tmp_path, jobs=2, progress=interrupt)
    last = statuses[-1]
    assert counted(run_sweep(SWEEP, out=tmp_path, progress=statuses.append)) == counted(whole)
    assert next(s for s in statuses[calls:] if s[:2] == last[:2]).frames == last.frames


def test_a_sweep_grows_to_more_frames_and_snrs(tmp_path):
    full = replace(SWEEP, curves=CURVES[1:])
    run_sweep(replace(full, ebn0_db=[3, 7], stop=Stop(frames=333)), out=tmp_path)
    grown = run_sweep(full, out=tmp_path)
    assert [(p.ebn0_db, p.frames, p.errors, p.fg_ops) for p in grown.points] == [
        (p.ebn0_db, p.frames, p.errors, p.fg_ops) for p in run_sweep(full).points
    ]
    stored = load_results(tmp_path)
    assert [point for point in stored.points if point.ebn0_db != 7] == list(grown.points)
    with (tmp_path / "results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["errors"]) for row in rows] == [point.errors for point in stored.points]
    assert len(rows) == 8


@pytest.mark.process
def test_a_killed_sweep_resumes(tmp_path):
    command = "bler --n 64 --k 32 --crc crc6 --arith fixed --eta 1e-3 --ebn0 2 --errors 0 --jobs 2"
    process = subprocess.Popen(
        [sys.executable, "-m", "sopfscl.cli", *command.split(), "--frames=1e12", "--out", tmp_path]
    )
    try:
        deadline = time.monotonic() + 300
        while not ((tmp_path / "results.json").exists() and load_results(tmp_path).points):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.1)
    finally:
        process.kill()
        process.wait()
    frames = load_results(tmp_path).points[0].frames + 1000
    sweep = Sweep(CODE, CURVES[1:2], [2], Stop(frames=frames, errors=0))
    statuses = []
    (point,) = run_sweep(sweep, out=tmp_path, progress=statuses.append).points
    assert statuses[0].frames == frames - 1000
    counts = engine.simulate(CODE, Options(eta=1e-3), Formats(), 2, seed=0, frames=frames)
    assert (point.frames, point.errors) == (frames, counts.errors)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"seed": 6}, "seed"),
        ({"channel": Channel(kind="rayleigh")}, "channel"),
        ({"channel": Channel(scale_spread=2)}, "curves"),
        ({"code": PolarCode.from_5g(64, 31, "crc6")}, "code"),
        ({"curves": [Curve(min_sum=True), *CURVES[1:]]}, "curves"),
    ],
)
def test_differing_settings_are_never_merged(tmp_path, change, name):
    short = replace(SWEEP, stop=Stop(frames=10))
    run_sweep(short, out=tmp_path)
    before = (tmp_path / "results.json").read_bytes()
    with pytest.raises(InputError, match=f"differs in {name}:"):
        run_sweep(replace(short, **change), out=tmp_path)
    assert (tmp_path / "results.json").read_bytes() == before


@pytest.mark.parametrize(
    "change", [{"ebn0_db": None}, {"ebn0_db": float("nan")}, {"errors": "n/a"}, {"arith": "Float"}]
)
def test_a_point_with_a_damaged_value_is_refused(tmp_path, change):
    good = run_sweep(replace(SWEEP, stop=Stop(frames=10))).to_json()
    good["points"][0] |= change
    (tmp_path / "results.json").write_text(json.dumps(good))
    with pytest.raises(InputError, match=f"is damaged: {min(change)}"):
        load_results(tmp_path)


def test_foreign_and_damaged_files_are_left_alone(tmp_path):
    short, file = replace(SWEEP, stop=Stop(frames=10)), tmp_path / "results.json"
    run_sweep(short, out=tmp_path)
    good = json.loads(file.read_bytes())
    for text, message in [
        ("{", "not valid JSON"),
        ("[]", "not a result file"),
        (json.dumps(good | {"version": 2}), "format version 2"),
        (json.dumps(good | {"tallies": {"1.0": []}}), "damaged"),
        (json.dumps(good | {"pilots": {}}), "damaged"),
    ]:
        file.write_text(text)
        with pytest.raises(InputError, match=message):
            run_sweep(short, out=tmp_path)
        assert file.read_text() == text


def test_only_what_changes_frames_or_decisions_is_refused(tmp_path):
    small, file = PRESETS["small"], tmp_path / "results.json"
    curves = [Curve(arith="fixed", eta=1e-3, core=small), Curve(decoder="fscl")]
    first = Sweep(CODE, curves, [2], Stop(frames=100))
    run_sweep(first, out=tmp_path)
    document = json.loads(file.read_bytes())
    document["settings"] |= {"sopfscl": "9.9", "sources": "other"}
    del document["settings"]["code"]["padding"], document["settings"]["curves"][0]["min_sum"]
    file.write_text(json.dumps(document))

    alike = [replace(curves[0], core=replace(small, code_slots=7)), Curve(decoder="so-fscl")]
    renamed = replace(CODE, crc=replace(CODE.crc, name="ours"))
    statuses = []
    run_sweep(Sweep(renamed, alike, [2], Stop(frames=200)), out=tmp_path, progress=statuses.append)
    assert (statuses[0].frames, statuses[-1].frames) == (100, 200)

    wider = [replace(curves[0], core=replace(small, lanes=8)), curves[1]]
    with pytest.raises(InputError, match="differs in curves:"):
        run_sweep(replace(first, curves=wider), out=tmp_path)
    document["settings"]["decisions"] += 1
    file.write_text(json.dumps(document))
    with pytest.raises(InputError, match="differs in the decisions of its release:"):
        run_sweep(first, out=tmp_path)
    assert load_results(tmp_path).points[0].frames == 100


def test_bit_errors_tries_and_trust_are_those_of_the_decoded_frames():
    curve = Curve(arith="fixed", tries="1:0.1,8:0", trust=3)
    (point,) = run_sweep(Sweep(CODE, [curve], [1], Stop(frames=1500, errors=0)), jobs=1).points
    payload, llrs = engine.draw_frames(CODE, 1, seed=0, frames=1500)
    decoded = engine.decode(CODE, llrs, Options(tries=[(1, 0.1), (8, 0)], trust=3), Formats())
    wrong = decoded.payload != payload
    assert point.ber == pytest.approx(wrong.mean())
    assert 1 < point.tries == pytest.approx(decoded.tries.mean())
    assert (point.trusted, point.ber_frames) == (decoded.trusted.sum(), 1500)
    assert 0 < point.wrong_trusted == (wrong.any(axis=1) & decoded.trusted).sum()


def test_a_curve_passes_on_every_setting_that_it_shares_with_the_options():
    given = {"list_size": 4, "max_node": 8, "min_sum": True, "early_stop": True, "trust": 3}
    given |= {"tries": (Try(2, 0.1),), "self_scale": True}
    assert vars(Curve()).keys() & vars(Options()).keys() == {*given, "eta", "node_kinds"}
    assert Curve(**given).options(0.25) == Options(eta=0.25, **given)
    assert Curve(arith="fixed", node_kinds=4).options(0.25) == Options(eta=0.25, node_kinds=4)


def test_numpy_integers_and_whole_floats(whole, tmp_path):
    curves = [replace(curve, list_size=np.float64(8)) for curve in CURVES]
    sweep = Sweep(CODE, curves, np.arange(1, 4), Stop(frames=2e4, errors=np.int8(80)), np.uint8(5))
    assert counted(run_sweep(sweep, out=tmp_path, jobs=1.0)) == counted(whole)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Curve(list_size=2.5),
        lambda: Curve(eta="small"),
        lambda: Curve(tries="auto", delta=0.1),
        lambda: Curve(tries="32:0"),
        lambda: Curve(decoder="lc-pscl", tries="auto"),
        lambda: Stop(frames="many"),
        lambda: Sweep(CODE, CURVES[0], [1]),
        lambda: Sweep(CODE, CURVES, 1),
        lambda: Sweep((64, 32), CURVES, [1]),
        lambda: run_sweep(CODE),
        lambda: load_results(3),
    ],
)
def test_mistakes_raise_input_error(mistake):
    with pytest.raises(InputError):
        mistake()


@pytest.mark.montecarlo
def test_doubt_about_junk_does_not_raise_epsilon_near_the_limit():
    code = PolarCode.from_5g(32, 16, taps=(1, 0, 1, 1))
    (point,) = run_sweep(Sweep(code, [Curve()], [4], Stop(errors=200)), jobs=1).points
    assert point.predicted_bler > 3 * point.bler
    assert point.bler / 2 < point.epsilon < 2 * point.bler
