"""The emitter takes only cycles that need no partial sums, and asks for one when none comes."""

from dataclasses import replace

from amaranth.sim import Simulator

from sopfscl.hw.config import CoreConfig
from sopfscl.hw.datapath.cycles import EMIT_PATIENCE, At
from sopfscl.hw.datapath.emitter import Emitter

CONFIG = CoreConfig(max_length=32, lanes=4, deadlines=True)
OPEN = {"emit": 1, "last": 1, "stage": 4}  # a codeword of four words
F, G, FIRST_F, EMPTY, IDLE = {}, {"g": 1}, {"first": 1}, {"emit": 1}, None


def emitted(operations, config=CONFIG):
    """The words by the operation that they go beside, and the operations that meet `starved`."""
    emitter, words, starved = Emitter(config), {}, []

    async def bench(sim):
        for cycle, operation in enumerate([*operations, *[G] * At.ADDRESS]):
            sim.set(emitter.operation.valid, operation is not IDLE)
            sim.set(emitter.operation.payload, G if operation is IDLE else operation)
            if sim.get(emitter.valid):
                words[cycle - At.ADDRESS] = (sim.get(emitter.word), sim.get(emitter.last))
            if sim.get(emitter.starved):
                starved.append(cycle - At.ADDRESS)
            await sim.tick()

    simulator = Simulator(emitter)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return words, starved


def test_further_words_go_beside_an_f_or_in_an_unused_cycle():
    words, starved = emitted([F, OPEN, G, F, FIRST_F, IDLE, G, EMPTY, F, F])
    assert words == {1: (0, 0), 3: (1, 0), 5: (2, 0), 7: (3, 1)}
    assert not starved


def test_a_core_that_reads_ahead_also_uses_the_cycle_of_a_narrow_g():
    config = replace(CONFIG, runs_per_cycle=2)
    words, _ = emitted([OPEN, G | {"stage": 1}, G | {"stage": 2}, F, FIRST_F, F], config)
    assert list(words) == [0, 1, 3, 5]


def test_a_path_that_is_only_weighed_has_one_word():
    assert emitted([OPEN | {"stage": 0}, F, F, OPEN, F])[0] == {0: (0, 1), 3: (0, 0), 4: (1, 0)}


def test_a_word_that_finds_no_cycle_asks_for_one_until_it_goes():
    _, starved = emitted([OPEN, *[G] * (EMIT_PATIENCE + 2), EMPTY, G, G])
    assert starved == [EMIT_PATIENCE + 1, EMIT_PATIENCE + 2, EMIT_PATIENCE + 3]
