import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from sopfscl.cli.main import COMMANDS
from sopfscl.cli.options.code import CodeOptions
from sopfscl.cli.options.core import CoreOptions
from sopfscl.golden.codes.construction import gaussian_code
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders import codec
from sopfscl.golden.decoders.options import Options
from sopfscl.hw import host
from sopfscl.hw.config import PRESETS
from sopfscl.hw.config_file import config_text
from sopfscl.sim import engine

CODE = PolarCode.from_5g(32, 10, "crc6")
OF_CODE = ("--n", 32, "--k", 10, "--crc", "crc6")
SMALL = PRESETS["small"]
RANDOM = np.random.default_rng(5)
PAYLOAD = RANDOM.integers(0, 2, (6, CODE.k), dtype=np.uint8)
LLRS = 3 - 6.0 * CODE.encode(PAYLOAD) + 2.4 * RANDOM.normal(size=(6, CODE.n))


def strings(bits):
    return ["".join(map(str, row)) for row in bits]


def column(outcome, key):
    return [frame[key] for frame in outcome.json["frames"]]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("llrs.txt", LLRS)
    (tmp_path / "bits.txt").write_text("\n".join(strings(PAYLOAD)))


def test_encode_a_known_word(run, tmp_path):
    (tmp_path / "mask.txt").write_text("1 1 1 0 1 0 0 0")
    (tmp_path / "bits.txt").write_text("1000\n0001\n1011\n")
    outcome = run("encode", "--frozen", "mask.txt", "bits.txt")
    assert outcome.out.split() == ["11110000", "11111111", "10100101"]


def test_5g_there_and_back(run):
    of_code = ("--nr", "dci", "--k", 10, "--e", 108)
    run("encode", *of_code, "--rnti", "0x1234", "bits.txt", "--out", "sent.npy")
    assert np.array_equal(np.load("sent.npy"), NrCode("dci", 10, 108, 0x1234).encode(PAYLOAD))
    np.save("llrs.npy", 4 - 8.0 * np.load("sent.npy"))
    mine = run("decode", *of_code, "--rnti", 4660, "llrs.npy", "--json")
    assert column(mine, "payload") == strings(PAYLOAD)
    assert not any(column(run("decode", *of_code, "--rnti", 1, "llrs.npy", "--json"), "crc_ok"))


def test_decode_in_floating_point(run):
    outcome = run("decode", *OF_CODE, "llrs.txt", "--list", 4, "--decoder", "scl", "--json")
    expected = codec.decode_float(CODE, LLRS, Options(list_size=4, fast=False))
    assert column(outcome, "payload") == strings(expected.payload) == strings(PAYLOAD)
    assert column(outcome, "crc_ok") == [True] * 6
    assert column(outcome, "confidence") == pytest.approx(expected.confidence.tolist())
    assert column(outcome, "trusted") == expected.trusted.tolist()
    assert (
        outcome.err == "sopfscl: 1 of 6 frames passed the CRC but are not trusted; 5 are trusted\n"
    )


@pytest.mark.parametrize("arith", ["fixed", pytest.param("rtl", marks=pytest.mark.simulator)])
@pytest.mark.parametrize("budget", [0, host.least_budget(SMALL, CODE)])
def test_decode_as_the_core_does(run, arith, budget):
    core = ("--preset", "small", "--eta", 1e-3, "--list", 4, "--budget", budget)
    outcome = run("decode", *OF_CODE, "llrs.txt", *core, "--arith", arith, "--json")
    settings = host.FrameSettings(eta=1e-3, list_size=4, budget=budget)
    expected = host.predict(SMALL, CODE, SMALL.formats.quantize(LLRS), settings)
    assert column(outcome, "payload") == strings(expected.payload)
    assert column(outcome, "confidence") == expected.confidence.tolist()
    if budget:
        assert any(column(outcome, "narrowed"))


