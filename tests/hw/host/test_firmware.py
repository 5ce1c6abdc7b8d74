import ctypes
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from sopfscl.golden.codes.nr import CHANNELS, NrCode
from sopfscl.golden.codes.nr.code import PAYLOAD_RANGE, coded_size_range
from sopfscl.golden.support.errors import InputError
from sopfscl.hw.config import PRESETS, SHORT_TABLE
from sopfscl.hw.host.firmware import c_sources
from sopfscl.hw.host.nr_packets import code_words
from sopfscl.hw.protocol import HEADER_WORDS

CONFIG = PRESETS["nr"]
STRICT = ["gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]

# Every A, with every E in the range where the frozen set depends on it, in steps.
SWEEP = """
#include <stdio.h>
#include "demo_nr.h"
int main(void) {
    uint32_t words[DEMO_NR_MAX_WORDS];
    long codes = 0;
    for (int channel = 0; channel < 4; channel++)
        for (uint32_t a = 0; a < 1710; a++)
            for (uint32_t e = a % 61; e < 16400; e += e > 2200 ? 997 : a < 24 ? 1 : 61)
                codes += demo_nr_code_packet(words, channel, a, e, 0, 0) > 0;
    printf("%ld", codes);
}
"""


def compile_routine(config, folder, *options):
    for name, text in c_sources(config, "demo").items():
        (folder / name).write_text(text)
    subprocess.run([*options, "demo_nr.c", "-o", "built"], cwd=folder, check=True)
    return folder / "built"


class Routine:
    def __init__(self, config, folder):
        # Linking fails if it needs anything from a library.
        alone = ["-ffreestanding", "-nostdlib", "-fno-stack-protector", "-Wl,-z,defs"]
        library = compile_routine(config, folder, *STRICT, "-O2", "-shared", "-fPIC", *alone)
        self.config, self.library = config, ctypes.CDLL(str(library))
        self.words = (ctypes.c_uint32 * 2000)()

    def call(self, channel, k, e, slot=0, tag=0):
        return self.library.demo_nr_code_packet(self.words, channel, k, e, slot, tag)

    def assert_agrees(self, code):
        slots = self.config.long_slots if code.uplink else self.config.code_slots
        slot, tag = code.e % slots, code.k * 38
        count = self.call(CHANNELS.index(code.channel), code.k, code.e, slot, tag)
        assert self.words[:count] == code_words(self.config, code, slot=slot, tag=tag), code
        fraction = self.config.formats.llr_fraction + code.llr_shift
        assert self.library.demo_nr_llr_fraction(self.words) == fraction


@pytest.fixture(scope="module")
def routine(tmp_path_factory, needs_process):
    return Routine(CONFIG, tmp_path_factory.mktemp("firmware"))


def sampled_codes(step):
    rng = np.random.default_rng(step)
    yield from (NrCode("psbch", 32, e) for e in (1782, 1386))
    for channel, (first, last) in PAYLOAD_RANGE.items():
        # Python takes long over long codes, and they differ least.
        for k in (k for k in range(first, last + 1, step) if k < 370 or k % 9 == 0):
            fewest, most = coded_size_range(channel, k)
            for _ in range(1 if k > 140 else 2):
                yield NrCode(channel, k, round(fewest * (most / fewest) ** rng.random() ** 2))


def test_it_agrees_with_python_across_the_legal_range(routine):
    for code in sampled_codes(1):
        routine.assert_agrees(code)


@pytest.mark.parametrize(
    ("channel", "k"),
    [("dci", 1), ("dci", 39), *(("uci", k) for k in (12, 19, 20, 359, 360, 1012, 1013, 1706))],
)
def test_it_agrees_on_both_sides_of_every_boundary(routine, channel, k):
    fewest, most = coded_size_range(channel, k)
    sizes, before = {most, 207, 208, 214, 215}, None
    for e in range(fewest, most + 1):
        code = NrCode(channel, k, e)
        shape = (code.n, code.mode, code.segments, code.llr_shift, 4 * e >= 3 * code.n)
        sizes |= {e - 1, e} if shape != before else set()
        before = shape
    for e in sizes & set(range(fewest, most + 1)):
        routine.assert_agrees(NrCode(channel, k, e))


@pytest.mark.process
@pytest.mark.parametrize(
    "changes",
    [
        {"node_kinds": 8, "lanes": 4, "output_lanes": 4, "self_scaling": False},
        {"node_kinds": 8, "lanes": 64, "output_lanes": 2, "shared_stages": 2},
        {"node_kinds": 4},
        {"node_kinds": 8, "lanes": 8},
    ],
    ids=str,
)
def test_it_follows_the_configuration(tmp_path, changes):
    other = Routine(replace(CONFIG, **changes), tmp_path)
    for code in (*sampled_codes(11), NrCode("uci", 12, 21)):
        other.assert_agrees(code)


def test_any_dci_or_pbch_fits_a_short_slot(routine):
    """Beyond 1024 bits, E changes no table."""
    dci, around_the_table = CHANNELS.index("dci"), HEADER_WORDS + 2
    sizes = [(dci, k, e) for k in range(1, 141) for e in range(k + 24, 1025)]
    longest = max(routine.call(*each) for each in [*sizes, (CHANNELS.index("pbch"), 32, 864)])
    assert 140 + 24 <= longest - around_the_table <= SHORT_TABLE


def test_it_refuses_what_python_refuses_and_writes_nothing(routine):
    routine.words[:] = [0] * len(routine.words)
    for index, (channel, (first, last)) in enumerate(PAYLOAD_RANGE.items()):
        assert channel == CHANNELS[index]
        assert {routine.call(index, k, 864) for k in (first - 1, last + 1, -1)} == {-2}
        for k in range(first, last + 1):
            fewest, most = coded_size_range(channel, k)
            assert {routine.call(index, k, e) for e in (fewest - 1, most + 1, -1)} == {-3}
    assert [routine.call(3, *sizes) for sizes in ((31, 1782), (32, 864), (32, 1500))] == [
        -2,
        -3,
        -3,
    ]
    assert routine.call(len(CHANNELS), 32, 864) == -1
    assert routine.call(2, 32, 864, slot=CONFIG.code_slots) == -4
    assert not any(routine.words)


@pytest.mark.process
def test_it_refuses_a_code_longer_than_the_core(tmp_path):
    short = Routine(replace(CONFIG, max_length=256), tmp_path)
    short.assert_agrees(NrCode("dci", 40, 216))
    assert short.call(CHANNELS.index("dci"), 40, 432) == -5


@pytest.mark.process
def test_it_stays_within_its_memory(tmp_path):
    (tmp_path / "sweep.c").write_text(SWEEP)
    checks = ["-fsanitize=undefined,bounds-strict", "-fsanitize-undefined-trap-on-error"]
    program = compile_routine(CONFIG, tmp_path, "gcc", "-O2", *checks, "sweep.c")
    assert int(subprocess.check_output(program)) > 50_000


def test_a_bad_prefix_is_refused():
    with pytest.raises(InputError, match="no C identifier"):
        c_sources(CONFIG, "my-core")
