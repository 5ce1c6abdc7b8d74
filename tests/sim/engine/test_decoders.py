"""The engine against the numpy models: bit for bit in fixed point, to rounding in float."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopfscl.golden.codes.construction import gaussian_code
from sopfscl.golden.codes.crc import CRCS
from sopfscl.golden.codes.nr import NrCode, RateMatchedCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import MAX_TAPS
from sopfscl.golden.decoders import codec
from sopfscl.golden.decoders.disagreements import with_disagreements
from sopfscl.golden.decoders.options import DECODERS, Options, decoder_options
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.sim import engine

FRAMES = 6
PAC = (1, 0, 1, 1, 0, 1, 1)
# Its first bits shift a Rate-0, a REP and an SPC node of more than a word each.
EARLY_BIT = PolarCode.from_positions(1024, [3, 100, 127, 511, *range(769, 1024)], taps=PAC)
seeds = st.integers(0, 2**32 - 1)


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


@st.composite
def codes(draw, longest):
    """From the 5G order to any, with interleaving, CRCs, dynamic frozen bits and shortening."""
    n = 1 << draw(st.integers(1, longest.bit_length() - 1))
    rng = np.random.default_rng(draw(seeds))
    weights = [index.bit_count() + index / n for index in range(n)]
    order = np.argsort(weights + rng.normal(0, draw(st.sampled_from([0, 0.5, 100])), n))
    order = order[order < n - draw(st.sampled_from([0, 0, n // 4, n // 2 - 1]))]
    used = draw(st.sampled_from([1, n, int(rng.integers(1, n + 1)), int(rng.integers(1, n + 1))]))
    used = min(used, len(order))
    checks = draw(st.sampled_from([0, 0, 3])) if used > 3 else 0
    positions = rng.permutation(order[-used:]).tolist()
    crc = draw(st.sampled_from([None, *(c for c in CRCS.values() if c.degree < used - checks)]))
    start, mask = rng.integers(1 << crc.degree, size=2).tolist() if crc else (0, 0)
    code = PolarCode(n, tuple(positions[checks:]), crc, start, mask, tuple(positions[:checks]))
    kind = draw(st.sampled_from(["plain", "taps", "constraints"]))
    if kind == "taps" and not checks:
        inner = rng.integers(2, size=draw(st.sampled_from([0, 1, 5, MAX_TAPS - 2])))
        code = replace(code, taps=(1, *inner.tolist(), 1))
    elif kind == "constraints":
        share = draw(st.sampled_from([0.1, 1]))
        dynamic = [at for at in range(n) if at not in positions and rng.random() < share]
        sources = [np.flatnonzero(rng.random(at) < 0.3).tolist() for at in dynamic]
        code = replace(code, constraints=tuple(zip(dynamic, map(tuple, sources), strict=True)))
    # The last positions are 0 in every codeword if they are all 0 in u.
    last = max(*positions, *np.flatnonzero(code.varying).tolist())
    shortened = tuple(range(last + 1, n)) if draw(st.booleans()) else ()
    return replace(
        code,
        shortened=shortened,
        systematic=draw(st.booleans()) and not checks and not code.pretransformed,
        bit_reversed=draw(st.booleans()),
    )


@st.composite
def any_formats(draw):
    llr_bits = draw(st.integers(3, 14))
    llr_fraction = draw(st.integers(0, min(6, llr_bits - 2)))
    metric_fraction = draw(st.integers(llr_fraction, 8))
    return Formats(
        channel_bits=draw(st.integers(2, llr_bits)),
        llr_bits=llr_bits,
        llr_fraction=llr_fraction,
        metric_bits=draw(st.integers(metric_fraction + 3, 15)),
        metric_fraction=metric_fraction,
    )


fixed_options = st.builds(
    Options,
    list_size=st.sampled_from([1, 2, 3, 4, 8, 13, 32]),
    eta=st.sampled_from([0, 1e-9, 1e-4, 0.013, 0.21, 0.83]),
    fast=st.sampled_from([True, True, False]),
    max_node=st.sampled_from([None, 2, 8, 16, 128]),
    early_stop=st.booleans(),
    min_sum=st.booleans(),
    node_kinds=st.sampled_from([8, 8, 4]),
)


@st.composite
def with_tries(draw, options):
    base = draw(options)
    pairs = st.tuples(st.integers(1, base.list_size), st.sampled_from([0, 1e-4, 0.013, 0.21]))
    tries = draw(
        st.just(()) | st.sampled_from(["auto", "search"]) | st.lists(pairs, min_size=1, max_size=4)
    )
    return replace(base, tries=tries, trust=draw(st.sampled_from([1, 3, 7, 31])))


def with_masks(code, options, seed):
    """Any RNTI, or up to three further masks near the code's own or far from it; self-scaling."""
    rng = np.random.default_rng(seed)
    options = replace(options, self_scale=bool(rng.random() < 0.3))
    if code.crc_bits >= 24 and rng.random() < 0.4:
        return replace(options, any_rnti=True)
    reach = 1 << int(rng.integers(code.crc_bits + 1))
    masks = code.crc_mask ^ rng.integers(reach, size=seed % 4 if code.crc else 0)
    return replace(options, crc_masks=masks.tolist())