def test_sign_and_scale(run):
    np.save("other.npy", -4 * LLRS)
    other = run("decode", *OF_CODE, "other.npy", "--flip-sign", "--llr-scale", 0.25, "--json")
    assert other.json == run("decode", *OF_CODE, "llrs.txt", "--json").json


@pytest.mark.parametrize(("scale", "warning"), [(100, "too large"), (0.01, "too small")])
def test_badly_scaled_llrs_get_a_warning(run, scale, warning):
    np.savetxt("llrs.txt", engine.draw_frames(CODE, 4.0, seed=1, frames=100).llrs)
    outcome = run("decode", *OF_CODE, "llrs.txt", "--arith", "fixed", "--llr-scale", scale)
    assert outcome.code == 0
    assert warning in outcome.err
    assert "--llr-scale" in outcome.err


def test_infinities_and_zeros_are_not_badly_scaled(run):
    np.savetxt("llrs.txt", [np.full(CODE.n, np.inf), np.zeros(CODE.n)])
    outcome = run("decode", *OF_CODE, "llrs.txt", "--arith", "fixed", "--json")
    assert column(outcome, "payload")[0] == "0" * CODE.k
    assert "warning" not in outcome.err


def test_output_files_across_batches(run, tmp_path, monkeypatch):
    monkeypatch.setattr("sopfscl.cli.files.frames.BATCH_VALUES", 4 * CODE.n)
    for suffix in ("txt", "csv", "json", "npy"):
        assert run("decode", *OF_CODE, "llrs.txt", "--out", f"new/out.{suffix}").out == ""
    assert (tmp_path / "new/out.txt").read_text().split() == strings(PAYLOAD)
    assert np.array_equal(np.load("new/out.npy"), PAYLOAD)
    rows = list(csv.DictReader((tmp_path / "new/out.csv").read_text().splitlines()))
    assert [(row["payload"], row["crc_ok"]) for row in rows] == [(p, "1") for p in strings(PAYLOAD)]
    saved = json.loads((tmp_path / "new/out.json").read_text())
    assert saved == run("decode", *OF_CODE, "llrs.txt", "--json").json
    assert (saved["version"], len(saved["frames"])) == (1, 6)


def test_an_interrupted_run_leaves_the_old_output(run, tmp_path, monkeypatch):
    batches = [engine.decode(CODE, LLRS[:4], Options())]

    def decode_one_batch(*arguments):
        if not batches:
            raise KeyboardInterrupt
        return batches.pop()

    monkeypatch.setattr("sopfscl.cli.files.frames.BATCH_VALUES", 4 * CODE.n)
    monkeypatch.setattr(engine, "decode", decode_one_batch)
    (tmp_path / "out.txt").write_text("old")
    before = set(tmp_path.iterdir())
    assert run("decode", *OF_CODE, "llrs.txt", "--out", "out.txt").code == 130
    assert (tmp_path / "out.txt").read_text() == "old"
    assert set(tmp_path.iterdir()) == before


@pytest.mark.simulator
def test_verify(run):
    command = ("verify", "--preset", "small", *OF_CODE, "--ebn0", 0, "--frames", 50, "--json")
    result = run(*command).json
    assert (result["frames"], result["mismatches"]) == (50, 0)
    assert 0 < result["errors"] < 50
    assert result["cycles_per_frame"] <= result["latency_mean"] <= result["latency_max"]
    assert run(*command, "--stall", 0.9).json["cycles_per_frame"] > result["cycles_per_frame"]
    assert run(*command, "--list", 1).json["cycles_per_frame"] < result["cycles_per_frame"]


@pytest.mark.simulator
def test_verify_with_tries_and_a_period(run):
    command = ("verify", "--preset", "small", *OF_CODE, "--ebn0", 1, "--frames", 50)
    result = run(*command, "--tries", "auto", "--period", 5000, "--json").json
    assert (result["mismatches"], result["input_stalls"], result["eta"]) == (0, 0, None)
    assert 1 < result["tries"] < 3
    assert result["cycles_per_frame"] == pytest.approx(5000, rel=0.03)
    assert run(*command, "--period", 20, "--json").json["input_stalls"] > 40
    assert "tries 1:0,8:0\n" in run(*command, "--tries", "1:0,8:0").out


