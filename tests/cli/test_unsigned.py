"""Soft bits without a sign, and bytes in hexadecimal."""

import numpy as np
import pytest

from sopfscl import golden, sim

CODE = golden.PolarCode.from_5g(64, 16, "crc6")
RANDOM = np.random.default_rng(2)
PAYLOADS = RANDOM.integers(0, 2, (9, 16))
RECEIVED = 1 - 2.0 * CODE.encode(PAYLOADS) + 0.5 * RANDOM.normal(size=(9, 64))
NOISY = RECEIVED + np.random.default_rng(4).normal(size=RECEIVED.shape)  # One hump.
SIGNED = np.rint(40 * RECEIVED).clip(-127, 127).astype(int)
BYTES = (SIGNED + 128).astype(np.uint8)
DECODE = ("decode", "--n", 64, "--k", 16, "--crc", "crc6", "--json")
HEX = "\n".join(" ".join(f"{value & 255:02x}" for value in row) for row in SIGNED)
UNSIGNED = {
    "bytes": BYTES,
    "faint bytes": np.rint(127.5 + 6 * RECEIVED),
    "wrapped bytes": SIGNED & 255,
    "hard bytes": 255 * (RECEIVED > 0),
    "hard, 3 bits": 7 * (RECEIVED > 0),
    "3 bits": np.rint(3.5 + 2 * RECEIVED).clip(0, 7),
    "wrapped, 6 bits": SIGNED >> 2 & 63,
    "12 bits": np.rint(2048 + 300 * RECEIVED),
    "probabilities": 1 / (1 + np.exp(-8 * RECEIVED)),
    "negated": -1.0 * BYTES,
    "noisy, 6 bits": np.rint(31.5 + 4 * NOISY),
    "noisy, 12 bits": np.rint(2048 + 150 * NOISY),
    "faint probabilities": 1 / (1 + np.exp(-0.1 * NOISY)),
    "magnitudes": np.abs(3 * NOISY),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_right(outcome):
    assert outcome.column("payload") == ["".join(map(str, row)) for row in PAYLOADS]
    assert all(outcome.column("trusted"))


@pytest.mark.parametrize("values", UNSIGNED.values(), ids=UNSIGNED)
def test_unsigned_values_are_never_trusted(run, monkeypatch, values):
    options = golden.Options(self_scale=True)
    for decode in (golden.decode_float, sim.decode, lambda *given: sim.decode_soft(*given)[0]):
        with pytest.warns(golden.InputWarning, match="no frame can be trusted"):
            assert not decode(CODE, 1.0 * values, options).confidence.any()
    monkeypatch.setattr("sopfscl.cli.files.frames.BATCH_VALUES", 8 * 64)
    np.save("values.npy", values)
    for more in ("--llr-scale 0.3", "--flip-sign --arith fixed --llr-scale auto"):
        outcome = run(*DECODE, "values.npy", *more.split())
        assert not any(outcome.column("trusted"))
        assert "no frame can be trusted" in outcome.err


@pytest.mark.filterwarnings("error")
def test_a_word_of_zeros_is_still_trusted():
    random, options = np.random.default_rng(3), golden.Options()
    strong = random.normal(40, 9, (200, 64))
    erased = 20.0 * (random.random((50, 64)) < 0.65)
    for llrs in (strong, strong.clip(0, 45), np.rint(strong / 4), erased, np.full((2, 64), 9)):
        assert sim.decode(CODE, llrs, options).trusted.mean() > 0.9
    assert all(sim.decode(CODE, row, options).trusted for row in strong)


def test_one_hump_anywhere_is_judged_by_its_type_or_gets_a_warning(run):
    values = np.rint(3000 + 150 * NOISY)
    np.save("unsigned.npy", values.astype(np.uint16))
    np.save("signed.npy", values.astype(np.int16))
    outcome = run(*DECODE, "unsigned.npy", "--llr-scale", "auto")
    assert not any(outcome.column("trusted"))
    assert "no frame can be trusted" in outcome.err
    assert "have one sign" in run(*DECODE, "signed.npy", "--llr-scale", "auto").err


def test_uint8_in_each_container(run, tmp_path):
    BYTES.tofile("raw.u8")
    np.rint(127.5 - 9 * RECEIVED).astype(np.uint8).tofile("like_text.bin")
    np.savetxt("numbers", BYTES, "%d")
    np.save("array.npy", BYTES)
    np.savez("arrays.npz", BYTES)
    assert_right(run(*DECODE, "raw.u8", "--llr-scale", "auto"))
    assert_right(run(*DECODE, "like_text.bin", "--format", "uint8", "--flip-sign"))
    np.save("llrs.npy", BYTES - 127.5)
    expected = run(*DECODE, "llrs.npy", "--llr-scale", 0.02).json
    for name in ("raw.u8", "numbers", "array.npy", "arrays.npz"):
        assert run(*DECODE, name, "--format", "uint8", "--llr-scale", 0.02).json == expected
    assert "not from 0 to 255" in run(*DECODE, "llrs.npy", "--format", "uint8").refusal
    CODE.encode(PAYLOADS).tofile("bits.u8")
    assert "--hard-bits" in run(*DECODE, "bits.u8").refusal
    assert_right(run(*DECODE, "bits.u8", "--hard-bits"))


@pytest.mark.parametrize(
    "text",
    [
        HEX,
        HEX.upper().replace(" ", "\r\n"),
        "// 9 frames\n/* 00 11\n22 */ @0100\n" + HEX.replace("\n", " // 33\n@140 ", 1),
        "Soft bits, cell 12\n0x" + HEX.replace(" ", ", 0x"),
    ],
)
def test_hex8_is_twos_complement(run, tmp_path, text):
    (tmp_path / "llrs.txt").write_text(text)
    np.save("llrs.npy", SIGNED)
    outcome = run(*DECODE, "llrs.txt", "--format", "hex8", "--llr-scale", 0.1)
    assert outcome.json == run(*DECODE, "llrs.npy", "--llr-scale", 0.1).json
    assert_right(outcome)


def test_hex_bytes_are_found_or_named(run, tmp_path):
    for name in ("llrs.hex", "llrs.txt"):
        (tmp_path / name).write_text(HEX)
    assert_right(run(*DECODE, "llrs.hex"))
    assert "--format hex8" in run(*DECODE, "llrs.txt").refusal


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xx\n" + HEX, "line 1: 'xx' is not a byte"),
        ("7f80\n" + HEX, "'7f80' is not a byte"),
        (HEX + "\n-3", "line 10: '-3' is not a byte"),
        (HEX + "\n@400 00", "the address @400 is not the next one"),
        (HEX + " 00", "row 10 has 1 LLRs, not 64"),
        (HEX.replace("\n", " cold, 3 dB\n", 1), "line 1: 'cold' is not a byte"),
        (HEX.replace(" ", ",").replace(",", ",,", 1), "line 1: '' is not a byte"),
        ("// none", "holds no numbers"),
    ],
)
def test_bad_hex8(run, tmp_path, text, message):
    (tmp_path / "llrs.txt").write_text(text)
    assert message in run(*DECODE, "llrs.txt", "--format", "hex8").refusal
