"""Which later tries pause and which give way, as a core fills long before any deadline."""

import pytest
from amaranth.sim import Simulator

from sopfscl.hw.config import PRESETS
from sopfscl.hw.control.timekeeper import Timekeeper

LARGE = PRESETS["large"]


def settle(attempts, *, patient=(), results_crowded=False):
    """The paused and the abandoned contexts. All are streaming but the `patient` ones."""
    keeper, flags = Timekeeper(LARGE), []

    async def bench(sim):
        sim.set(keeper.start.valid, 1)
        for context, attempt in enumerate(attempts):
            times = {"timed": 1, "streaming": context not in patient, "halfway": 500, "due": 1000}
            sim.set(keeper.start.payload, {"times": times, "slot": context})
            sim.set(keeper.start_context, context)
            sim.set(keeper.attempts[context], attempt)
            await sim.tick()
        sim.set(keeper.start.valid, 0)
        sim.set(keeper.busy, (1 << len(attempts)) - 1)
        sim.set(keeper.results_crowded, results_crowded)
        await sim.tick().repeat(10 * LARGE.frames_in_flight)
        flags.extend(sim.get(each) for each in (keeper.paused, keeper.abandoned))

    simulator = Simulator(keeper)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return [{at for at in range(len(attempts)) if each >> at & 1} for each in flags]


@pytest.mark.parametrize(
    ("attempts", "paused"),
    [
        ([2, 1, 0, 0, 0, 0, 0], set()),
        ([2, 1, 0, 0, 0, 0, 0, 0], {0, 1}),
        ([2, 1, 0, 0, 0, 0, 0, 0, 0], {0, 1}),
        ([2] * 9, set()),
    ],
)
def test_later_tries_pause_for_first_tries_in_a_nearly_full_core(attempts, paused):
    assert settle(attempts) == [paused, set()]


@pytest.mark.parametrize("shift", range(LARGE.frames_in_flight))
def test_a_full_core_gives_up_its_latest_try_alone(shift):
    attempts = [1, 2, 3, 2, 1, 0, 0, 0, 0, 0]
    attempts = attempts[shift:] + attempts[:shift]
    assert settle(attempts)[1] == {attempts.index(3)}


def test_of_equal_tries_one_goes():
    assert len(settle([1] * 10)[1]) == 1


def test_a_frame_that_is_not_streaming_neither_pauses_nor_makes_room():
    assert settle([3, 1, 0, 0, 0, 0, 0, 0, 0, 0], patient={0}) == [set(), {1}]


def test_without_result_slots_all_later_tries_go():
    assert settle([1, 0, 3, 2], results_crowded=True)[1] == {0, 2, 3}
