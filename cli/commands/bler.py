"""`sopfscl bler`: error rates and work of several decoders on the same frames."""

from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from sopfscl.golden.codes import Code
from sopfscl.golden.codes.nr import RateMatching
from sopfscl.golden.decoders.options import BASIC_KINDS, DECODERS, DEFAULT_TRUST
from sopfscl.golden.decoders.tries import AUTO
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS
from sopfscl.sim.channel import Channel, ebn0_from_esn0

from ..common import Json, note, print_json, warn
from ..options.code import CodeOptions
from ..options.core import FLOAT_HAS_ALL_KINDS, NODE_KINDS_HELP, CoreOptions, with_arithmetic
from ..options.sweeps import (
    ChannelOptions,
    RunOptions,
    longest_try,
    parse_choice_of_tries,
    parse_count,
    parse_list,
    parse_snrs,
    progress_bar,
)

if TYPE_CHECKING:
    from sopfscl.sim.sweep import Curve, Point, Results

_WIDTHS = [field.name for field in fields(Formats)]


def _decoder(name: str, text: str, **settings: Any) -> Any:
    panel = "Decoders (a curve for each combination of the values, separated by commas)"
    return typer.Option(name, help=text, rich_help_panel=panel, **settings)


@dataclass(frozen=True)
class CurveOptions:
    decoder: Annotated[str, _decoder("--decoder", f"Of {', '.join(DECODERS)}.")] = "sop-fscl"
    arith: Annotated[str, _decoder("--arith", "Of float, fixed, rtl.")] = "float"
    lists: Annotated[str | None, _decoder("--list", "List sizes; 8, or the core's.")] = None
    eta: Annotated[str | None, _decoder("--eta", "Pruning thresholds η.")] = None
    delta: Annotated[
        str | None, _decoder("--delta", "Or η as fractions δ of the BLER; 0.01 by default.")
    ] = None
    tries: Annotated[
        list[str] | None,
        _decoder("--tries", "Or tries: auto, search, or pairs like 4:1e-2,32:0. Repeatable."),
    ] = None
    llr_scale: Annotated[
        str, _decoder("--llr-scale", "Factors on the channel's LLRs; auto scales each frame.")
    ] = "1"
    scale_spread: Annotated[
        str, _decoder("--scale-spread", "S gives each frame a random factor from 1/S to S.")
    ] = "1"
    formats: Annotated[
        list[str] | None, _decoder("--formats", f"Fixed point: {', '.join(_WIDTHS)}. Repeatable.")
    ] = None
    max_node: Annotated[int | None, _decoder("--max-node", "The largest special node.")] = None
    node_kinds: Annotated[int | None, _decoder("--node-kinds", NODE_KINDS_HELP)] = None
    min_sum: Annotated[bool, _decoder("--min-sum", "Leave out the max* corrections.")] = False
    early_stop: Annotated[
        bool, _decoder("--early-stop", "Erase a frame when every path falls below η.")
    ] = False
    trust: Annotated[
        int, _decoder("--trust", "The log-odds, in nats, from which a result is trusted.")
    ] = DEFAULT_TRUST

    def build(self, code: Code, core_options: CoreOptions) -> list["Curve"]:
        from sopfscl.sim.sweep import Curve

        kinds = self._kinds()
        sizes = parse_list(self.lists, int, "--list") if self.lists is not None else []
        thresholds, scales = self._thresholds(core_options), self._scales()
        longest = max(longest_try(each.get("tries", ())) for each in thresholds)
        if self.node_kinds == BASIC_KINDS and all(arith == "float" for _, arith in kinds):
            warn(FLOAT_HAS_ALL_KINDS)
        core = None
        if core_options.given or any(arith == "rtl" for _, arith in kinds):
            if self.formats or self.max_node:
                raise InputError("a core has its own widths and largest node: change them by --set")
            core = core_options.for_code(
                code,
                list_size=max([1, longest, *sizes]),
                self_scale=any("self_scale" in scale for scale in scales),
            )
            core = with_arithmetic(core, self.min_sum, self.node_kinds)
        default = PRESETS["nr"].formats if isinstance(code, RateMatching) else Formats()
        return [
            Curve(
                decoder=decoder,
                arith=arith,
                list_size=list_size,
                formats=formats,
                core=core,
                max_node=self.max_node,
                node_kinds=self.node_kinds,
                min_sum=self.min_sum,
                early_stop=self.early_stop,
                trust=self.trust,
                **scale,
                **threshold,
            )
            for (decoder, arith), list_size, threshold, formats, scale in product(
                kinds,
                sizes or [core.list_size if core and core_options.given else longest or 8],
                thresholds,
                [_parse_formats(text) for text in self.formats or ()] or [default],
                scales,
            )
        ]

    def _kinds(self) -> list[tuple[str, str]]:
        """(decoder, arithmetic) pairs. An impossible one is skipped if both occur in others."""
        from sopfscl.sim.sweep.settings import unsupported

        decoders = parse_list(self.decoder, str, "--decoder")
        ariths = parse_list(self.arith, str, "--arith")
        reasons = {pair: unsupported(*pair) for pair in product(decoders, ariths)}
        kinds = [pair for pair, reason in reasons.items() if not reason]
        seen = {name for pair in kinds for name in pair}
        refused = {pair: reason for pair, reason in reasons.items() if reason}
        for pair, reason in refused.items():
            if not seen.issuperset(pair):
                raise InputError(reason)
        for pair, reason in refused.items():
            warn(f"leaving out {' '.join(pair)}: {reason}")
        return kinds

    def _thresholds(self, core_options: CoreOptions) -> list[dict[str, Any]]:
        given = [f"--{name}" for name in ("tries", "eta", "delta") if vars(self)[name] is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} does not go with {given[1]}")
        if self.tries:
            return [{"tries": parse_choice_of_tries(text)} for text in self.tries]
        if self.delta is not None:
            return [{"delta": delta} for delta in parse_list(self.delta, float, "--delta")]
        if self.eta is not None:
            return [{"eta": eta} for eta in parse_list(self.eta, float, "--eta")]
        return [{"tries": core_options.tries} if core_options.tries else {"eta": core_options.eta}]

    def _scales(self) -> list[dict[str, Any]]:
        def scale(text: str) -> dict[str, Any]:
            return {"self_scale": True} if text == AUTO else {"llr_scale": float(text)}

        return [
            each | {"scale_spread": spread}
            for each in parse_list(self.llr_scale, scale, "--llr-scale", "auto or numbers")
            for spread in parse_list(self.scale_spread, float, "--scale-spread")
        ]


