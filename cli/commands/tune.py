"""`sopfscl tune`: the pruning and the widths for a code, as a configuration file."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from sopfscl.golden.decoders.tries import AUTO, format_tries
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.files import atomic_open
from sopfscl.hw.config_file import config_text

from ..common import CheckFailed, Json, note, print_fields, print_json
from ..options.code import CodeOptions
from ..options.core import CoreOptions
from ..options.sweeps import (
    ChannelOptions,
    RunOptions,
    longest_try,
    parse_choice_of_tries,
    progress_bar,
)


def tune(
    code_options: CodeOptions,
    channel_options: ChannelOptions,
    core_options: CoreOptions,
    run_options: RunOptions,
    list_size: Annotated[
        int | None, typer.Option("--list", help="List size; the core's by default.")
    ] = None,
    tries: Annotated[
        str | None, typer.Option(help="Tune tries, from auto, search or such as 4:1e-2,8:0.")
    ] = None,
    llr_scale: Annotated[str, typer.Option(help="1, or auto if each frame scales itself.")] = "1",
    target_bler: Annotated[float, typer.Option(help="The BLER at which the code works.")] = 0.01,
    loss: Annotated[float, typer.Option(help="Allowed loss against floating point, in dB.")] = 0.05,
    out: Annotated[Path, typer.Option(help="The configuration file to write.")] = Path(
        "tuned.json"
    ),
    json: Json = False,
) -> None:
    """Recommend a threshold or tries, and the narrowest widths, within a loss in dB."""
    from sopfscl.sim import tune as search
    from sopfscl.sim.sweep import run_sweep

    code = code_options.build()
    if llr_scale.lower() not in ("1", AUTO):
        raise InputError(f"tune takes --llr-scale 1 or auto, not '{llr_scale}'")
    self_scale = llr_scale.lower() == AUTO
    start = core_options.tries if tries is None else parse_choice_of_tries(tries)
    longest = list_size or longest_try(start) or 1
    core = core_options.for_code(code, list_size=longest, self_scale=self_scale)
    if list_size is not None:
        core = replace(core, list_size=list_size)

    # Opened first, so that a path that cannot be written is refused before the search.
    with atomic_open(out) as file, progress_bar(log=False) as show:
        run = partial(
            run_sweep, jobs=run_options.jobs, scheduler=run_options.scheduler, progress=show
        )
        tuning = search.tune(
            code,
            core,
            target_bler=target_bler,
            max_loss_db=loss,
            seed=run_options.seed,
            run=run,
            report=note,
            tries=start,
            self_scale=self_scale,
            channel=channel_options.build(),
        )
        measured = f"{tuning.loss_db:+.3f} ± {tuning.margin_db:.3f} dB"
        if not tuning.met:
            raise CheckFailed(
                f"nothing was shown to stay within {loss:g} dB (the last one lost {measured}): "
                "raise --loss"
            )
        eta = None if tuning.tries else tuning.eta
        file.write(config_text(tuning.config, eta, tuning.tries))

    pruning = {"tries": format_tries(tuning.tries)} if tuning.tries else {"eta": eta}
    summary = {"config": out, **pruning, "ebn0_db": tuning.ebn0_db}
    widths = asdict(tuning.config.formats)
    if json:
        check = {"loss_db": tuning.loss_db, "margin_db": tuning.margin_db}
        points = [asdict(tuning.reference), asdict(tuning.point)]
        print_json(summary | {"formats": widths, "points": points} | check)
    else:
        print_fields(summary | widths | {"loss": f"{measured} at BLER {target_bler:g}"})
