"""Systematic and bit-reversed codes, and further CRC masks, against matrices written out."""

from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np
import pytest

from sopfscl.golden import InputError, PolarCode, gaussian_code


def generator(n):
    return reduce(np.kron, [np.array([[1, 0], [1, 1]])] * (n.bit_length() - 1))


def payloads(code, frames=20):
    return np.random.default_rng(code.k).integers(0, 2, (frames, code.k), dtype=np.uint8)


@pytest.mark.parametrize("seed", range(5))
def test_a_systematic_codeword_shows_its_message_for_any_information_set(seed):
    positions = np.random.default_rng(seed).permutation(64)[:40]
    code = PolarCode.from_positions(64, positions, "crc8", systematic=True, crc_start=0x5A)
    payload = payloads(code)
    codewords = code.encode(payload)
    assert not code.contiguous
    assert not (codewords @ generator(64) % 2)[:, code.frozen].any()
    assert (codewords[:, positions] == np.hstack([payload, code.crc.parity(payload, 0x5A)])).all()
    message = code.read(codewords)
    assert (message.payload == payload).all()
    assert message.crc_ok.all()


def test_two_transforms_suffice_for_every_contiguous_set():
    contiguous = 0
    for size in range(1, 9):
        for positions in combinations(range(8), size):
            between = {
                j for j in range(8) for h in positions for i in positions if h & j == j == j | i
            }
            assert PolarCode(8, positions).contiguous == (between == set(positions))
            if between == set(positions):
                part = generator(8)[np.ix_(positions, positions)]
                assert (part @ part % 2 == np.eye(size)).all()
                contiguous += 1
    assert contiguous > 50
    assert PolarCode.from_5g(1024, 512).contiguous
    assert gaussian_code(2048, 1723, 4.0, "crc32").contiguous


def test_a_bit_reversed_code_has_arikans_generator():
    code = PolarCode.from_5g(16, 9, bit_reversed=True)
    reversal = [int(f"{index:04b}"[::-1], 2) for index in range(16)]
    rows = generator(16)[reversal][list(code.positions)]
    payload = payloads(code)
    assert (code.encode(payload) == payload @ rows % 2).all()
    assert (code.read(code.reorder(code.encode(payload))).payload == payload).all()


def test_the_first_mask_that_fits_is_named():
    code = PolarCode.from_5g(64, 20, "crc16", crc_mask=0x11)
    payload = payloads(code, 1)
    sent = np.vstack([replace(code, crc_mask=mask).encode(payload) for mask in (0x11, 7, 0, 9)])
    message = code.read(sent, (0, 7, 7))
    assert message.crc_ok.tolist() == [True, True, True, False]
    assert message.mask.tolist() == [0, 2, 1, 0]
    with pytest.raises(InputError, match="a CRC mask must be from 0 to 65535"):
        code.read(sent, (1 << 16,))
    with pytest.raises(InputError, match="need a code with a CRC"):
        PolarCode.from_5g(64, 20).read(sent, (0,))


@pytest.mark.parametrize("mode", ["mode14", "mode16"])
def test_rattlegrams_soft_bits_lean_towards_our_codewords(reference, mode):
    data = np.load(reference / "rattlegram" / f"{mode}.npz")
    code = PolarCode.from_frozen(data["frozen"], 0x105EC76F1, systematic=True)
    agree = (code.encode(data["payload"]) == 1) == (data["llrs"] < 0)
    assert agree.mean(axis=0).min() > 0.6  # A wrong bit would agree in 0.5 ± 0.023 of the frames.
