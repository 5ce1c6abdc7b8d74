"""The node schedule: a code cut into the subcodes that a decoder takes in one piece."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..codes.polar import PolarCode
from .options import ALL_KINDS, Options

# The largest node of the fixed-point model unless the options say otherwise.
FIXED_MAX_NODE = 32
# Frozen and CRC bits that tell a codeword from junk with room to spare.
AMPLE_CHECKS = 24


@dataclass(frozen=True)
class Node:
    """Positions `start` to `start + size`, of which the first `frozen` are frozen.

    Frozen bits may be dynamic: they precede the node's information, so a path's past gives them
    all, and they shift all its words alike. A `parity_check` of 5G is always a node of its own. A
    node is `shortened` as a whole or not at all.
    """

    start: int
    size: int
    frozen: int
    parity_check: bool = False
    shortened: bool = False

    @property
    def checks(self) -> int:
        """The frozen bits that a wrong path would fail half the time."""
        return 0 if self.shortened else self.frozen

    @property
    def stage(self) -> int:
        return self.size.bit_length() - 1

    @property
    def information(self) -> int:
        return self.size - self.frozen

    @property
    def low_rate(self) -> bool:
        """Whether all codewords are listed: the first case of equation (16)."""
        return self.information <= min(3, self.size // 2)

    @property
    def parity_groups(self) -> int:
        """A high-rate node's frozen bits bind only the parities of its positions modulo this.

        SPC has one group and Type-III two, all even. Type-IV has four, all even or all odd.
        """
        return (0, 1, 2, 4)[self.frozen]


@lru_cache(maxsize=16)
def _cut(code: PolarCode, most_bits: int, max_size: int) -> tuple[Node, ...]:
    """The largest frozen-first nodes with at most `most_bits` information or frozen bits."""
    certain = np.isin(np.arange(code.n), code.shortened)

    def visit(start: int, size: int) -> Iterator[Node]:
        mask = code.frozen[start : start + size]
        frozen = int(mask.sum())
        checked = any(start <= index < start + size for index in code.parity_positions)
        shortened = int(certain[start : start + size].sum())
        special = mask[:frozen].all() and min(frozen, size - frozen) <= most_bits
        if size == 1 or (special and size <= max_size and not checked and shortened in (0, size)):
            yield Node(start, size, frozen, checked, shortened > 0)
        else:
            yield from visit(start, size // 2)
            yield from visit(start + size // 2, size // 2)

    return tuple(visit(0, code.n))


def float_schedule(code: PolarCode, options: Options) -> tuple[Node, ...]:
    """All the paper's nodes, or single bits when `options.fast` is off."""
    return _cut(code, 3, (options.max_node or code.n) if options.fast else 1)


def fixed_schedule(code: PolarCode, options: Options) -> tuple[Node, ...]:
    """The nodes of the core. Those that do not count are never decoded."""
    largest = (options.max_node or FIXED_MAX_NODE) if options.fast else 1
    most_bits = 3 if has_typed_nodes(options.node_kinds, largest) else 1
    return counted(code, _cut(code, most_bits, largest))


def has_typed_nodes(node_kinds: int, max_node: int) -> bool:
    """Whether Type-I to Type-IV are used. Nodes of four bits would gain next to nothing."""
    return node_kinds == ALL_KINDS and max_node >= 8


def counted(code: PolarCode, nodes: tuple[Node, ...]) -> tuple[Node, ...]:
    """The nodes from the first that has information, or all if those have too few checks.

    The frozen bits before it are the same for every path. They only tell a codeword from junk.
    """
    later = nodes[next(index for index, node in enumerate(nodes) if node.information) :]
    checks = code.crc_bits + sum(node.checks for node in later)
    return later if checks >= AMPLE_CHECKS else nodes
