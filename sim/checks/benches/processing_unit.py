"""The processing unit at full rate against `box_plus` and `g_function`."""

from typing import Any

import cocotb
import numpy as np

from sopfscl.golden.decoders.fixed_ops import box_plus, g_function
from sopfscl.golden.support.arrays import Ints
from sopfscl.hw.datapath.processing_unit import ProcessingUnit

from .support import core_config, generator, play, require_equal


async def compare(dut: Any, magnitudes: Ints, signs: Ints, g: Ints, partial_sum: Ints) -> None:
    """Each of `magnitudes` and `signs` has a row for a and one for b."""
    config, delay = core_config(), ProcessingUnit.delay
    formats = config.formats
    codes = magnitudes | signs << formats.llr_bits - 1
    inputs = {
        "a": np.pad(codes[0], (0, delay)),
        "b": np.pad(codes[1], (0, delay)),
        "g": np.pad(g, (1, delay - 1)),
        "partial_sum": np.pad(partial_sum, (1, delay - 1)),
        "blank": np.zeros(len(g) + delay, dtype=np.int64),
    }
    out = (await play(dut, inputs, "out"))[0][delay:]
    seen = np.where(out > formats.llr_max, -(out & formats.llr_max), out)
    a, b = np.where(signs, -magnitudes, magnitudes)
    expected = np.where(
        g,
        g_function(a, b, partial_sum.astype(np.uint8), formats.llr_max),
        box_plus(a, b, formats.box_plus_table(config.min_sum)),
    )
    require_equal("out", seen, expected, a=a, b=b, g=g, partial_sum=partial_sum)


@cocotb.test()
async def corners(dut: Any) -> None:
    """Both zeros, the smallest steps and the edge of saturation, in every combination."""
    top = core_config().formats.llr_max
    edges, bit = [0, 1, 2, top // 2, top // 2 + 1, top - 1, top], [0, 1]
    grid = np.reshape(np.meshgrid(edges, edges, bit, bit, bit, bit), (6, -1))
    await compare(dut, grid[:2], grid[2:4], grid[4], grid[5])


@cocotb.test()
async def random_operands(dut: Any) -> None:
    rng, formats, count = generator(), core_config().formats, 4000
    # Half are small, since only those reach the correction table.
    small = min(formats.llr_max, len(formats.box_plus_table()))
    magnitudes = rng.integers(0, rng.choice([small, formats.llr_max], count) + 1, (2, count))
    bits = rng.integers(0, 2, (4, count))
    await compare(dut, magnitudes, bits[:2], bits[2], bits[3])
