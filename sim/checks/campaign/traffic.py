"""Random codes, settings and frames."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.crc import ADDRESSED_DEGREE, CRCS, Crc
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.order import polarization_weights
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import MAX_TAPS
from sopfscl.golden.decoders.tries import MAX_TRIES, Try
from sopfscl.golden.support.arrays import Ints
from sopfscl.hw import host
from sopfscl.hw.config import MOST_CELLS, CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.code_table import compile_code
from sopfscl.hw.host.nr_packets import core_code
from sopfscl.hw.needs import code_needs

from ... import engine
from . import nr_traffic
from .transfers import DAMAGES, Transfer, damaged, frames, load, random_llrs

THRESHOLDS = (0.0, 1e-9, 1e-6, 1e-4, 1e-4, 1e-3, 1e-2, 0.1, 0.5, 0.99)
# Frames with the same code and settings, which the model decodes together.
_GROUP = 40
_MASK_BITS = 24


def random_code(config: CoreConfig, rng: Generator) -> PolarCode:
    """Any length and rate. The frozen set is good, disturbed or wholly random."""
    stages = config.stages if rng.random() < 0.3 else int(rng.integers(1, config.stages + 1))
    n = 1 << stages
    weights = polarization_weights(n)
    order = np.argsort(-(weights + rng.choice([0, 0, 0, 0.5, 1.5, 100]) * rng.normal(size=n)))

    choices = [None, *(crc for crc in CRCS.values() if crc.degree < n)]
    crc = choices[rng.integers(len(choices))]
    if config.any_crc and rng.random() < 0.5:
        degree = int(rng.integers(1, min(n, 33)))
        crc = Crc.from_polynomial(1 << degree | int(rng.integers(1 << degree)) | 1)
    crc_bits = crc.degree if crc else 0
    size = int(rng.integers(crc_bits + 1, n + 1))
    positions = np.sort(order[:size]).tolist()
    if rng.random() < 0.15:
        rng.shuffle(positions)
    unused = order[size:].tolist()
    systematic = config.systematic and rng.random() < 0.4
    checks = int(rng.integers(4)) * (config.parity_checks and not systematic)
    shortened = n // 4 if rng.random() < 0.2 else 0
    code = PolarCode(
        n,
        tuple(positions),
        crc,
        crc_start=int(rng.integers(1 << crc_bits)) * (rng.random() < 0.3),
        crc_mask=int(rng.integers(1 << crc_bits)) * (rng.random() < 0.3),
        parity_positions=tuple(sorted(unused[:checks])),
        shortened=tuple(sorted(unused[checks:][:shortened])),
        systematic=systematic,
        bit_reversed=config.bit_reversed and rng.random() < 0.3,
    )
    if config.state_bits and not systematic and rng.random() < 0.7:
        return _pretransformed(config, replace(code, shortened=()), rng)
    return code


def _pretransformed(config: CoreConfig, code: PolarCode, rng: Generator) -> PolarCode:
    """`code` with random taps, or with as many random constraints as the core has state for."""
    if rng.random() < 0.5:
        inner = rng.integers(2, size=rng.integers(min(config.state_bits, MAX_TAPS - 1)))
        return replace(code, parity_positions=(), taps=(1, *inner.tolist(), 1))
    plain = np.setdiff1d(np.flatnonzero(code.frozen), code.parity_positions)
    reach = int(rng.choice([3, config.state_bits, code.n]))
    constraints = [
        (at, tuple(j for j in range(max(at - reach, 0), at) if rng.random() < 0.5))
        for at in rng.permutation(plain).tolist()
    ]
    while True:
        drawn = replace(code, constraints=tuple(constraints))
        if all(getattr(config, need.parameter) >= need.least for need in code_needs(drawn)):
            return drawn
        del constraints[len(constraints) * 3 // 4 :]


def _random_tries(longest: int, rng: Generator) -> str | tuple[Try, ...]:
    """Any lists in any order. The first is mostly short, as in practice."""
    if rng.random() < 0.3:
        return "auto"
    sizes = rng.integers(1, longest + 1, rng.integers(2, MAX_TRIES + 1))
    if rng.random() < 0.7:
        sizes[0] = min(sizes[0], rng.integers(1, 5))
    return tuple(Try(int(size), float(rng.choice(THRESHOLDS))) for size in sizes)


def _random_masks(config: CoreConfig, code: Code, rng: Generator) -> tuple[int, ...]:
    count = int(rng.integers(config.crc_masks))
    if isinstance(code, NrCode):
        return tuple(rng.integers(1 << 16, size=count * (code.channel == "dci")).tolist())
    mother = mother_code(code)
    offsets = rng.integers(1 << min(mother.crc_bits, _MASK_BITS), size=count * bool(mother.crc))
    return tuple((offsets ^ mother.crc_mask).tolist())


def random_settings(config: CoreConfig, code: Code, rng: Generator) -> FrameSettings:
    limit = int(rng.integers(1, config.list_size + 1)) if rng.random() < 0.4 else None
    if config.ranks and rng.random() < 0.6:  # Else the cells and the short lists would be rare.
        limit = int((2 * config.sorter_cells) ** rng.random())
    settings = FrameSettings(
        eta=float(rng.choice(THRESHOLDS)),
        list_size=limit,
        early_stop=bool(rng.random() < 0.25),
        trust=int(rng.choice([1, 3, 7, 7, 7, 14, 31])),
    )
    if config.cycle_budget and rng.random() < 0.12:
        least, most = host.least_budget(config, code), host.worst_case_cycles(config, code, limit)
        # A code too slow for its header's field takes no budget.
        budget = least + int((most - least) * rng.random() ** 4) if least < 0xFFFF else 0
        return replace(settings, budget=budget)
    settings = replace(
        settings,
        self_scale=config.self_scaling and rng.random() < 0.3,
        crc_masks=_random_masks(config, code, rng),
    )
    if config.any_rnti and mother_code(code).crc_bits >= ADDRESSED_DEGREE and rng.random() < 0.25:
        settings = replace(settings, crc_masks=(), any_rnti=True)
    if rng.random() < 0.55:
        return settings
    settings = replace(settings, eta=0.0, tries=_random_tries(limit or config.list_size, rng))
    # The response does not say how far each of two segments got.
    if config.deadlines and getattr(code, "segments", 1) == 1 and rng.random() < 0.4:
        deadline = int(2 ** rng.uniform(0, 18))
        return replace(settings, deadline=deadline, streaming=bool(rng.random() < 0.5))
    return settings


def _list_traits(
    config: CoreConfig, code: Code, llrs: Ints, settings: FrameSettings
) -> list[tuple[str, ...]]:
    """How far each frame used a list that the settings leave at its full size.

    It was full if one place fewer changes the response. It stayed at one path if the frame took
    no more f and g operations than a list of one does.
    """
    if settings.budget or settings.tries or settings.options(config).list_size < config.list_size:
        return [()] * len(llrs)
    whole, shorter, single = (
        engine.decode_fixed(
            code, llrs, replace(settings, list_size=size).options(config), config.formats
        )
        for size in (config.list_size, config.list_size - 1, 1)
    )
    full = (whole.log_odds != shorter.log_odds) | (whole.payload != shorter.payload).any(axis=1)
    alone = (whole.fg_ops == single.fg_ops) & ~whole.erased & ~full
    return [
        ("list full",) * int(is_full) + ("one path",) * int(is_alone)
        for is_full, is_alone in zip(full, alone, strict=True)
    ]


def _code_for(config: CoreConfig, slot: int, rng: Generator) -> Code:
    while True:
        is_5g = config.nr and rng.random() < 0.8
        code = nr_traffic.random_code(rng) if is_5g else random_code(config, rng)
        if len(compile_code(config, core_code(code))[1]) <= config.table_words(slot):
            return code


def _random_group(
    config: CoreConfig, slot: int, rng: Generator, compiled: bool
) -> tuple[Transfer, list[Transfer]]:
    """The packet that loads a new code, and frames of that code."""
    code = _code_for(config, slot, rng)
    stored, crc_mask = code, 0
    if isinstance(code, PolarCode) and rng.random() < 0.3:
        crc_mask = int(rng.integers(1 << min(code.crc_bits, _MASK_BITS)))
        stored = replace(code, crc_mask=code.crc_mask ^ crc_mask)
    settings = random_settings(config, code, rng)
    sent = code
    if settings.crc_masks and rng.random() < 0.6:
        field: dict[str, Any] = {
            "rnti" if isinstance(code, NrCode) else "crc_mask": int(rng.choice(settings.crc_masks))
        }
        sent = replace(code, **field)
    # A frame with little or no pruning takes tens of times as long.
    tries = settings.options(config).tries_for(code)
    count = _GROUP // (5 if any(each.eta < 1e-6 for each in tries) else 1)
    if any(each.list_size > MOST_CELLS and each.eta < 1e-2 for each in tries):
        count = 2
    llrs = random_llrs(config, sent, count, rng, settings.self_scale)
    tag = int(rng.integers(1 << 16))
    group = frames(
        config, code, llrs, settings, slot=slot, first_tag=tag, crc_mask=crc_mask, compiled=compiled
    )
    traits = _list_traits(config, code, llrs, settings)
    mother = mother_code(code)
    kinds = {"CRC mask": crc_mask, "taps": mother.taps, "constraints": mother.constraints}
    shared = tuple(name for name, used in kinds.items() if used)
    return load(config, stored, slot, tag ^ 0xFFFF), [
        replace(frame, traits=frame.traits + more + shared)
        for frame, more in zip(group, traits, strict=True)
    ]


def random_traffic(
    config: CoreConfig, count: int, rng: Generator, compiled: bool = False
) -> Iterator[Transfer]:
    """`count` frames, the code packets that they need, and a few damaged frames between them.

    Each frame takes a random slot, and a slot gets a new code as soon as its frames are used up.
    """
    waiting: list[list[Transfer]] = [[] for _ in range(min(config.code_slots, 4))]
    slots = rng.permutation(config.code_slots).tolist()
    for _ in range(count):
        turn = rng.integers(len(waiting))
        if not waiting[turn]:
            loading, waiting[turn] = _random_group(config, slots[turn], rng, compiled)
            yield loading
        frame = waiting[turn].pop()
        if rng.random() < 0.04:
            yield damaged(config, frame, str(rng.choice(list(DAMAGES))), rng)
        yield frame
