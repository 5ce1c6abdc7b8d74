"""The rounds of each kind of node, against a list of all its words."""

import numpy as np
import pytest

from sopfscl.golden.codes.transform import polar_transform
from sopfscl.golden.decoders.fixed_ops import next_flip, open_node
from sopfscl.golden.decoders.schedule import Node
from sopfscl.golden.support.formats import Formats

FORMATS = Formats()
NODES = [
    *(Node(0, 8, frozen) for frozen in (0, 1, 2, 3, 5, 6, 7)),
    *(Node(0, 4, frozen) for frozen in (1, 2)),
    *(Node(0, 32, frozen) for frozen in (29, 30)),
    *(Node(0, 16, frozen) for frozen in (2, 3)),
]


def all_words(node):
    u = np.zeros((1 << node.information, node.size), dtype=np.uint8)
    u[:, node.frozen :] = np.arange(len(u))[:, None] >> np.arange(node.information) & 1
    return polar_transform(u)


def mismatch(llrs, words):
    return (np.abs(llrs) * (words != (llrs < 0))).sum(-1) << FORMATS.metric_shift


@pytest.mark.parametrize("spread", [2, 40], ids=["ties", "wide"])
@pytest.mark.parametrize("node", NODES, ids=lambda node: f"{node.size}-{node.information}")
def test_the_rounds_reach_every_word_once_and_never_turn_cheaper(node, spread):
    words = all_words(node)
    for llrs in np.random.default_rng(1).integers(-spread, spread + 1, (10, 1, node.size)):
        split = open_node(node, llrs, FORMATS, min_sum=True)
        metrics, floor = split.cost, split.cost
        assert metrics == mismatch(llrs, words).min()
        for turn in range(node.information):
            flipped = metrics + split.penalty
            assert (flipped >= floor).all()
            word = np.concatenate([split.word, split.word ^ split.flip])
            metrics, floor = np.concatenate([metrics, flipped]), np.tile(flipped, 2)
            if turn + 1 < node.information:
                tried, base = np.tile(split.tried, (2, 1)), np.tile(split.base, 2)
                rows = np.broadcast_to(llrs, word.shape)
                split = next_flip(node, rows, word, tried, base, FORMATS)
        assert np.array_equal(np.unique(word, axis=0), np.unique(words, axis=0))
        assert np.array_equal(metrics, mismatch(llrs, word))