@pytest.mark.simulator
@pytest.mark.slow
def test_an_unnamed_core_has_what_the_command_needs(run):
    code = PolarCode.from_5g(32, 10, 0x107, systematic=True, crc_mask=9)
    np.save("bytes.npy", engine.draw_frames(code, 5.0, seed=1, frames=20).llrs * 100)
    needs = "--n 32 --k 10 --crc 0x107 --systematic --llr-scale auto --also-rnti 9 --json".split()  # noqa: SIM905
    core = ("--set", "deadlines=true")
    in_rtl = run("decode", "bytes.npy", *needs, *core, "--arith", "rtl")
    assert in_rtl.json == run("decode", "bytes.npy", *needs, *core, "--arith", "fixed").json
    assert column(in_rtl, "crc_mask").count(9) >= 18

    timed = "--tries 1:0,8:0,8:0,8:0 --ebn0 -5 --frames 30 --period 2000 --deadline 1000"
    result = run("verify", *needs, *timed.split()).json
    assert (result["mismatches"], result["late"], result["input_stalls"]) == (0, 0, 0)
    assert result["cut_short"] > 0


@pytest.mark.simulator
def test_a_mismatch_fails_the_check(run, monkeypatch):
    model = engine.decode_fixed

    def spoilt(*arguments):
        result = model(*arguments)
        return replace(result, log_odds=result.log_odds + (np.arange(5) == 3))

    monkeypatch.setattr(engine, "decode_fixed", spoilt)
    outcome = run("verify", *OF_CODE, "--frames", 5, "--seed", 9, "--json")
    assert outcome.code == 1
    assert json.loads(outcome.out)["mismatches"] == 1
    assert "seed 9, frame 3: log_odds" in outcome.err.splitlines()[-1]


def test_code_and_core_options(tmp_path):
    assert CodeOptions(n=2048, k=9, design_snr=2).build() == gaussian_code(2048, 9, 2)
    (tmp_path / "core.json").write_text(config_text(PRESETS["large"], 0.002))
    overrides = ["list-size=16,min_sum=true", "llr_bits=9"]
    options = CoreOptions(config=tmp_path / "core.json", overrides=overrides, cores=2)
    formats = replace(PRESETS["large"].formats, llr_bits=9)
    changed = replace(PRESETS["large"], list_size=16, min_sum=True, cores=2, formats=formats)
    assert options.build() == changed
    assert (options.threshold(None), options.threshold(0.0)) == (0.002, 0.0)


