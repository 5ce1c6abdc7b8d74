"""Streams with a period and a deadline: the stated limits, and the reference work."""

from dataclasses import replace

import numpy as np
import pytest

from sopfscl.golden import InputError, PolarCode
from sopfscl.hw import PRESETS, FrameSettings, real_time_limits
from sopfscl.sim import verify
from sopfscl.sim.checks.campaign.transfers import frames
from sopfscl.sim.engine import draw_frames
from sopfscl.sim.rtl import Simulator
from sopfscl.sim.rtl.verification import missed_times, run_frames

LARGE = PRESETS["large"]
REFERENCE = PolarCode.from_5g(1024, 512, "crc11")
TIMED = FrameSettings(tries="auto", deadline=50_000)


def hopeless(core):
    """Unpruned tries that are never trusted, so that each keeps its list full."""
    first, longest = min(core.short_list, core.list_size, 4), core.list_size
    later = f",{longest}:0" * 3 * core.deadlines
    return FrameSettings(tries=f"{first}:0{later}", trust=31, self_scale=core.self_scaling)


def straining_codes(core):
    """A usual code, the most nodes, the most rounds, the most runs, and the least work."""
    n, crc = min(core.max_length, 256), PolarCode.from_5g(32, 1, "crc6").crc
    yield PolarCode.from_5g(core.max_length, core.max_length // 2, "crc6")
    yield PolarCode(n, tuple(range(0, n, 2)), crc)
    yield PolarCode(n, tuple(range(n)), crc)
    yield PolarCode(n, tuple(np.random.default_rng(0).permutation(n).tolist()), crc)
    yield PolarCode.from_5g(8, 1, "crc6")


def stream(rtl, code, settings, period, deadline):
    core = rtl.config
    count = core.cores * (core.frames_in_flight + 4) + deadline // period
    llrs = np.random.default_rng(1).integers(-3, 4, (count, code.n))
    timed = replace(settings, deadline=deadline, streaming=True) if core.deadlines else settings
    run = run_frames(rtl, code, llrs, timed, period=period)
    expected = frames(core, code, llrs, timed, compiled=True)
    assert not any(one.difference(got) for one, got in zip(expected, run.responses, strict=True))
    return run, missed_times(run, period, deadline)


def test_the_worst_frames_keep_the_stated_limits(core, rtl):
    settings, cut_short = hopeless(core), 0
    for code in straining_codes(core):
        run, missed = stream(rtl, code, settings, *real_time_limits(core, code, settings))
        assert missed == {"late": 0, "input_stalls": 0}, code.title
        cut_short += sum(response.cut_short for response in run.responses)
    assert cut_short > 0 or not core.deadlines or core.cores > 1


def test_far_below_the_limits_frames_wait_and_are_late(core, rtl):
    code, settings = next(straining_codes(core)), hopeless(core)
    period, deadline = real_time_limits(core, code, settings)
    _, missed = stream(rtl, code, settings, period // (16 * core.cores), deadline // 20)
    assert min(missed.values()) > 0


@pytest.mark.simulator
@pytest.mark.parametrize(
    ("ebn0", "self_scale"),
    [(1.75, False), (-60, False), (-60, True)],
    ids=["reference work", "zeros", "noise"],
)
def test_large_takes_a_frame_every_1000_cycles(ebn0, self_scale):
    settings = replace(TIMED, self_scale=self_scale)
    result = verify(LARGE, REFERENCE, ebn0, 600, settings, period=1000)
    assert (result.mismatches, result.late, result.input_stalls) == (0, 0, 0)
    assert result.tries > 1
    assert result.trusted > 570 if ebn0 > 0 else result.cut_short > 500


def test_a_full_list_leaves_a_stream_the_cycles_to_store_its_llrs(needs_simulator):
    settings = replace(TIMED, streaming=True)
    llrs = settings.quantize(LARGE, REFERENCE, draw_frames(REFERENCE, 3.0, seed=0, frames=60)[1])
    llrs[0] = np.random.default_rng(0).permutation(llrs[0])
    run = run_frames(Simulator(LARGE), REFERENCE, llrs, settings, period=1000)
    assert run.responses[0].tries >= 3
    assert (run.sent[:, 1] - run.offered).max() < 400


@pytest.mark.simulator
@pytest.mark.slow
def test_the_error_rate_at_that_period():
    assert verify(LARGE, REFERENCE, 1.75, 2000, TIMED, period=1000).errors <= 4e-3 * 2000


@pytest.mark.parametrize(
    ("core", "settings", "message"),
    [
        (LARGE, FrameSettings(budget=9000), "cannot overlap"),
        (LARGE, FrameSettings(tries="16:1e-2,32:0"), "at most short_list"),
        (replace(LARGE, deadlines=False), FrameSettings(tries="auto"), "cannot give way"),
    ],
)
def test_settings_without_a_limit_are_refused(core, settings, message):
    with pytest.raises(InputError, match=message):
        real_time_limits(core, REFERENCE, settings)
