"""The core never hangs, answers every packet, and lets no bad one spoil a good one."""

from dataclasses import replace

import numpy as np
import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.hw import host, protocol
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host import packets as wire_format
from sopfscl.hw.host.code_table import code_words
from sopfscl.hw.protocol import CODE_HEADER, HEADER_WORDS, Status
from sopfscl.hw.words import pack
from sopfscl.sim.checks.campaign import check
from sopfscl.sim.checks.campaign.transfers import (
    DAMAGES,
    Transfer,
    damaged,
    frames,
    load,
    random_llrs,
    status_response,
    with_field,
)
from sopfscl.sim.rtl import Packet

CODE = PolarCode.from_5g(32, 14, "crc6")
OTHER = PolarCode.from_5g(32, 20)
TAG = 0xBAD


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def good(core, rng):
    def make(count, code=CODE, slot=0, **settings):
        llrs = random_llrs(core, code, count, rng)
        settings = FrameSettings(**{"eta": 1e-3} | settings)
        return frames(core, code, llrs, settings, slot=slot, first_tag=int(rng.integers(1 << 16)))

    return make


def refused(core, packet, status, tag=TAG, tlast=True):
    return Transfer(packet, status_response(core, status, tag), CODE, tlast=tlast)


def unknown(core, frame):
    return refused(core, frame.packet, Status.UNKNOWN_CODE, frame.expected.tag)


def assert_answers(rtl, transfers):
    for stalls in ((0, 0), (0.5, 0.8)):
        assert check(rtl, transfers, stalls=stalls).first_failure is None


def sealed(core, words):
    """A code packet with a right checksum."""
    return wire_format.word_beats(core, [protocol.CODE_SYNC, *words, -sum(words) % 2**32])


def code_with(core, **fields):
    words = code_words(core, CODE, tag=TAG)[1:-1]
    for place, layout in enumerate(CODE_HEADER):
        own = {name: value for name, value in fields.items() if name in layout.members}
        words[place] = replaced(words[place], layout, **own)
    return sealed(core, words)


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_frames_between_good_ones(core, rtl, good, rng, damage):
    transfers = []
    for code in (CODE, PolarCode.from_5g(2, 1), PolarCode.from_5g(core.max_length, 9)):
        transfers.append(load(core, code))
        for frame in good(12, code):
            transfers += [damaged(core, frame, damage, rng) for _ in range(rng.integers(1, 4))]
            if damage == "TLAST missing":
                transfers.append(load(core, code))
            transfers.append(frame)
    assert_answers(rtl, transfers)


