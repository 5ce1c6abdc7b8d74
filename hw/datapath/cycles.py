"""The datapath's schedule: what happens to an operation, in cycles from its issue."""

from enum import IntEnum
from typing import Any

from amaranth import Module

from ..blocks.pipeline import delayed, stages
from ..config import CoreConfig


class At(IntEnum):
    ISSUE = 0  # read the path's entry in the list of survivors
    PARENT = 1  # read its parent's pointers and node word
    ADDRESS = 2  # form the addresses
    READ = 3  # read the LLRs and the partial sums
    JOIN = 4  # sum and difference of the LLRs; join the partial sums
    RESULT = 5  # f or g; a word of a codeword leaves here
    STORE = 6  # store the result, or hand it to the node unit


# From an operation to the first one that can read its result.
STEP_CYCLES = At.STORE + 1 - At.READ
# How long a word of a codeword waits for a free cycle, before it asks for one.
EMIT_PATIENCE = 6


def node_delay(config: CoreConfig) -> int:
    """The budgets in code tables count on it, so it may never grow."""
    return 3 + config.lane_stage // 2


def tree_delay(config: CoreConfig) -> int:
    """What the node unit's last two or three steps leave for its trees."""
    return node_delay(config) - 2 - config.typed_nodes


def offered_at(config: CoreConfig) -> int:
    """The cycle in which a node operation's offer reaches the list unit."""
    return At.STORE + node_delay(config)


def round_cycles(config: CoreConfig) -> int:
    """From a lone path's node operation, through the list unit, to the frame's next operation."""
    return offered_at(config) + 6


def in_flight(m: Module, port: Any, until: int) -> tuple[list[Any], list[Any]]:
    """The operation that is in each cycle up to `until`, and whether there is one."""
    return stages(m, port.payload, until), stages(m, port.valid, until, reset=True)


def carried(m: Module, value: Any, start: int, end: int) -> Any:
    """`value`, which belongs to the operation in cycle `start`, as that reaches `end`."""
    return delayed(m, value, end - start)
