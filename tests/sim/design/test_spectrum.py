"""The counts of codewords, against all codewords of small codes."""

from itertools import product

import numpy as np
import pytest

from sopfscl.golden import Options, PolarCode, rm_code
from sopfscl.golden.codes.transform import polar_transform
from sopfscl.hw.config import PRESETS
from sopfscl.hw.needs import code_needs, require
from sopfscl.hw.trellis import state_bits
from sopfscl.sim import simulate
from sopfscl.sim.channel import noise_sigma
from sopfscl.sim.design.register import draw_feedbacks, ranked_feedbacks, register_code
from sopfscl.sim.design.spectrum import (
    SphereBound,
    average_spectrum,
    coset_spectra,
    lightest_words,
)

FEEDBACKS = draw_feedbacks(np.random.default_rng(1))


def all_words(bits):
    return (np.arange(1, 1 << bits)[:, None] >> np.arange(bits) & 1).astype(np.uint8)


def spectrum_of(code):
    return np.bincount(code.encode(all_words(code.k)).sum(axis=1, dtype=int), minlength=code.n + 1)


def test_each_coset_has_the_weights_of_its_words():
    u, counted = all_words(16), np.zeros((16, 17))
    np.add.at(counted, (u.argmax(axis=1), polar_transform(u).sum(axis=1)), 1)
    assert coset_spectra(16) == pytest.approx(counted)


def test_the_average_spectrum_is_the_mean_over_all_constraints():
    free, pairs = [1, 3, 6], [(2, 1), (4, 1), (4, 3), (5, 1), (5, 3), (7, 1), (7, 3), (7, 6)]
    spectra = []
    for used in product((0, 1), repeat=len(pairs)):
        sums = {at: [] for at, _ in pairs}
        for (at, source), on in zip(pairs, used, strict=True):
            sums[at] += [source] * on
        code = PolarCode.from_positions(8, free, constraints=sums.items())
        spectra.append(spectrum_of(code))
    assert average_spectrum(code.frozen) == pytest.approx(np.mean(spectra, axis=0))


@pytest.mark.parametrize("feedback", [0, 0b1011, *FEEDBACKS[:3]])
@pytest.mark.parametrize(("n", "heaviest"), [(16, 16), (32, 12), (64, 24)])
def test_light_words_are_counted_exactly(n, heaviest, feedback):
    frozen = np.random.default_rng(feedback).permutation(n) >= 11
    counts, _ = lightest_words(frozen, feedback, heaviest, 10**6)
    assert counts.sum() > 0
    assert counts.tolist() == spectrum_of(register_code(frozen, feedback))[: heaviest + 1].tolist()


def test_a_reed_muller_code_has_its_known_number_of_lightest_words():
    frozen = rm_code(128, 64).frozen
    assert lightest_words(frozen, 0, 16, 10**8)[0].tolist() == [0] * 16 + [94_488]
    assert lightest_words(frozen, 0, 16, 1000) == (None, 0)


def test_registers_are_ranked_as_their_whole_spectra_rank_them():
    frozen, bound = PolarCode.from_5g(32, 12).frozen, SphereBound.at(32, 0.7)
    ranked = ranked_feedbacks(frozen, [0, *FEEDBACKS[:20]], bound, 10**7)
    blers = [bound.bler(spectrum_of(register_code(frozen, each))) for each in ranked]
    assert sorted(ranked) == sorted([0, *FEEDBACKS[:20]])
    assert blers == sorted(blers)
    assert blers[0] < 0.9 * blers[-1]


@pytest.mark.montecarlo
@pytest.mark.parametrize("ebn0_db", [1, 3.5])
def test_the_bound_is_near_the_errors_of_maximum_likelihood(ebn0_db):
    code = register_code(rm_code(32, 8).frozen, FEEDBACKS[0])
    frames = 2000 if ebn0_db < 2 else 30_000
    counts = simulate(code, Options(list_size=256, eta=1e-6), None, ebn0_db, seed=0, frames=frames)
    bler = SphereBound.at(32, noise_sigma(code, ebn0_db)).bler(spectrum_of(code))
    assert counts.errors / frames == pytest.approx(bler, rel=0.3)


def test_a_register_fits_the_preset_deep():
    code = register_code(rm_code(256, 128).frozen, FEEDBACKS[0])
    require(PRESETS["deep"], code_needs(code))
    assert state_bits(code) == PRESETS["deep"].state_bits


def test_a_register_remembers_a_bit_across_any_run_of_frozen_bits():
    frozen = np.arange(256) != 15
    u = polar_transform(register_code(frozen, FEEDBACKS[0]).encode([1]))[0]
    assert u[16:].reshape(-1, 16).any(axis=1).all()
