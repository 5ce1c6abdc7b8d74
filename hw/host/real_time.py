"""Time limits for whole frames: alone in the core, and as a stream with a period and a deadline."""

from typing import NamedTuple

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.schedule import fixed_schedule
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.guards import checked

from ..config import CoreConfig
from ..control.timekeeper import margin_ticks
from ..datapath.cycles import round_cycles
from ..egress.extractor import RNTI_CYCLES
from ..ingress.scaler import Scaler
from ..layouts import TICK_STAGE, Layouts
from ..list_unit.ranker import ranking_cycles
from ..protocol import HEADER_WORDS, MOST_MASKS, MOST_TRIES
from . import timing
from .frames import FrameSettings, held_code, require_settings, worst_case_cycles
from .nr_timing import latency_bound

# A header, with the loader's own steps around it.
_PACKET_CYCLES = HEADER_WORDS + MOST_TRIES + MOST_MASKS + 8
# Trying each further CRC mask on one path, with a share of the winner's second pass.
_MASK_CYCLES = 3


class RealTimeLimits(NamedTuple):
    """The least period, and the least deadline, in cycles."""

    period: int
    deadline: int


def _mask_cycles(settings: FrameSettings) -> int:
    """What further masks, or the search for any RNTI, add to the check of one path."""
    return _MASK_CYCLES * len(settings.crc_masks) + RNTI_CYCLES * settings.any_rnti


def _around_the_core(config: CoreConfig, code: Code, settings: FrameSettings, cycles: int) -> int:
    """`cycles` for each segment, with rate recovery and self-scaling added."""
    if config.wrapped:
        return latency_bound(config, code, cycles, self_scale=settings.self_scale)
    length = 1 << timing.root_stage(config, held_code(config, code)[0])
    return cycles + Scaler.latency(config, length) * settings.self_scale


@checked
def frame_bound(config: CoreConfig, code: Code, settings: FrameSettings) -> int:
    """The most cycles from a lone frame's last beat to the first word of its response."""
    require_settings(config, code, settings)
    tries = settings.options(config).tries_for(code)
    masks = _mask_cycles(settings) * sum(each.list_size + settings.any_rnti for each in tries)
    passes = sum(worst_case_cycles(config, code, each.list_size) for each in tries)
    return _around_the_core(config, code, settings, settings.budget or passes + masks)


def running_out_cycles(config: CoreConfig, code: Code) -> int:
    """The most that a try takes to end its descent, in turns with others, once it has given way."""
    operations = max(mother_code(code).n // config.lanes, 2) + config.lane_stage
    return config.list_size * operations * (config.sequencers + 1)


def _worst_try(
    config: CoreConfig, code: PolarCode, check: int, runs: int, limit: int
) -> tuple[int, int]:
    """For a list that is always full: the cycles of the shared units, and those of waiting."""
    work, paths = limit * timing.uncharged_cycles(config, code), 1
    waiting = timing.one_path_cycles(config, code, runs)
    nodes = fixed_schedule(code, config.options())
    for node in nodes:
        work += paths * timing.descent_cycles(config, code, node, node is nodes[0])[1]
        rounds = max(1, min(node.information, limit - 1))
        waiting += (rounds - 1) * round_cycles(config)
        for _ in range(rounds):
            # Two cycles a path in each half of the list unit, and the gaps around them.
            work += 4 * paths + (4 if config.queues_rounds else 7) * (
                paths > 1 or not config.queues_rounds
            )
            work += ranking_cycles(config, paths) * (config.sorter_cells < limit < 2 * paths)
            paths = min(limit, paths << bool(node.information))
    passes = paths + 1 if paths > 1 else 1
    return work + passes * check, waiting


@checked
def real_time_limits(config: CoreConfig, code: Code, settings: FrameSettings) -> RealTimeLimits:
    """From these on, `streaming` frames are taken and answered on time whatever their LLRs.

    Only the first try counts, since later ones give way. The limits add up the time of all units,
    as if these never worked side by side, and so are cautious.
    """
    require_settings(config, code, settings)
    first, *later = settings.options(config).tries_for(code)
    if settings.budget:
        raise InputError("a frame with a budget has the core to itself, so frames cannot overlap")
    if later and not config.deadlines:
        raise InputError("this core is built without deadlines, so later tries cannot give way")
    if config.pooled and first.list_size > config.short_list:
        raise InputError(
            f"for real time, the first try's list must be at most short_list, {config.short_list}"
        )
    mother, runs = held_code(config, code)
    check = timing.check_cycles(config, mother, runs) + _mask_cycles(settings)
    work, waiting = _worst_try(config, mother, check, runs, first.list_size)
    contexts = min(config.frames_in_flight, config.result_slots)
    # An abandoned try then queues for the unloader.
    clearing = (running_out_cycles(config, mother) + contexts * check) * bool(later)

    segments = 1 if isinstance(code, PolarCode) else code.segments
    serial = config.wrapped and getattr(code, "uplink", False)
    beats = code.e if serial else -(-code.e // config.llrs_per_beat)
    intake = _around_the_core(config, code, settings, _PACKET_CYCLES) + beats
    if settings.self_scale and not config.wrapped:
        intake += Scaler.frame_cycles(config, max(mother.n, 2 * config.lanes)) - beats
    output = 2 * segments * Layouts(config).response_words + 4

    shared = max(work + -(-(waiting + intake) // max(contexts - bool(later), 1)), clearing)
    answer = intake + clearing + waiting + contexts * work + contexts * output
    margin = margin_ticks(config) + 1 << TICK_STAGE
    # A first try has the other tries out of its way only from half its deadline on.
    deadline = 2 * segments * answer + margin if later else segments * answer
    return RealTimeLimits(max(segments * shared, intake, output), deadline)
