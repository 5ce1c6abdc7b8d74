"""Files written by a release open, and today's files hold all that those held."""

import csv
import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from sopfscl import hw
from sopfscl.golden import Options
from sopfscl.hw import encoder

CODE = "--n 64 --k 32 --crc crc6"

MARKS = {
    "tune": [pytest.mark.montecarlo, pytest.mark.slow],
    "generate": [pytest.mark.verilog, pytest.mark.slow],
    "verify": [pytest.mark.simulator],
    "cocotb": [pytest.mark.simulator, pytest.mark.slow],
    "synth": [pytest.mark.synthesis, pytest.mark.slow],
}


def recorded_runs():
    for file in sorted(Path(__file__).parent.glob("*/outputs.json")):
        stored = read(file)
        for name, run in stored["runs"].items():
            marks = MARKS.get(run["command"].split()[0], ())
            yield pytest.param(stored["inputs"], run, marks=marks, id=f"{file.parent.name}-{name}")


@pytest.fixture
def among_the_files(release, monkeypatch):
    monkeypatch.chdir(release.folder)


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


def assert_same_frames(release, new_frames, old_frames, options):
    for index, (new, old) in enumerate(zip(new_frames, old_frames, strict=True)):
        for key in old.keys() - release.corrected_in_frame(new, old, options):
            if key == "confidence":
                assert float(new[key]) == pytest.approx(float(old[key])), index
            else:
                assert new[key] == old[key], (index, key)


@pytest.mark.stored("config-*.json")
def test_configurations_open(stored_file):
    stored, name = read(stored_file), stored_file.stem.removeprefix("config-")
    core, eta = hw.load_config(stored_file)
    assert eta == stored["eta"]
    assert stored["core"].items() <= asdict(core).items()
    tries = Options(tries=stored.get("tries", ())).tries
    assert_has_keys(json.loads(hw.config_text(core, eta, tries)), stored)
    assert core.node_kinds == 4
    if name in hw.PRESETS:  # The preset may be built otherwise, but with its nodes decides alike.
        preset = replace(hw.PRESETS[name], node_kinds=4)
        assert (core.options(), core.formats) == (preset.options(), preset.formats)


@pytest.mark.stored("encoder-*.json")
def test_configurations_of_the_encoder_open(stored_file):
    stored, config = read(stored_file), encoder.load_encoder_config(stored_file)
    assert stored["encoder"].items() <= asdict(config).items()
    assert_has_keys(json.loads(encoder.encoder_config_text(config)), stored)


@pytest.mark.stored("decoded-*.json")
@pytest.mark.usefixtures("among_the_files")
def test_decoded_frames_are_the_same(sopfscl, release, stored_file):
    stored = read(stored_file)
    options = read("decodes.json")[stored_file.stem.removeprefix("decoded-")]
    # A stored configuration, and the preset small, have the release's nodes by themselves.
    chooses_nodes = "fixed" in options and "--config" not in options and "small" not in options
    decoded = sopfscl(f"decode {options} llrs.npy" + " --node-kinds 4" * chooses_nodes)
    assert_has_keys(decoded, stored)
    assert decoded["version"] == stored["version"]
    assert_same_frames(release, decoded["frames"], stored["frames"], options)


@pytest.mark.stored("decoded-fixed.json")
@pytest.mark.usefixtures("among_the_files")
def test_only_a_choice_brings_back_the_nodes_of_a_release(sopfscl):
    def frames(more):
        return sopfscl(f"decode {read('decodes.json')['fixed']} llrs.npy {more}")["frames"]

    core = "--preset large --set node_kinds=8 --list 8"
    assert frames("") == frames("--node-kinds 8") == frames(core) != frames("--node-kinds 4")
    assert frames(f"{core} --node-kinds 4") == frames("--node-kinds 4")


@pytest.mark.stored("decoded-float.csv")
@pytest.mark.usefixtures("among_the_files")
def test_the_other_output_formats_are_the_same(sopfscl, release, tmp_path):
    for suffix in ("txt", "npy", "csv"):
        sopfscl(f"decode {read('decodes.json')['float']} llrs.npy --out", tmp_path / f"a.{suffix}")
    assert (tmp_path / "a.txt").read_bytes() == Path("decoded-float.txt").read_bytes()
    assert np.array_equal(np.load(tmp_path / "a.npy"), np.load("decoded-float.npy"))
    new, old = read(tmp_path / "a.csv"), read("decoded-float.csv")
    assert list(new[0])[: len(old[0])] == list(old[0])
    assert_same_frames(release, new, old, read("decodes.json")["float"])


@pytest.mark.stored("encoded.json")
@pytest.mark.usefixtures("among_the_files")
@pytest.mark.parametrize("suffix", ["txt", "npy"])
def test_decoded_payloads_can_be_encoded(sopfscl, suffix):
    assert sopfscl(f"encode {CODE} decoded-float.{suffix}") == read("encoded.json")


@pytest.mark.stored("report.json")
def test_the_core_of_a_synthesis_report_opens(stored_file, tmp_path):
    core = read(stored_file)["design"]["core"]
    file = tmp_path / "config.json"
    file.write_text(json.dumps({"format": "sopfscl-config", "version": 1, "core": core}))
    assert core.items() <= asdict(hw.load_config(file)[0]).items()


@pytest.mark.slow
@pytest.mark.synthesis
def test_a_synthesis_report_keeps_its_keys(sopfscl, tmp_path):
    tiny = "--set max_length=32,list_size=2,cycle_budget=0"
    printed = sopfscl(f"synth {tiny} --target ice40-hx8k --effort quick --out", tmp_path)
    for old in map(read, Path(__file__).parent.glob("*/report.json")):
        for new in (read(tmp_path / "report.json"), printed):
            assert_has_keys(new, old)
            assert (new["format"], new["version"]) == (old["format"], old["version"])


@pytest.mark.parametrize(("inputs", "run"), [*recorded_runs()])
def test_commands_keep_their_json_keys(sopfscl, inputs, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, text in inputs.items():
        Path(file).write_text(text)
    assert_has_keys(sopfscl(run["command"]), run["keys"])
