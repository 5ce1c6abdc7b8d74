from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.options import Options
from sopfscl.golden.decoders.schedule import Node, fixed_schedule, float_schedule


def shapes(nodes):
    return [(node.start, node.size, node.frozen) for node in nodes]


@pytest.mark.parametrize(
    ("k", "crc", "skips"), [(8, None, True), (46, None, False), (22, "crc24c", True)]
)
def test_leading_frozen_bits_are_skipped_if_24_checks_remain(k, crc, skips):
    code = PolarCode.from_5g(64, k, crc)
    assert fixed_schedule(code, Options(fast=False))[0].start == skips * min(code.positions)


def test_a_worked_example():
    code = PolarCode.from_frozen([int(bit) for bit in "1111" "1110" "1100" "1000"])  # fmt: skip
    assert shapes(float_schedule(code, Options())) == [(0, 8, 7), (8, 4, 2), (12, 4, 1)]
    assert shapes(fixed_schedule(code, Options(max_node=4))) == [
        (0, 4, 4),
        (4, 4, 3),
        (8, 2, 2),
        (10, 2, 0),
        (12, 4, 1),
    ]
    assert shapes(float_schedule(code, Options(fast=False))) == [
        (index, 1, frozen) for index, frozen in enumerate(code.frozen)
    ]


def test_fixed_point_has_all_of_the_papers_nodes_unless_told_otherwise():
    code = PolarCode.from_5g(1024, 512, "crc11")
    nodes = fixed_schedule(code, Options())
    assert nodes == float_schedule(code, Options(max_node=32))[-len(nodes) :]
    assert (len(nodes), len(fixed_schedule(code, Options(node_kinds=4)))) == (71, 91)


@pytest.mark.parametrize(
    ("schedule", "kinds", "most_bits"),
    [(float_schedule, 8, 3), (fixed_schedule, 8, 3), (fixed_schedule, 4, 1)],
)
@settings(derandomize=True, deadline=None, database=None)
@given(information=st.sets(st.integers(0, 63), min_size=1), largest=st.sampled_from([1, 4, 64]))
def test_nodes_tile_the_code_with_their_frozen_bits_first(
    schedule, kinds, most_bits, information, largest
):
    code = PolarCode(64, tuple(sorted(information)))
    nodes = schedule(code, Options(max_node=largest, node_kinds=kinds))
    assert code.frozen[: nodes[0].start].all()
    assert all(a.start + a.size == b.start for a, b in pairwise((*nodes, Node(64, 1, 0))))
    for node in nodes:
        assert node.start % node.size == 0
        assert node.size <= largest
        assert min(node.frozen, node.information) <= most_bits
        assert (
            code.frozen[node.start :][: node.size] == (np.arange(node.size) < node.frozen)
        ).all()


def test_parity_check_and_shortened_bits_get_nodes_of_their_own():
    code = PolarCode(8, (1,), parity_positions=(2,), shortened=(6, 7))
    assert fixed_schedule(code, Options()) == (
        Node(0, 2, 1),
        Node(2, 1, 1, parity_check=True),
        Node(3, 1, 1),
        Node(4, 2, 2),
        Node(6, 2, 2, shortened=True),
    )
