"""The published curves of other decoders, run again."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from sopfscl.golden.codes.construction import gaussian_code
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import PAC_TAPS
from sopfscl.golden.codes.reed_muller import rm_code
from sopfscl.sim.sweep import Curve, Point, Stop
from sopfscl.sim.sweep.statistics import Z_95

from .lab import Lab, Setup
from .markdown import table

# Its 8-DVB-S2 and 32-GZIP.
CRC8, CRC32 = 0x1D5, 0x104C11DB7


class Published(NamedTuple):
    """A file of aff3ct/error_rate_references, and its errors and frames at some Eb/N0."""

    file: str
    n: int
    k: int
    crc: int | None
    list_size: int
    points: dict[float, tuple[int, int]]

    def code(self, ebn0_db: float) -> PolarCode:
        """AFF3CT designs the code anew for each point."""
        return gaussian_code(self.n, self.k, ebn0_db, self.crc, fit=True, systematic=True)


class PublishedPac(Published):
    """A curve of barryu9/PAC-codes."""

    def code(self, ebn0_db: float) -> PolarCode:
        return rm_code(self.n, self.k, taps=PAC_TAPS)


# fmt: off
CURVES = (
    Published("Polar_N2048_K1723_SCL_L32_CRC08_SPC4_p32.txt", 2048, 1723, CRC8, 32,
              {3.0: (104, 759), 3.25: (101, 5742), 3.5: (100, 52780), 3.75: (100, 584732)}),
    Published("Polar_N2048_K1723_SCL_L32_CRC32_SPC4_p32.txt", 2048, 1723, CRC32, 32,
              {3.25: (106, 1226), 3.5: (102, 8656), 3.75: (100, 115001)}),
    Published("Polar_N2048_K1024_ASCL_L032_CRC32_SPC4_p32.txt", 2048, 1024, CRC32, 32,
              {1.1: (232, 1796), 1.4: (206, 12104), 1.7: (203, 145707), 1.8: (200, 391996)}),
    Published("Polar_N128_K96_SC_SYS_p32.txt", 128, 96, None, 1,
              {3.25: (508, 5001), 4.25: (501, 50677), 5.0: (500, 426966), 5.25: (500, 979400)}),
)
PAC_CURVES = (
    PublishedPac("pac-32", 128, 64, None, 32,
                 {1.0: (8009, 50000), 1.5: (3187, 50000), 2.0: (920, 50000), 2.5: (209, 50000),
                  2.75: (85, 50000), 3.0: (25, 50000)}),
    PublishedPac("pac-256", 128, 64, None, 256,
                 {1.0: (10673, 100000), 1.5: (3499, 100000), 2.0: (844, 100000),
                  2.5: (134, 100000), 2.75: (39, 100000), 3.0: (10, 100000)}),
)
# fmt: on


def run_again(
    lab: Lab,
    published: Published,
    ebn0_db: float,
    arith: str = "fixed",
    node_kinds: int | None = None,
) -> Point:
    """On as many frames as they ran, and at least 10,000."""
    _, frames = published.points[ebn0_db]
    setup = Setup(published.code(ebn0_db), published.list_size)
    name = f"{published.file.removesuffix('.txt')}-{ebn0_db}-{arith}"
    stop = Stop(frames=max(frames, 10_000), errors=0)
    curve = Curve(arith=arith, tries="auto", node_kinds=node_kinds)
    return lab.sweep(name, setup, [curve], [ebn0_db], stop).points[0]


def ratio_interval(point: Point, errors: int, frames: int) -> tuple[float, float, float]:
    """Our BLER over theirs, and its 95% interval."""
    ours = max(point.errors, 0.5)
    ratio = ours / point.frames / (errors / frames)
    reach = math.exp(Z_95 * math.sqrt(1 / ours - 1 / point.frames + 1 / errors - 1 / frames))
    return ratio, ratio / reach, ratio * reach


def compared(curves: Sequence[Published], ariths: Sequence[str], lab: Lab) -> str:
    rows = []
    for published in curves:
        for index, (ebn0_db, (errors, frames)) in enumerate(published.points.items()):
            name = "" if index else f"{published.code(ebn0_db).title}, L={published.list_size}"
            row = [name, f"{ebn0_db:g}", f"{errors / frames:.2e} ({errors:,})"]
            for arith in ariths:
                point = run_again(lab, published, ebn0_db, arith)
                ratio = "{:.2f} ({:.2f} to {:.2f})".format(*ratio_interval(point, errors, frames))
                row += [f"{point.bler:.2e} ({point.errors:,})", ratio]
            rows.append(row)
    heading = ["Code", "Eb/N0 (dB)", "Published BLER (errors)"]
    for arith in ariths:
        heading += ["Ours" + f", {arith}" * (len(ariths) > 1), "Ratio (95% interval)"]
    return table(heading, rows)


PAGE = "published.md"
SECTIONS = {
    "aff3ct-curves": partial(compared, CURVES, ["fixed"]),
    "pac-curves": partial(compared, PAC_CURVES, ["float", "fixed"]),
}
