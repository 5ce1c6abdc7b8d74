"""Each bad packet gets its status, and the packets around it come to no harm."""

from dataclasses import replace

import numpy as np
import pytest

from sopfscl import hw
from sopfscl.golden import NrCode, PolarCode, RateMatchedCode
from sopfscl.hw.encoder import protocol
from sopfscl.hw.encoder.host import (
    encoder_code_packet,
    encoder_for,
    encoder_frame_packet,
    expected_response,
    word_bytes,
)
from sopfscl.hw.protocol import Status
from sopfscl.sim.rtl.driver import Packet
from sopfscl.sim.rtl.encoder import encoder_simulator

CODE = PolarCode.from_5g(32, 16)
HEADER_WORDS = 1 + len(protocol.CODE_HEADER)


def words_of(packet):
    return np.frombuffer(packet, "<u4").tolist()


def summed(words):
    """A code packet with a right checksum in place of its last word."""
    return word_bytes([*words[:-1], -sum(words[1:-1]) % 2**32])


def with_fields(packet, **values):
    words = words_of(packet)
    for index, layout in enumerate(protocol.CODE_HEADER, 1):
        for name, field in layout:
            if name in values:
                words[index] &= ~(2**field.width - 1 << field.offset)
                words[index] |= values[name] << field.offset
    return summed(words)


