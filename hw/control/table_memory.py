"""The node and run tables of the loaded codes."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from ..protocol import TABLE_WORD


class TableMemory(wiring.Component):
    """`node` and `run` follow their addresses by a cycle."""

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
                "run": Out(layouts.run_entry),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts = self.config, self.layouts
        word = self.write.payload.word

        def table(name: str, layout: Any, part: str) -> Any:
            """One part of the table words, with its fields cut to this core's widths."""
            offsets = {
                key: TABLE_WORD[part].offset + at.offset for key, at in TABLE_WORD[part].shape
            }
            init = [
                {key: each >> offsets[key] & (1 << field.width) - 1 for key, field in layout}
                for each in self.table
            ]
            depth = config.code_slots * config.max_length
            write, read = block_ram(m, name, layout, depth, init=init)
            m.d.comb += [write.en.eq(self.write.valid), write.addr.eq(self.write.payload.address)]
            m.d.comb += [write.data[key].eq(word[part][key]) for key, _ in layout]
            return read

        runs = table("runs", layouts.run_entry, "run")
        m.d.comb += [runs.addr.eq(self.run_address), self.run.eq(runs.data)]

        nodes = table("nodes", layouts.node_entry, "node")
        m.d.comb += [nodes.addr.eq(self.node_address), self.node.eq(nodes.data)]
        return m
