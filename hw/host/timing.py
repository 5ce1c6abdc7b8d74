"""Upper bounds on the cycles that a frame takes while it has the core to itself.

They run from the last LLR taken to the first word of the response. `runs` is the length of the
code's run table.
"""

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.budget import Budget
from sopfscl.golden.decoders.schedule import Node, fixed_schedule

from ..config import CoreConfig
from ..datapath.cycles import STEP_CYCLES, round_cycles
from ..egress.deconvolver import Deconvolver
from ..list_unit.ranker import ranking_cycles

# Code tables carry these charges, and a budgeted frame's result follows from them. So they are
# upper bounds that stay as they are, however much quicker the core is.
ROUND_CYCLES_PER_PATH = 6
# What sorting takes beside that; the second path is charged for it.
SORT_CYCLES = 8
# Checking one path, beside its words and runs.
CHECK_CYCLES = 24
# Starting a frame and delivering its response.
FRAME_CYCLES = 24


def root_stage(config: CoreConfig, code: PolarCode) -> int:
    """A short code is decoded as the end of one with twice as many positions as there are lanes."""
    return max(code.n.bit_length() - 1, config.lane_stage + 1)


def _words(config: CoreConfig, stage: int) -> int:
    return 1 << max(0, stage - config.lane_stage)


def descent_cycles(config: CoreConfig, code: PolarCode, node: Node, first: bool) -> tuple[int, int]:
    """The operations that lead to `node`: cycles for one path, and for each further path."""
    top = (node.start & -node.start).bit_length() - 1
    lowest_shared = config.stages - config.shared_stages
    if first or top >= lowest_shared - 1:
        top = root_stage(config, code) - 1
    one = extra = 0
    for stage in range(node.stage + 1, top + 1):
        wait = max(0, STEP_CYCLES - _words(config, stage - 1))
        one += _words(config, stage) + wait
        extra += _words(config, stage) + wait * (stage >= lowest_shared)
    return one, extra


def uncharged_cycles(config: CoreConfig, code: PolarCode) -> int:
    """With `share_top`, each path computes the top stage again for the code's last quarter."""
    again = config.recomputed_stages > config.shared_stages and code.n == config.max_length
    return _words(config, config.stages - 1) * again


def check_cycles(config: CoreConfig, code: PolarCode, runs: int) -> int:
    words = _words(config, root_stage(config, code))
    return words + (words + Deconvolver.delay + 1) * bool(code.taps) + runs + CHECK_CYCLES


def path_round_cycles(config: CoreConfig) -> int:
    """What a path adds to a round. The shortest list that is ranked pays most for each."""
    fewest = config.sorter_cells // 2
    return ROUND_CYCLES_PER_PATH + config.ranks * -(-ranking_cycles(config, fewest + 1) // fewest)


def _extra_path_cycles(config: CoreConfig, code: PolarCode, runs: int) -> list[int]:
    """For each node, what one more survivor adds until the next decision or the response."""
    nodes = fixed_schedule(code, config.options())
    in_round = path_round_cycles(config) + SORT_CYCLES
    # With two paths or more, each is weighed and the winner is then extracted once more.
    at_end = 2 * (check_cycles(config, code, runs) if code.crc else CHECK_CYCLES)
    return [descent_cycles(config, code, node, False)[1] + in_round for node in nodes[1:]] + [
        at_end
    ]


def one_path_cycles(config: CoreConfig, code: PolarCode, runs: int) -> int:
    """The bound for a list of one, and so the smallest budget."""
    nodes = fixed_schedule(code, config.options())
    descents = sum(descent_cycles(config, code, node, node is nodes[0])[0] for node in nodes)
    # The zeros that pad a short code are written after its last LLR is taken.
    padding = ((1 << root_stage(config, code)) - code.n) // config.llrs_per_beat
    rounds = len(nodes) * round_cycles(config)
    return padding + descents + rounds + check_cycles(config, code, runs) + FRAME_CYCLES


def cost_shifts(config: CoreConfig, code: PolarCode, runs: int) -> tuple[int, ...]:
    return tuple((cycles - 1).bit_length() for cycles in _extra_path_cycles(config, code, runs))


def frame_budget(config: CoreConfig, code: PolarCode, runs: int, cycles: int) -> Budget:
    """A budget of `cycles` as the fixed-point model takes it."""
    slack = cycles - one_path_cycles(config, code, runs)
    return Budget(slack, cost_shifts(config, code, runs), round_cycles(config))


def worst_case_cycles(config: CoreConfig, code: PolarCode, runs: int, list_size: int) -> int:
    """The bound for a list that is always full and a flip that survives in every round."""
    cycles = one_path_cycles(config, code, runs)
    cycles += uncharged_cycles(config, code) * list_size * (list_size > 1)
    nodes, paths = fixed_schedule(code, config.options()), 1
    for node in nodes:
        cycles += descent_cycles(config, code, node, False)[1] * (paths - 1)
        for turn in range(max(1, min(node.information, list_size - 1))):
            cycles += round_cycles(config) * (turn > 0) + SORT_CYCLES * (paths > 1)
            cycles += path_round_cycles(config) * (paths - 1)
            paths = min(list_size, paths << bool(node.information))
    # With two paths or more, each is weighed and the winner is then extracted once more.
    rows = min(runs, -(-runs // config.runs) + 1)  # A table may begin within a row.
    weighing = check_cycles(config, code, rows) if code.crc else CHECK_CYCLES
    return cycles + weighing * paths * (paths > 1)
