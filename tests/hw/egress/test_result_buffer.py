"""How many responses the buffer holds, and that none touches another."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import ResetInserter, Signal
from amaranth.sim import Simulator

from sopfscl.golden import PolarCode
from sopfscl.hw import PRESETS
from sopfscl.hw.egress.result_buffer import ResultBuffer
from sopfscl.hw.host.code_table import compile_code
from sopfscl.hw.protocol import TABLE_WORD

LARGE = PRESETS["large"]
FEW = replace(LARGE, max_length=256, lanes=8, llrs_per_beat=4, result_slots=3)


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def table_of(config, k):
    return compile_code(config, PolarCode.from_5g(config.max_length, k, "crc11"))[1]


async def load(sim, buffer, table, slot):
    for index, word in enumerate(table):
        address = {"index": index, "slot": slot}
        sim.set(buffer.table.payload, {"address": address, "word": TABLE_WORD.from_bits(word)})
        sim.set(buffer.table.valid, 1)
        await sim.tick()
    sim.set(buffer.table.valid, 0)
    sim.set(buffer.code_slot, slot)
    await sim.tick().repeat(2)


@pytest.mark.parametrize(
    ("k", "changes", "held"),
    [
        (64, {}, 128),
        (512, {}, 112),
        (513, {}, 101),
        (683, {}, 84),
        (1000, {}, 60),
        (496, {"any_rnti": True}, 112),
        (497, {"any_rnti": True}, 101),
        (512, {"pack_results": False}, 60),
    ],
)
def test_it_holds_as_many_responses_as_their_size_allows(k, changes, held):
    config = replace(LARGE, **changes)
    table = table_of(config, k)
    buffer, reset = ResultBuffer(config, table), Signal()

    async def fill(sim):
        await sim.tick()
        crowded = []
        sim.set(buffer.claim.valid, 1)
        while sim.get(buffer.room):
            crowded.append(sim.get(buffer.crowded))
            await sim.tick()
        sim.set(buffer.claim.valid, 0)
        assert len(crowded) == held
        assert crowded[-2:] == [1, 1]
        assert not any(crowded[:-4])

    async def bench(sim):
        await fill(sim)
        await load(sim, buffer, table, slot=1)
        sim.set(reset, 1)
        await sim.tick()
        sim.set(reset, 0)
        await fill(sim)

    simulate(ResetInserter(reset)(buffer), bench)


def senseless(table):
    """Each with the most payload bits that it can yield."""
    payload, last = (1 << TABLE_WORD["run"].offset + bit for bit in (14, 15))
    widest = table[0] | payload | 3 << TABLE_WORD["run"].offset + 12
    yield [table[0] & ~last], 256  # Whatever the memory held before follows it.
    yield [*[widest] * 255, widest | last], 256
    yield [*[widest] * 16, widest | last, *[widest | last] * 9], 68
    yield [table[0] & ~payload | last], 0
    yield [*[widest & ~payload, widest] * 17, widest & ~payload | last], 136


def test_responses_of_all_sizes_go_round_the_ring_whole():
    """Before each, all words that a slot can be told to take are filled with ones."""
    buffer, rng = ResultBuffer(FEW), np.random.default_rng(0)
    tables = [(table_of(FEW, k), k) for k in (1, 64, 65, 128, 193, 245)]
    tables += senseless(tables[0][0])

    async def answer(sim, slot, words):
        sim.set(buffer.result.valid, 1)
        for index, data in (*enumerate([0xFFFFFFFF] * 10), *enumerate(words)):
            place = {"header": index < 2, "index": index if index < 2 else index - 2}
            sim.set(buffer.result.payload, {"slot": slot, "data": data, **place})
            await sim.tick()
        sim.set(buffer.result.valid, 0)
        sim.set(buffer.complete.payload, slot)
        sim.set(buffer.complete.valid, 1)
        await sim.tick()
        sim.set(buffer.complete.valid, 0)

    async def bench(sim):
        for turn in range(3 * len(tables)):
            await load(sim, buffer, tables[turn % len(tables)][0], slot=turn % 2)
            waiting = []
            while sim.get(buffer.room):
                # The other slot holds the code before, and an erased frame has no payload.
                source = max(turn - rng.integers(2), 0)
                bits = tables[source % len(tables)][1] * int(rng.random() < 0.8)
                verdict, *payload = rng.integers(1 << 32, size=1 - -bits // 32).tolist()
                sim.set(buffer.code_slot, int(source % 2))
                await sim.tick()
                waiting.append((sim.get(buffer.free_slot), [verdict, bits << 16, *payload]))
                sim.set(buffer.claim.valid, 1)
                await sim.tick()
                sim.set(buffer.claim.valid, 0)
            assert len(waiting) >= FEW.result_slots
            for index in rng.permutation(len(waiting)):
                await answer(sim, *waiting[index])
            sim.set(buffer.o.ready, 1)
            for _, words in waiting:
                for index, word in enumerate(words, 1):
                    (got,) = await sim.tick().sample(buffer.o.payload).until(buffer.o.valid)
                    assert (got.data, got.last) == (word, index == len(words))
            sim.set(buffer.o.ready, 0)
            await sim.tick()
            assert sim.get(buffer.empty)

    simulate(buffer, bench)


@pytest.mark.parametrize("slots", [1, 5])
def test_in_any_order_it_sends_them_as_completed_and_never_shares_a_slot(slots):
    buffer, reset = ResultBuffer(replace(FEW, any_order=True, result_slots=slots)), Signal()
    rng = np.random.default_rng(slots)

    async def traffic(sim):
        unwritten, written, completed, words, sent = [], [], [], [], 0
        for cycle in range(400):
            # A response is its verdict and its sizes, which announce no payload.
            writes = unwritten.pop(rng.integers(len(unwritten))) if unwritten else None
            sim.set(buffer.result.valid, writes is not None)
            if writes:
                slot, number = writes
                sim.set(buffer.result.payload, {"slot": slot, "header": 1, "data": number})
            completes = bool(written) and rng.random() < 0.15
            sim.set(buffer.complete.valid, completes)
            if completes:
                completed.append(written.pop(rng.integers(len(written))))
                sim.set(buffer.complete.payload, completed[-1][0])
            written += [writes] if writes else []
            sim.set(buffer.claim.valid, claims := sim.get(buffer.room) and not completes)
            if claims:
                assert sim.get(buffer.free_slot) not in [slot for slot, _ in written]
                unwritten.append((sim.get(buffer.free_slot), cycle + 1))
            sim.set(buffer.o.ready, ready := rng.random() < 0.6)
            if ready and sim.get(buffer.o.valid):
                words.append(sim.get(buffer.o.payload.data))
                sent += sim.get(buffer.o.payload.last)
            await sim.tick()
        assert sent >= 20
        assert words[::2][:sent] == [number for _, number in completed[:sent]]
        assert (words[::2] != sorted(words[::2])) == (slots > 1)

    async def bench(sim):
        for _ in range(2):
            await traffic(sim)
            sim.set(reset, 1)
            await sim.tick()
            sim.set(reset, 0)

    simulate(ResetInserter(reset)(buffer), bench)
