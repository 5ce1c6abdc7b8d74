"""The C model under other compilers, on other processors, and under the sanitizers."""

import os
import platform
import shutil
from functools import cache

import numpy as np
import pytest

from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.sim.checks.campaign.mutations import mutated_traffic
from sopfscl.sim.checks.campaign.traffic import random_traffic
from sopfscl.sim.cmodel import CModel, Input
from sopfscl.sim.cmodel.runner import model_of

pytestmark = pytest.mark.slow

# Beside the presets, all their missing features, the widest nodes and the widest numbers.
CORES = PRESETS | {
    "features": CoreConfig(
        max_length=128,
        lanes=64,
        llrs_per_beat=32,
        node_kinds=8,
        min_sum=True,
        systematic=True,
        bit_reversed=True,
        any_crc=True,
        self_scaling=True,
        cycle_budget=False,
    ),
    "wide": CoreConfig(
        max_length=32,
        list_size=2,
        lanes=4,
        state_bits=40,
        formats=Formats(channel_bits=8, llr_bits=12, llr_fraction=4, metric_bits=15),
    ),
}
STRICT = "-pedantic -Wall -Wextra -Werror"
X86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="this is no x86-64 processor")
BUILDS = [
    "gcc -std=c99 -O2 -march=native",
    "gcc -std=c99 -O2 -DCORE_MODEL_PLAIN",
    "gcc -std=c99 -O2",  # SSE2, on x86-64
    "clang -std=c99 -O2 -march=native",
    pytest.param("clang -std=c99 -O1 -mssse3", marks=X86),
    "g++ -x c++ -std=c++11 -O0 -march=native",
    "clang++ -x c++ -std=c++17 -O0 -DCORE_MODEL_PLAIN",
]


@pytest.fixture(params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in CORES])
def config(request):
    return CORES[request.param]


def built(config, command, launcher=()):
    for program in (command.split()[0], *launcher):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    return CModel(config, command=f"{command} {STRICT}".split(), launcher=launcher)


@cache
def predicted(config):
    traffic = [*random_traffic(config, 1500, np.random.default_rng(3), True)]
    sent = [Input(each.packet, each.tlast) for each in traffic]
    return sent, [each.expected.to_bytes() for each in traffic]


@pytest.mark.parametrize("command", BUILDS)
def test_it_builds_without_a_warning_and_gives_the_same_words(config, command):
    sent, expected = predicted(config)
    assert built(config, command).run(sent) == expected


def test_aarch64_gives_the_same_words(config):
    sent, expected = predicted(config)
    model = built(config, "aarch64-linux-gnu-gcc -std=c99 -O2 -static", ["qemu-aarch64"])
    assert model.run(sent) == expected


@pytest.mark.parametrize("vectors", ["-march=native", "-DCORE_MODEL_PLAIN"])
def test_no_packet_hangs_it_or_wakes_the_sanitizers(config, vectors):
    """`make fuzz` sets FUZZ_SEEDS. Words that rested on unset memory would differ by build."""
    sanitize = "-fsanitize=address,undefined,bounds-strict -fno-sanitize-recover=all"
    model = built(config, f"gcc -std=c99 -Og -g {vectors} {sanitize}")
    for seed in range(int(os.environ.get("FUZZ_SEEDS", 1))):
        rng = np.random.default_rng([seed, len(vectors)])
        sent = [*mutated_traffic(config, 12, 1000, rng, reseal=True)]
        assert model.run(sent, timeout=300) == model_of(config).run(sent), f"seed {seed}"
