"""The node and run tables of the loaded codes."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, gated, lut_ram, table_lookup, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from ..protocol import TABLE_WORD
from .node_entries import RAM_BYTE, NodeEntries

# Synthesis gives all blocks of a memory one shape. A deep table is cut into bytes of a block RAM,
# so that the bits left over can have another.
_DEEP = 8192


class TableMemory(wiring.Component):
    """The row of `runs` and the `taps` of their code follow their address by a cycle.

    `node` follows its own by one or two. `feed` follows `entry` by two cycles, and `shifts` by
    three. An item of `table` is a table word, with its matrices above it.
    """

    def __init__(self, config: CoreConfig, table: Sequence[int]) -> None:
        self.config = config
        self.table = table
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "write": In(unstalled(layouts.table_write)),
                "node_address": In(layouts.table_address),
                "node": Out(layouts.node_entry),
                "run_address": In(layouts.table_address),
                "runs": Out(layouts.run_row),
                "taps": Out(layouts.taps),
                "entry": In(layouts.trellis_address),
                "feed": Out(layouts.feed),
                "shifts": Out(layouts.shifts),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._runs(m)
        self._nodes(m)
        if self.config.state_bits:
            self._matrices(m)
        return m

    def _runs(self, m: Module) -> None:
        """Rows are aligned in the memory, where a short table may begin within one."""
        source, skipped = self._place(m, self.run_address), self.runs.skipped
        entries, whole = self.runs.entries, TABLE_WORD["run"]
        kept = [  # Each field is cut to this core's width.
            whole.offset + whole.shape[name].offset + bit
            for name, field in entries[0].shape()
            for bit in range(field.width)
        ]
        word = self.write.payload.word.as_value()
        initial = [
            sum((each >> bit & 1) << at for at, bit in enumerate(kept)) for each in self.table
        ]
        row = self._memory(m, "run", Cat(word[bit] for bit in kept), initial, source, len(entries))
        m.d.comb += entries.eq(Cat(row))
        m.d.comb += skipped.eq(delayed(m, source[: len(skipped)]))

    def _matrices(self, m: Module) -> None:
        """A table word clears its matrices, so that a code without any needs none."""
        new, count = self.write.payload, self.config.matrix_words
        word = gated(new.word.as_value(), new.part.any())
        depth = sum(map(self.config.table_words, self.layouts.slot))
        target, early = self._place(m, new.address), self._place(m, self.entry)
        late, words = delayed(m, early), []
        for part in range(1, count + 1):
            init = [(each >> 32 * part) % (1 << 32) for each in self.table]
            write, read = block_ram(m, f"matrices{part}", 32, depth, init=init)
            m.d.comb += [
                write.en.eq(self.write.valid & ((new.part == 0) | (new.part == part))),
                write.addr.eq(target),
                write.data.eq(word),
                read.addr.eq(early if part <= count // 2 else late),
            ]
            words.append(delayed(m, read.data))
            if part <= 2:
                name = "forward" if part == 1 else "inverse"
                first, taps = lut_ram(m, name, 32, self.config.code_slots, init=init[:1])
                m.d.comb += [
                    first.en.eq(write.en & ~new.address.index.any()),
                    first.addr.eq(new.address.slot),
                    first.data.eq(word),
                    taps.addr.eq(self.run_address.slot),
                ]
                m.d.sync += self.taps[name].eq(taps.data)
        m.d.comb += Cat(self.feed, self.shifts).eq(Cat(words))

    def _nodes(self, m: Module) -> None:
        entries = NodeEntries(self.config)
        written = entries.packed(self.write.payload.word.as_value())
        initial = [entries.constant(each) for each in self.table]
        (stored,) = self._memory(m, "node", written, initial, self._place(m, self.node_address))
        m.d.comb += self.node.eq(entries.unpacked(delayed(m, stored, entries.numbered)))

    def _memory(
        self, m: Module, part: str, written: Value, initial: list[int], source: Value, row: int = 1
    ) -> list[Value]:
        """One part of the table words, which is read a `row` at a time."""
        stored = [Signal(len(written)) for _ in range(row)]
        depth = sum(map(self.config.table_words, self.layouts.slot))
        width = RAM_BYTE if depth > _DEEP else len(written)
        target = self._place(m, self.write.payload.address)
        for first in range(0, len(written), width):
            bits = written[first : first + width]
            init = [(each >> first) % (1 << len(bits)) for each in initial]
            name = f"{part}s{first or ''}"
            write, read = block_ram(m, name, len(bits), depth, init=init, row=row)
            m.d.comb += [
                write.en.eq(self.write.valid & (self.write.payload.part == 0)),
                write.addr.eq(target),
                write.data.eq(bits),
                read.addr.eq(source),
                Cat(each[first : first + width] for each in stored).eq(read.data),
            ]
        return stored

    def _place(self, m: Module, address: Any) -> Value:
        sizes = [self.config.table_words(slot) for slot in self.layouts.slot]
        if min(sizes) == self.config.max_length:
            return address.as_value()
        starts = list(accumulate(sizes[:-1], initial=0))
        return wire(m, table_lookup(starts, address.slot) + address.index)
