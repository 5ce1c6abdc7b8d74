"""Measure the engine: `python -m sopfscl.measure.engine [--write docs/engine.md]`."""

import math
import platform
import re
import time
import tracemalloc
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import numba
import typer

from sopfscl.golden.code import PolarCode
from sopfscl.golden.construction import gaussian_code
from sopfscl.golden.errors import InputError
from sopfscl.golden.formats import Formats
from sopfscl.golden.options import Options, decoder_options
from sopfscl.sim import engine
from sopfscl.sim.pages import require_section, write_section
from sopfscl.sim.sweep import Curve, Stop, Sweep, run_sweep
from sopfscl.sim.sweep.workers import local_cores

ETA = 1e-4
REPEATS = 7
# Frames a second of AFF3CT 3.0.2 on one core of an AMD EPYC (Zen 4), as docs/engine.md describes:
# fast SCL on the long and the short code, and adaptive SCL on the short one.
AFF3CT_RATES = (2_113.0, 49_173.0, 256_099.0)
_SECTION = "benchmark"


class Case(NamedTuple):
    code: PolarCode
    list_size: int
    ebn0_db: float

    def __str__(self) -> str:
        crc = f" + {self.code.crc.name.upper()}" if self.code.crc else ""
        return f"({self.code.n}, {self.code.k}){crc}, L={self.list_size}, {self.ebn0_db:g} dB"


LONG = Case(PolarCode.from_5g(1024, 512), 32, 2.0)
SHORT = Case(PolarCode.from_5g(128, 64, "crc11"), 8, 3.0)


def frame_rate(case: Case, decoder: str, arith: str, seconds: float) -> float:
    """Frames per CPU second through the whole chain: the best of several equal runs."""
    options = decoder_options(decoder, Options(list_size=case.list_size, eta=ETA))
    formats = Formats() if arith == "fixed" else None

    def timed(frames: int) -> float:
        start = time.process_time()
        engine.simulate(case.code, options, formats, case.ebn0_db, seed=1, frames=frames)
        return time.process_time() - start

    frames = 1
    timed(frames)  # Compiles, and sets up the code.
    while timed(frames) < seconds / REPEATS / 2:
        frames *= 2
    return frames / min(timed(frames) for _ in range(REPEATS))


def speed_table(seconds: float, aff3ct: Sequence[float]) -> Iterator[str]:
    long, short, adaptive = aff3ct
    yield from _heading(
        "Code", "Decoder", "Arithmetic", "Frames/s", "× AFF3CT fast SCL", "× AFF3CT adaptive"
    )
    for case, fast in ((LONG, long), (SHORT, short)):
        for decoder in ("sop-fscl", "fscl", "scl"):
            for arith in ("fixed", "float"):
                rate = frame_rate(case, decoder, arith, seconds)
                versus = f"{rate / adaptive:.2f}" if case is SHORT else ""
                yield _row(case, decoder, arith, f"{rate:,.0f}", f"{rate / fast:.2f}", versus)


def length_table(seconds: float) -> Iterator[str]:
    decoders = (("sop-fscl", "fixed"), ("sop-fscl", "float"), ("scl", "float"))
    yield from _heading("N", *(f"{name}, {arith}: µs (ns / N log₂N)" for name, arith in decoders))
    for n in (256, 1024, 4096, 16384):
        case = Case(gaussian_code(n, n // 2, LONG.ebn0_db), 8, LONG.ebn0_db)
        times = [1 / frame_rate(case, name, arith, seconds) for name, arith in decoders]
        yield _row(n, *(f"{t * 1e6:,.1f} ({t * 1e9 / (n * math.log2(n)):.2f})" for t in times))


def sweep_table(seconds: float) -> Iterator[str]:
    """Whole sweeps, by the wall clock, so that their bookkeeping counts."""

    def run(frames: int, jobs: int) -> tuple[float, float]:
        """Frames a second, and the cores that the machine gave: fewer than `jobs` if it is busy."""
        curve = Curve(arith="fixed", list_size=LONG.list_size, eta=ETA)
        sweep = Sweep(LONG.code, [curve], [LONG.ebn0_db], Stop(frames=frames, errors=0))
        start, cpu_start = time.perf_counter(), time.process_time()
        run_sweep(sweep, jobs=jobs)
        elapsed = time.perf_counter() - start
        return frames / elapsed, (time.process_time() - cpu_start) / elapsed

    def peak_memory(frames: int) -> str:
        tracemalloc.start()
        try:
            run(frames, 1)
            return f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        finally:
            tracemalloc.stop()

    frames = math.ceil(200_000 * seconds)
    yield from _heading(f"Sweep of {LONG}, sop-fscl, fixed", "Measured")
    one, cores = max(run(frames, 1) for _ in range(3))
    yield _row("One worker", f"{one:,.0f} frames/s on {cores:.2f} cores")
    if local_cores() > 1:
        two, cores = max(run(frames, 2) for _ in range(3))
        yield _row(
            "Two workers", f"{two:,.0f} frames/s on {cores:.2f} cores: {two / one:.2f} times"
        )
    for count in (math.ceil(frames / 20), 5 * frames):
        yield _row(f"Peak memory allocated in {count:,} frames", peak_memory(count))


def report(seconds: float, aff3ct: Sequence[float]) -> Iterator[str]:
    yield (
        f"Measured on {_processor()} with numba {numba.__version__}. The ratios take AFF3CT at "
        "{:,.0f}, {:,.0f} and (adaptive) {:,.0f} frames/s.".format(*aff3ct)
    )
    tables: Iterable[Iterator[str]] = (
        speed_table(seconds, aff3ct),
        length_table(seconds),
        sweep_table(seconds),
    )
    for table in tables:
        yield ""
        yield from table


def main(
    write: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A page to put the tables in.")
    ] = None,
    seconds: Annotated[float, typer.Option(min=1e-3, help="CPU time for each figure.")] = 1.0,
    aff3ct: Annotated[
        tuple[float, float, float],
        typer.Option(help="AFF3CT's frames/s on your machine: long, short, short adaptive."),
    ] = AFF3CT_RATES,
) -> None:
    """Print the engine's speed, its growth with N and with workers, and its memory."""
    if not all(rate > 0 for rate in aff3ct):
        raise typer.BadParameter("the rates must be positive", param_hint="--aff3ct")
    if write:
        try:
            require_section(write, _SECTION)
        except InputError as error:
            raise typer.BadParameter(str(error), param_hint="--write") from None
    tables = ""
    for line in report(seconds, aff3ct):
        print(line, flush=True)
        tables += line + "\n"
    if write:
        write_section(write, _SECTION, tables)


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _heading(*names: str) -> tuple[str, str]:
    return _row(*names), "|---" * len(names) + "|"


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return found[1] if found else platform.machine()


if __name__ == "__main__":
    typer.run(main)
