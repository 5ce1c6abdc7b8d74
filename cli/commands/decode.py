"""`sopfscl decode`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.nr import NrCode, RateMatching
from sopfscl.golden.decoders.codec import distrust, reviewed
from sopfscl.golden.decoders.options import (
    BASIC_KINDS,
    DECODERS,
    Options,
    choices_of,
    decoder_named,
    decoder_options,
)
from sopfscl.golden.decoders.result import Decoded
from sopfscl.golden.decoders.tries import AUTO, NAMED_TRIES
from sopfscl.golden.support.arrays import Floats
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.needs import grown

from ..common import Json, counting, warn
from ..files.frame_output import OutFile, open_output, open_soft_bits, require_apart
from ..files.frames import FileOptions
from ..options.code import CodeOptions
from ..options.core import FLOAT_HAS_ALL_KINDS, NODE_KINDS_HELP, CoreOptions, with_arithmetic
from ..options.frame import FrameOptions
from ..options.frozen_values import FrozenValues, open_cosets
from ..options.llrs import LlrOptions, unshifted
from ..options.mib import MibOptions

if TYPE_CHECKING:
    from sopfscl.hw.host import FrameSettings

Decode = Callable[[Floats], Decoded]
# These run a core's packets: its Verilog, and the delivered C model.
_ON_CORE = ("rtl", "c")


def _model(code: Code, options: Options, formats: Formats | None) -> Decode:
    from sopfscl.sim import engine

    return lambda llrs: engine.decode(code, llrs, options, formats)


def _core(
    config: CoreConfig,
    code: Code,
    settings: "FrameSettings",
    arith: str,
    port: tuple[str, int | None] | None,
    stack: ExitStack,
) -> Decode:
    """The core on a board, under Verilator or in C, or the model that keeps its cycle budget."""
    from sopfscl.hw.host import predict

    if port is not None:
        from sopfscl.sim.serial_link import SerialDecoder

        board = stack.enter_context(SerialDecoder(config, *port))
        return lambda llrs: board.decode(code, llrs, settings)
    if arith == "rtl":
        from sopfscl.sim.rtl import decode_rtl

        return lambda llrs: decode_rtl(config, code, llrs, settings)
    if arith == "c":
        from sopfscl.sim.cmodel import decode_c

        return lambda llrs: decode_c(config, code, llrs, settings)

    def within_budget(llrs: Floats) -> Decoded:
        decoded = predict(config, code, settings.quantize(config, code, llrs), settings)
        return reviewed(code, settings, llrs, decoded, config.formats)

    return within_budget


def _doubt_core(code: Code, config: CoreConfig, options: Options) -> None:
    """The model takes any core's widths, also for work that the core itself would refuse."""
    try:
        able = grown(config, code, **choices_of(options, list_size=1))
    except InputError as error:
        warn(f"only the model can decode this: {error}")
        return
    needs = [f"{name}={to}" for name, to in vars(able).items() if to != getattr(config, name)]
    if needs:
        warn(f"only the model can decode this: the core needs --set {','.join(needs).lower()}")


def _plan(
    code: Code,
    decoder: str,
    arith: str,
    min_sum: bool,
    node_kinds: int | None,
    any_rnti: bool,
    frame: FrameOptions,
    core: CoreOptions,
) -> tuple[Options, Formats | None, CoreConfig | None]:
    """The decoder, its widths unless it is in floating point, and its core if it needs one."""
    named = decoder_named(decoder)
    if frame.eta and not named.has_threshold:
        warn(f"{decoder} has no threshold, so --eta is ignored")
    if frame.tries and not named.prunes:
        raise InputError(f"{decoder} prunes nothing, so it has no --tries")
    by_default = named.prunes and not named.selects and named.rule == "codebook"
    options = frame.options(code, core, by_default and mother_code(code).crc is not None, any_rnti)
    free_scale = frame.llr_scale is None and not core.given
    if options.early_stop and options.tries in NAMED_TRIES and free_scale:
        options = replace(options, self_scale=True)  # Only then do these tries dare to erase.
    options, config = replace(options, min_sum=min_sum), None
    if node_kinds is not None:
        options = replace(options, node_kinds=node_kinds)
    if node_kinds == BASIC_KINDS and arith == "float":
        warn(FLOAT_HAS_ALL_KINDS)
    formats = PRESETS["nr"].formats if isinstance(code, RateMatching) else Formats()
    if core.given or arith in _ON_CORE or frame.budget:
        config, options = frame.on_core(code, core, options)
        config = with_arithmetic(config, min_sum, node_kinds)
        config.options(list_size=options.list_size if named.has_list else 1)  # Refuses a long one.
        options = replace(options, **config.arithmetic)
        formats = config.formats
        if arith == "fixed" and not frame.budget:
            _doubt_core(code, config, options)
    return decoder_options(decoder, options), None if arith == "float" else formats, config


