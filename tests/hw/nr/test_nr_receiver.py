"""The preset nr as a receiver uses it: unknown scales, tries, several RNTIs and deadlines."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sopfscl.golden import InputError, NrCode, PolarCode, RateMatchedCode, decode_fixed
from sopfscl.hw import PRESETS, FrameSettings, Status, host
from sopfscl.hw.config import SHORT_TABLE
from sopfscl.measure.nr import search
from sopfscl.sim import Simulator, engine, pdcch
from sopfscl.sim.channel import Channel
from sopfscl.sim.rtl import Packet
from sopfscl.sim.rtl.verification import run_frames

CONFIG = PRESETS["nr"]
SCALING = FrameSettings(tries="auto", self_scale=True)
DCI = NrCode("dci", 40, 216, rnti=0xBEEF)
SEGMENTED = NrCode("uci", 361, 1089)
EXAMPLE = Path(__file__).parents[3] / "examples" / "blind_search.py"


@pytest.fixture(scope="module")
def simulator():
    return Simulator(CONFIG)


def at_rms(llrs, rms):
    return pdcch.demapped(llrs, rms / np.sqrt(np.mean(llrs**2)))


def checked_against_the_model(simulator, code, received, settings):
    responses = run_frames(simulator, code, received, settings, stall=0.1).responses
    model = engine.decode_fixed(code, received, settings.options(CONFIG), CONFIG.formats)
    expected = host.expected_responses(model, range(len(received)))
    assert [
        one.first_difference(other) for one, other in zip(responses, expected, strict=True)
    ] == [None] * len(received)
    return model


def test_captured_frames_are_trusted_at_any_scale(simulator, reference):
    folder = reference / "nr_captures"
    captures = json.loads((folder / "expected.json").read_text())
    assert len(captures) == 18
    for name, known in captures.items():
        code = NrCode(known["channel"], known["k"], known["e"], known["rnti"])
        llrs = np.load(folder / f"{name}.npy").astype(float).reshape(1, -1)
        rows = [SCALING.quantize(CONFIG, code, factor * llrs) for factor in (0.01, 1, 100)]
        received = np.vstack([*rows, at_rms(llrs, 4), at_rms(llrs, 64)])
        settings = replace(SCALING, early_stop=True)
        decoded = checked_against_the_model(simulator, code, received, settings)
        assert decoded.trusted.all(), name
        assert {"".join(map(str, row)) for row in decoded.payload} == {known["payload"]}, name


@pytest.mark.parametrize(
    ("code", "ebn0"),
    [
        (DCI, 2.5),
        (NrCode("uci", 12, 2000), 2.0),
        (SEGMENTED, 1.0),
        (RateMatchedCode.from_5g(160, 100, "crc11"), 2.0),
        (PolarCode.from_5g(128, 64, "crc11"), 2.0),
    ],
    ids=lambda each: getattr(each, "title", ""),
)
def test_bytes_of_any_amplitude_equal_the_model(simulator, code, ebn0):
    _, llrs = engine.draw_frames(code, ebn0, seed=0, frames=30)
    received = np.vstack(
        [at_rms(row, rms) for row, rms in zip(llrs, np.geomspace(1, 128, 30), strict=True)]
    )
    decoded = checked_against_the_model(
        simulator, code, received, replace(SCALING, crc_masks=(1, 2))
    )
    assert len(set(decoded.tries)) > 1
    assert 0 < decoded.trusted.sum() < len(received)


@pytest.mark.montecarlo
@pytest.mark.parametrize("kind", ["awgn", "rayleigh"])
def test_bytes_lose_at_most_a_fifth_more_than_true_llrs(kind):
    """In the model, which the test above ties the core to."""
    code = NrCode("dci", 40, 432)
    payload, llrs = engine.draw_frames(code, 2.3, seed=0, frames=5000, channel=Channel(kind=kind))

    def lost(decoded):
        return (decoded.payload != payload).any(axis=1).sum()

    least = lost(engine.decode(code, llrs, CONFIG.options(), CONFIG.formats))
    for rms in (4, 16, 64):
        options = SCALING.options(CONFIG)
        assert (
            100
            < lost(engine.decode_fixed(code, at_rms(llrs, rms), options, CONFIG.formats))
            <= 1.2 * least
        )


def test_a_broken_frame_leaves_nothing_in_the_next_gain(simulator):
    _, llrs = engine.draw_frames(SEGMENTED, 2.0, seed=0, frames=1)
    loud, faint = (
        host.frame_packet(CONFIG, SEGMENTED, at_rms(llrs, rms)[0], SCALING) for rms in (100, 5)
    )
    broken = [loud[:40], loud[:400], loud[:800], Packet(loud, tlast=False), loud + bytes(4)]
    sent = [host.code_packet(CONFIG, SEGMENTED), faint]
    responses = simulator.run(sent + [each for bad in broken for each in (bad, faint)]).responses
    assert responses[1].trusted
    assert Status.OK not in {response.status for response in responses[2::2]}
    assert not any(response.first_difference(responses[1]) for response in responses[3::2])


@pytest.mark.parametrize(
    ("code", "deadline"), [(NrCode("dci", 140, 864), 9000), (SEGMENTED, 14_000)], ids=str
)
def test_a_deadline_includes_the_wrapper(simulator, code, deadline):
    noise = np.random.default_rng(0).integers(-20, 21, code.e)
    free = replace(SCALING, tries="1:0,8:0,8:0,8:0")
    sent = [
        host.frame_packet(CONFIG, code, noise, replace(free, deadline=d)) for d in (0, deadline)
    ]
    exchange = simulator.run(
        [host.code_packet(CONFIG, code), *(Packet(p, alone=True) for p in sent)]
    )
    unbounded, bounded = (exchange.received[:, 1] - exchange.sent[:, 0])[1:]
    assert deadline / 2 < bounded <= deadline < unbounded
    assert [response.cut_short for response in exchange.responses[1:]] == [False, True]


def test_a_short_slot_takes_the_longest_dci_and_refuses_a_longer_table(simulator):
    longest, uci = NrCode("dci", 140, 864), NrCode("uci", SHORT_TABLE - 10, 400)
    first, last = CONFIG.long_slots, CONFIG.code_slots - 1
    with pytest.raises(InputError, match=f"slot {first} holds {SHORT_TABLE}: use a slot below 8"):
        host.code_packet(CONFIG, uci, slot=first)
    payload, llrs = engine.draw_frames(longest, 6.0, seed=0, frames=1)
    (received,), slots = SCALING.quantize(CONFIG, longest, llrs), range(first + 1, last + 1)
    responses = simulator.run(
        [host.code_packet(CONFIG, longest, slot=slot) for slot in slots]
        + [host.code_packet(replace(CONFIG, long_slots=64), uci, slot=first)]
        + [host.frame_packet(CONFIG, longest, received, SCALING, slot=slot) for slot in slots]
    ).responses
    assert responses[len(slots)].status == Status.BAD_CODE
    assert all((each.payload == payload[0]).all() for each in responses[-len(slots) :])


@pytest.mark.parametrize("deadline", [0, 25_000])
@pytest.mark.parametrize("e", [108, 216])
def test_the_tries_of_a_search_are_the_same_in_the_core_and_both_models(simulator, e, deadline):
    code, settings = NrCode("dci", 40, e), replace(search.SEARCH, deadline=deadline)
    received = np.random.default_rng(0).integers(-30, 31, (30, e))
    responses = run_frames(simulator, code, received, settings, period=5000).responses
    for decode in (decode_fixed, engine.decode_fixed):
        model = decode(code, received, settings.options(CONFIG), CONFIG.formats)
        assert [each.erased for each in responses] == model.erased.tolist()
        assert [each.tries for each in responses] == model.tries.tolist()
    assert 0 < model.erased.sum() < len(received)
    assert set(model.tries) == {2 if deadline else 1}


@pytest.mark.slow
@pytest.mark.parametrize("esn0", search.ESN0_DB)
@pytest.mark.parametrize(("rule", "most"), [("`search_tries`", 22_000), ("`search`", 25_000)])
def test_a_search_is_in_time_and_trusts_only_what_was_sent(simulator, rule, most, esn0):
    run = search.run_searches(simulator, search.draw_slots(esn0, 0, 20), search.RULES[rule])
    assert run.cycles.mean() <= most
    assert run.missed <= 2
    assert run.wrong == 0


def test_a_deadline_bounds_a_search(simulator):
    run = search.run_searches(simulator, search.draw_slots(-1.0, 0, 2), search.ADAPTIVE, 20_000)
    assert run.cycles.max() <= 20_000
    assert run.cut_short > 0


@pytest.mark.simulator
def test_the_example_finds_its_messages_with_the_measured_settings(capsys):
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert sum("bits for RNTI" in line for line in lines) == 2 * pdcch.MESSAGES
    assert lines[-1] == "The trusted messages are those that were sent."
    assert replace(example["SETTINGS"], tries="search") == search.SEARCH
    assert example["DEADLINE"] == search.DEADLINE
