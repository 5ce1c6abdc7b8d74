"""Responses that overtake each other, in a small cluster."""

from dataclasses import replace

import numpy as np
import pytest

from sopfscl.cli.commands.encoder_core import chosen_encoder
from sopfscl.cli.options.core import CoreOptions
from sopfscl.golden import InputError, PolarCode, ToolError
from sopfscl.hw import PRESETS, CoreConfig, FrameSettings, real_time_limits
from sopfscl.hw.config import changed
from sopfscl.hw.host.packets import status_response
from sopfscl.hw.protocol import Status
from sopfscl.sim import verify
from sopfscl.sim.checks.campaign import check, run_campaign
from sopfscl.sim.checks.campaign.transfers import frames, load
from sopfscl.sim.rtl import Exchange, Packet, Simulator
from sopfscl.sim.rtl.verification import missed_times, run_frames

CORE = CoreConfig(
    max_length=32,
    list_size=4,
    lanes=4,
    frames_in_flight=2,
    result_slots=5,
    cores=2,
    deadlines=True,
    any_order=True,
)
CODE = PolarCode.from_5g(32, 14, "crc6")
# Never trusted, so that every try runs, with its list full.
HOPELESS = FrameSettings(tries="1:0,4:0,4:0,4:0", trust=31)


@pytest.fixture(scope="module")
def cluster(needs_simulator):
    return Simulator(CORE)


def noise(count):
    return np.random.default_rng(0).integers(-3, 4, (count, CODE.n))


def test_quick_frames_pass_a_slow_one_beyond_all_result_slots(cluster):
    slow = frames(CORE, CODE, noise(1), HOPELESS, first_tag=1)
    short = PolarCode.from_5g(4, 2)
    llrs = np.full((40, short.n), 20)
    quick = frames(CORE, short, llrs, FrameSettings(list_size=1), slot=1, first_tag=2)
    transfers = [load(CORE, CODE), load(CORE, short, 1, 99), *slow, *quick]
    tags = [each.tag for each in cluster.run([each.packet for each in transfers]).responses]
    assert sorted(tags) == sorted(each.expected.tag for each in transfers)
    assert tags.index(1) > 2 + CORE.cores * CORE.result_slots


def test_the_slots_of_all_cores_fill_before_a_response_must_be_read(cluster):
    """The driver's MOST_UNREAD promises that."""
    loading, count = load(CORE, CODE).packet, CORE.cores * CORE.result_slots
    quick = frames(CORE, CODE, noise(2 * count), FrameSettings(list_size=1))
    run = cluster.run([loading, *(each.packet for each in quick)], output_stall=0.999)
    assert run.sent[count, 1] < run.received[1, 1] < run.sent[-1, 1]


def test_frames_go_to_the_core_with_most_room(cluster):
    """Taking turns would put both slow frames into one core, where they slow each other."""
    slow = frames(CORE, CODE, noise(1), HOPELESS)[0].packet
    quick = frames(CORE, CODE, noise(1), FrameSettings(list_size=1), first_tag=1)[0].packet
    loading, first = load(CORE, CODE).packet, Packet(slow, alone=True)
    alone = cluster.run([loading, first])
    mixed = cluster.run([loading, first, Packet(quick, period=50), Packet(slow, period=600)])
    assert [each.tag for each in mixed.responses[1:]] == [1, 0, 0]
    assert mixed.received[1, 1] < mixed.sent[3, 0] < mixed.received[2, 0] == alone.received[1, 0]


def test_the_campaign_finds_each_response_once_and_equal_to_the_model(cluster):
    findings = run_campaign(cluster, 2500, compiled=True)
    assert findings.first_failure is None
    for trait in ("overtaken", "cut short", "bad sync", "TLAST missing", "stalled"):
        assert findings.seen[trait], trait


def test_a_try_that_gives_way_at_any_moment_is_answered_once(cluster):
    transfers = [load(CORE, CODE)]
    for step, deadline in enumerate(range(300, 3000, 90)):
        timed = replace(HOPELESS, deadline=deadline)
        transfers += frames(CORE, CODE, noise(10), timed, first_tag=10 * step + 1, compiled=True)
    findings = check(cluster, transfers)
    assert findings.first_failure is None
    assert findings.seen["cut short"] > 100


def test_the_real_time_limits_hold(cluster):
    period, deadline = real_time_limits(CORE, CODE, HOPELESS)
    timed = replace(HOPELESS, deadline=deadline, streaming=True)
    run = run_frames(cluster, CODE, noise(100), timed, period=period)
    assert missed_times(run, period, deadline) == {"late": 0, "input_stalls": 0}


def test_verify_matches_responses_by_tag(cluster):
    result = verify(CORE, CODE, 2.0, 300, FrameSettings(tries="auto"), stall=0.3)
    assert result.mismatches == 0
    assert 0 < result.overtaken < 300


def exchange(*tags):
    """Packet i goes in at cycle i, and these responses come after all of them."""
    cycles = np.arange(len(tags))[:, None].repeat(2, axis=1)
    responses = [status_response(CORE, Status(at), tag) for at, tag in enumerate(tags)]
    return Exchange(responses, cycles, cycles + 100, cycles[:, 0], [b""] * len(tags))


def test_responses_under_one_tag_go_to_the_packets_that_they_fit():
    wanted = [Status(2), Status(1), Status(0)]
    matched = exchange(0, 7, 0).by_tag([0, 7, 0], lambda row, got: got.status == wanted[row])
    assert [each.status for each in matched.responses] == wanted
    assert matched.received[:, 0].tolist() == [102, 101, 100]
    assert matched.overtaken.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("sent", "answered", "message"),
    [((1, 2), (1, 1), "no packet awaits"), ((1, 1), (1, 1), "both await")],
)
def test_a_response_without_one_owner_is_an_error(sent, answered, message):
    with pytest.raises(ToolError, match=message):
        exchange(*answered).by_tag(sent)


@pytest.mark.parametrize("base", [PRESETS["nr"], replace(PRESETS["small"], bit_reversed=True)])
def test_cores_that_answer_only_in_order_refuse(base):
    with pytest.raises(InputError, match="any_order does not go with"):
        changed(base, any_order=True)


def test_any_order_implies_fewer_result_slots_unless_they_are_given():
    large = PRESETS["large"]
    assert changed(large, any_order=True).result_slots == large.frames_in_flight + 5
    assert changed(large, any_order=True, result_slots=40).result_slots == 40
    assert changed(PRESETS["small"], any_order=True).result_slots == 2


def test_the_flag_builds_the_core_in_any_order_and_three_large_cores_stay_whole():
    built = CoreOptions(preset="large", cores=3, any_order=True).build()
    assert built == replace(PRESETS["large"], cores=3, any_order=True, result_slots=15)
    with pytest.raises(InputError, match="--any-order does not go with the encoder"):
        chosen_encoder(CoreOptions(any_order=True), None)