float_options = st.builds(
    replace,
    fixed_options,
    rule=st.sampled_from(["codebook", "codebook", "best", "candidates"]),
    selection=st.sampled_from([0, 0, 1e-3, 0.17]),
    subtraction_free=st.booleans(),
)


def received(code, seed, mean, deviation, frames=FRAMES):
    rng = np.random.default_rng(seed)
    signs = 1.0 - 2 * code.encode(rng.integers(2, size=(frames, code.k)))
    return mean * signs + rng.normal(0, deviation, signs.shape)


def one_list(code):
    return {"final_list": getattr(code, "segments", 1) == 1}


def assert_fixed_equal(code, llrs, options, formats):
    integers, listed = codec.quantize(code, llrs, formats, options.self_scale), one_list(code)
    expected = codec.decode_fixed(code, integers, options, formats, **listed)
    # A real LLR has a sign even if its integer is 0.
    on_reals = with_disagreements(code, options, llrs, expected)
    for decoded, model in (
        (engine.decode(code, llrs, options, formats, **listed), on_reals),
        (engine.decode_fixed(code, integers, options, formats, **listed), expected),
    ):
        for name, value in vars(model).items():
            np.testing.assert_array_equal(getattr(decoded, name), value, name, strict=True)
    # Only without a final list are tries made in lockstep.
    for name, value in vars(engine.decode(code, llrs, options, formats)).items():
        np.testing.assert_array_equal(value, getattr(on_reals, name), name, strict=True)


def assert_float_equal(code, llrs, options):
    expected = codec.decode_float(code, llrs, options, **one_list(code))
    for name, value in vars(engine.decode(code, llrs, options, **one_list(code))).items():
        if name == "unlisted_metric":  # Equation (10) subtracts, so a tiny rest is rounding.
            best = np.nan_to_num(expected.list_metrics[:, 0], posinf=0)
            ours, theirs = (np.logaddexp(0, best - x) for x in (value, expected.unlisted_metric))
            np.testing.assert_allclose(ours, theirs, 1e-6, 1e-8)
        elif value.dtype == float:
            np.testing.assert_allclose(value, getattr(expected, name), 1e-6, 1e-12, err_msg=name)
        elif name in ("list_payloads", "list_checks", "list_crc_ok"):  # Rounding orders ties.
            metrics = np.pad(expected.list_metrics, ((0, 0), (1, 1)), constant_values=(-1, np.inf))
            ties = np.isclose(metrics[:, 1:], metrics[:, :-1]) & np.isfinite(metrics[:, 1:])
            clear = ~ties[:, 1:] & ~ties[:, :-1] & (expected.list_metrics < 1e5)
            np.testing.assert_array_equal(value[clear], getattr(expected, name)[clear], name)
        else:
            np.testing.assert_array_equal(value, getattr(expected, name), name, strict=True)


