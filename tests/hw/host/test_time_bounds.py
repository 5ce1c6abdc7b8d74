"""Cycle budgets and the worst case, against the codes and frames that strain them most."""

from dataclasses import replace

import numpy as np
import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.hw import PRESETS, Status, host
from sopfscl.hw.host import FrameSettings, packets
from sopfscl.sim import Simulator
from sopfscl.sim.checks.campaign import Findings, check
from sopfscl.sim.checks.campaign.transfers import damaged, frames, load

pytestmark = pytest.mark.filterwarnings("ignore::sopfscl.golden.InputWarning")


def straining_codes(core):
    """The most nodes, the most rounds, the deepest descents, the most runs, the shortest codes."""
    rng = np.random.default_rng(0)
    n = min(core.max_length, 256)
    index = np.arange(n)
    for frozen in (index % 2, index * 0, index % core.lanes == 0, index > 0, index >= 4):
        yield PolarCode.from_frozen(frozen)
    if core.typed_nodes:  # Type-I to Type-IV in turn.
        yield PolarCode.from_frozen(index % 8 < np.array([6, 5, 2, 3])[index // 8 % 4])
    yield PolarCode.from_frozen(np.arange(core.max_length) >= core.stages + 6, "crc6")
    yield PolarCode(n, tuple(rng.permutation(n).tolist()), PolarCode.from_5g(32, 1, "crc24c").crc)
    for n in (2, 4, core.lanes, 2 * core.lanes):
        yield from (PolarCode.from_5g(n, k) for k in (1, n))


def straining_llrs(core, code):
    """Ties, weak noise, in which most flips survive, and strong noise."""
    scales = np.array([0, 0.5, 0.5, 1, 2, 8])[:, None]
    return core.formats.quantize(scales * np.random.default_rng(1).normal(size=(6, code.n)))


def test_no_frame_alone_exceeds_the_worst_case(core, rtl):
    transfers = []
    for code in straining_codes(core):
        transfers.append(load(core, code))
        for size in sorted({1, 2, min(3, core.list_size), core.list_size}):
            settings = FrameSettings(list_size=size)
            transfers += frames(core, code, straining_llrs(core, code), settings, compiled=True)
    findings = check(rtl, transfers, alone=True)
    assert findings.first_failure is None
    assert findings.tightest["worst case"] > 0.7, "the bound is needlessly loose"


def test_no_frame_exceeds_its_budget_even_in_a_queue(core, rtl):
    findings = Findings()
    for code in straining_codes(core):
        least, most = host.least_budget(core, code), host.worst_case_cycles(core, code)
        llrs = straining_llrs(core, code)
        slow = frames(core, code, llrs[1:2], FrameSettings(), compiled=True)
        transfers = [load(core, code)]
        for share in (0, 0.03, 0.3):
            settings = FrameSettings(budget=least + round(share * (most - least)))
            transfers += [*slow, *frames(core, code, llrs, settings)]
        check(rtl, transfers + slow, findings, stalls=(0, 0.5))
    assert findings.first_failure is None
    assert findings.seen["narrowed"] > 0
    assert findings.tightest["budget"] > 0.7, "the budget is needlessly cautious"


def test_the_dearest_charge_is_made_in_full(core, rtl):
    """A message in random order has a run for each bit, and each path must be checked."""
    rng, n = np.random.default_rng(2), core.max_length
    code = PolarCode.from_positions(n, rng.permutation(n).tolist(), "crc6")
    settings = FrameSettings(budget=host.worst_case_cycles(core, code) // 2)
    transfers = frames(core, code, straining_llrs(core, code), settings)
    assert check(rtl, [load(core, code), *transfers]).first_failure is None


@pytest.mark.simulator
@pytest.mark.slow
def test_the_charges_pay_for_a_shared_top_stage():
    """`small` has the shortest top stage that may be shared in this way."""
    core = replace(PRESETS["small"], share_top=True)
    assert (core.recomputed_stages, replace(core, max_length=64).recomputed_stages) == (1, 0)
    rtl, code = Simulator(core), PolarCode.from_5g(128, 64, "crc11")
    assert host.code_packet(core, code) == host.code_packet(PRESETS["small"], code)
    test_no_frame_alone_exceeds_the_worst_case(core, rtl)
    test_no_frame_exceeds_its_budget_even_in_a_queue(core, rtl)


@pytest.fixture
def noisy(core):
    code = PolarCode.from_5g(32, 16)
    return code, straining_llrs(core, code)[1:]


def test_the_least_budget_gives_a_list_of_one_and_the_flag(core, rtl, noisy):
    code, llrs = noisy
    least = frames(core, code, llrs, FrameSettings(budget=host.least_budget(core, code)))
    single = host.predict(core, code, llrs, FrameSettings(list_size=1))
    assert [each.expected.payload.tolist() for each in least] == single.payload.tolist()
    assert all(each.expected.narrowed for each in least)
    too_small = damaged(core, least[0], "budget too small", np.random.default_rng(0))
    assert check(rtl, [load(core, code), too_small, *least]).first_failure is None


def test_a_budget_does_not_run_while_an_earlier_response_is_stalled(core, rtl, noisy):
    code, llrs = noisy
    least = frames(core, code, llrs, FrameSettings(budget=host.least_budget(core, code)))
    findings = check(rtl, [load(core, code), *least * 4], stalls=(0, 0.998))
    assert findings.first_failure is None


@pytest.mark.parametrize("extra", [{"retries": [(2, 0.0)]}, {"masks": [1]}, {"self_scale": True}])
def test_a_budget_is_refused_with_what_it_does_not_charge_for(core, rtl, noisy, extra):
    code, llrs = noisy
    packet = packets.frame_packet(core, llrs[0], budget=2**24 - 1, **extra)
    built = {"retries": True, "masks": core.crc_masks > 1, "self_scale": core.self_scaling}
    _, response = rtl.run([load(core, code).packet, packet]).responses
    assert response.status == (
        Status.BAD_BUDGET if built[next(iter(extra))] else Status.UNSUPPORTED
    )


def test_an_ample_budget_changes_nothing(core, rtl, noisy):
    code, llrs = noisy
    ample = frames(core, code, llrs, FrameSettings(budget=2**24 - 1))
    for budgeted, free in zip(ample, frames(core, code, llrs, FrameSettings()), strict=True):
        assert budgeted.expected.first_difference(free.expected) is None
    assert check(rtl, [load(core, code), *ample]).first_failure is None
