"""The results of a sweep, and the files that hold them."""

import csv
import math
from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from sopfscl.golden.support.documents import DocumentFormat
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.files import atomic_open
from sopfscl.golden.support.guards import check_fields, checked

from .settings import ARITHMETICS
from .statistics import loss_db

RESULTS_FORMAT = DocumentFormat("sopfscl-bler", 1, "result file")
RESULTS_FILE = "results.json"


@dataclass(frozen=True, kw_only=True)
class Point:
    """One curve at one SNR; see docs/reference/sweep-files.md. Work counts are per frame."""

    label: str
    decoder: str
    arith: str
    list_size: int
    ebn0_db: float
    esn0_db: float
    frames: int
    errors: int
    bler: float
    bler_low: float
    bler_high: float
    predicted_bler: float
    undetected: int
    erasures: int
    shared_errors: int
    eta: float
    delta: float | None
    epsilon: float | None
    fg_ops: float | None
    sorted_paths: float | None
    cycles_per_frame: float | None
    seconds: float
    tries: float = 1.0
    ber: float | None = None
    trusted: int | None = None
    wrong_trusted: int | None = None
    ber_frames: int = 0
    probability: float | None = None
    trusted_frames: int = 0
    normal_approximation: float | None = None
    ml_errors: int | None = None
    ml_frames: int = 0


def abscissa(points: Iterable[Point], esn0: bool) -> str:
    """The field against which these points are shown."""
    if any(point.probability is not None for point in points):
        return "probability"
    return "esn0_db" if esn0 else "ebn0_db"


@dataclass(frozen=True, kw_only=True)
class Loss:
    """The curve `label` reaches `bler` at `loss_db` ± `margin_db` (95%) more than `reference`."""

    label: str
    reference: str
    bler: float
    loss_db: float
    margin_db: float


@dataclass(frozen=True)
class Results:
    title: str
    settings: dict[str, Any]
    points: tuple[Point, ...]

    @cached_property
    def curves(self) -> dict[str, list[Point]]:
        """The points of each label, in order of SNR."""
        curves: dict[str, list[Point]] = {point.label: [] for point in self.points}
        for point in sorted(self.points, key=lambda point: point.ebn0_db):
            curves[point.label].append(point)
        return curves

    def loss(self, label: str, bler: float) -> Loss | None:
        """The loss against the first curve, if both pass through `bler`."""
        if label not in self.curves:
            raise InputError(f"no curve is labelled '{label}': choose {'; '.join(self.curves)}")
        reference = next(iter(self.curves))
        gap = loss_db(self.curves[reference], self.curves[label], bler)
        if gap is None:
            return None
        return Loss(label=label, reference=reference, bler=bler, loss_db=gap[0], margin_db=gap[1])

    @property
    def losses(self) -> list[Loss]:
        """Every other curve against the first, at each power of ten that both pass through."""
        labels = list(self.curves)[1:]
        losses = (self.loss(label, 10.0**-power) for label in labels for power in range(1, 13))
        return [loss for loss in losses if loss]

    def to_json(self) -> dict[str, Any]:
        return RESULTS_FORMAT.heading | {
            "title": self.title,
            "points": [asdict(point) for point in self.points],
            "losses": [asdict(loss) for loss in self.losses],
            "settings": self.settings,
        }

    def write_csv(self, path: Path) -> None:
        with atomic_open(path) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*(field.name for field in fields(Point)), "version"])
            writer.writerows([*astuple(point), RESULTS_FORMAT.version] for point in self.points)


@checked
def load_results(path: Path | str) -> Results:
    """Read a sweep's folder, or its results.json."""
    file = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
    document = RESULTS_FORMAT.load(file)
    try:
        points = tuple(map(_stored_point, document["points"]))
        return Results(document["title"], document["settings"], points)
    except (AttributeError, InputError, KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged: {error}") from None


def _stored_point(values: dict[str, Any]) -> Point:
    point = Point(**{"trusted_frames": values.get("ber_frames", 0)} | values)
    check_fields(point)
    if point.arith not in ARITHMETICS:
        raise InputError(f"arith is '{point.arith}', and none of {', '.join(ARITHMETICS)}")
    if not math.isfinite(point.ebn0_db):
        raise InputError(f"ebn0_db is {point.ebn0_db}")
    return point
