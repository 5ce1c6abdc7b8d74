from dataclasses import astuple

import pytest

from sopfscl.golden.decoders.tries import parse_tries
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config_file import load_config, load_tries

CODE = "--n", 64, "--k", 32, "--crc", "crc6"


def tune(run, path, loss):
    arguments = "--list", 4, "--target-bler", 0.05, "--loss", loss, "--out", path, "--json"
    return run("tune", *CODE, *arguments).json


@pytest.mark.montecarlo
def test_the_recommendation_holds_and_other_commands_take_it(run, tmp_path):
    path = tmp_path / "tuned.json"
    tuned = tune(run, path, 0.1)
    config, eta = load_config(path)
    assert (config.list_size, config.formats, eta) == (4, Formats(**tuned["formats"]), tuned["eta"])
    assert tuned["loss_db"] + tuned["margin_db"] <= 0.1
    assert tuned["points"][0]["bler"] == pytest.approx(0.05, rel=0.2)

    # 0.1 dB further up, the tuned core must beat the unpruned float decoder, on other frames.
    def errors(snr, *arguments):
        stop = "--frames", 40_000, "--errors", 0, "--seed", 9, "--json"
        return run("bler", *CODE, "--ebn0", snr, *arguments, *stop).json["points"][0]["errors"]

    unpruned = errors(tuned["ebn0_db"], "--decoder", "fscl", "--list", 4)
    assert errors(tuned["ebn0_db"] + 0.1, "--arith", "fixed", "--config", path) < unpruned
    assert run("generate", "--config", path, "--out", tmp_path / "core", "--json").json["files"]

    loose = tune(run, path, 1)
    assert sum(astuple(Formats(**loose["formats"]))) < sum(astuple(config.formats))
    assert loose["eta"] > eta


@pytest.mark.montecarlo
def test_tuned_tries_save_work_and_reach_other_commands(run, tmp_path):
    path, start = tmp_path / "tuned.json", "4:1e-4,4:0"
    link = "--llr-scale", "auto", "--channel", "rayleigh"
    arguments = "--list", 4, "--target-bler", 0.05, "--loss", 0.3, "--tries", start, "--out", path
    tuned = run("tune", *CODE, *link, *arguments, "--json").json
    config, eta = load_config(path)
    assert (load_tries(path), eta, config.self_scaling) == (parse_tries(tuned["tries"]), None, True)

    def point(*more):
        stop = "--ebn0", tuned["ebn0_db"], "--frames", 20_000, "--errors", 0, "--seed", 9, "--json"
        core = "--arith", "fixed", "--config", path
        return run("bler", *CODE, *link, *core, *stop, *more).json["points"][0]

    ours, started = point(), point("--tries", start)
    assert ours["fg_ops"] < 0.8 * started["fg_ops"]
    assert ours["errors"] < 1.2 * started["errors"]
    assert ours["bler"] == pytest.approx(0.05, rel=0.4)


@pytest.mark.montecarlo
def test_a_loss_that_cannot_be_met_fails_and_writes_nothing(run, tmp_path, monkeypatch):
    hopeless = Formats(channel_bits=2, llr_bits=3, llr_fraction=1)
    monkeypatch.setattr("sopfscl.sim.tune._roomy_formats", lambda fraction: hopeless)
    outcome = run("tune", *CODE, "--target-bler", 0.1, "--loss", 0.3, "--out", tmp_path / "a")
    assert outcome.code == 1
    assert "raise --loss" in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--target-bler 0", "target BLER"),
        ("--target-bler nan", "target BLER"),
        ("--loss 0", "allowed loss"),
        ("--llr-scale 2", "1 or auto"),
        ("--tries 8:0 --list 4", "list size of a try"),
        ("--list 3", "power of two"),
        ("--set max_length=32", "code length"),
        ("--out .", "folder"),
    ],
)
def test_mistakes_get_one_line(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in run("tune", *CODE, *arguments.split()).refusal
    assert not list(tmp_path.iterdir())