def test_slots_and_cores_that_are_asked_for_are_as_released():
    slots = CoreOptions(preset="nr", overrides=["code_slots=16"]).build()
    assert slots.table_words(15) == slots.max_length > PRESETS["nr"].table_words(15)
    assert CoreOptions(preset="large", cores=4).build().path_slots < PRESETS["large"].path_slots


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("frobnicate", "No such command"),
        ("encode --n 32 --k 10", "Missing argument"),
        ("encode --n 32 --k ten bits.txt", "--k"),
        ("encode --n 32 --k 10 --colour bits.txt", "--colour"),
        ("encode bits.txt", "name a code"),
        ("encode --n 30 --k 10 --bit-reversed bits.txt", "power of two"),
        ("encode --n 32 --k 10 --crc-start 1 bits.txt", "need --crc"),
        ("encode --n 32 --k 10 --crc 0x107 --crc-start 0x100 bits.txt", "0 to 255"),
        ("encode --nr pbch --systematic bits.txt", "--systematic does not go with --nr"),
        ("encode --nr pbch --k 24 bits.txt", "must be 32"),
        ("encode --n 32 --k 30 --crc crc6 bits.txt", "do not fit"),
        ("encode --n 32 --k 10 --crc crc7 bits.txt", "unknown CRC"),
        ("encode --n 2048 --k 10 bits.txt", "--design-snr"),
        ("encode --n 65536 --k 10 --design-snr 1 bits.txt", "32768"),
        ("encode --n 32 --k 10 --construction ga bits.txt", "--design-snr"),
        ("encode --n 32 --k 10 --e 40 bits.txt", "--e does not go with"),
        ("encode --nr dci --k 10 bits.txt", "--e"),
        ("encode --nr dci --k 141 --e 432 bits.txt", "140"),
        ("encode --nr dci --k 10 --e 108 --rnti ffff bits.txt", "--rnti"),
        ("encode --n 32 --k 11 bits.txt", "row 1 has 10 bits, not 11"),
        ("encode --n 32 --k 10 absent.txt", "cannot read absent.txt"),
        ("encode --n 32 --k 10 bits.txt --out bits.txt", "replace the input"),
        ("encode --n 32 --k 10 bits.txt --out llrs.txt/x", "cannot write"),
        ("decode --n 64 --k 10 llrs.txt --json", "row 1 has 32 LLRs, not 64"),
        ("decode --n 32 --k 10 llrs.txt --list 0", "list size"),
        ("decode --n 32 --k 10 llrs.txt --eta 1", "eta"),
        ("decode --n 32 --k 10 llrs.txt --arith double", "unknown arithmetic"),
        ("decode --n 32 --k 10 llrs.txt --decoder bp", "unknown decoder"),
        ("decode --n 32 --k 10 llrs.txt --arith rtl --decoder scl", "not scl"),
        ("decode --n 32 --k 10 llrs.txt --arith rtl --preset small --list 16", "1 to 8"),
        ("decode --n 32 --k 10 llrs.txt --budget 500", "--budget"),
        ("decode --n 32 --k 10 llrs.txt --llr-scale -1", "--flip-sign"),
        ("decode --n 32 --k 10 llrs.txt --port absent", "--config"),
        ("generate --preset tiny --out new", "unknown preset"),
        ("generate --preset small --config x --out new", "--config"),
        ("generate --config bits.txt --out new", "bits.txt"),
        ("generate --set width=3 --out new", "the names are max_length"),
        ("generate --set lanes=many --out new", "integer"),
        ("generate --set llr_bits=2 --out new", "llr_bits"),
        ("generate --preset small --n 1024 --k 512 --out new", "does not fit"),
        ("generate --preset small --nr uci --k 20 --e 60 --out new", "preset nr"),
        ("verify --preset small --n 1024 --k 512", "does not fit"),
        ("verify --n 32 --k 10 --frames 0", "frames"),
        ("verify --n 32 --k 10 --budget 3", "cycle budget"),
        ("verify --n 32 --k 10 --preset small --deadline 900", "deadlines"),
        ("verify --n 32 --k 10 --encoder --tries auto", "--tries does not go with the encoder"),
        ("decode --n 32 --k 10 llrs.txt --arith rtl --preset small --systematic", "systematic"),
        ("synth --out new", "--target"),
        ("synth --target artix7 --out new", "unknown target"),
        ("synth --board icebreaker --baud 5000000 --out new", "cannot make"),
        ("synth --target ice40-hx8k --seed 1,x --out new", "--seed"),
    ],
)
def test_a_mistake_gets_one_line(run, tmp_path, command, message):
    assert message in run(*command.split()).refusal
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_help(run, command):
    assert command in run().out
    outcome = run(command, "--help")
    assert outcome.code == 0
    assert "--json" in outcome.out


@pytest.mark.process
def test_help_loads_no_heavy_library():
    probe = "import sys; from sopfscl.cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"numba", "matplotlib", "scipy", "amaranth"} & set(loaded)