@pytest.mark.montecarlo
@examples(300)
@given(codes(128), with_tries(fixed_options), st.just(Formats()) | any_formats(), seeds)
def test_fixed_point_is_bit_exact(code, options, formats, seed):
    options = with_masks(code, options, seed)
    noise = received(code, seed, 0, 3, frames=2)
    extremes = [np.zeros_like(noise), np.sign(noise) * np.inf, np.sign(noise) * 0.25, noise * 50]
    noisy = [received(code, seed, mean, 2, frames=4) for mean in (2, 5)]
    assert_fixed_equal(code, np.vstack([noise, *noisy, *extremes]), options, formats)


@pytest.mark.montecarlo
@examples(300)
@given(codes(32), with_tries(float_options), seeds)
def test_float_is_equal_to_rounding(code, options, seed):
    options, llrs = with_masks(code, options, seed), received(code, seed, 4, 2.8)
    if options.min_sum:  # Its metrics tie, so let the sums be exact: the tie-break must match.
        options = replace(options, self_scale=False)
        llrs = np.vstack([np.rint(llrs * 2) / 2, np.zeros(code.n)])
    assert_float_equal(code, llrs, options)


@pytest.mark.parametrize("name", DECODERS)
def test_each_named_decoder_on_a_real_code(name):
    code = PolarCode.from_5g(128, 64, "crc11")
    llrs = engine.draw_frames(code, 1.5, seed=1, frames=60).llrs
    assert_float_equal(code, llrs, decoder_options(name, Options(eta=1e-3)))


@pytest.mark.montecarlo
@pytest.mark.parametrize(
    ("code", "ebn0_db", "options"),
    [
        (PolarCode.from_5g(1024, 512), 1.5, Options(list_size=32, eta=1e-4)),
        (PolarCode.from_5g(1024, 1000), 6, Options(list_size=8, max_node=1024)),
        (PolarCode.from_5g(1024, 20, "crc6"), 0, Options(list_size=4, max_node=1024)),
        (PolarCode.from_5g(64, 40, "crc11"), 1, Options(list_size=256)),
        (PolarCode.from_5g(256, 255), 6, Options(list_size=256, eta=1e-6, max_node=256)),
        (gaussian_code(32768, 16384, 1.3, "crc24c"), 1.3, Options(list_size=4, eta=1e-3)),
        (PolarCode.from_5g(32, 16, taps=PAC), -3, Options(list_size=4096)),
        (PolarCode.from_5g(128, 64, taps=PAC), 0, Options(list_size=256, tries="4:1e-2,256:1e-6")),
        (PolarCode.from_5g(1024, 512, "crc6", taps=PAC), 1.5, Options(eta=1e-4)),
        (EARLY_BIT, 3, Options(max_node=256)),
    ],
    ids=[
        *("paper", "long high-rate nodes", "long low-rate nodes", "L=256", "one node", "N=32768"),
        *("L=4096", "PAC", "long PAC", "long shifted nodes"),
    ],
)
def test_long_codes_nodes_and_lists(code, ebn0_db, options):
    llrs = engine.draw_frames(code, ebn0_db, seed=2, frames=3).llrs
    assert_fixed_equal(code, llrs, options, Formats())
    assert_float_equal(code, llrs, options)


@pytest.mark.parametrize("list_size", [100, 1000])
def test_long_lists_in_which_most_metrics_tie(list_size):
    code = PolarCode.from_5g(32, 20, taps=PAC)
    llrs = np.vstack([np.zeros(32), np.rint(received(code, 1, 0, 1, frames=2))])
    options = Options(list_size=list_size, min_sum=True)
    assert_fixed_equal(code, llrs, options, Formats())
    assert_float_equal(code, llrs, options)