def test_frames_cut_at_every_word_or_too_long(script):
    size = script.config.max_length
    code = PolarCode.from_5g(size, min(size - 3, 100))
    script.load(code)
    for words in range(1, len(script.frame_packet(code)) // 4):
        packet = script.frame_packet(code)[: 4 * words]
        script.add(packet, Status.TOO_SHORT, tag=0 if words == 1 else None)
        script.frame(code)
    for extra in (1, 2, 300):
        script.add(script.frame_packet(code) + bytes(4 * extra), Status.TOO_LONG)
        script.frame(code)
    script.check(stall=0.3)


def test_a_payload_one_bit_off_is_refused(script):
    script.load(CODE)
    script.add(script.frame_packet(PolarCode.from_5g(32, 15)), Status.TOO_SHORT)
    script.add(script.frame_packet(PolarCode.from_5g(32, 17)), Status.TOO_LONG)
    script.frame(CODE)
    script.check()


def test_unknown_slots_and_sync_words(script):
    script.add(script.frame_packet(CODE), Status.UNKNOWN_CODE)
    script.load(CODE)
    for slot in {1, script.config.code_slots, 64, 128, 255}:
        script.add(script.frame_packet(CODE, slot), Status.UNKNOWN_CODE)
    for slot in {script.config.code_slots, 64, 255}:
        script.add(with_fields(script.code_packet(CODE), slot=slot), Status.UNKNOWN_CODE)
    script.add(bytes(4), Status.BAD_SYNC, tag=0)
    script.add(hw.code_packet(hw.PRESETS["small"], CODE), Status.BAD_SYNC, tag=0)
    for bit in range(32):
        _, *rest = words_of(script.frame_packet(CODE))
        if (sync := protocol.FRAME_SYNC ^ 1 << bit) != protocol.CODE_SYNC:
            script.add(word_bytes([sync, *rest]), Status.BAD_SYNC, tag=0)
    script.frame(CODE)
    script.check(stall=0.3)


def test_a_bad_code_packet_leaves_its_slot_empty(script):
    config = script.config

    def refused(change, status):
        script.load(CODE)
        script.add(change(script.code_packet(CODE)), status)
        script.add(script.frame_packet(CODE), Status.UNKNOWN_CODE)

    for words in range(2, len(script.code_packet(CODE)) // 4):
        refused(lambda packet, words=words: packet[: 4 * words], Status.TOO_SHORT)
    refused(lambda packet: packet + bytes(4), Status.TOO_LONG)
    refused(lambda packet: packet[:-8] + bytes([packet[-8] ^ 1]) + packet[-7:], Status.BAD_CODE)
    for fields in (
        {"entries": 0},
        {"entries": config.table_words + 1},
        {"length_log2": 4},
        {"length_log2": config.stages + 1},
        {"payload_bits": 1 << 15},
        {"geometry": protocol.geometry(replace(config, lanes=8 if config.lanes == 4 else 4))},
        {"geometry": protocol.geometry(replace(config, crc_bits=31))},
    ):
        refused(lambda packet, fields=fields: with_fields(packet, **fields), Status.BAD_CODE)
    script.load(CODE)
    script.frame(CODE)
    script.check(stall=0.2)


@pytest.mark.parametrize(
    ("core", "code"),
    [
        ("small", PolarCode.from_5g(32, 16, systematic=True)),
        ("small", RateMatchedCode.from_5g(50, 20)),
        ("wide", NrCode("uci", 12, 40)),
    ],
)
def test_a_code_that_needs_a_missing_option_is_unsupported(script_for, core, code):
    script = script_for(core)
    packet = encoder_code_packet(encoder_for(code, script.config), code, tag=script.tag)
    script.add(packet, Status.UNSUPPORTED)
    script.check()


def test_no_payload_is_taken_for_a_packet(script_for):
    """Payloads hold whole packets, in good frames and in frames that are refused in each way."""
    script = script_for("nr")
    other = PolarCode.from_5g(32, 3)
    inner = script.frame_packet(CODE) + script.code_packet(other)
    bits = np.unpackbits(np.frombuffer(inner, np.uint8), bitorder="little")
    script.load(CODE)
    long = NrCode("uci", len(bits), 2048)
    script.load(long, 1)
    script.add(encoder_frame_packet(long, bits, slot=1, tag=script.tag), bits=long.encode(bits)[0])
    script.add(encoder_frame_packet(long, bits, slot=2, tag=script.tag), Status.UNKNOWN_CODE)
    script.add(encoder_frame_packet(long, bits, slot=0, tag=script.tag), Status.TOO_LONG)
    script.add(encoder_frame_packet(long, bits, slot=1, tag=script.tag)[:-4], Status.TOO_SHORT)
    script.add(encoder_frame_packet(long, bits, slot=1)[12:], Status.BAD_SYNC, tag=0)
    script.add(script.frame_packet(CODE) + script.code_packet(other), Status.TOO_LONG)
    script.add(script.frame_packet(CODE) + inner, Status.TOO_LONG)
    script.frame(CODE)
    script.check(stall=0.2)


def test_a_missing_tlast_is_reported_and_costs_the_next_packet(script_for):
    script = script_for("small")
    script.load(CODE)
    script.add(Packet(script.frame_packet(CODE), tlast=False), Status.TOO_LONG)
    script.packets.append(script.frame_packet(CODE))
    script.frame(CODE)
    script.check(responses=3)


def test_a_senseless_code_never_hangs_the_core(script):
    config, random = script.config, script.random
    simulator = encoder_simulator(config)
    for _ in range(20):
        words = words_of(script.code_packet(CODE))
        words[HEADER_WORDS:] = random.integers(1 << 32, size=len(words) - HEADER_WORDS).tolist()
        packet = with_fields(
            summed(words),
            segment_steps=int(random.integers(config.table_words)),
            length_log2=int(random.integers(5, config.stages + 1)),
            selection=int(random.integers(4 if config.rate_matching else 1)),
            buffer_start=int(random.integers(32 if config.rate_matching else 1)),
        )
        script.packets += [packet, script.frame_packet(CODE)]
    senseless = len(script.packets)
    script.load(CODE)
    script.frame(CODE)
    responses = simulator.run(script.packets, patience=10 * config.table_words).responses
    assert {each.status for each in responses} == {Status.OK}
    assert responses[senseless].first_difference(expected_response(senseless + 1)) is None
    assert responses[-1].first_difference(script.expected[-1]) is None
