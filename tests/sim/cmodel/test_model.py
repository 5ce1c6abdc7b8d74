"""The C model against the fixed-point model, and its entry points. tests/hw holds it to the RTL."""

import re
import subprocess

import numpy as np
import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.support.errors import ToolError
from sopfscl.hw import host
from sopfscl.hw.config import PRESETS
from sopfscl.hw.host.model import model_sources
from sopfscl.hw.host.packets import parse_response
from sopfscl.hw.protocol import Status
from sopfscl.sim.checks.campaign import check
from sopfscl.sim.checks.campaign.traffic import random_traffic
from sopfscl.sim.cmodel import CModel, Input
from sopfscl.sim.cmodel.build import build_program, find_c_compiler
from sopfscl.sim.cmodel.runner import model_of
from sopfscl.sim.rtl import Simulator

pytestmark = pytest.mark.process

SMALL = PRESETS["small"]
CODE = PolarCode.from_5g(32, 14, "crc6")
PAYLOAD = np.arange(CODE.k) % 3 == 0
FRAME = host.frame_packet(
    SMALL, CODE, 20 - 40 * CODE.encode(PAYLOAD)[0].astype(int), host.FrameSettings()
)


@pytest.mark.parametrize("preset", PRESETS)
def test_it_equals_the_fixed_model_whichever_try_gives_way(preset):
    config, sent, expected = PRESETS[preset], [], []
    for index, each in enumerate(random_traffic(config, 600, np.random.default_rng(2), True)):
        tries = index % (len(each.cut) + 1)
        sent.append(Input(each.packet, each.tlast, tries, by_words=index % 3 == 0))
        expected.append((each.expected, *each.cut)[tries].to_bytes())
    assert model_of(config).run(sent) == expected


@pytest.mark.simulator
@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param("boundary->ties > 0", "boundary->ties > 1", id="a tie is lost"),
        pytest.param("path->against ^= path->flip;", "", id="an SPC flip costs wrongly"),
        pytest.param("resumable = frame_is_whole(core)", "resumable = 1", id="LLRs begin a packet"),
        # No field of a response shows this one.
        pytest.param(
            "*word = response[responses->words_read++];",
            "*word = response[responses->words_read] | 1u << 31 * !responses->words_read;"
            "responses->words_read++;",
            id="a spare bit is set",
        ),
    ],
)
def test_the_campaign_catches_a_planted_fault(old, new):
    def plant(source):
        assert source.count(old) == 1
        return source.replace(old, new)

    traffic, core = [*random_traffic(SMALL, 1000, np.random.default_rng(0), True)], Simulator(SMALL)
    assert check(core, traffic, model=model_of(SMALL)).first_failure is None
    faulty = CModel(SMALL, command=find_c_compiler(), edit=plant)
    assert "C model" in check(core, traffic, model=faulty).first_failure


@pytest.fixture(scope="module")
def preloaded(needs_process):
    return CModel(SMALL, CODE, command=find_c_compiler())


def test_a_preloaded_code_outlasts_a_reset_and_half_a_packet_does_not(preloaded):
    first, second = preloaded.run([FRAME, Input(FRAME[:30], tlast=False), Input(FRAME, reset=True)])
    assert first == second
    assert parse_response(first).payload.tolist() == PAYLOAD.tolist()
    assert parse_response(model_of(SMALL).run([FRAME])[0]).status == Status.UNKNOWN_CODE


@pytest.mark.parametrize("size", [1, 3, 7, 50])
def test_a_packet_may_come_in_pieces_of_any_size(preloaded, size):
    starts = range(0, len(FRAME), size)
    pieces = [Input(FRAME[at : at + size], tlast=at == starts[-1]) for at in starts]
    assert preloaded.run(pieces * 2) == preloaded.run([FRAME] * 2)


_FULL = r"""
#include <stdio.h>
#include "core_model.h"

static char memory[CORE_MODEL_BYTES + 1];

int main(void)
{
    uint32_t words[CORE_MODEL_RESPONSE_WORDS];
    int taken = 0, last;
    if (core_model_init(memory, CORE_MODEL_BYTES - 1) || core_model_init(NULL, CORE_MODEL_BYTES))
        return 1;
    struct core_model *model = core_model_init(memory + 1, CORE_MODEL_BYTES);
    printf("%d %d ", core_model_get(model, words, &last), (int)core_model_read(model, words));
    while (taken < 1000 && !core_model_put(model, 0, 1))
        taken++;
    printf("%d %d ", taken, (int)core_model_write(model, "junk", 4, 1));
    printf("%d ", (int)core_model_read(model, words));
    printf("%d", (int)core_model_write(model, "junk", 4, 1));
    return 0;
}
"""


def test_it_refuses_too_little_memory_and_never_waits():
    program = build_program(
        model_sources(SMALL, None, "core") | {"main.c": _FULL}, find_c_compiler()
    )
    assert subprocess.check_output([program], text=True) == f"-1 0 {SMALL.result_slots} 0 2 4"


def test_it_has_no_writable_data_and_needs_only_the_string_functions(tmp_path):
    for name, text in model_sources(PRESETS["nr"], None, "core").items():
        (tmp_path / name).write_text(text)
    command = [*find_c_compiler(), "-fno-stack-protector", "-c", "core_model.c"]
    subprocess.run(command, cwd=tmp_path, check=True)
    symbols = subprocess.check_output(["nm", tmp_path / "core_model.o"], text=True)
    assert not re.findall(r" [bBcCdD] (\w+)", symbols)
    assert set(re.findall(r" U (\w+)", symbols)) <= {"memcpy", "memmove", "memset"}
    assert all(name.startswith("core_model_") for name in re.findall(r" [RT] (\w+)", symbols))


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc -O1")
    with pytest.raises(ToolError, match="no-such-cc was not found, and the C model needs a C comp"):
        CModel(SMALL)
