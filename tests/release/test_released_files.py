"""Files written by the release open, and today's files hold all that those held."""

import csv
import json
from dataclasses import asdict

import numpy as np
import pytest

from sopfscl import hw

CODE = "--n 64 --k 32 --crc crc6"


@pytest.fixture(autouse=True)
def among_the_files(released, monkeypatch):
    monkeypatch.chdir(released)


def read(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file)) if str(path).endswith(".csv") else json.load(file)


def assert_has_keys(new, old, path="."):
    """Each key is still there, with a value of the same type."""
    assert old is None or isinstance(new, type(old)), path
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{path}/{key}"
            assert_has_keys(new[key], old[key], f"{path}/{key}")
    elif isinstance(old, list) and old:
        assert_has_keys(new[0], old[0], f"{path}/0")


@pytest.mark.parametrize("name", ["small", "large", "nr", "tuned"])
def test_configurations_open(name):
    stored = read(f"config-{name}.json")
    core, eta = hw.load_config(f"config-{name}.json")
    assert eta == stored["eta"]
    assert stored["core"].items() <= asdict(core).items()
    assert_has_keys(json.loads(hw.config_text(core, eta)), stored)
    if name in hw.PRESETS:  # The preset may be built otherwise, but must decide as it did.
        assert (core.options(), core.formats) == (
            hw.PRESETS[name].options(),
            hw.PRESETS[name].formats,
        )


@pytest.mark.parametrize("name", ["float", "fixed", "tuned"])
def test_decoded_frames_are_the_same(sopfscl, name):
    stored = read(f"decoded-{name}.json")
    decoded = sopfscl(f"decode {read('decodes.json')[name]} llrs.npy")
    assert_has_keys(decoded, stored)
    assert decoded["version"] == stored["version"]
    for new, old in zip(decoded["frames"], stored["frames"], strict=True):
        assert (new["payload"], new["crc_ok"]) == (old["payload"], old["crc_ok"])
        if name == "float":
            assert new["confidence"] == pytest.approx(old["confidence"])


def test_the_other_output_formats_are_the_same(sopfscl, released, tmp_path):
    for suffix in ("txt", "npy", "csv"):
        sopfscl(f"decode {read('decodes.json')['float']} llrs.npy --out", tmp_path / f"a.{suffix}")
    assert (tmp_path / "a.txt").read_bytes() == (released / "decoded-float.txt").read_bytes()
    assert np.array_equal(np.load(tmp_path / "a.npy"), np.load("decoded-float.npy"))
    for new, old in zip(read(tmp_path / "a.csv"), read("decoded-float.csv"), strict=True):
        assert list(new)[: len(old)] == list(old)
        assert (new["payload"], new["crc_ok"]) == (old["payload"], old["crc_ok"])


@pytest.mark.parametrize("suffix", ["txt", "npy"])
def test_decoded_payloads_can_be_encoded(sopfscl, suffix):
    assert sopfscl(f"encode {CODE} decoded-float.{suffix}") == read("encoded.json")


def test_the_core_of_a_synthesis_report_opens(tmp_path):
    core = read("report.json")["design"]["core"]
    file = tmp_path / "config.json"
    file.write_text(json.dumps({"format": "sopfscl-config", "version": 1, "core": core}))
    assert core.items() <= asdict(hw.load_config(file)[0]).items()


@pytest.mark.slow
def test_a_synthesis_report_keeps_its_keys(sopfscl, tmp_path):
    tiny = "--set max_length=32,list_size=2,cycle_budget=0"
    sopfscl(f"synth {tiny} --target ice40-hx8k --effort quick --out", tmp_path)
    new, old = read(tmp_path / "report.json"), read("report.json")
    assert_has_keys(new, old)
    assert (new["format"], new["version"]) == (old["format"], old["version"])
