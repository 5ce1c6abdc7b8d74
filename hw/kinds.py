"""What the blocks of the core need to know about each kind of node."""

from collections.abc import Callable, Iterator

from amaranth import Cat, Value

from sopfscl.golden.decoders.schedule import Node

from .blocks.pipeline import equals_any, table_lookup
from .config import CoreConfig
from .protocol import NodeKind

# By their information bits, and by their frozen bits.
LOW_RATE = (NodeKind.RATE0, NodeKind.REP, NodeKind.TYPE1, NodeKind.TYPE2)
HIGH_RATE = (NodeKind.RATE1, NodeKind.SPC, NodeKind.TYPE3, NodeKind.TYPE4)
FROZEN = (NodeKind.RATE0, NodeKind.PARITY_CHECK, NodeKind.SHORTENED)


def kind_of(node: Node) -> NodeKind:
    if node.parity_check:
        return NodeKind.PARITY_CHECK
    if node.shortened:
        return NodeKind.SHORTENED
    return LOW_RATE[node.information] if node.low_rate else HIGH_RATE[node.frozen]


def possible_nodes(config: CoreConfig) -> Iterator[Node]:
    """One of each kind and size that a table for this core can name."""
    most_bits = 3 if config.typed_nodes else 1
    if config.parity_checks:
        yield Node(0, 1, 1, parity_check=True)
    for size in (1 << stage for stage in range(config.lane_stage + 1)):
        yield Node(0, size, size, shortened=True)
        for frozen in range(size + 1):
            if min(frozen, size - frozen) <= most_bits:
                yield Node(0, size, frozen)


def node_table(config: CoreConfig, kind: Value, stage: Value, of: Callable[[Node], int]) -> Value:
    """`of` the node with this kind and stage, as logic. It is 0 for one that cannot be."""
    stage = stage[: config.lane_stage.bit_length()]
    table = [0] * (1 << len(kind) + len(stage))
    for node in possible_nodes(config):
        table[kind_of(node).value << len(stage) | node.stage] = of(node)
    return table_lookup(table, Cat(stage, kind))


def is_kind(kind: Value, *kinds: NodeKind) -> Value:
    return equals_any(kind, [each.value for each in kinds])


def is_high_rate(kind: Value) -> Value:
    return is_kind(kind, *HIGH_RATE)


def splits(kind: Value) -> Value:
    """Whether a node of this kind has information bits."""
    return is_kind(kind, *LOW_RATE[1:], *HIGH_RATE)


def node_lanes(config: CoreConfig, stage: int) -> slice:
    """Where a node lies. One that does not fill the lanes begins at the lane of its size."""
    first = (1 << stage) % config.lanes
    return slice(first, first + (1 << stage))


def outside_node(config: CoreConfig, stage: Value) -> Value:
    """The lanes that a node of this stage leaves free."""
    smaller = range(config.lane_stage)
    return Cat(
        equals_any(stage, [each for each in smaller if each != lane.bit_length() - 1])
        for lane in range(config.lanes)
    )
