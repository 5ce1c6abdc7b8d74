"""`sopfscl verify`."""

from dataclasses import asdict, replace
from pathlib import Path
from random import Random
from typing import Annotated

import typer

from sopfscl.golden.codes.crc import RNTI_BITS
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.decoders.tries import format_tries
from sopfscl.golden.support.errors import InputError

from ..common import CheckFailed, Json, print_fields, print_json, working
from ..options.code import CodeOptions
from ..options.core import CoreOptions
from ..options.frame import FrameOptions
from ..options.sweeps import longest_try, parse_count
from .encoder_core import EncoderFlag, chosen_encoder, report_verification


def verify(
    code_options: CodeOptions,
    core_options: CoreOptions,
    frame_options: FrameOptions,
    ebn0: Annotated[float | None, typer.Option(help="Eb/N0 per payload bit in dB; 2.")] = None,
    frames: Annotated[str, typer.Option(help="Frames to send.")] = "1000",
    period: Annotated[
        int, typer.Option(help="Offer a frame every so many cycles, not back to back.", min=0)
    ] = 0,
    alone: Annotated[
        bool, typer.Option("--alone", help="Send a frame only once the one before is answered.")
    ] = False,
    deadline: Annotated[
        int, typer.Option(help="A response is due so many cycles after its first beat.", min=0)
    ] = 0,
    seed: Annotated[int, typer.Option(help="Picks the payloads, the noise and the stalls.")] = 0,
    stall: Annotated[
        float, typer.Option(help="The fraction of cycles in which each stream rests.")
    ] = 0.0,
    waveform: Annotated[
        Path | None, typer.Option(help="Write all signals to this VCD file; use few frames.")
    ] = None,
    encoder: EncoderFlag = False,
    json: Json = False,
) -> None:
    """Decode noisy frames in the Verilog, compare with the model bit for bit, and count cycles."""
    from sopfscl.sim import rtl

    if deadline and frame_options.budget:
        raise InputError("--deadline does not go with --budget")
    if encoder and code_options.any_rnti:
        raise InputError("--rnti any does not go with --encoder")
    code, count = code_options.build(finds_rnti=True), parse_count(frames, "--frames")
    if encoder:
        timing = {"ebn0": ebn0, "period": period or None, "deadline": deadline or None}
        timing["alone"] = alone or None
        chosen = chosen_encoder(core_options, code, **frame_options.changed, **timing)
        report_verification(
            chosen, code, count, seed=seed, stall=stall, waveform=waveform, json=json
        )
        return
    ebn0 = 2.0 if ebn0 is None else ebn0
    if code_options.any_rnti and isinstance(code, NrCode):
        code = replace(code, rnti=Random(seed).getrandbits(RNTI_BITS))  # The one to be found.
    options = frame_options.options(code, core_options, any_rnti=code_options.any_rnti)
    config, options = frame_options.on_core(code, core_options, options, deadline > 0)
    if frame_options.list_size is None and not longest_try(options.tries):
        options = replace(options, list_size=config.list_size)
    settings = frame_options.settings(options, deadline)
    with working("Building the simulator; it is kept for later runs") as show:
        result = rtl.verify(
            config,
            code,
            ebn0,
            count,
            settings,
            seed=seed,
            stall=stall,
            period=period,
            alone=alone,
            llr_scale=frame_options.factor,
            waveform=waveform,
            progress=lambda done: show(f"{done:,} of {count:,} frames compared"),
        )
    if json:
        eta = None if options.tries else options.eta
        conditions = {"ebn0_db": ebn0, "eta": eta, "seed": seed, "any_order": config.any_order}
        print_json(asdict(result) | conditions)
    else:
        tries = format_tries(settings.options(config).tries_for(code))
        pruning = f"tries {tries}" if options.tries else f"eta {options.eta:g}"
        latency = f"{result.latency_mean:,.0f} mean, {result.latency_p99:,} at the 99th percentile"
        fields = {
            "frames": f"{result.frames:,} at {ebn0:g} dB, {pruning}",
            "unlike the model": f"{result.mismatches:,}",
            "decoded wrongly": f"{result.errors:,}",
            "cycles per frame": f"{result.cycles_per_frame:,.1f}",
            "latency in cycles": f"{latency}, {result.latency_max:,} at most",
        }
        if options.tries:
            fields |= {"tries per frame": f"{result.tries:.3f}", "trusted": f"{result.trusted:,}"}
        if config.any_order:
            fields["overtaken"] = f"{result.overtaken:,}"
        if settings.budget:
            fields["narrowed"] = f"{result.narrowed:,}"
        if period:
            fields["not taken on time"] = f"{result.input_stalls:,}"
        if deadline:
            fields |= {"answered late": f"{result.late:,}", "cut short": f"{result.cut_short:,}"}
        print_fields(fields)
    if result.mismatches:
        raise CheckFailed(f"the RTL differs from the model: {result.first_mismatch}")
