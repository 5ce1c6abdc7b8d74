"""What tries and self-scaling cost, against the unpruned decoder on the same frames."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.pretransform import PAC_TAPS
from sopfscl.golden.codes.reed_muller import rm_code
from sopfscl.golden.decoders.tries import format_tries
from sopfscl.hw.config import PRESETS
from sopfscl.sim import engine
from sopfscl.sim.channel import AWGN, Channel, noise_sigma
from sopfscl.sim.sweep import Curve, Point, Results, Stop
from sopfscl.sim.sweep.statistics import Z_95, log_ratio_deviation

from .lab import LONG, MEDIUM, REFERENCE, REFERENCE_CASE, SHORT, Case, Lab, Setup
from .markdown import table

UNPRUNED = Curve(decoder="fscl", arith="fixed")
TRIES = Curve(arith="fixed", tries="auto")
FADING = Channel(kind="rayleigh")

DCI = Setup(NrCode("dci", 40, 216, 0x1234), 8)
UCI = Setup(NrCode("uci", 40, 216), 8)
SHORT_UCI = Setup(NrCode("uci", 16, 108), 8)
PBCH = Setup(NrCode("pbch", 32, 864), 8)

# The Eb/N0 at which each code has a BLER near 1e-1, 1e-2, 1e-3 and 1e-4.
DECADES = {
    SHORT: (2, 3, 3.5, 4.1),
    MEDIUM: (1.5, 2.25, 2.75, 3.25),
    DCI: (2.5, 3.25, 4, 4.65),
    UCI: (1.25, 2.25, 3, 3.65),
    SHORT_UCI: (1, 2.5, 3.5, 4.25),
    PBCH: (2.25, 3.25, 4, 4.75),
    LONG: (1.25, 2, 2.5),
}
# Without a CRC, each near BLER 1e-3.
LONG_LISTS = (
    Case(rm_code(64, 32, taps=PAC_TAPS), 256, 4.1),
    Case(rm_code(128, 64, taps=PAC_TAPS), 256, 2.5),
    Case(rm_code(256, 128, taps=PAC_TAPS), 256, 2.4),
    Case(rm_code(128, 64), 256, 2.9),
)
SCALED = (
    (REFERENCE, AWGN, 1.75),
    (REFERENCE, FADING, 3.75),
    (SHORT, AWGN, 3),
    (SHORT, FADING, 6),
    (SHORT, Channel(modulation="16qam"), 6),
    (SHORT, Channel(kind="rayleigh", modulation="64qam", max_log=True), 12.5),
    (SHORT, Channel(kind="bsc"), 4.75),
    (DCI, AWGN, 3.5),
    (DCI, FADING, 4.5),
    (UCI, AWGN, 2.5),
    (PBCH, AWGN, 3.5),
    (PBCH, FADING, 3.75),
)
_NOISE_BATCH = 2000


def _name(setup: Setup) -> str:
    return f"{getattr(setup.code, 'channel', 'polar')}-{setup.code.k}-{setup.code.e}"


def excess(point: Point, reference: Point) -> str:
    """How many more frames are lost than by `reference`, the first curve, with a 95% margin."""
    if not (point.errors and reference.errors):
        return ""
    ratio = point.errors / reference.errors
    deviation = log_ratio_deviation(reference.errors, point.errors, point.shared_errors)
    return f"{ratio - 1:+.1%} ± {100 * ratio * math.expm1(Z_95 * deviation):.1f}"


def reference_work(lab: Lab) -> str:
    spelled = format_tries(REFERENCE.curves(TRIES)[0].tries_for(REFERENCE.code))
    curves = {
        "Unpruned": UNPRUNED,
        "One pass, η = 1e-5": Curve(arith="fixed", eta=1e-5),
        "One pass, η = 1e-4": Curve(arith="fixed", eta=1e-4),
        f"Tries `{spelled}`": TRIES,
    }
    stop, snrs = Stop(frames=600_000, errors=0), [REFERENCE_CASE.ebn0_db]
    points = lab.sweep("reference", REFERENCE, curves.values(), snrs, stop).points
    rows = [
        (
            name,
            f"{point.errors:,}",
            "" if point is points[0] else excess(point, points[0]),
            point.undetected,
            f"{point.ber:.1e}",
            f"{point.tries:.3f}",
            f"{point.fg_ops:,.0f}",
        )
        for name, point in zip(curves, points, strict=True)
    ]
    lost = f"Lost of {points[0].frames:,}"
    return table((str(REFERENCE_CASE), lost, "Excess", "Undetected", "BER", "Tries", "f/g"), rows)


def _against_unpruned(sweeps: Iterable[tuple[Setup, Results]]) -> str:
    rows = []
    for setup, results in sweeps:
        for index, (full, tried) in enumerate(zip(*results.curves.values(), strict=True)):
            rows.append(
                (
                    "" if index else setup,
                    f"{full.ebn0_db:g}",
                    f"{full.bler:.1e}",
                    f"{full.errors:,} / {tried.errors:,}",
                    excess(tried, full),
                    f"{full.undetected:,} / {tried.undetected:,}",
                    f"{full.wrong_trusted} / {tried.wrong_trusted}",
                    f"{full.fg_ops:,.0f} / {tried.fg_ops:,.0f}",
                )
            )
    pairs = "Lost", "Excess", "Undetected", "Wrong and trusted", "f/g"
    return table(("Code", "Eb/N0 (dB)", "BLER, unpruned", *pairs), rows)


def error_rates(lab: Lab) -> str:
    def swept(setup: Setup) -> Results:
        stop = Stop(frames=100_000 if setup is LONG else 3_000_000, errors=1500)
        curves = setup.curves(UNPRUNED, TRIES)
        return lab.sweep(f"rates-{_name(setup)}", setup, curves, DECADES[setup], stop)

    return _against_unpruned((setup, swept(setup)) for setup in DECADES)


def long_lists(lab: Lab) -> str:
    curves = [replace(each, core=PRESETS["deep"]) for each in (UNPRUNED, TRIES)]
    stop = Stop(frames=100_000, errors=0)
    return _against_unpruned(
        (case.setup, lab.sweep(f"long-list-{index}", case.setup, curves, [case.ebn0_db], stop))
        for index, case in enumerate(LONG_LISTS)
    )


def alarms(setup: Setup, curve: Curve, ebn0_db: float, frames: int) -> tuple[int, int]:
    """Of `frames` without a codeword, those that pass the CRC and those that are trusted."""
    rng, sigma = np.random.default_rng(0), noise_sigma(setup.code, ebn0_db)
    passed = trusted = 0
    for first in range(0, frames, _NOISE_BATCH):
        sent = rng.choice([-1.0, 1.0], (min(_NOISE_BATCH, frames - first), setup.code.e))
        sent[::2] = 0
        llrs = 2 * rng.normal(sent, sigma) / sigma**2
        decoded = engine.decode(setup.code, llrs, curve.options(0.0), curve.formats)
        passed, trusted = passed + decoded.crc_ok.sum(), trusted + decoded.trusted.sum()
    return int(passed), int(trusted)


def false_alarms(lab: Lab) -> str:
    scaled = replace(TRIES, self_scale=True)
    curves = UNPRUNED, TRIES, scaled, replace(scaled, early_stop=True)
    cases = [(REFERENCE, REFERENCE_CASE.ebn0_db, lab.scaled(30_000))]
    cases += [(each, DECADES[each][1], lab.scaled(200_000)) for each in DECADES if each is not LONG]
    rows = []
    for setup, ebn0_db, frames in cases:
        counts = (alarms(setup, curve, ebn0_db, frames) for curve in setup.curves(*curves))
        cells = (f"{passed:,} ({trusted})" for passed, trusted in counts)
        rows.append((setup, f"{ebn0_db:g}", f"{frames:,}", *cells))
    decoders = "Unpruned", "Tries", "Tries, self-scaled", "And early stop"
    return table(("Code", "Eb/N0 (dB)", "Frames", *decoders), rows)


def random_scale(lab: Lab) -> str:
    blind = replace(TRIES, self_scale=True, scale_spread=100)
    stopping = replace(blind, early_stop=True)
    curves = UNPRUNED, blind, stopping, replace(stopping, arith="float")
    rows = []
    for index, (setup, channel, ebn0_db) in enumerate(SCALED):
        stop = Stop(frames=300_000, errors=1000)
        full, *others = lab.sweep(
            f"scale-{index}", setup, setup.curves(*curves), [ebn0_db], stop, channel=channel
        ).points
        conditions = f"{channel.describe() or 'AWGN'}, {ebn0_db:g} dB"
        lost = f"{full.errors:,} of {full.frames:,}"
        trust = " / ".join(f"{1 - (each.trusted or 0) / each.frames:.1%}" for each in others[:2])
        rows.append((setup, conditions, lost, *(excess(point, full) for point in others), trust))
    decoders = "Excess, fixed point", "With early stop", "With early stop, float"
    heading = "Code", "Channel", "Lost unpruned, true LLRs", *decoders
    return table((*heading, "Not trusted, without / with early stop"), rows)


PAGE = "tries-results.md"
SECTIONS = {
    "reference-work": reference_work,
    "error-rates": error_rates,
    "long-lists": long_lists,
    "false-alarms": false_alarms,
    "random-scale": random_scale,
}