def _parse_formats(text: str) -> Formats:
    widths = parse_list(text, int, "--formats")
    if len(widths) != len(_WIDTHS):
        raise InputError(f"--formats takes {len(_WIDTHS)} numbers: {','.join(_WIDTHS)}")
    return Formats(**dict(zip(_WIDTHS, widths, strict=True)))


def bler(
    code_options: CodeOptions,
    curve_options: CurveOptions,
    channel_options: ChannelOptions,
    core_options: CoreOptions,
    run_options: RunOptions,
    ebn0: Annotated[
        str | None, typer.Option(help="Eb/N0 per payload bit in dB: 1:0.5:3, or 1,2.5.")
    ] = None,
    esn0: Annotated[
        str | None, typer.Option(help="Or Es/N0 per symbol (of QPSK, for BPSK).")
    ] = None,
    probability: Annotated[
        str | None, typer.Option(help="Or that of a flip in the BSC, or an erasure in the BEC.")
    ] = None,
    frames: Annotated[str, typer.Option(help="The most frames at each SNR.")] = "1000000",
    errors: Annotated[
        str, typer.Option(help="Move on when every curve has this many; 0 runs all frames.")
    ] = "100",
    seconds: Annotated[float | None, typer.Option(help="The most time at each SNR.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for JSON, CSV and plots; a sweep resumes from it.")
    ] = None,
    show: Annotated[
        Path | None, typer.Option(help="Measure nothing: print and plot the sweep in this folder.")
    ] = None,
    bounds: Annotated[
        bool,
        typer.Option(
            "--bounds",
            help="Show and draw the normal approximation, and the errors that a "
            "maximum-likelihood decoder would also make.",
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Measure block error rates and work, with every decoder on the same frames."""
    from sopfscl.sim.bounds import without_limit
    from sopfscl.sim.sweep import Stop, Sweep, load_results, run_sweep

    view = _View(json, esn0 is not None, bounds)
    if show:
        if code_options.given or ebn0 or esn0 or probability:
            raise InputError("--show prints a stored sweep, so it takes no code and no SNRs")
        stored = load_results(show)
        if bounds and all(point.normal_approximation is None for point in stored.points):
            warn("the sweep holds no bound: run its command again with --bounds, to add any known")
        view.present(stored, view.plots(stored, out or (show if show.is_dir() else show.parent)))
        return
    code, channel = code_options.build(), channel_options.build()
    snrs = _snrs(code, channel, ebn0, esn0, probability)
    stop = Stop(
        frames=parse_count(frames, "--frames"),
        errors=parse_count(errors, "--errors"),
        seconds=seconds,
    )
    curves = curve_options.build(code, core_options)
    sweep = Sweep(code, curves, snrs, stop, run_options.seed, channel)
    if bounds and (reason := without_limit(code, channel)):
        warn(reason + ", and QAM's LLRs show no ML errors" * (not channel.independent_bits))

    try:
        with progress_bar() as progress:
            results = run_sweep(
                sweep,
                out=out,
                jobs=run_options.jobs,
                scheduler=run_options.scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        note("interrupted; " + ("the same command resumes" if out else "--out makes it resumable"))
        raise typer.Exit(130) from None

    files = []
    if out:
        files = [out / "results.json", out / "results.csv"]
        files += view.plots(load_results(out), out)
    view.present(results, files)


def _snrs(
    code: Code, channel: Channel, ebn0: str | None, esn0: str | None, probability: str | None
) -> list[float]:
    match ebn0, esn0, probability:
        case str(text), None, None:
            return parse_snrs(text, "--ebn0")
        case None, str(text), None:
            return [ebn0_from_esn0(code, snr, channel) for snr in parse_snrs(text, "--esn0")]
        case None, None, str(text):
            chances = parse_snrs(text, "--probability", "numbers")
            return [channel.ebn0_for(code, chance) for chance in chances]
    if channel.binary:
        raise InputError("give the points by one of --probability, --ebn0 and --esn0")
    raise InputError("give the SNRs by either --ebn0 or --esn0, as in --ebn0 1:0.5:3")


class _View(NamedTuple):
    """How results are shown."""

    json: bool
    esn0: bool
    bounds: bool

    def plots(self, results: "Results", folder: Path) -> list[Path]:
        from sopfscl.sim.sweep.plots import plot_results

        return plot_results(results, folder, esn0=self.esn0, bounds=self.bounds)

    def present(self, results: "Results", files: list[Path]) -> None:
        if files:
            note("wrote " + ", ".join(map(str, files)))
        if self.json:
            print_json(results.to_json() | {"files": files})
        else:
            _print_table(results, self.esn0, self.bounds)


def _bound_cells(point: "Point") -> tuple[str, str]:
    limit, errors = point.normal_approximation, point.ml_errors
    among = f" in {point.ml_frames:,}" * (point.ml_frames < point.frames)
    return "" if limit is None else f"{limit:.2e}", "" if errors is None else f"{errors:,}{among}"


def _print_table(results: "Results", esn0: bool, bounds: bool) -> None:
    from sopfscl.sim.sweep.results import abscissa

    axis = abscissa(results.points, esn0)
    name, style = {"ebn0_db": ("Eb/N0", ".2f"), "esn0_db": ("Es/N0", ".2f")}.get(axis, (axis, "g"))
    rates = "frames", "errors", "BLER", "95% interval", "predicted", "BER"
    limits = ("normal approx.", "ML errors") * bounds
    retried = any(point.tries > 1 for point in results.points)
    costs = "η", "tries", "f/g", "sorted", "cycles", "frames/s"
    rows: list[tuple[str, ...]] = [("curve", name, *rates, *limits, *costs)]
    for point in results.points:
        work = point.fg_ops, point.sorted_paths, point.cycles_per_frame
        rows.append(
            (
                point.label,
                format(getattr(point, axis), style),
                f"{point.frames:,}",
                f"{point.errors:,}",
                f"{point.bler:.2e}",
                f"{point.bler_low:.1e}..{point.bler_high:.1e}",
                f"{point.predicted_bler:.2e}",
                "" if point.ber is None else f"{point.ber:.2e}",
                *_bound_cells(point) * bounds,
                f"{point.eta:.1e}" if point.eta else "",
                f"{point.tries:.3f}" if retried else "",
                *("" if count is None else f"{count:,.0f}" for count in work),
                f"{point.frames / point.seconds:,.0f}" if point.seconds else "",
            )
        )
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    print(results.title)
    for label, *cells in zip(*columns, strict=True):
        print(label.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    for loss in results.losses:
        print(
            f"{loss.label} against {loss.reference} at BLER {loss.bler:.0e}: "
            f"{loss.loss_db:+.3f} ± {loss.margin_db:.3f} dB"
        )