def test_a_frame_cut_after_every_beat(core, rtl, good):
    transfers, beat = [load(core, CODE)], core.llrs_per_beat
    for beats, frame in enumerate(good(HEADER_WORDS + CODE.n // beat - 1), start=1):
        tag = frame.expected.tag * (beats > 1)
        transfers += [refused(core, frame.packet[: beats * beat], Status.TOO_SHORT, tag), frame]
    assert_answers(rtl, transfers)


def test_a_short_frame_without_tlast_costs_only_the_packet_that_it_runs_into(core, rtl, good):
    first, second, third = good(3)
    joined = first.packet[: -core.llrs_per_beat] + second.packet
    transfers = [
        load(core, CODE),
        refused(core, joined, Status.TOO_LONG, first.expected.tag),
        third,
    ]
    assert_answers(rtl, transfers)


def test_a_header_of_the_first_release_keeps_its_recovery_to_tlast(core, rtl, good):
    """It states no length, so a sync word behind its end may be LLRs of a longer code."""
    first, second, third = good(3)
    unstated = with_field(core, first.packet, "length_low", 0)
    joined = refused(core, unstated + second.packet, Status.TOO_LONG, first.expected.tag)
    assert_answers(rtl, [load(core, CODE), replace(first, packet=unstated), joined, third])


def test_a_frame_that_asks_for_more_than_the_core_has(core, rtl, good):
    (frame,) = good(1)
    lacking = {"self_scale": not core.self_scaling, "timed": not core.deadlines, "masks": True}
    transfers = [load(core, CODE)]
    for name in (name for name, lacks in lacking.items() if lacks):
        packet = with_field(core, frame.packet, name, core.crc_masks if name == "masks" else 1)
        transfers += [refused(core, packet, Status.UNSUPPORTED, frame.expected.tag), frame]
    assert_answers(rtl, transfers)


def test_a_frame_for_an_empty_slot(core, rtl, good):
    early, late = good(2, slot=core.code_slots - 1)
    assert_answers(rtl, [unknown(core, early), load(core, CODE, core.code_slots - 1), late])


def test_a_refused_code_leaves_its_slot_empty(core, rtl, good):
    """Frames queued behind it must not be decoded with the code that was there before."""
    packet, beat = host.code_packet(core, CODE, tag=TAG), core.llrs_per_beat
    bad = [
        *(
            refused(core, packet[:length], Status.TOO_SHORT)
            for length in range(2 * beat, len(packet), beat)
        ),
        refused(core, packet + bytes(3 * beat), Status.TOO_LONG),
        refused(core, packet, Status.TOO_LONG, tlast=False),
        *(
            refused(core, code_with(core, **fields), Status.BAD_CODE)
            for fields in (
                {"geometry": protocol.geometry(core) ^ 1},
                {"length_log2": core.stages + 1},
                {"length_log2": 0},
                *[{"crc": protocol.CUSTOM_CRC}] * (not core.any_crc),
                *[{"systematic": 1}] * (not core.systematic),
                *[{"pretransformed": 1}] * (not core.state_bits),
                {"entries": core.max_length + 1},
                {"entries": 0x8000},
            )
        ),
    ]
    transfers = []
    for each, frame in zip(bad, good(len(bad), OTHER), strict=True):
        transfers += [load(core, OTHER), frame, each, unknown(core, frame)]
    assert_answers(rtl, transfers)


def test_a_code_for_no_slot_touches_none(core, rtl, good):
    transfers = [load(core, OTHER)]
    for slot, frame in zip((core.code_slots, 64, 128), good(3, OTHER), strict=True):
        transfers += [refused(core, code_with(core, slot=slot), Status.BAD_CODE), frame]
    assert_answers(rtl, transfers)


def test_every_flipped_bit_of_a_code_packet_is_noticed(core, rtl, good):
    words, (frame,) = code_words(core, CODE), good(1)
    packets = [
        wire_format.word_beats(core, [*words[:place], word ^ 1 << bit, *words[place + 1 :]])
        for place, word in enumerate(words)
        for bit in range(32)
    ]
    *flipped, _, last = rtl.run([*packets, load(core, CODE).packet, frame.packet]).responses
    assert Status.OK not in {response.status for response in flipped}
    assert last.first_difference(frame.expected) is None


def replaced(word, layout, **fields):
    for name, value in fields.items():
        word &= ~((1 << layout[name].width) - 1 << layout[name].offset)
        word |= value << layout[name].offset
    return word


def garbage_code(core, rng, slot, stages, nodes_fit):
    """Random words. Some tables never name a last run, and some are all ones or all zeros."""
    entries = int(rng.choice([0, 1, rng.integers(core.max_length), *[core.max_length] * 3]))
    words = rng.integers(0, 2**32, 2 + entries)
    variants = [words, words, words, words & 0x7FFFFFFF, words | 0x7FFFFFFF, words * 0]
    shape, residue, *table = variants[rng.integers(len(variants))].tolist()
    shape = replaced(shape, CODE_HEADER[1], length_log2=stages, crc=int(rng.integers(7)))
    if not core.systematic:
        shape = replaced(shape, CODE_HEADER[1], systematic=0)
    if not core.state_bits:
        shape = replaced(shape, CODE_HEADER[1], pretransformed=0)
    if nodes_fit:
        first, *others = rng.integers(0, core.lane_stage + 1, 1 + entries).tolist()
        shape = replaced(shape, CODE_HEADER[1], first_stage=first)
        table = [
            replaced(word, protocol.NODE_ENTRY, stage=stage)
            for word, stage in zip(table, others, strict=True)
        ]
    route = pack(CODE_HEADER[0], slot=slot, geometry=protocol.geometry(core))
    return sealed(core, [route, shape, residue, entries, *table])


@pytest.mark.parametrize("nodes_fit", [False, True])
def test_garbage_tables_with_a_right_checksum(core, rtl, good, rng, nodes_fit):
    """Their frames come back with anything, but they do, and their neighbours are right."""
    slot, packets, expected = core.code_slots - 1, [], {}
    for trial, neighbours in enumerate(np.reshape(good(180), (-1, 3))):
        stages = int(rng.integers(1, core.stages + 1))
        llrs = rng.integers(-20, 21, 1 << stages)
        budget = int(rng.choice([0, 0, 0, 500]))
        victim = wire_format.frame_packet(
            core, llrs, slot=slot, eta=0.1, list_limit=3, budget=budget
        )
        reload = [load(core, CODE).packet] * (slot == 0 or trial == 0)
        packets += [garbage_code(core, rng, slot, stages, nodes_fit), victim, *reload]
        for frame in neighbours:
            expected[len(packets)] = frame.expected
            packets += [frame.packet, victim] if slot else [frame.packet]
    responses = rtl.run(packets, stall=0.1, patience=200_000).responses
    assert {response.status for response in responses} == {Status.OK}
    for index, response in expected.items():
        assert responses[index].first_difference(response) is None


def test_header_fields_past_their_range_take_the_largest_value(core, rtl, good):
    (frame,) = good(1, eta=1e-300)
    changes = [("list_limit", core.list_size + 1), ("list_limit", 255), ("threshold", 0xFFFF)]
    changed = [replace(frame, packet=with_field(core, frame.packet, *each)) for each in changes]
    assert_answers(rtl, [load(core, CODE), *changed])


def test_an_output_stalled_for_long_fills_the_core_and_loses_nothing(core, rtl, good):
    transfers = [load(core, CODE), *good(core.cores * (core.most_results * 5 // 4 + 4) + 8)]
    exchange = rtl.run([each.packet for each in transfers], output_stall=0.999, patience=10**6)
    for response, transfer in zip(exchange.responses, transfers, strict=True):
        assert response.first_difference(transfer.expected) is None
    assert np.diff(exchange.sent[:, 0]).max() > 2000, "the input was never held back"


def test_a_code_reloaded_while_frames_are_in_flight(core, rtl, good):
    transfers = []
    for code in [CODE, OTHER] * 5:
        transfers += [load(core, code), *good(core.cores * core.frames_in_flight + 1, code, eta=0)]
    assert_answers(rtl, transfers)
    exchange = rtl.run([Packet(each.packet) for each in transfers])
    reloads = [index for index, each in enumerate(transfers) if index and each.settings is None]
    assert all(exchange.sent[index, 0] < exchange.received[index - 1, 0] for index in reloads)
