"""The engine's frames through the simulated Verilog: the hardware's own curve."""

from functools import cache

from sopfscl.golden.decoders.options import choices_of
from sopfscl.golden.support.arrays import Flags
from sopfscl.hw import host

from .. import engine
from ..channel import at_least_as_likely
from ..rtl.driver import Simulator
from ..rtl.verification import require_usable, run_frames
from .settings import Curve, Sweep

_simulator = cache(Simulator)


def simulate_core(
    sweep: Sweep, curve: Curve, eta: float, ebn0_db: float, first: int, failed: Flags
) -> tuple[engine.Counts, int]:
    """Fill `failed`, and return the counts and the cycles, with the frames sent back to back."""
    code, core, channel = sweep.code, curve.core, curve.channel(sweep.channel)
    assert core
    settings = host.FrameSettings(**choices_of(curve.options(eta)))
    require_usable(core, code, settings)
    payload, llrs = engine.draw_frames(
        code, ebn0_db, seed=sweep.seed, frames=len(failed), first_frame=first, channel=channel
    )
    integers = settings.quantize(core, code, llrs * curve.llr_scale)
    exchange = run_frames(_simulator(core), code, integers, settings)
    decoded = host.decoded_from(core, code, exchange.responses)
    bit_errors = (decoded.payload != payload).sum(axis=1)
    failed[:] = (bit_errors > 0) | decoded.erased
    suspects = failed & decoded.crc_ok & channel.independent_bits
    decided, sent = code.encode(decoded.payload[suspects]), code.encode(payload[suspects])
    ml_errors = int(at_least_as_likely(decided, sent, llrs[suspects]).sum())
    counts = engine.Counts.of(decoded, bit_errors, ml_errors)
    return counts, int(exchange.received[:, 1].max() - exchange.sent[0, 0]) + 1
