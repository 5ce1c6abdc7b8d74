"""Packets stored by the release get the same responses from the preset of the same name."""

import numpy as np
import pytest

from sopfscl.hw import PRESETS, Status, parse_response
from sopfscl.sim import Simulator
from sopfscl.sim.rtl import Packet

LOG_ODDS = slice(4, 6)
# The confidence was too high, so it may fall. Rounding may lift it by a metric step.
ROUNDING = 1


def pieces(data, ends):
    return [piece.tobytes() for piece in np.split(data, ends[:-1])]


@pytest.fixture(scope="module", params=["small", "large", "nr"])
def preset(request):
    return request.param


@pytest.fixture(scope="module")
def stored(released, preset):
    with np.load(released / f"packets-{preset}.npz") as file:
        return (
            pieces(file["packets"], file["packet_ends"]),
            pieces(file["responses"], file["response_ends"]),
            file["cycle_limits"],
        )


@pytest.fixture(scope="module")
def simulator(preset):
    return Simulator(PRESETS[preset])


@pytest.fixture(scope="module")
def exchange(simulator, stored):
    return simulator.run(stored[0])


def assert_as_released(responses, expected):
    for index, (response, old_bytes) in enumerate(zip(responses, expected, strict=True)):
        old, new_bytes = parse_response(old_bytes), bytearray(response.to_bytes())
        assert response.log_odds <= old.log_odds + ROUNDING, f"packet {index}"
        if old.crc_ok:
            new_bytes[LOG_ODDS] = old_bytes[LOG_ODDS]
        assert new_bytes == old_bytes, f"packet {index}: {response.first_difference(old)}"


def test_the_stored_traffic_is_varied(stored):
    responses = [parse_response(each) for each in stored[1]]
    assert {response.status for response in responses} == {Status(code) for code in range(7)}
    for flag in ("crc_ok", "erased", "narrowed"):
        assert sum(getattr(response, flag) for response in responses) >= 5, flag


def test_responses(stored, exchange):
    assert_as_released(exchange.responses, stored[1])


def test_responses_with_stalls(stored, simulator):
    assert_as_released(simulator.run(stored[0], stall=0.5, output_stall=0.9).responses, stored[1])


def test_budgets_are_met(stored, exchange, simulator):
    packets, _, limits = stored
    if simulator.config.nr:  # With rate recovery, the bound is for a frame that comes alone.
        exchange = simulator.run([Packet(each, alone=True) for each in packets])
    cycles = exchange.received[:, 0] - exchange.sent[:, 1]
    assert np.count_nonzero(limits) >= 30
    late = np.flatnonzero((limits > 0) & (cycles > limits))
    assert [(index, cycles[index], limits[index]) for index in late] == []
