"""What `--encoder` makes of `generate`, `verify` and `synth`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from sopfscl.golden.codes import Code
from sopfscl.golden.support.errors import InputError
from sopfscl.hw.encoder.config import EncoderConfig, encoder_preset, load_encoder_config

from ..common import CheckFailed, panel, print_fields, print_json, working
from ..options.core import CoreOptions

PARAMETERS = ", ".join(asdict(EncoderConfig()))
EncoderFlag = Annotated[
    bool, panel("Core")("--encoder", f"The encoder core instead. Its --set takes {PARAMETERS}.")
]


def chosen_encoder(
    options: CoreOptions, code: Code | None, **decoder_only: object
) -> EncoderConfig:
    """The encoder that is named, or else one that has what `code` needs.

    Each of `decoder_only` is an option that must not be given, which None or False stands for.
    """
    from sopfscl.hw.encoder.host import encoder_for

    decoder_only |= {"cores": options.cores, "any_order": options.any_order}
    for name, value in decoder_only.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not go with the encoder")
    if options.preset is not None and options.config is not None:
        raise InputError("--preset does not go with --config")
    changes = options.changes(asdict(EncoderConfig()))
    if options.config is not None:
        base = load_encoder_config(options.config)
    elif options.preset is not None or code is None:
        base = encoder_preset(options.preset or "small")
    else:
        # Fewer lanes need a longer table.
        base = encoder_for(code, replace(encoder_for(code), **changes))
    return replace(base, **changes)


def report_verification(
    config: EncoderConfig,
    code: Code,
    frames: int,
    *,
    seed: int,
    stall: float,
    waveform: Path | None,
    json: bool,
) -> None:
    from sopfscl.sim.rtl.encoder import verify_encoder

    with working("Building the simulator; it is kept for later runs") as show:
        result = verify_encoder(
            config,
            code,
            frames,
            seed=seed,
            stall=stall,
            waveform=waveform,
            progress=lambda done: show(f"{done:,} of {frames:,} frames compared"),
        )
    if json:
        print_json(asdict(result) | {"seed": seed})
    else:
        print_fields(
            {
                "frames": f"{result.frames:,} of {code.title}",
                "unlike the model": f"{result.mismatches:,}",
                "cycles per frame": f"{result.cycles_per_frame:,.1f}",
                "coded bits per cycle": f"{result.coded_bits_per_cycle:.2f}",
                "latency in cycles": f"{result.latency:,}",
            }
        )
    if result.mismatches:
        raise CheckFailed(f"the RTL differs from the model: {result.first_mismatch}")
