"""`decode` on the codes and the input of real receivers, and what it says about them."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sopfscl import sim
from sopfscl.golden import Mib, NrCode, Options, PolarCode, RateMatchedCode
from sopfscl.hw import PRESETS, config_text

CODE = PolarCode.from_5g(128, 64, "crc11")
OF_CODE = ("--n", 128, "--k", 64, "--crc", "crc11")
DCI = NrCode("dci", 41, 216, 0x1234)
OF_DCI = ("--nr", "dci", "--k", 41, "--e", 216, "--rnti", "0x1234")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def received(code, ebn0_db=6.0, frames=5):
    """The payloads as text, and their LLRs, which are also in llrs.npy."""
    payload, llrs = sim.draw_frames(code, ebn0_db, seed=3, frames=frames)
    np.save("llrs.npy", llrs)
    return ["".join(map(str, row)) for row in payload], llrs


def decoded(run, *options):
    return run("decode", "llrs.npy", "--json", *options)


@pytest.mark.parametrize("arith", ["float", "fixed"])
@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("--n 64 --k 30 --systematic", PolarCode.from_5g(64, 30, systematic=True)),
        ("--n 64 --k 27 --bit-reversed", PolarCode.from_5g(64, 27, bit_reversed=True)),
        (
            "--n 128 --k 30 --crc CRC-32/BZIP2 --systematic --bit-reversed",
            PolarCode.from_5g(128, 30, "CRC-32/BZIP2", systematic=True, bit_reversed=True),
        ),
        (
            "--n 64 --k 30 --crc 0x11D --crc-start 255 --crc-mask 0x55",
            PolarCode.from_5g(64, 30, 0x11D, crc_start=0xFF, crc_mask=0x55),
        ),
        ("--n 160 --k 96 --crc crc8", RateMatchedCode.from_5g(160, 96, "crc8")),
        (
            "--n 1500 --k 400 --design-snr 2 --systematic",
            RateMatchedCode.gaussian(1500, 400, 2.0, systematic=True),
        ),
        ("--nr pbch", NrCode("pbch", 32, 864)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_of_code(run, options, code, arith):
    payload = np.random.default_rng(1).integers(0, 2, (3, code.k))
    noise = np.random.default_rng(2).normal(size=(3, code.e))
    np.save("llrs.npy", 8 - 16.0 * code.encode(payload) + 4 * noise)
    outcome = decoded(run, *options.split(), "--arith", arith)
    assert outcome.column("payload") == ["".join(map(str, row)) for row in payload]
    assert outcome.err == "sopfscl: 3 of 3 frames are trusted\n"


def test_tries_are_the_default_only_with_a_crc_and_no_threshold(run):
    _, llrs = received(CODE, 1.0, 40)
    auto = sim.decode(CODE, llrs, Options(tries="auto"))
    assert auto.tries.max() > 1
    outcome = decoded(run, *OF_CODE)
    assert outcome.column("tries") == auto.tries.tolist()
    assert outcome.column("trusted") == auto.trusted.tolist()
    assert f"; {auto.trusted.sum()} are trusted; {auto.tries.mean():.3g} tries" in outcome.err
    Path("core.json").write_text(config_text(PRESETS["small"], 1e-3))
    for single in (("--eta", 1e-4), ("--config", "core.json"), ("--decoder", "scl")):
        assert set(decoded(run, *OF_CODE, *single).column("tries")) == {1}
    assert set(decoded(run, "--n", 128, "--k", 75).column("tries")) == {1}

    listed = sim.decode(CODE, llrs, Options(list_size=32, tries="1:0,32:0", trust=3))
    outcome = decoded(run, *OF_CODE, "--tries", "1:0,32:0", "--trust", 3)
    assert outcome.column("tries") == listed.tries.tolist()


def test_early_stop_erases_noise_and_no_message_for_its_scale(run):
    payloads, llrs = received(NrCode("uci", 200, 600), 3.0, 20)
    noise = np.random.default_rng(0).normal(size=llrs.shape)
    np.save("llrs.npy", 8 * np.vstack([llrs, noise]))
    outcome = decoded(run, "--nr", "uci", "--k", 200, "--e", 600, "--early-stop")
    assert outcome.column("payload")[:20] == payloads
    assert sum(outcome.column("erased")) >= 15
    assert "were erased" in outcome.err


def test_further_rntis(run):
    rntis = [0xFFFE, 0x1234, 0x777, 0xFFFF]
    np.save("llrs.npy", [received(replace(DCI, rnti=rnti), frames=1)[1][0] for rnti in rntis])
    outcome = decoded(run, *OF_DCI, "--also-rnti", "0xffff, 65534")
    assert outcome.column("rnti") == [0xFFFE, 0x1234, None, 0xFFFF]
    assert "1 of 4 frames failed the CRC; 3 are trusted" in outcome.err


def test_hard_bits_need_their_option(run):
    payloads, llrs = received(CODE, 7.0)
    np.save("llrs.npy", (llrs < 0).astype(np.uint8))
    assert "--hard-bits" in decoded(run, *OF_CODE).refusal
    outcome = decoded(run, *OF_CODE, "--hard-bits")
    assert (outcome.column("payload"), all(outcome.column("trusted"))) == (payloads, True)


@pytest.mark.parametrize("amplitude", [1e-3, 500])
def test_symbols_scale_themselves(run, amplitude):
    payloads, llrs = received(DCI)
    np.save("llrs.npy", amplitude * (llrs[:, ::2] + 1j * llrs[:, 1::2]))
    outcome = decoded(run, *OF_DCI, "--arith", "fixed")
    assert (outcome.column("payload"), all(outcome.column("trusted"))) == (payloads, True)


def test_a_named_core_that_lacks_a_feature_is_not_passed_over_in_silence(run):
    _, llrs = received(CODE)
    small = (*OF_CODE, "--preset", "small", "--arith")
    assert "warning" not in decoded(run, *small, "fixed").err
    outcome = decoded(run, *small, "fixed", "--llr-scale", "auto", "--also-rnti", 1)
    assert "the core needs --set self_scaling=true,crc_masks=2\n" in outcome.err
    np.save("llrs.npy", llrs[:, ::2] + 1j * llrs[:, 1::2])
    assert "set --llr-scale to the factor" in decoded(run, *small, "rtl").refusal


@pytest.mark.parametrize("arith", ["float", "fixed"])
def test_llrs_after_rate_recovery(run, arith):
    code, options = NrCode("uci", 401, 2501), ("--nr", "uci", "--k", 401, "--e", 2501)
    payloads, llrs = received(code, 3.0)
    assert "drop --recovered" in decoded(run, *options, "--recovered").refusal
    np.save("llrs.npy", code.recover(llrs).reshape(5, -1))
    assert "2048 is the length after rate recovery" in decoded(run, *options).refusal
    assert decoded(run, *options, "--recovered", "--arith", arith).column("payload") == payloads


def test_the_mib_of_trusted_frames(run):
    payloads, llrs = received(NrCode.pbch(), frames=2)
    np.save("llrs.npy", llrs * [[1], [0]])
    mib = Mib.from_payload(list(map(int, payloads[0])), 77, 64)
    options = ("--nr", "pbch", "--cell-id", 77, "--l-max", 64)
    outcome = decoded(run, *options, "--out", "mib.csv")
    assert outcome.column("mib") == [vars(mib), None]
    assert "1 of 2 frames passed the CRC but are not trusted" in outcome.err
    rows = list(csv.DictReader(Path("mib.csv").read_text().splitlines()))
    assert [*rows[0]][:3] == ["payload", "crc_ok", "confidence"]
    assert [row["sfn"] for row in rows] == [str(mib.sfn), ""]
    assert f" sfn={mib.sfn} " in run("decode", "llrs.npy", *options).out


@pytest.mark.parametrize(
    ("sent", "sign", "options", "advice"),
    [
        (CODE, -1, (), "set --flip-sign"),
        (CODE, 1, ("--flip-sign",), "drop --flip-sign"),
        (replace(CODE, systematic=True), 1, (), "set --systematic"),
        (CODE, 1, ("--bit-reversed",), "drop --bit-reversed"),
        (replace(CODE, crc_start=0x7FF), 1, (), "and --crc-start"),
    ],
)
def test_a_run_that_fails_says_so_and_why(run, sent, sign, options, advice):
    np.save("llrs.npy", sign * received(sent)[1])
    outcome = run("decode", "llrs.npy", *OF_CODE, *options, "--out", "payloads.txt")
    summary, hint = outcome.err.splitlines()
    assert summary.startswith("sopfscl: 5 of 5 frames failed the CRC")
    assert advice in hint


def test_the_advice_on_the_scale_cures_it(run):
    payloads, llrs = received(CODE, 3.0, 200)
    np.save("llrs.npy", llrs * 20)

    def lost(*scale):
        outcome = decoded(run, *OF_CODE, "--eta", 1e-4, *scale)
        return np.sum(np.array(outcome.column("payload")) != payloads), outcome.err

    before, warning = lost("--llr-scale", 0.5)
    assert "times too large" in warning
    factor = float(warning.split()[-1])
    assert factor == pytest.approx(1 / 20, rel=0.15)
    for scale in (factor, "auto"):
        after, summary = lost("--llr-scale", scale)
        assert 4 * after < before
        assert "warning" not in summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tries auto --eta 1e-3", "--tries does not go with --eta"),
        ("--tries 4", "LIST:ETA"),
        ("--tries 16:0 --list 8", "list"),
        ("--tries auto --decoder scl", "no --tries"),
        ("--trust 0", "trust"),
        ("--llr-scale big", "a number or auto"),
        ("--also-rnti 0x800", "0 to 2047"),
        ("--also-rnti 1,2,3,4", "0 to 3"),
        ("--recovered", "rate matching"),
        ("--cell-id 5", "--nr pbch"),
        ("--hex left", "--hex is for bits"),
    ],
)
def test_a_mistake_gets_one_line(run, options, message):
    received(CODE)
    assert message in decoded(run, *OF_CODE, *options.split()).refusal