NR_CODES = [
    NrCode("uci", 12, 40),
    NrCode("uci", 19, 216),
    NrCode("uci", 40, 100),
    NrCode("uci", 64, 100),
    NrCode("uci", 361, 1089),
    NrCode("dci", 5, 108, rnti=0xBEEF),
    NrCode("dci", 40, 1728, rnti=1),
    NrCode("pbch", 32, 864),
    RateMatchedCode.from_5g(160, 100, "crc32", systematic=True),
    RateMatchedCode.from_5g(100, 20, 0x107),
]


@pytest.mark.montecarlo
@pytest.mark.parametrize("code", NR_CODES, ids=lambda code: code.title)
@pytest.mark.parametrize(
    "options",
    [Options(eta=1e-4), Options(eta=0.02, early_stop=True), Options(tries="auto", self_scale=True)],
    ids=["one pass", "early stop", "tries"],
)
def test_5g_codes(code, options):
    llrs = np.vstack([engine.draw_frames(code, snr, seed=3, frames=8).llrs for snr in (-2, 2)])
    assert_fixed_equal(code, llrs, options, Formats())
    assert_float_equal(code, llrs, options)


@pytest.mark.parametrize("self_scale", [False, True])
@pytest.mark.parametrize("more", [{}, {"crc_masks": (0x4E00, 3)}, {"any_rnti": True}], ids=str)
def test_messages_for_rntis_near_and_far(more, self_scale):
    code = NrCode("dci", 44, 108, 0x4601)
    senders = [replace(code, rnti=code.rnti ^ change) for change in (0, 1, 10, 0x800, 0x801)]
    llrs = np.vstack([received(each, 1, mean, 3, frames=3) for each in senders for mean in (4, 20)])
    options = Options(tries="auto", self_scale=self_scale, **more)
    assert_fixed_equal(code, llrs, options, Formats())
    assert_float_equal(code, llrs, options)


@pytest.mark.parametrize("k", [1, 30, 64])
@pytest.mark.parametrize("fast", [False, True])
def test_float_on_certain_and_absent_llrs(k, fast):
    code, options = PolarCode.from_5g(64, k), Options(eta=1e-4, fast=fast)
    signs = received(code, 4, 1, 0)
    assert_float_equal(code, np.vstack([signs * np.inf, signs * 1e300, signs * 127]), options)
    blind = engine.decode(code, np.zeros(64), options)
    assert not blind.payload.any()
    assert blind.confidence == pytest.approx(2.0**-k)
    contradictory = engine.decode(code, np.sign(received(code, 5, 0, 1)) * np.inf, options)
    assert ((contradictory.confidence >= 0) & (contradictory.confidence <= 1)).all()


@pytest.mark.parametrize("formats", [None, Formats()])
def test_any_number_of_rows(formats):
    code, options = PolarCode.from_5g(1024, 512), Options(eta=1e-3)
    payload, llrs = engine.draw_frames(code, 5, seed=6, frames=600)
    decoded = engine.decode(code, np.asfortranarray(llrs), options, formats)
    np.testing.assert_array_equal(decoded.payload, payload)
    assert engine.decode(code, llrs[:0], options, formats).payload.shape == (0, 512)


@pytest.mark.parametrize(
    ("llrs", "options", "message"),
    [
        ([[0] * 8, [0] * 7 + [np.nan]], Options(), "row 2 holds NaN"),
        ([0] * 7, Options(), "frames of 8 LLRs"),
        ([0.5] * 8, Options(), "must be integers"),
        ([0] * 8, Options(rule="best"), "floating point only"),
    ],
)
def test_bad_input_is_refused(llrs, options, message):
    with pytest.raises(InputError, match=message):
        engine.decode_fixed(PolarCode.from_5g(8, 4), llrs, options, Formats())
