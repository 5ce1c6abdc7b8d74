"""The arithmetic of the float decoder. Probabilities are held as metrics, −ln P."""

from functools import cache

import numpy as np

from ..codes.transform import polar_transform
from ..support.arrays import Bits, Floats, Ints
from .schedule import Node


def box_plus(a: Floats, b: Floats, min_sum: bool) -> Floats:
    """The f function: the LLR of the sum of two bits."""
    x, y = np.abs(a), np.abs(b)
    magnitude = np.minimum(x, y)
    if not min_sum:
        correction = np.log1p(np.exp(-x - y)) - np.log1p(np.exp(-np.abs(x - y)))
        magnitude = np.maximum(magnitude + correction, 0)
    return np.where((a < 0) ^ (b < 0), -magnitude, magnitude)


def g_function(a: Floats, b: Floats, partial_sum: Bits) -> Floats:
    return np.where(partial_sum, b - a, b + a)


def word_metrics(llrs: Floats, words: Bits, min_sum: bool) -> Floats:
    """What each of a path's `words` adds to its metric, equation (2); they share the last axis."""
    magnitude = np.abs(llrs)
    agreement = 0 if min_sum else np.log1p(np.exp(-magnitude)).sum(-1, keepdims=True)
    return agreement + ((words != (llrs < 0)[..., None, :]) * magnitude[..., None, :]).sum(-1)


def mass_of(metrics: Floats) -> Floats:
    """The sum of the probabilities on the last axis."""
    return -np.logaddexp.reduce(-metrics, axis=-1)


def mass_plus(a: Floats, b: Floats) -> Floats:
    return -np.logaddexp(-a, -b)


def mass_minus(whole: Floats, part: Floats) -> Floats:
    """A difference of probabilities; zero where rounding makes the part exceed the whole."""
    with np.errstate(divide="ignore"):
        return whole - np.log(-np.expm1(np.minimum(whole - part, 0)))


@cache
def codewords(size: int, information: int) -> Bits:
    """All words of a frozen-first node, in the order of their information bits."""
    u = np.zeros((1 << information, size), dtype=np.uint8)
    u[:, size - information :] = np.arange(len(u))[:, None] >> np.arange(information)[::-1] & 1
    return polar_transform(u)


def frozen_prefix_metric(node: Node, llrs: Floats) -> Floats:
    """−ln P(a high-rate node's frozen bits are 0 | path): the auxiliary decoder of (10)."""
    if not node.frozen:
        return np.zeros(llrs.shape[:-1])
    groups = node.parity_groups
    while (half := llrs.shape[-1] // 2) >= groups:
        llrs = box_plus(llrs[..., :half], llrs[..., half:], min_sum=False)
    return mass_of(word_metrics(llrs, codewords(groups, groups - node.frozen), min_sum=False))


def anchors(node: Node, llrs: Floats) -> Ints:
    """The weakest position of each parity group, which flips to keep that group's parity."""
    groups = node.parity_groups
    by_group = np.abs(llrs).reshape(*llrs.shape[:-1], -1, groups)
    return by_group.argmin(-2) * groups + np.arange(groups)


def likeliest_words(node: Node, llrs: Floats) -> Bits:
    """A high-rate node's best word for each allowed group parity; axes (frame, path, word, bit)."""
    hard = (llrs < 0).astype(np.uint8)[..., None, :]
    if not node.frozen:
        return hard
    groups = node.parity_groups
    parities = np.bitwise_xor.reduce(hard.reshape(*hard.shape[:-1], -1, groups), axis=-2)
    wrong = parities ^ codewords(groups, groups - node.frozen)
    repairs = np.zeros((*wrong.shape[:-1], node.size), dtype=np.uint8)
    np.put_along_axis(repairs, anchors(node, llrs)[..., None, :], wrong, axis=-1)
    return hard ^ repairs


def flip_order(node: Node, llrs: Floats, word: Bits) -> Ints:
    """The flips of a likeliest `word`, cheapest first; axes (frame, path, flip, position).

    A flip is one position of a Rate-1 node, or a position and its group's anchor.
    """
    penalty = np.where(word, -llrs, llrs)
    if not node.frozen:
        return np.argsort(penalty, axis=-1, kind="stable")[..., None]
    groups = node.parity_groups
    anchor = np.tile(anchors(node, llrs), node.size // groups)
    penalty = penalty + np.take_along_axis(penalty, anchor, axis=-1)
    penalty[anchor == np.arange(node.size)] = np.inf
    order = np.argsort(penalty, axis=-1, kind="stable")[..., :-groups]
    return np.stack([order, np.take_along_axis(anchor, order, axis=-1)], axis=-1)
