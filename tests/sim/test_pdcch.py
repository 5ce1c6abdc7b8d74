import numpy as np
import pytest

from sopfscl.sim import pdcch
from sopfscl.sim.pdcch import CANDIDATES, CCE_BITS, draw_slot


def test_the_search_space_is_the_largest_that_the_standard_allows_at_30_khz():
    assert len(set(CANDIDATES)) == len(CANDIDATES) == 36
    assert len({each.size for each in CANDIDATES}) == 3
    assert all(each.first % each.level == 0 for each in CANDIDATES)
    assert all(each.first + each.level <= 56 for each in CANDIDATES)


def test_the_candidates_lie_where_the_hash_puts_them():
    """By hand: Y is 39827 × 0x4601 mod 65537 = 41737, and level 4 steps by 0, 4 and 9 of 14."""
    assert {each.first for each in CANDIDATES if each.level == 4} == {12, 28, 48}


@pytest.mark.parametrize("fading", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_slot_holds_our_messages_and_no_silent_cce(seed, fading):
    received, messages = draw_slot(40.0, np.random.default_rng(seed), fading=fading)
    assert len(messages) == pdcch.MESSAGES
    for at, (rnti, payload) in messages.items():
        (word,) = CANDIDATES[at].code(rnti).encode(payload)
        assert (received[CANDIDATES[at].bits] * (1 - 2.0 * word) >= 0).all()
    sizes = np.abs(received).reshape(-1, CCE_BITS)
    assert sizes.mean(axis=1).min() > 0.6 * sizes.mean()
    assert sizes.std() / sizes.mean() == pytest.approx(float(fading), abs=0.1)


@pytest.mark.parametrize("fading", [False, True])
def test_the_llrs_are_true_at_that_snr(fading):
    llrs = pdcch.true_llrs(np.zeros((50, 1000), np.uint8), 3.0, np.random.default_rng(0), fading)
    assert llrs.mean() == pytest.approx(2 * 10**0.3, rel=0.03)
    assert np.mean(np.tanh(llrs / 2)) == pytest.approx(np.mean(np.tanh(llrs / 2) ** 2), abs=0.01)


def test_a_worse_channel_gets_higher_levels():
    def levels(*channel):
        return {CANDIDATES[at].size: CANDIDATES[at].level for at in pdcch.served(*channel)}

    assert levels(20.0) == {39: 1, 57: 1, 72: 2}
    assert levels(3.0) == {39: 1, 57: 2, 72: 2}
    assert levels(3.0, True) == {39: 2, 57: 2, 72: 2}
    assert levels(-1.0) == {39: 2, 57: 4, 72: 4}
