"""What the node table keeps of a code packet, loaded at run time or preloaded."""

import numpy as np
import pytest
from amaranth import Const, Module
from amaranth.sim import Simulator

from sopfscl.golden import PolarCode
from sopfscl.golden.decoders.schedule import fixed_schedule
from sopfscl.hw import PRESETS
from sopfscl.hw.config import changed
from sopfscl.hw.control.node_entries import RAM_BYTE, NodeEntries
from sopfscl.hw.host.code_table import compile_code
from sopfscl.hw.protocol import KIND_BITS, NODE_ENTRY

CORES = PRESETS | {
    "wide": changed(PRESETS["large"], lanes=64),
    "single runs": changed(PRESETS["large"], output_lanes=1),
    "long": changed(PRESETS["large"], max_length=4096),
}


def entries_of(core):
    """Each table word, and whether it is its code's last, for the cheapest and dearest codes."""
    rng, n, found = np.random.default_rng(0), core.max_length, set()
    for k in (8, n // 8, n // 4, n // 2, 3 * n // 4, n):
        code = PolarCode.from_positions(n, rng.permutation(n)[:k].tolist(), "crc6")
        nodes = len(fixed_schedule(code, core.options()))
        table = compile_code(core, code)[1][:nodes]
        found |= {(word % (1 << NODE_ENTRY.size), at == nodes) for at, word in enumerate(table, 1)}
    return found


@pytest.mark.filterwarnings("ignore::sopfscl.golden.InputWarning")
@pytest.mark.parametrize("core", CORES.values(), ids=CORES)
def test_every_node_and_cost_comes_back(core):
    entries = NodeEntries(core)

    async def bench(context):
        for word, last in entries_of(core):
            stored = entries.packed(Const(word, 32))
            assert context.get(stored) == entries.constant(word)
            unpacked = entries.unpacked(Const(entries.constant(word), len(stored)))
            got = entries.layouts.node_entry.from_bits(context.get(unpacked))
            sent = NODE_ENTRY.from_bits(word)
            assert got.cost_shift == sent.cost_shift
            if not last:
                assert got.kind == sent.kind | sent.typed << KIND_BITS
                assert got.stage == sent.stage

    simulator = Simulator(Module())
    simulator.add_testbench(bench)
    simulator.run()


def test_an_entry_of_large_fits_a_byte_of_block_ram():
    assert len(NodeEntries(PRESETS["large"]).packed(Const(0, 32))) == RAM_BYTE
