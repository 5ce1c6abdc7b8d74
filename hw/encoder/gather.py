"""Carries out a step: fetches neighbouring bits from any offset, and spreads them over lanes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, incremented, stages, table_lookup, wire
from .config import EncoderConfig
from .layouts import payload_index, payload_write
from .protocol import STEP, WORD_BITS, WORD_STAGES, Op

HALF = WORD_BITS // 2
# Lanes that one stage of the spreader fills.
GROUP = 4
# Cycles after a step arrives: its bits are chosen, and they have been turned to start at bit 0.
CHOSEN, TURNED = 2, 5


def gather_delay(config: EncoderConfig) -> int:
    return TURNED + config.lanes // GROUP


class Gather(wiring.Component):
    """Holds two payloads. `word` is the result of the `step` of `gather_delay` cycles ago.

    `crc` is read `CHOSEN` cycles after the step.
    """

    def __init__(self, config: EncoderConfig) -> None:
        self.config = config
        super().__init__(
            {
                "payloads": In(payload_write(config)),
                "buffer": In(1),
                "step": In(STEP),
                "crc": In(WORD_BITS),
                "word": Out(config.lanes),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes = self.config.lanes
        step = stages(m, self.step, gather_delay(self.config) - 1)
        from_crc = delayed(m, step[CHOSEN - 1].op == Op.CRC)
        ones = delayed(m, (step[CHOSEN - 1].op == Op.ONES) | (step[CHOSEN - 1].op == Op.ROW))
        bits = Mux(from_crc, self.crc, delayed(m, self._fetch(m))) | ones.replicate(WORD_BITS)
        bits = delayed(m, bits)

        ring = Cat(bits, bits)
        coarse = Cat(0, 0, step[CHOSEN + 1].source[2:WORD_STAGES])
        window = delayed(m, self._shifted(m, ring, coarse, lanes + 3))
        window = delayed(m, self._shifted(m, window, step[CHOSEN + 2].source[:2], lanes))

        word: Value = Cat()
        for group, first in enumerate(range(0, lanes, GROUP)):
            marks = step[TURNED + group].lanes[first : first + GROUP]
            counts = [_ones_in(marks[:lane]) for lane in range(GROUP)]
            taken = (
                mark & window[:GROUP].bit_select(at, 1)
                for mark, at in zip(marks, counts, strict=True)
            )
            word = delayed(m, Cat(word, *taken))
            if rest := lanes - first - GROUP:
                early = step[TURNED + group - 1].lanes[first : first + GROUP]
                window = delayed(m, self._shifted(m, window, delayed(m, _ones_in(early)), rest))
        m.d.comb += self.word.eq(word)
        return m

    def _fetch(self, m: Module) -> Value:
        """32 bits of memory with bit `source` at `source` mod 32, and at least 16 after it.

        The low and the high halves of the words are apart, so that the low half can come from the
        next word.
        """
        write, source = self.payloads, self.step.source
        word = source[WORD_STAGES : self.config.payload_stages]
        halves = []
        for half, name in enumerate(("low", "high")):
            index = Signal(payload_index(self.config))
            store, load = block_ram(m, name, HALF, 1 << len(index.as_value()))
            m.d.comb += [
                index.word.eq(
                    word if half else Mux(source[WORD_STAGES - 1], incremented(word), word)
                ),
                index.mask.eq(self.step.op == Op.MASK),
                index.buffer.eq(self.buffer),
                load.addr.eq(index),
                store.addr.eq(write.payload.index),
                store.data.eq(write.payload.data.word_select(half, HALF)),
                store.en.eq(write.valid),
            ]
            halves.append(load.data)
        return Cat(halves)

    @staticmethod
    def _shifted(m: Module, value: Value, amount: Value, width: int) -> Value:
        """The largest shift first, which leaves the fewest bits for the others to move."""
        for bit in reversed(range(len(amount))):
            value = wire(m, Mux(amount[bit], value[1 << bit :], value))
        return value[:width]


def _ones_in(bits: Value) -> Value:
    return table_lookup([each.bit_count() for each in range(1 << len(bits))], bits)
