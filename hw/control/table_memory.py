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
from ..protocol import TABLE_WORD, NodeKind

# Synthesis gives all blocks of a memory one shape. A deep table is cut into bytes of a block RAM,
# so that the bits left over can have another.
_RAM_WIDTH, _DEEP = 9, 8192


class TableMemory(wiring.Component):
    """`node`, the row of `runs` and the `taps` of their code follow their addresses by a cycle.

    `feed` follows `entry` by two cycles, and `shifts` by three. An item of `table` is a table word,
    with its matrices above it.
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
        self._table(m, "node", self._place(m, self.node_address), self.node)
        if self.config.state_bits:
            self._matrices(m)
        return m

    def _runs(self, m: Module) -> None:
        """Rows are aligned in the memory, where a short table may begin within one."""
        source, skipped = self._place(m, self.run_address), self.runs.skipped
        self._table(m, "run", source, *self.runs.entries)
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

    def _node_codes(self) -> list[int] | None:
        """Five bits for each kind and stage, where that saves the tenth bit and so a block RAM.

        A shortened node takes the stages 6 and 7, which no node has.
        """
        if self.config.parity_checks or self.config.lane_stage not in (4, 5):
            return None
        return [
            0b11000 | stage if kind == NodeKind.SHORTENED.value else kind & 3 | min(stage, 5) << 2
            for stage in range(8)
            for kind in range(8)
        ]

    def _table(self, m: Module, part: str, source: Value, entry: Any, *further: Any) -> None:
        """One part of the table words, with its fields cut to this core's widths.

        With `further` entries, it is read a row at a time.
        """
        layout, whole = entry.shape(), TABLE_WORD[part]
        kept = [
            whole.offset + whole.shape[name].offset + bit
            for name, field in layout
            for bit in range(field.width)
        ]
        word = self.write.payload.word.as_value()
        written, stored = Cat(word[bit] for bit in kept), entry.as_value()
        initial = [
            sum((each >> bit & 1) << at for at, bit in enumerate(kept)) for each in self.table
        ]
        if part == "node" and (codes := self._node_codes()):
            written = Cat(table_lookup(codes, written[:6]), written[6:])
            initial = [codes[each & 63] | each >> 6 << 5 for each in initial]
            stored = Signal(len(written))
            nodes = table_lookup([codes.index(code) for code in range(32)], stored[:5])
            m.d.comb += entry.eq(Cat(nodes, stored[5:]))

        depth = sum(map(self.config.table_words, self.layouts.slot))
        width = _RAM_WIDTH if depth > _DEEP else len(written)
        target = self._place(m, self.write.payload.address)
        row = [stored, *(each.as_value() for each in further)]
        for first in range(0, len(written), width):
            bits = written[first : first + width]
            init = [(each >> first) % (1 << len(bits)) for each in initial]
            name = f"{part}s{first or ''}"
            write, read = block_ram(m, name, len(bits), depth, init=init, row=len(row))
            m.d.comb += [
                write.en.eq(self.write.valid & (self.write.payload.part == 0)),
                write.addr.eq(target),
                write.data.eq(bits),
                read.addr.eq(source),
                Cat(each[first : first + width] for each in row).eq(read.data),
            ]

    def _place(self, m: Module, address: Any) -> Value:
        sizes = [self.config.table_words(slot) for slot in self.layouts.slot]
        if min(sizes) == self.config.max_length:
            return address.as_value()
        starts = list(accumulate(sizes[:-1], initial=0))
        return wire(m, table_lookup(starts, address.slot) + address.index)
