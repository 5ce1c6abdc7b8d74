"""Tries, trust, CRC masks and the variants of a code, in both numpy models."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from sopfscl.golden import (
    Decoded,
    Formats,
    InputError,
    InputWarning,
    NrCode,
    Options,
    PolarCode,
    RateMatchedCode,
    Try,
    auto_tries,
    decode_fixed,
    decode_float,
    decoder_options,
    quantize,
    search_tries,
)
from sopfscl.golden.decoders import priors
from sopfscl.golden.decoders.tries import format_tries, parse_tries

SHORT = PolarCode.from_5g(64, 26, "crc6")
TRIES = (Try(1, 0.1), Try(2, 1e-2), Try(8, 0.0))


def in_fixed_point(code, llrs, options, **more):
    integers = quantize(code, llrs, Formats(), options.self_scale)
    return decode_fixed(code, integers, options, Formats(), **more)


models = pytest.mark.parametrize("decode", [decode_float, in_fixed_point])


@models
@pytest.mark.parametrize("early_stop", [False, True])
def test_the_result_is_the_first_settled_single_pass(transmit, monkeypatch, decode, early_stop):
    llrs = transmit(SHORT, 2, 200)[1]
    decoded = decode(SHORT, llrs, Options(tries=TRIES, early_stop=early_stop))
    singly = [Options(list_size=size, eta=eta, early_stop=early_stop) for size, eta in TRIES]
    passes = [decode(SHORT, llrs, options) for options in singly]
    # Settled is what would be trusted if only our own codewords could come.
    monkeypatch.setattr(priors, "TESTING_BITS", 100)
    monkeypatch.setattr(priors, "FOREIGN_BITS", (100, 100, 100))
    settled = [decode(SHORT, llrs, options).trusted for options in singly]
    assert set(decoded.tries) == {1, 2, 3}
    assert passes[0].erased.any() == early_stop
    for row, count in enumerate(decoded.tries):
        made = passes[:count]
        assert not any(each[row] for each in settled[: count - 1])
        assert settled[count - 1][row] or count == 3
        for name in ("payload", "crc_ok", "confidence", "erased", "trusted"):
            assert np.array_equal(getattr(decoded, name)[row], getattr(made[-1], name)[row])
        assert decoded.fg_ops[row] == sum(each.fg_ops[row] for each in made)
        assert decoded.sorted_paths[row] == sum(each.sorted_paths[row] for each in made)


@models
@pytest.mark.parametrize("trust", [1, 7, 12])
def test_trust_is_a_level_of_the_confidence(transmit, decode, trust):
    decoded = decode(SHORT, transmit(SHORT, 2, 200)[1], Options(trust=trust))
    assert 0 < decoded.trusted.mean() < 1
    assert np.array_equal(decoded.trusted, decoded.confidence > special.expit(trust - 1e-6))


@models
def test_each_segment_has_its_own_tries(transmit, decode):
    code = NrCode("uci", 360, 1088)
    llrs = np.repeat(transmit(code, 6, 1)[1], 2, axis=0)
    llrs[1, code.segment_bits :] = 0
    decoded = decode(code, llrs, Options(list_size=1, tries="1:0.1,1:0"))
    assert decoded.tries.tolist() == [1, 2]
    assert decoded.trusted.tolist() == [True, False]
    assert 2 * decoded.fg_ops[1] == 3 * decoded.fg_ops[0]


@models
def test_a_message_is_found_under_whichever_mask_it_has(transmit, decode):
    rntis = (0x4601, 0xFFFF, 0, 0xFFFE, 0x1234)
    sent = [transmit(NrCode("dci", 39, 216, rnti), 6, 1, rnti) for rnti in rntis]
    payload, llrs = (np.vstack(each) for each in zip(*sent, strict=True))
    decoded = decode(NrCode("dci", 39, 216, rntis[0]), llrs, Options(crc_masks=rntis[1:4]))
    assert np.array_equal(decoded.payload, payload)
    assert decoded.mask.tolist() == [0, 1, 2, 3, 0]
    assert decoded.trusted.tolist() == [True, True, True, True, False]


@models
@pytest.mark.parametrize(("masks", "factor"), [((1,), 2), ((1, 2), 4), ((1, 2, 3), 4)])
def test_more_masks_let_more_rivals_pass(transmit, decode, masks, factor):
    llrs = transmit(SHORT, 2, 30)[1]
    alone, several = (decode(SHORT, llrs, Options(list_size=1, crc_masks=m)) for m in ((), masks))
    odds = [1 / each.confidence[alone.crc_ok] - 1 for each in (alone, several)]
    np.testing.assert_allclose(odds[1], factor * odds[0], rtol=0.07)  # One step of a metric.


@models
@pytest.mark.parametrize("systematic", [False, True])
@pytest.mark.parametrize("bit_reversed", [False, True])
def test_a_full_list_holds_every_word_by_its_likelihood(decode, systematic, bit_reversed):
    code = PolarCode.from_5g(16, 3, 0b1011, systematic=systematic, bit_reversed=bit_reversed)
    payloads = np.array(list(itertools.product((0, 1), repeat=3)))
    llrs = np.random.default_rng(0).integers(-6, 7, (20, 16)) / 4
    decoded = decode(code, llrs, Options(list_size=64, min_sum=True), final_list=True)
    for row, costs in enumerate(llrs @ code.encode(payloads).T):
        valid = decoded.list_crc_ok[row]
        found = decoded.list_payloads[row, valid] @ (4, 2, 1)
        assert sorted(found) == list(range(8))
        metrics = decoded.list_metrics[row, valid]
        np.testing.assert_allclose(metrics - metrics[0], costs[found] - costs.min(), atol=1e-9)
        assert costs[decoded.payload[row] @ (4, 2, 1)] == costs.min()


@models
@pytest.mark.parametrize(
    "code",
    [
        RateMatchedCode.from_5g(160, 80, "crc32", systematic=True),
        PolarCode.from_5g(128, 40, "CRC-32/BZIP2", bit_reversed=True),
        NrCode("pbch", 32, 864),
    ],
    ids=lambda code: code.title,
)
def test_a_frame_that_scales_itself_decodes_at_any_scale(transmit, decode, code):
    payload, llrs = transmit(code, 7, 5)
    scales = np.logspace(-30, 30, 5)[:, None]
    decoded = decode(code, llrs * scales, Options(tries="auto", self_scale=True, early_stop=True))
    assert np.array_equal(decoded.payload, payload)
    assert decoded.trusted.all()


@models
@pytest.mark.parametrize("self_scale", [False, True])
@pytest.mark.parametrize(
    "code", [NrCode("uci", 12, 40), NrCode("uci", 100, 120), NrCode("pbch", 32, 864)]
)
def test_llrs_of_zero_pass_the_crc_but_are_a_guess(decode, code, self_scale):
    for tries in ("1:0", "auto"):
        decoded = decode(code, np.zeros(code.e), Options(tries=tries, self_scale=self_scale))
        assert decoded.crc_ok[0]
        assert not decoded.trusted[0]
        assert np.log2(decoded.confidence[0]) == pytest.approx(-code.k, rel=0.05, abs=3)


@pytest.mark.parametrize("max_node", [4, 32])
def test_junk_on_a_high_rate_code_has_the_confidence_that_float_gives_it(max_node):
    code, options = PolarCode.from_5g(128, 120), Options(eta=1e-4, max_node=max_node)
    junk = np.random.default_rng(0).normal(0, 2, (50, 128))
    exact, fixed = (decode(code, junk, options) for decode in (decode_float, in_fixed_point))
    assert np.log(exact.confidence).max() < -20
    assert -5 < np.median(np.log(fixed.confidence / exact.confidence)) < 1


def test_tries_as_text():
    assert parse_tries("4:1e-2, 32:0") == (Try(4, 0.01), Try(32, 0.0))
    assert format_tries(TRIES) == "1:0.1,2:0.01,8:0"
    assert Options(tries="1:0.1,2:0.01,8:0") == Options(tries=[(1, 0.1), (2.0, 0.01), [8, 0]])
    assert parse_tries(format_tries([Try(4, 1 / 3)])) == (Try(4, 1 / 3),)


@pytest.mark.parametrize("crc", [None, "crc6", "crc24c"])
@pytest.mark.parametrize("list_size", [1, 2, 8, 13, 64, 256, 4096])
def test_automatic_tries_end_with_the_whole_list_and_never_erase_unscaled_frames(crc, list_size):
    code = PolarCode.from_5g(128, 64, crc)
    for early_stop, self_scale in itertools.product((False, True), repeat=2):
        tries = auto_tries(code, list_size, early_stop=early_stop, self_scale=self_scale)
        assert Options(list_size=list_size, tries=tries).tries_for(code) == tries
        assert tries[-1].list_size == list_size
        if early_stop:
            assert (tries[-1].eta > 0) == self_scale


@pytest.mark.parametrize(
    ("code", "list_size", "expected"),
    [
        (PolarCode.from_5g(128, 64, "crc11"), 8, "4:3e-2,8:1e-3,8:0"),
        (SHORT, 16, "4:3e-3,8:1e-3,16:3e-5,16:0"),
        (PolarCode.from_5g(128, 64, "crc11"), 256, "4:3e-2,16:1e-3,64:1e-5,256:0"),
        (PolarCode.from_5g(128, 64), 2, "2:1e-5,2:1e-8"),
        (PolarCode.from_5g(128, 64, taps=(1, 1)), 256, "16:1e-3,64:1e-5,256:1e-8"),
        (PolarCode.from_5g(1024, 512), 32, "32:2e-4"),
        (PolarCode.from_5g(1024, 512, taps=(1, 0, 1)), 32, "8:1e-3,32:3e-5,32:1e-8"),
        (PolarCode.from_5g(128, 64, taps=(1, 1)), 1000, "32:1e-4,256:1e-6,1000:1e-8"),
    ],
)
def test_automatic_tries_are_those_of_the_manual(code, list_size, expected):
    assert auto_tries(code, list_size) == parse_tries(expected)


def test_a_search_has_one_try_and_a_harsh_one_before_it_under_a_deadline():
    search = Options(tries="search", early_stop=True, self_scale=True, crc_masks=(1,))
    shortened, punctured = NrCode("dci", 40, 108), NrCode("dci", 40, 216)
    assert search.tries_for(shortened) == search.tries_for(SHORT) == (Try(8, 1e-5),)
    assert search.tries_for(NrCode("dci", 57, 108)) == (Try(8, 1e-4),)
    assert search.tries_for(punctured) == (Try(8, 2e-6),)
    assert replace(search, timed=True).tries_for(punctured) == (Try(8, 1e-2), Try(8, 2e-6))


def qpsk_llrs(esn0_db, fading, seed):
    rng, size = np.random.default_rng(seed), 864
    gain = 10 ** (esn0_db / 20) * np.sqrt(rng.exponential(size=size) if fading else 1)
    return 2 * gain * rng.normal(gain * rng.choice([-1, 1], size))


@pytest.mark.parametrize(
    ("llrs", "eta"),
    [
        (qpsk_llrs(1, False, 0), 5e-5),
        (qpsk_llrs(20, False, 1), 2e-4),
        (qpsk_llrs(-30, False, 2), 1e-5),
        (qpsk_llrs(1, True, 3), 1e-5),
        (qpsk_llrs(20, True, 4), 1e-5),
        (np.clip(qpsk_llrs(1, True, 5), -2, 2), 1e-5),
        (np.sign(qpsk_llrs(1, False, 6)), 1e-5),
        (np.append(qpsk_llrs(20, False, 7)[1:], np.inf), 1e-5),
        (np.zeros(864), 1e-5),
    ],
    ids=("steady", "strong", "noise", "faded", "strong faded", "clipped", "hard", "inf", "zeros"),
)
def test_a_search_is_harsher_only_on_llrs_that_show_a_steady_signal(llrs, eta):
    code = NrCode("dci", 40, 864)
    for scale in (1e-200, 1, 1e200):
        assert search_tries(code, scale * llrs, 8) == (Try(8, eta),)
    assert search_tries(code, llrs, 4, timed=True) == (Try(4, 1e-2), Try(4, eta))


def test_the_tries_of_a_search_are_for_one_frame_and_never_gentler_than_by_name():
    code, llrs = NrCode("dci", 57, 108), qpsk_llrs(5, False, 0).reshape(8, 108)
    assert search_tries(code, llrs[0], 8) == auto_tries(code, 8, search=True) == (Try(8, 1e-4),)
    with pytest.raises(InputError, match="one frame, not of 8"):
        search_tries(code, llrs, 8)


@pytest.mark.parametrize(
    "code", [NrCode("dci", 40, 108), NrCode("dci", 40, 216), PolarCode.from_5g(512, 256, "crc24c")]
)
def test_auto_takes_the_same_care_with_further_rntis(code):
    for early_stop, self_scale, timed in itertools.product((False, True), repeat=3):
        alone = Options(tries="auto", early_stop=early_stop, self_scale=self_scale)
        for more in ({"crc_masks": (1,)}, {"crc_masks": (1, 2, 3)}, {"any_rnti": True}):
            assert replace(alone, timed=timed, **more).tries_for(code) == alone.tries_for(code)
        assert alone.tries_for(code)[-1].eta <= 1e-7


def test_only_a_decoder_that_prunes_has_tries():
    base = Options(tries="auto")
    assert decoder_options("sop-scl", base).tries == "auto"
    assert decoder_options("sc", base).tries_for(SHORT) == (Try(1, 0.0),)


def test_a_result_made_without_the_fields_of_tries_is_one_untrusted_pass():
    names = ("payload", "crc_ok", "confidence", "erased", "fg_ops", "sorted_paths")
    decoded = Decoded(**dict.fromkeys(names, np.ones(2)))
    assert np.array_equal([decoded.tries, decoded.trusted, decoded.mask], [[1, 1], [0, 0], [0, 0]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tries": "4"}, "LIST:ETA"),
        ({"tries": ""}, "LIST:ETA"),
        ({"tries": 3}, "tries must be"),
        ({"tries": "16:0"}, "list size of a try"),
        ({"tries": "4:1"}, "below 1"),
        ({"tries": "4:nan"}, "below 1"),
        ({"tries": [(1, 0)] * 5}, "at most 4 tries"),
        ({"trust": 0}, "trust level"),
        ({"trust": 2.5}, "whole number"),
        ({"crc_masks": (1, 2, 3, 4)}, "further CRC masks"),
    ],
)
def test_bad_options_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Options(**settings)


@models
def test_bad_frames_and_masks_are_refused(decode):
    llrs = np.arange(64.0) - 9
    for code, rows, options, message in [
        (SHORT, llrs, Options(crc_masks=(64,)), "a CRC mask"),
        (replace(SHORT, crc=None), llrs, Options(crc_masks=(0,)), "need a code with a CRC"),
        (SHORT, llrs % 2, Options(), "they are bits"),
        (SHORT, llrs * 1j, Options(), "must be real"),
    ]:
        with pytest.raises(InputError, match=message):
            decode(code, rows, options)
    with pytest.raises(InputError, match="a list of its own"):
        decode(NrCode("uci", 360, 1088), np.zeros(1088), Options(), final_list=True)


def test_bits_given_as_integer_llrs_draw_a_warning():
    with pytest.warns(InputWarning, match="like bits"):
        decode_fixed(SHORT, np.arange(64) % 2, Options(), Formats())


@models
@pytest.mark.parametrize("code", [SHORT, NrCode("dci", 5, 108)])
def test_no_frames_give_no_results(decode, code):
    options = Options(tries="auto", self_scale=True)
    decoded = decode(code, np.zeros((0, code.e)), options, final_list=True)
    assert decoded.list_payloads.shape == (0, 8, code.k)
