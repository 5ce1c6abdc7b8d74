"""The delivered C driver against the Python host's packets, on a core with beats of two words."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.hw import host
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.host import FrameSettings, packets
from sopfscl.hw.host.packets import Response
from sopfscl.hw.protocol import Status
from sopfscl.sim.rtl.verilator import find_compiler
from sopfscl.synth.delivery import generate

CONFIG = CoreConfig(
    max_length=64,
    lanes=8,
    llrs_per_beat=8,
    self_scaling=True,
    deadlines=True,
    crc_masks=2,
    any_rnti=True,
)
CODE = PolarCode.from_5g(64, 36, "crc24c")
LLRS = 4 * np.arange(64) - 128
PORT_FAILED, BAD_ARGUMENT, NO_ROOM, OUT_OF_STEP = -1, -2, -3, -4
PAYLOAD = (np.arange(36) % 3 == 0).astype(np.uint8)
DECODED = Response(513, Status.OK, True, False, True, -37, PAYLOAD, True, 3, True, 1)
LOADED = Response(9, Status.OK, False, False, False, -1, PAYLOAD[:0])


def lines(*packets):
    words = [np.frombuffer(packet, "<u4").tolist() for packet in packets]
    return [f"{word} {at == len(each):d}" for each in words for at, word in enumerate(each, 1)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, needs_verilog):
    folder = tmp_path_factory.mktemp("driver")
    generate(CONFIG, folder, CODE, top="polar")
    sheet = (folder / "polar.md").read_text(encoding="utf-8")
    (folder / "example.inc").write_text(re.search(r"```c\n(.*?)```", sheet, re.S)[1])
    return folder


@pytest.fixture(scope="module", params=[("c", "-std=c99"), ("c++", "-std=c++11")], ids=["c", "c++"])
def call(request, folder):
    strict = ["-O2", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror", "-I."]
    (language, standard), main = request.param, Path(__file__).with_name("driver_main.c")
    sources = ["-x", language, main, "-x", language, "polar_driver.c"]
    command = [find_compiler(), standard, *strict, *sources]
    subprocess.run(command, cwd=folder, check=True)

    def call(action, answer=(), **options):
        """The driver's result, the words that it put, and the fields that it read."""
        arguments = [str(word) for pair in options.items() for word in pair]
        run = subprocess.run(
            [folder / "a.out", action, *arguments],
            input="\n".join(answer),
            capture_output=True,
            text=True,
            check=True,
        )
        *sent, status = run.stdout.splitlines()
        return int(status), sent, list(map(int, run.stderr.split()))

    return call


def test_a_code_is_loaded(call):
    packet = lines(host.code_packet(CONFIG, CODE, slot=1, tag=9))
    assert call("load", lines(LOADED.to_bytes()))[:2] == (0, packet)
    assert call("load", lines(replace(LOADED, status=Status.BAD_CODE).to_bytes()))[0] == 5
    assert call("load", lines(DECODED.to_bytes()))[0] == OUT_OF_STEP
    assert call("load", count=-2)[:2] == (BAD_ARGUMENT, [])


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({}, {}),
        ({"deadline": 5, "streaming": 1}, {"deadline": 5, "streaming": True}),
        ({"options": 1, "trust": 31}, {"early_stop": True, "trust": 31}),
        ({"options": 5}, {"early_stop": True, "any_rnti": True}),
        ({"search": 1}, {"tries": "search"}),
        ({"search": 1, "deadline": 900}, {"tries": "search", "deadline": 900}),
        ({"options": 2, "deadline": 900_000}, {"self_scale": True, "deadline": 900_000}),
        (
            {"options": 3, "masks": 2, "mask": 0x5A5},
            {"early_stop": True, "self_scale": True, "crc_masks": (0x5A5,)},
        ),
    ],
)
def test_a_frame_equals_the_hosts(call, options, settings):
    settings = FrameSettings(**{"tries": "auto"} | settings)
    packet = host.frame_packet(CONFIG, CODE, LLRS, settings, slot=1, tag=513)
    assert call("send", **options)[:2] == (0, lines(packet))


