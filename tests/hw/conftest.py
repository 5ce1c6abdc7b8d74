import pytest

from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.sim.rtl import Simulator

# The last two take the ends of most ranges, and are small so that they build quickly.
CORES = {
    "small": PRESETS["small"],
    "large": PRESETS["large"],
    "crowded": CoreConfig(
        max_length=64,
        list_size=4,
        lanes=4,
        frames_in_flight=5,
        short_list=2,
        long_lists=2,
        shared_stages=2,
        output_lanes=2,
        runs_per_cycle=4,
        code_slots=3,
        result_slots=9,
        self_scaling=True,
        deadlines=True,
        crc_masks=3,
        systematic=True,
        any_crc=True,
        parity_checks=True,
        state_bits=8,
        formats=Formats(
            channel_bits=5, llr_bits=6, llr_fraction=1, metric_bits=6, metric_fraction=2
        ),
    ),
    "cluster": CoreConfig(
        max_length=32,
        list_size=2,
        lanes=8,
        node_kinds=8,
        llrs_per_beat=8,
        output_lanes=1,
        code_slots=1,
        result_slots=1,
        cores=3,
        min_sum=True,
        self_scaling=True,
        deadlines=True,
        formats=Formats(
            channel_bits=8, llr_bits=8, llr_fraction=0, metric_bits=13, metric_fraction=3
        ),
    ),
}


@pytest.fixture(scope="session", params=CORES)
def core(request):
    return CORES[request.param]


@pytest.fixture(scope="session")
def rtl(core, needs_simulator):
    return Simulator(core)
