"""A table's node entries, in as few bits as keep them to one byte of a block RAM."""

from amaranth import Cat, Const, Value

from ..blocks.pipeline import table_lookup
from ..config import CoreConfig
from ..kinds import kind_of, possible_nodes
from ..layouts import Layouts
from ..protocol import KIND_BITS, NODE_ENTRY

RAM_BYTE = 9


class NodeEntries:
    """Wide cores number their nodes, since most pairs of kind and stage cannot occur."""

    def __init__(self, config: CoreConfig) -> None:
        self.layouts = layouts = Layouts(config)
        self.nodes = [
            layouts.node.const({"kind": kind_of(node).value, "stage": node.stage}).as_bits()
            for node in possible_nodes(config)
        ]
        self.numbered = config.lanes >= 16
        self.node_bits = (len(self.nodes) - 1).bit_length() if self.numbered else layouts.node.size
        self.cost_bits = layouts.node_entry["cost_shift"].width
        # Up to this length a path is charged 2^4 to 2^12 cycles, one value more than three bits
        # hold. Only the last entry can have 2^12, and it names no node, so a spare number marks it.
        self.spare_number = (1 << self.node_bits) - 1
        self.short_costs = (
            self.node_bits + self.cost_bits > RAM_BYTE
            and config.max_length <= 1024
            and self.numbered
            and self.spare_number >= len(self.nodes)
        )

    def packed(self, table_word: Value) -> Value:
        entry, node = NODE_ENTRY(table_word[: NODE_ENTRY.size]), self.layouts.node
        kind = Cat(entry.kind, entry.typed)[: node["kind"].width]
        number = Cat(kind, entry.stage[: node["stage"].width])
        if self.numbered:
            numbers = [self._number(bits) for bits in range(1 << node.size)]
            number = table_lookup(numbers, number)
        if self.short_costs:
            number |= entry.cost_shift[2:].all().replicate(self.node_bits)
        return Cat(number, entry.cost_shift[: self.cost_bits - self.short_costs])

    def constant(self, table_word: int) -> int:
        """`packed`, for a preloaded table."""
        entry = NODE_ENTRY.from_bits(table_word % (1 << NODE_ENTRY.size))
        kind = entry.kind | entry.typed << KIND_BITS
        bits = self.layouts.node.const({"kind": kind, "stage": entry.stage}).as_bits()
        number = self._number(bits) if self.numbered else bits
        if self.short_costs and entry.cost_shift >= 12:
            number = self.spare_number
        cost = entry.cost_shift % (1 << self.cost_bits - self.short_costs)
        return number | cost << self.node_bits

    def unpacked(self, stored: Value) -> Value:
        """As `Layouts.node_entry`."""
        node, cost = stored[: self.node_bits], stored[self.node_bits :]
        top = ~cost[-1:][: self.short_costs]
        if self.short_costs:
            top |= node == self.spare_number
        if self.numbered:
            node = Cat(table_lookup(self.nodes, node), Const(0, 8))[: self.layouts.node.size]
        return Cat(node, cost, top)

    def _number(self, node: int) -> int:
        return self.nodes.index(node) if node in self.nodes else 0
