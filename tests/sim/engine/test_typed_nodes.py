"""Type-I to Type-IV nodes in both compiled fixed-point decoders, against the numpy model."""

import numpy as np
import pytest

from sopfscl.golden import Formats, Options, PolarCode, decode_fixed
from sopfscl.golden.decoders.schedule import fixed_schedule
from sopfscl.sim import engine

WIDEST = Formats(channel_bits=14, llr_bits=14, llr_fraction=2, metric_bits=15, metric_fraction=2)
WIDEST_IN_LOCKSTEP = Formats(channel_bits=11, llr_bits=11, llr_fraction=3, metric_fraction=3)


def all_types(size, **more):
    """Each type twice, so that the later nodes begin with a full list."""
    frozen = [size - 2, 3, size - 3, 2, 3, size - 3, 2, size - 2]
    positions = [at * size + bit for at, count in enumerate(frozen) for bit in range(count, size)]
    return PolarCode.from_positions(8 * size, positions, **more)


def assert_equal(code, options, formats):
    rng, limit = np.random.default_rng(code.n), formats.channel_max
    signs = 1 - 2 * code.encode(rng.integers(2, size=(4, code.k))).astype(int)
    llrs = np.vstack(
        [
            np.zeros((1, code.n), dtype=int),
            rng.choice([-limit, limit], signs.shape),
            rng.integers(-limit, limit + 1, signs.shape),
            limit * signs,
            *(mean * signs + rng.integers(-4, 5, signs.shape) for mean in (0, 2, 5)),
            *(mean * signs + rng.integers(-20, 21, signs.shape) for mean in (8, 16)),
        ]
    )
    expected = decode_fixed(code, llrs, options, formats, final_list=True)
    for final_list in (True, False):  # Only without it are tries made in lockstep.
        decoded = engine.decode_fixed(code, llrs, options, formats, final_list=final_list)
        for name, value in vars(decoded).items():
            np.testing.assert_array_equal(value, getattr(expected, name), name, strict=True)


@pytest.mark.parametrize("size", [8, 16, 32, 128])
@pytest.mark.parametrize(
    ("list_size", "eta", "min_sum"), [(32, 0, True), (8, 1e-4, False), (2, 0.1, False)]
)
def test_every_type_on_ties_and_saturation(size, list_size, eta, min_sum):
    code, options = (
        all_types(size),
        Options(list_size=list_size, eta=eta, max_node=size, min_sum=min_sum),
    )
    assert [node.size for node in fixed_schedule(code, options)] == [size] * 8
    assert_equal(code, options, Formats())


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize("information", [2, 3, 5, 6])
def test_a_list_that_takes_every_word_of_a_node(size, information):
    code = PolarCode.from_positions(size, range(max(size - information, 0), size))
    for list_size in (32, 64):
        assert_equal(code, Options(list_size=list_size, eta=0), Formats())


@pytest.mark.parametrize(("formats", "size"), [(WIDEST, 8), (WIDEST, 64), (WIDEST_IN_LOCKSTEP, 16)])
def test_no_key_overflows(formats, size):
    assert_equal(all_types(size), Options(list_size=8, eta=0, max_node=size, min_sum=True), formats)


@pytest.mark.parametrize("node_kinds", [4, 8])
@pytest.mark.parametrize("taps", [(), (1, 0, 1, 1, 0, 1, 1)])
def test_both_sets_of_nodes_with_and_without_dynamic_frozen_bits(node_kinds, taps):
    assert_equal(
        all_types(16, taps=taps), Options(list_size=8, eta=1e-6, node_kinds=node_kinds), Formats()
    )
