"""What pruning saves and costs: the paper's Figs. 3 and 4, and the README's plot."""

from sopfscl.sim.pages import table
from sopfscl.sim.sweep import Curve, Point, Results, Stop
from sopfscl.sim.sweep.plots import draw_curves, panels

from ..lab import LONG, MEDIUM, SHORT, Lab, Outcome, half_steps, in_db

_DELTAS = (1, 0.1, 0.01, 0.001)
_RIVALS = ("lc-pscl", "best-metric", "list-selection", "sop-list-selection")
_COMPARED = [Curve(decoder=name) for name in ("scl", "fscl", "sop-scl", "sop-fscl", *_RIVALS)]


def _names(results: Results) -> dict[str, list[Point]]:
    return {label.replace(" float", ""): points for label, points in results.curves.items()}


def delta(lab: Lab) -> Outcome:
    curves = [Curve(decoder="scl"), *(Curve(decoder="sop-scl", delta=each) for each in _DELTAS)]
    results = lab.sweep("delta", MEDIUM, curves, half_steps(1, 3), Stop(frames=50_000, errors=400))
    figure, both_axes = panels(2, width=5.2)
    for axes, quantity in zip(both_axes, ("bler", "sorted_paths"), strict=True):
        draw_curves(axes, _names(results), quantity)
    both_axes[0].legend(fontsize="small")
    figure.suptitle(results.title)
    rows = [
        (
            name,
            in_db(results.loss(points[0].label, 1e-2)) if points[0].delta else "",
            *(f"{point.sorted_paths:,.0f}" for point in points[::2]),
        )
        for name, points in _names(results).items()
    ]
    heading = "Decoder", "Loss at BLER 1e-2 (dB)", "Paths sorted, 1 dB", "2 dB", "3 dB"
    return Outcome(figure, table(heading, rows))


def _long_code(lab: Lab) -> Results:
    """SCL is slow here, so the README's plot shares this sweep."""
    curves = [*_COMPARED, Curve(arith="fixed"), Curve(decoder="sc")]
    return lab.sweep("decoders", LONG, curves, half_steps(1, 2.5), Stop(frames=14_000))


def decoders(lab: Lab) -> Outcome:
    stop = Stop(frames=100_000, errors=300)
    sweeps = lab.sweep("decoders", SHORT, _COMPARED, half_steps(1, 3.5), stop), _long_code(lab)
    figure, axes = panels(3, 2, width=4.2)
    tables = []
    for row, (results, ebn0_db) in enumerate(zip(sweeps, (3, 2), strict=True)):
        compared = list(results.curves.values())[: len(_COMPARED)]
        curves = {points[0].decoder: points for points in compared}
        for column, quantity in enumerate(("bler", "sorted_paths", "fg_ops")):
            draw_curves(axes[3 * row + column], curves, quantity)
        title = results.title.partition(", widths")[0]
        axes[3 * row + 1].set_title(title)
        points = [point for curve in compared for point in curve if point.ebn0_db == ebn0_db]
        rows = [
            (
                point.decoder,
                point.errors,
                f"{point.sorted_paths:,.0f}",
                f"{point.fg_ops:,.0f}",
                _saving(point, points[0]),
            )
            for point in points
        ]
        caption = f"{title}, {ebn0_db} dB"
        errors = f"Errors in {points[0].frames:,} frames"
        tables.append(table((caption, errors, "Paths sorted", "f/g", "f/g saved"), rows))
    axes[0].legend(fontsize="small")

    scl = sweeps[1].points[0]  # Its work is the same on every frame.
    both = [Curve(), Curve(arith="fixed")]
    stop = Stop(frames=20_000, errors=0)
    exact, fixed = lab.sweep("work", LONG, both, half_steps(1, 3.5), stop).curves.values()
    savings = [
        (name, *(_saving(point, scl) for point in curve))
        for name, curve in (("SOP-FSCL, float", exact), ("SOP-FSCL, fixed", fixed))
    ]
    heading = "f/g saved on (1024, 512)", *(f"{point.ebn0_db:g} dB" for point in exact)
    tables.append(table(heading, savings))
    return Outcome(figure, "\n".join(tables))


def _saving(point: Point, reference: Point) -> str:
    return f"{1 - (point.fg_ops or 0) / (reference.fg_ops or 1):.1%}"


def headline(lab: Lab) -> Outcome:
    scl, *_, fixed, sc = _long_code(lab).curves.values()
    named = {"SCL, L=32, float": scl, "SOP-FSCL, L=32, fixed point": fixed, "SC, float": sc}
    figure, both_axes = panels(2)
    for axes, quantity in zip(both_axes, ("bler", "fg_ops"), strict=True):
        draw_curves(axes, named, quantity)
    both_axes[0].set_title("The error rate of a list of 32 ...")
    both_axes[1].set_title("... for the work of a single path")
    both_axes[0].legend(fontsize="small", title="(1024, 512), 5G sequence", loc="lower left")
    return Outcome(figure, "")