@pytest.mark.parametrize("count", [1, 4, 13, 56])
def test_the_last_beat_is_padded(call, count):
    status, sent, _ = call("send", count=count, tries=1, budget=900)
    packet = packets.frame_packet(CONFIG, LLRS[:count], budget=900)
    # The first words hold the tag and the try, which differ.
    assert (status, sent[6:]) == (0, lines(packet)[6:])


@pytest.mark.parametrize(
    "options",
    [
        {"tries": 0},
        {"tries": 5},
        {"masks": 3},
        {"masks": 2, "mask": 1 << 24},
        {"trust": 32},
        {"options": 8},
        {"options": 4, "masks": 2},
        {"budget": 1, "tries": 1, "deadline": 1},
        {"budget": 900, "tries": 2},
        {"budget": 900, "tries": 1, "masks": 2},
        {"budget": 900, "tries": 1, "options": 2},
        {"deadline": 1 << 24},
        {"streaming": 1},
        {"count": 0},
        {"count": 1 << 16},
    ],
    ids=str,
)
def test_a_field_that_does_not_fit_sends_nothing(call, options):
    assert call("send", **options)[:2] == (BAD_ARGUMENT, [])


def test_a_response_is_read(call):
    payload = [*np.packbits(PAYLOAD, bitorder="little").tolist(), 0, 0, 0]
    fields = [1, 513, 1, 0, 1, 1, 3, 1, -37, 36, 0, *payload]
    assert call("read", lines(DECODED.to_bytes()), bytes=5) == (0, [], fields)


@pytest.mark.parametrize(("stray", "error"), [([], PORT_FAILED), ([2], OUT_OF_STEP)])
def test_responses_in_any_order_are_filed_by_their_tags(call, stray, error):
    answers = (
        replace(DECODED, tag=tag, log_odds=10 + tag, payload=np.ones(9 + tag, np.uint8)).to_bytes()
        for tag in (1, 0, *stray)
    )
    tags, log_odds, payloads = [1, 0, 2], [10, 11], [255, 1, 0, 0, 255, 3, 0, 0]
    assert call("tagged", lines(*answers)) == (error, [], tags + log_odds + payloads)


@pytest.mark.parametrize("bits", [12, 16, 27, 32, 36])
def test_the_rnti_is_taken_from_behind_the_payload(call, bits):
    answer = lines(replace(DECODED, payload=PAYLOAD[:bits], rnti=0xA463).to_bytes())
    payload = np.packbits(np.pad(PAYLOAD[:bits], (0, 64 - bits)), bitorder="little").tolist()
    status, _, fields = call("read", answer, bytes=-(-bits // 8))
    assert (status, fields[9:]) == (0, [bits, 0xA463, *payload])


def test_a_response_that_is_not_whole_is_not_trusted(call):
    whole = DECODED.to_bytes()
    for error, answer, room in [
        (NO_ROOM, lines(whole), 4),
        (OUT_OF_STEP, lines(whole[:-4]), 8),
        (OUT_OF_STEP, lines(whole + bytes(4)), 8),
        (OUT_OF_STEP, lines(whole[:4], whole), 8),
        (PORT_FAILED, lines(whole)[:-1], 8),
    ]:
        status, _, (trusted, *fields) = call("read", answer, bytes=room)
        assert (status, trusted) == (error, 0)
        assert not any(fields[10 + room :])
    assert call("send", room=20)[0] == PORT_FAILED


@pytest.mark.parametrize("trusted", [False, True])
def test_the_datasheets_example_takes_only_what_is_trusted(call, trusted):
    answer = lines(LOADED.to_bytes(), replace(DECODED, trusted=trusted).to_bytes())
    frame = host.frame_packet(CONFIG, CODE, LLRS, FrameSettings(tries="auto", self_scale=True))
    assert call("example", answer)[:2] == (trusted, lines(host.code_packet(CONFIG, CODE), frame))
