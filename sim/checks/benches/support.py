"""What the benches share. They run inside the simulator, in the folder that the runner made."""

from collections.abc import Mapping
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import Timer
from numpy.typing import ArrayLike

from sopfscl.golden.support.arrays import Ints
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.config_file import load_config

from .runner import CONFIG_FILE


def core_config() -> CoreConfig:
    return load_config(CONFIG_FILE)[0]


def generator() -> np.random.Generator:
    """Seeded by cocotb, from the run's seed and the test's name."""
    return np.random.default_rng(cocotb.RANDOM_SEED)


async def play(dut: Any, inputs: Mapping[str, ArrayLike], *outputs: str) -> list[Ints]:
    """Apply an entry of each input in each cycle: the `outputs` before that cycle's clock edge."""
    ports, probes = [dut[name] for name in inputs], [dut[name] for name in outputs]
    columns = [
        (np.asarray(values, dtype=np.int64) % (1 << len(port))).tolist()
        for port, values in zip(ports, inputs.values(), strict=True)
    ]
    half_cycle, seen = Timer(5, "ns"), []
    for row in zip(*columns, strict=True):
        dut.clk.value = 0
        for port, value in zip(ports, row, strict=True):
            port.value = value
        await half_cycle
        seen.append([int(probe.value) for probe in probes])
        dut.clk.value = 1
        await half_cycle
    return list(np.array(seen, dtype=np.int64).T)


def require_equal(what: str, seen: Ints, expected: Ints, **context: Ints) -> None:
    """Fail at the first entry that differs, naming its `context`."""
    for index in np.flatnonzero(seen != expected):
        inputs = ", ".join(f"{name}={values[index]}" for name, values in context.items())
        raise AssertionError(
            f"{what} is {seen[index]}, expected {expected[index]}, at step {index} ({inputs})"
        )
