"""Type-I to Type-IV nodes in the C model, against the numpy model."""

from dataclasses import replace

import numpy as np
import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.support.formats import Formats
from sopfscl.hw import host, protocol
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.code_table import code_words
from sopfscl.hw.host.packets import parse_response, word_beats
from sopfscl.hw.protocol import HEADER_WORDS, KIND_BITS, NodeKind, Status
from sopfscl.hw.words import pack, with_checksum
from sopfscl.sim.checks.campaign.transfers import frames, load
from sopfscl.sim.cmodel import CModel
from sopfscl.sim.cmodel.runner import model_of

pytestmark = pytest.mark.process

DEEP, LARGE, NR = (replace(PRESETS[name], node_kinds=8) for name in ("deep", "large", "nr"))
# The sum of a group needs more than 16 bits.
WIDEST = CoreConfig(
    max_length=4096,
    lanes=64,
    list_size=16,
    node_kinds=8,
    formats=Formats(channel_bits=8, llr_bits=14, llr_fraction=1, metric_bits=15),
)


def code_of(*nodes, **more):
    """Nodes of one size, given by their size and their frozen bits."""
    size, *frozen = nodes
    positions = [size * at + bit for at, count in enumerate(frozen) for bit in range(count, size)]
    return PolarCode(size * len(frozen), tuple(positions), **more)


def all_kinds(size, **more):
    return code_of(size, size - 2, 3, size - 3, 2, size - 1, 1, size, 0, **more)


def assert_agrees(model, config, code, list_size=16):
    """`config` makes the table. A budget and a threshold cut some rounds short."""
    rng, most = np.random.default_rng(code.n), config.formats.channel_max
    llrs = np.concatenate([rng.integers(-top, top + 1, (8, code.n)) for top in (1, 3, most)])
    signs = 1 - 2 * code.encode(rng.integers(2, size=(4, code.k))).astype(int)
    llrs = np.concatenate([llrs, most * signs])
    limit = min(list_size, config.list_size)
    budget = (
        7 * host.least_budget(config, code) + host.worst_case_cycles(config, code, limit)
    ) // 8
    traffic = [load(config, code)]
    for settings in (
        FrameSettings(list_size=1),
        FrameSettings(list_size=limit),
        FrameSettings(list_size=limit, eta=0.01, budget=budget),
    ):
        traffic += frames(config, code, llrs, settings)
    responses = model.run([each.packet for each in traffic])
    assert responses == [each.expected.to_bytes() for each in traffic]


@pytest.mark.parametrize(
    ("config", "code"),
    [
        pytest.param(LARGE, all_kinds(32), id="32 bits"),
        pytest.param(LARGE, all_kinds(8), id="8 bits in 32 lanes"),
        pytest.param(LARGE, code_of(4, 2, 2, 1, 2), id="Type-I of 4 bits"),
        pytest.param(NR, all_kinds(16, parity_positions=(96, 100)), id="parity checks"),
        pytest.param(DEEP, all_kinds(8, taps=(1, 1, 0, 1)), id="dynamic frozen bits"),
        pytest.param(WIDEST, code_of(64, 61, 3, 2, 62), id="64 bits"),
        pytest.param(WIDEST, code_of(4096, 4093), id="sums beyond 16 bits"),
    ],
)
def test_all_kinds_equal_the_numpy_model(config, code):
    assert_agrees(model_of(config), config, code)


@pytest.mark.parametrize("frozen", [2, 3, 5, 6])
def test_a_list_that_holds_all_words_runs_out_of_flips(frozen):
    assert_agrees(model_of(DEEP), DEEP, code_of(8, frozen), list_size=64)


def test_a_table_of_four_kinds_keeps_its_responses():
    assert_agrees(model_of(LARGE), replace(LARGE, node_kinds=4), all_kinds(32))


def edited(config, code, edit):
    words = code_words(config, code)[1:-1]
    edit(words)
    return word_beats(config, with_checksum(protocol.CODE_SYNC, words))


def test_the_geometry_only_keeps_typed_tables_from_a_core_without_them():
    basic, code = replace(DEEP, node_kinds=4), all_kinds(8)
    frame = host.frame_packet(DEEP, code, np.arange(code.n) % 7 - 2, FrameSettings(list_size=4))

    def unmark(words):
        words[0] ^= pack(protocol.CODE_HEADER[0], geometry=protocol.TYPED_GEOMETRY)

    def set_typed(words):
        words[1] |= pack(protocol.CODE_HEADER[1], first_typed=1)
        for at in range(HEADER_WORDS - 1, len(words)):
            words[at] |= pack(protocol.NODE_ENTRY, typed=1)

    typed, plain = model_of(DEEP), model_of(basic)
    marked = host.code_packet(DEEP, code)
    assert typed.run([edited(DEEP, code, unmark), frame]) == typed.run([marked, frame])
    assert parse_response(plain.run([marked])[0]).status == Status.BAD_CODE
    usual = plain.run([host.code_packet(basic, code), frame])
    assert plain.run([edited(basic, code, set_typed), frame]) == usual


@pytest.mark.slow
@pytest.mark.parametrize("vectors", ["-march=native", "-DCORE_MODEL_PLAIN"])
def test_a_kind_at_an_impossible_stage_erases_the_frame_and_wakes_no_sanitizer(vectors):
    sanitize = "-fsanitize=address,undefined,bounds-strict -fno-sanitize-recover=all"
    model = CModel(WIDEST, command=f"gcc -std=c99 -Og {vectors} {sanitize}".split())
    code, least_stage = PolarCode(128, tuple(range(128))), {NodeKind.TYPE1.value: 2}
    llrs = np.random.default_rng(0).integers(-3, 4, code.n)
    frame = host.frame_packet(WIDEST, code, llrs, FrameSettings())
    for kind in range(1 << KIND_BITS, 2 << KIND_BITS):
        for stage in range(8):
            node = {"kind": kind % (1 << KIND_BITS), "typed": 1, "stage": stage}

            def all_alike(words, node=node):
                first = {f"first_{name}": value for name, value in node.items()}
                words[1] = pack(protocol.CODE_HEADER[1], remaining=128, length_log2=7, **first)
                for at in range(HEADER_WORDS - 1, len(words)):
                    run = protocol.TABLE_WORD.from_bits(words[at]).run.as_bits()
                    words[at] = pack(
                        protocol.TABLE_WORD, node=pack(protocol.NODE_ENTRY, **node), run=run
                    )

            loaded, answer = map(
                parse_response, model.run([edited(WIDEST, code, all_alike), frame])
            )
            exists = kind <= NodeKind.TYPE4.value and least_stage.get(kind, 3) <= stage <= 6
            assert (loaded.status, answer.erased) == (Status.OK, not exists), (kind, stage)