def _columns(
    code: Code, result: Decoded, options: Options, budget: int, mib: MibOptions
) -> dict[str, Any]:
    """Later fields go to the end, so that each column of a CSV file keeps its place."""
    names = ["payload", "crc_ok", "confidence"]
    names += ["erased"] * options.early_stop + ["narrowed"] * bool(budget) + ["tries", "trusted"]
    columns = {name: getattr(result, name) for name in names}
    if options.crc_masks:
        masks = np.array([mother_code(code).crc_mask, *options.crc_masks], dtype=object)
        name = "rnti" if isinstance(code, NrCode) else "crc_mask"
        columns[name] = np.where(result.crc_ok, masks[result.mask], np.array(None))
    if options.any_rnti:
        columns["rnti"] = np.where(result.crc_ok, result.rnti.astype(object), np.array(None))
    return columns | mib.columns(result) | {"disagreements": result.disagreements}


def decode(
    file: Annotated[
        Path, typer.Argument(help="A row of LLRs for each frame; - is standard input.")
    ],
    code_options: CodeOptions,
    core_options: CoreOptions,
    frame_options: FrameOptions,
    file_options: FileOptions,
    llr_options: LlrOptions,
    mib_options: MibOptions,
    decoder: Annotated[str, typer.Option(help=f"One of {', '.join(DECODERS)}.")] = "sop-fscl",
    arith: Annotated[
        str | None,
        typer.Option(help="float (the default), fixed, rtl for the Verilog, or c for the C model."),
    ] = None,
    min_sum: Annotated[
        bool, typer.Option("--min-sum", help="Leave out the max* corrections.")
    ] = False,
    node_kinds: Annotated[int | None, typer.Option(help=NODE_KINDS_HELP)] = None,
    port: Annotated[
        str | None, typer.Option(help="Decode on the board at this serial port.")
    ] = None,
    baud: Annotated[int | None, typer.Option(help="As given to `synth --board`.")] = None,
    frozen_values: FrozenValues = None,
    out: OutFile = None,
    soft_bits: Annotated[
        Path | None, typer.Option(help="Write each channel bit's a-posteriori LLR to this file.")
    ] = None,
    json: Json = False,
) -> None:
    """Decode a file of LLRs, in which a positive value means 0."""
    from sopfscl.sim import engine
    from sopfscl.sim.sweep.settings import unsupported

    from .summary import Summary

    code = code_options.build(finds_rnti=True)
    mib_options.require_fit(code)
    arith = arith or ("rtl" if port else "float")
    budget, factor = frame_options.budget, frame_options.factor
    if arith not in ("float", "fixed", *_ON_CORE):
        raise InputError(f"unknown arithmetic '{arith}': choose float, fixed, rtl, c")
    if reason := unsupported(decoder, "rtl" if arith in _ON_CORE else arith):
        raise InputError(reason)
    if port and (arith != "rtl" or not core_options.given):
        raise InputError("--port needs the board's core, by --config or --preset, and no --arith")
    if baud is not None and not port:
        warn("--baud is ignored without --port")
    if budget and (arith == "float" or unsupported(decoder, "rtl")):
        raise InputError("--budget counts cycles of the core, which runs sop-fscl in fixed or rtl")
    if soft_bits:
        if budget or arith in _ON_CORE:
            raise InputError(
                "--soft-bits needs the final list, which a core does not send: "
                "set --arith float or fixed, and no --budget"
            )
        if out and out.resolve() == soft_bits.resolve():
            raise InputError("--soft-bits and --out name the same file")
        require_apart("--soft-bits", soft_bits, file)
    outputs = {"--out": out, "--soft-bits": soft_bits}

    with ExitStack() as stack:
        frames = stack.enter_context(llr_options.open(file, code, file_options))
        cosets = stack.enter_context(open_cosets(frozen_values, code, file, frames.count, outputs))
        if frame_options.llr_scale is None and (frames.symbols or llr_options.hard_bits):
            if arith in _ON_CORE and not core_options.for_code(code, self_scale=True).self_scaling:
                raise InputError(
                    "symbols and hard bits have no scale, and this core is built without "
                    "self_scaling: set --llr-scale to the factor that makes them LLRs"
                )
            frame_options = replace(frame_options, llr_scale=AUTO)
        options, formats, config = _plan(
            code,
            decoder,
            arith,
            min_sum,
            node_kinds,
            code_options.any_rnti,
            frame_options,
            core_options,
        )
        if config is not None and (arith in _ON_CORE or budget):
            settings = frame_options.settings(options)
            run = _core(config, code, settings, arith, (port, baud) if port else None, stack)
        else:
            run = _model(code, options, formats)
        summary = Summary(code, options, formats)
        output = stack.enter_context(open_output(file, out, json, frames.count))
        write_soft = soft_bits and stack.enter_context(open_soft_bits(soft_bits, frames.count))
        advance = stack.enter_context(counting("Decoding; a first run compiles", frames.count))
        for received in llr_options.batches(frames, code, factor):
            coset = cosets(len(received))
            llrs = unshifted(code, received, coset)
            if write_soft:
                result, soft = engine.decode_soft(code, llrs, options, formats)
                soft = llrs if frames.unsigned else soft
                write_soft(llr_options.like_input(frames, code, soft, coset))
            else:
                result = run(llrs)
            if frames.unsigned:
                distrust(result, formats)
            summary.add(llrs, result)
            advance(len(llrs), last=output.to_terminal)
            output.write(**_columns(code, result, options, budget, mib_options))
    summary.report(llr_options.flip_sign, factor, frames.unsigned)
