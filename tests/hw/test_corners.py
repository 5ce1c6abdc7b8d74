"""Inputs that trip polar decoders: the fixed-point model must be right, and the core equal it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sopfscl.golden.codes.construction import gaussian_code
from sopfscl.golden.codes.polar import PolarCode, polar_transform
from sopfscl.hw import host
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.kinds import possible_nodes
from sopfscl.sim.checks.campaign import check
from sopfscl.sim.checks.campaign.transfers import frames, load
from sopfscl.sim.engine import draw_frames

PRUNED = FrameSettings(eta=1e-4)
both_ways = pytest.mark.parametrize("settings", [FrameSettings(), PRUNED], ids=["full", "pruned"])


def decoded(rtl, code, integers, settings=PRUNED):
    config = rtl.config
    transfers = frames(config, code, np.asarray(integers), settings)
    assert check(rtl, [load(config, code), *transfers]).first_failure is None
    return [each.expected for each in transfers]


def assert_payloads(responses, payloads):
    assert [each.payload.tolist() for each in responses] == np.asarray(payloads).tolist()
    assert all(each.crc_ok for each in responses)


def sent(code, count=3):
    payloads = np.random.default_rng(code.n).integers(0, 2, (count, code.k))
    payloads[0] = 1
    return payloads, 1 - 2 * code.encode(payloads).astype(int)


@pytest.fixture
def code(core):
    return PolarCode.from_5g(core.max_length, core.max_length // 2, "crc6")


@both_ways
@pytest.mark.parametrize("crc", [None, "crc6"])
def test_zero_llrs_give_zeros_without_confidence(core, rtl, crc, settings):
    code = PolarCode.from_5g(core.max_length, core.max_length // 2, crc)
    (response,) = decoded(rtl, code, np.zeros((1, code.n), int), settings)
    assert_payloads([response], [[0] * code.k])
    if not core.min_sum:  # Its metrics are no probabilities: here they never grow.
        assert core.formats.confidence(response.log_odds) <= 0.5


@both_ways
def test_every_kind_and_size_of_node_on_llrs_that_tie(core, rtl, settings):
    rng = np.random.default_rng(0)
    for node in possible_nodes(core):
        if node.information:
            frozen = np.tile(np.arange(node.size) < node.frozen, 2)
            llrs = rng.integers(-9, 10, (6, len(frozen))) // np.array([[1], [4]] * 3)
            code = PolarCode.from_frozen(frozen)
            assert len(decoded(rtl, code, llrs, settings)) == len(llrs)


@both_ways
def test_infinite_llrs(core, rtl, code, settings):
    payloads, symbols = sent(code)
    responses = decoded(rtl, code, core.formats.quantize(symbols * np.inf), settings)
    assert_payloads(responses, payloads)
    assert all(core.formats.confidence(each.log_odds) > 0.999 for each in responses)


@both_ways
def test_full_scale_bytes_with_the_most_negative_one(rtl, code, settings):
    payloads, symbols = sent(code)
    assert_payloads(decoded(rtl, code, np.where(symbols > 0, 127, -128), settings), payloads)


def test_full_scale_llrs_that_are_no_codeword(rtl, code):
    noise = np.random.default_rng(0).choice([127, -128], (20, code.n))
    assert not all(each.crc_ok for each in decoded(rtl, code, noise))


def test_every_byte_is_clipped_as_the_model_clips_it(rtl):
    values = np.arange(-128, 128)
    pairs = np.concatenate([np.stack([values, 0 * values], 1), np.stack([0 * values, values], 1)])
    responses = decoded(rtl, PolarCode.from_5g(2, 1), pairs)
    assert_payloads(responses, pairs.sum(axis=1, keepdims=True) < 0)


def test_llrs_that_spell_a_sync_word_are_still_llrs(core, rtl, code):
    start = frames(core, code, np.zeros((1, code.n), int), PRUNED)[0].packet[:4]
    llrs = np.tile(np.frombuffer(start, np.int8), (2, code.n // 4))
    assert len(decoded(rtl, code, llrs)) == 2


@both_ways
@pytest.mark.parametrize("rate", [0, 1])
def test_one_information_bit_and_no_frozen_bit(core, rtl, rate, settings):
    for n in (2, core.lanes, core.max_length):
        code = PolarCode.from_5g(n, n if rate else 1)
        payloads, symbols = sent(code)
        assert_payloads(decoded(rtl, code, core.formats.quantize(5 * symbols), settings), payloads)


def test_the_only_information_bit_anywhere(core, rtl):
    n = core.max_length
    for position in (0, 1, core.lanes, n // 2 - 1, n // 2, n - 2):
        code = PolarCode(n, (position,))
        symbols = 1 - 2 * code.encode([[0], [1]]).astype(int)
        assert_payloads(decoded(rtl, code, core.formats.quantize(symbols * np.inf)), [[0], [1]])


def test_every_frozen_mask_up_to_eight(core, rtl):
    rng, transfers = np.random.default_rng(0), []
    for mask in (mask for n in (2, 4, 8) for mask in product([0, 1], repeat=n) if not all(mask)):
        code = PolarCode.from_frozen(mask)
        payloads, symbols = sent(code, 4)
        llrs = core.formats.quantize(np.vstack([6 * symbols, rng.normal(2 * symbols, 2)]))
        group = frames(core, code, llrs, FrameSettings(eta=1e-2 * (sum(mask) % 2)))
        assert_payloads([each.expected for each in group[:4]], payloads)
        transfers += [load(core, code), *group]
    findings = check(rtl, transfers)
    assert findings.first_failure is None
    assert findings.frames == 8 * (3 + 15 + 255)


def test_only_the_second_best_path_passes_the_crc(core, rtl):
    code = PolarCode.from_5g(32, 14, "crc6")
    payloads, symbols = sent(code)
    # The channel leans a little towards the codeword whose lightest row of G_N is wrong.
    row = min(code.positions, key=int.bit_count)
    disputed = polar_transform(np.arange(code.n) == row)
    llrs = core.formats.quantize(symbols * np.where(disputed, -1, 7))
    messages = polar_transform(symbols < 0)[:, code.positions]
    best = host.predict(core, replace(code, crc=None), llrs, FrameSettings()).payload
    assert ((best != messages).sum(axis=1) == 1).all()
    assert_payloads(decoded(rtl, code, llrs, FrameSettings(list_size=2)), payloads)
    assert not any(each.crc_ok for each in decoded(rtl, code, llrs, FrameSettings(list_size=1)))


@pytest.mark.parametrize("design_db", [-50, 50])
def test_fifty_decibels_either_way(core, rtl, design_db):
    code = gaussian_code(core.max_length, core.max_length // 2, design_db)
    payloads, llrs = draw_frames(code, 50, seed=0, frames=3)
    assert_payloads(decoded(rtl, code, core.formats.quantize(llrs)), payloads)
    _, llrs = draw_frames(code, -50, seed=0, frames=3)
    responses = decoded(rtl, code, core.formats.quantize(llrs))
    assert all(core.formats.confidence(each.log_odds) <= 0.5 for each in responses)
