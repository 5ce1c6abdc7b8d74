"""What rate recovery and the joining of segments add to the core's time bounds."""

from sopfscl.golden.nr import NrCode

from ..config import CoreConfig
from ..nr.gather import BLOCK_STAGES, Gather

# A segment's ticket and header, the queue and the core's loader; then the way out.
_HANDOVER_CYCLES = 20


def latency_bound(config: CoreConfig, code: NrCode, segment_cycles: int) -> int:
    """Cycles from a frame's last beat to the first word of its response, if it is alone.

    `segment_cycles` is the frame's budget, or else `host.worst_case_cycles`.
    """
    beat = config.llrs_per_beat
    readout = code.n // beat if code.n >> BLOCK_STAGES >= beat else code.n
    # Two beats may still wait for the de-interleaver, which takes one LLR in a cycle.
    waiting = 2 * beat * code.uplink
    joining = (code.k + code.k // 16) * (code.segments == 2)
    each = readout + Gather.delay + _HANDOVER_CYCLES + segment_cycles
    return waiting + code.segments * each + joining
