"""Noisy frames through the RTL, held against the fixed-point model."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sopfscl.golden.codes import Code
from sopfscl.golden.decoders.codec import reviewed
from sopfscl.golden.decoders.result import FixedDecoded
from sopfscl.golden.support.arrays import Ints
from sopfscl.golden.support.errors import InputError, ToolError, require_range
from sopfscl.golden.support.files import write_text
from sopfscl.golden.support.guards import checked
from sopfscl.hw import host
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.packets import Response
from sopfscl.hw.protocol import Status

from .. import engine
from .driver import Exchange, Packet, Simulator

# Frames in one run of the simulator: enough that filling and draining the core hardly count.
BATCH = 10_000
_SUMMED = ("narrowed", "trusted", "cut_short", "tries")


@dataclass(frozen=True, kw_only=True)
class Verification:
    """`errors` are frames that the core got wrong; `mismatches`, those unlike the model's.

    `cycles_per_frame` is for frames back to back, input and output included. Latency runs from a
    frame's first beat to its response's last, waiting for earlier frames included. `tries`
    is the mean. A frame is `late` if its response ends after the deadline, counted from when the
    frame was due, and among the `input_stalls` if it was not taken whole within its period. It is
    `overtaken` if a later frame was answered before it.
    """

    frames: int
    mismatches: int
    first_mismatch: str | None
    errors: int
    narrowed: int
    cycles_per_frame: float
    latency_mean: float
    latency_p99: int
    latency_max: int
    tries: float = 1.0
    trusted: int = 0
    cut_short: int = 0
    late: int = 0
    input_stalls: int = 0
    overtaken: int = 0


def require_accepted(core: str, responses: list[Response]) -> None:
    """The first is the response to a code, and the others to frames."""
    for row, status in enumerate(response.status for response in responses):
        if status != Status.OK:
            raise ToolError(f"the {core} refused {'a frame' if row else 'the code'}: {status.name}")


def run_frames(
    simulator: Simulator,
    code: Code,
    llrs: Ints,
    settings: FrameSettings,
    *,
    stall: float = 0.0,
    seed: int = 0,
    period: int = 0,
    alone: bool = False,
    waveform: Path | None = None,
) -> Exchange:
    """Load `code`, then send rows of integer LLRs back to back, a `period` apart or each `alone`.

    Each is tagged with its row, and the responses are returned in the order of the rows.
    """
    config = simulator.config
    host.require_settings(config, code, settings)
    tags = [row & 0xFFFF for row in range(-1, len(llrs))]
    packets = [Packet(host.code_packet(config, code, tag=tags[0]))]
    for index, row in enumerate(llrs):
        frame = host.frame_packet(config, code, row, settings, tag=tags[index + 1])
        first_of_stream = period > 0 and not index
        packets.append(Packet(frame, alone or first_of_stream, period=period * bool(index)))
    exchange = simulator.run(packets, stall=stall, seed=seed, waveform=waveform)
    if config.any_order:
        exchange = exchange.by_tag(tags)
    require_accepted("core", exchange.responses[:1])
    return Exchange(*(column[1:] for column in vars(exchange).values()))


def require_usable(config: CoreConfig, code: Code, settings: FrameSettings) -> None:
    """Refuse a mistake before the slow build."""
    host.code_packet(config, code)
    host.require_settings(config, code, settings)


@checked
def decode_rtl(
    config: CoreConfig, code: Code, llrs: ArrayLike, settings: FrameSettings | None = None
) -> FixedDecoded:
    """Decode rows of `code.e` real LLRs in the simulated core."""
    settings = settings or FrameSettings()
    require_usable(config, code, settings)
    integers = settings.quantize(config, code, llrs)
    exchange = run_frames(Simulator(config), code, integers, settings)
    decoded = host.decoded_from(config, code, exchange.responses)
    return reviewed(code, settings, llrs, decoded, config.formats)


def compiled_model(
    config: CoreConfig, code: Code, llrs: Ints, settings: FrameSettings
) -> FixedDecoded:
    """`host.predict` by the engine, unless there is a budget: only numpy keeps that account."""
    if settings.budget:
        return host.predict(config, code, llrs, settings)
    return engine.decode_fixed(code, llrs, settings.options(config), config.formats)


def _expected(
    config: CoreConfig, code: Code, llrs: Ints, settings: FrameSettings, got: list[Response]
) -> list[Response]:
    """The model cannot know when a try gives way, so it takes that from a flagged response."""
    model = compiled_model(config, code, llrs, settings)
    expected = host.expected_responses(model, range(len(llrs)), settings.any_rnti)
    cuts = np.array([each.tries * each.cut_short * bool(settings.deadline) for each in got])
    for tries in set(cuts.tolist()) - {0}:
        rows = np.flatnonzero(cuts == tries)
        some = partial(compiled_model, config, code, llrs[rows])
        cut = host.after_tries(config, code, settings, tries, some)
        responses = host.expected_responses(cut, rows.tolist(), settings.any_rnti)
        for row, response in zip(rows, responses, strict=True):
            expected[row] = response
    return expected


@checked
def verify(
    config: CoreConfig,
    code: Code,
    ebn0_db: float,
    frames: int,
    settings: FrameSettings | None = None,
    *,
    seed: int = 0,
    stall: float = 0.0,
    period: int = 0,
    alone: bool = False,
    llr_scale: float = 1.0,
    waveform: Path | None = None,
    progress: Callable[[int], None] = lambda done: None,
) -> Verification:
    """Compare every field of every response with the model's.

    With a `period` a frame is due every so many cycles, and frames with a deadline are streaming.
    With `alone`, each waits for the response to the one before. `llr_scale` multiplies the
    channel's LLRs. `progress` gets 0 once the simulator is built, then the number of frames done.
    The `waveform` (VCD) is that of the first batch of frames.
    """
    settings = settings or FrameSettings()
    require_range("the number of frames", frames, 1, 2**62)
    require_range("the period", period, 0, 2**31)
    if not 0 < llr_scale < np.inf:
        raise InputError(f"the LLR scale must be a positive number, not {llr_scale}")
    if period and alone:
        raise InputError("frames that are sent alone wait for each other, and so have no period")
    if period and settings.deadline:
        settings = replace(settings, streaming=True)
    require_usable(config, code, settings)
    if settings.deadline and getattr(code, "segments", 1) > 1:
        raise InputError("with a deadline, only codes of one segment can be held to the model")
    engine.draw_frames(code, ebn0_db, seed=seed, frames=1)
    if waveform:
        write_text(waveform, "")
    totals: Counter[str] = Counter()
    latencies: Counter[int] = Counter()
    first_mismatch = None
    for first in range(0, frames, BATCH):
        trace = None if first else waveform
        simulator = Simulator(config, trace=trace is not None)
        progress(first)
        count = min(BATCH, frames - first)
        payload, llrs = engine.draw_frames(
            code, ebn0_db, seed=seed, frames=count, first_frame=first
        )
        integers = settings.quantize(config, code, llrs * llr_scale)
        run = run_frames(
            simulator,
            code,
            integers,
            settings,
            stall=stall,
            seed=seed,
            period=period,
            alone=alone,
            waveform=trace,
        )
        for row, expected in enumerate(_expected(config, code, integers, settings, run.responses)):
            response = run.responses[row]
            if difference := response.first_difference(expected):
                first_mismatch = first_mismatch or f"seed {seed}, frame {first + row}: {difference}"
                totals["mismatches"] += 1
            totals["errors"] += not np.array_equal(response.payload, payload[row])
            totals.update({name: getattr(response, name) + 0 for name in _SUMMED})
        totals["cycles"] += int(run.received[:, 1].max() - run.sent[0, 0]) + 1
        totals["overtaken"] += int(run.overtaken.sum())
        totals.update(missed_times(run, period, settings.deadline))
        latencies.update((run.received[:, 1] - run.sent[:, 0] + 1).tolist())
    progress(frames)
    values, weights = np.array(list(latencies.items())).T
    counts = ("mismatches", "errors", "narrowed", "trusted", "cut_short", "late", "input_stalls")
    return Verification(
        frames=frames,
        first_mismatch=first_mismatch,
        cycles_per_frame=totals["cycles"] / frames,
        latency_mean=float(np.average(values, weights=weights)),
        latency_p99=int(np.quantile(values, 0.99, weights=weights, method="inverted_cdf")),
        latency_max=int(values.max()),
        tries=totals["tries"] / frames,
        overtaken=totals["overtaken"],
        **{name: totals[name] for name in counts},
    )


def missed_times(run: Exchange, period: int, deadline: int) -> dict[str, int]:
    """The frames that were answered `late`, and the `input_stalls`."""
    due = run.offered if period else run.sent[:, 0]
    return {
        "late": int((run.received[:, 1] - due > deadline).sum()) * bool(deadline),
        "input_stalls": int((run.sent[:, 1] - due >= period).sum()) * bool(period),
    }
