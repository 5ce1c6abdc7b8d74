"""The speed of the compiled engine."""

import math
import time
import tracemalloc
from itertools import product
from pathlib import Path
from typing import Annotated

import numba
import typer

from sopfscl.golden.codes.construction import gaussian_code
from sopfscl.golden.codes.pretransform import PAC_TAPS
from sopfscl.golden.codes.reed_muller import rm_code
from sopfscl.golden.decoders.options import Options, decoder_options
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.sim import engine
from sopfscl.sim.command import run_command
from sopfscl.sim.sweep import Curve, Stop, Sweep, run_sweep

from .cmodel.speed import speed as c_model_speed
from .lab import LONG_CASE, SHORT_CASE, Case, Lab, processor
from .markdown import table
from .page import rebuild
from .race import against_aff3ct

ETA = 1e-4
REPEATS = 7

# AFF3CT's frames a second: fast SCL on the long and the short code, and adaptive SCL on the short.
Rates = tuple[float, float, float]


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


def speed_table(seconds: float, given: Rates | None) -> str:
    rows = []
    for index, case in enumerate((LONG_CASE, SHORT_CASE)):
        for decoder in ("sop-fscl", "fscl", "scl"):
            for arith in ("fixed", "float"):
                rate = frame_rate(case, decoder, arith, seconds)
                row = [case, decoder, arith, f"{rate:,.0f}"]
                if given:
                    row += [f"{rate / given[index]:.2f}", f"{rate / given[2]:.2f}" if index else ""]
                rows.append(row)
    ratios = ("× AFF3CT fast SCL, as given", "× AFF3CT adaptive, as given") if given else ()
    return table(("Code", "Decoder", "Arithmetic", "Frames per CPU second", *ratios), rows)


def length_table(seconds: float) -> str:
    decoders = (("sop-fscl", "fixed"), ("sop-fscl", "float"), ("scl", "float"))
    rows = []
    for n in (256, 1024, 4096, 16384):
        case = Case(gaussian_code(n, n // 2, LONG_CASE.ebn0_db), 8, LONG_CASE.ebn0_db)
        times = [1 / frame_rate(case, name, arith, seconds) for name, arith in decoders]
        rows.append((n, *(f"{t * 1e6:,.1f} ({t * 1e9 / (n * math.log2(n)):.2f})" for t in times)))
    return table(("N", *(f"{name}, {arith}: µs (ns / N log₂N)" for name, arith in decoders)), rows)


def list_sizes(lab: Lab) -> str:
    """The same threshold keeps about the same paths alive in each list."""
    sizes, pac = (32, 256, 4096), Case(rm_code(128, 64, taps=PAC_TAPS), 32, 3.0)
    rows = []
    for case, arith in product((pac, LONG_CASE), ("fixed", "float")):
        cases = (case._replace(list_size=size) for size in sizes)
        rates = (frame_rate(each, "sop-fscl", arith, lab.effort) for each in cases)
        name = f"{case.code.title}, {case.ebn0_db:g} dB"
        rows.append((name, arith, *(f"{1e6 / rate:.1f}" for rate in rates)))
    heading = "Code", "Arithmetic", *(f"L={size:,}: µs a frame" for size in sizes)
    return f"Measured on {processor()}.\n\n" + table(heading, rows)


def sweep_table(seconds: float) -> str:
    """Whole sweeps, so that their bookkeeping counts."""
    code, list_size, ebn0_db = LONG_CASE

    def cpu_seconds(frames: int, jobs: int) -> float:
        curve = Curve(arith="fixed", list_size=list_size, eta=ETA)
        start = time.process_time()
        run_sweep(Sweep(code, [curve], [ebn0_db], Stop(frames=frames, errors=0)), jobs=jobs)
        return time.process_time() - start

    def peak_memory(frames: int) -> str:
        tracemalloc.start()
        try:
            cpu_seconds(frames, 1)
            return f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        finally:
            tracemalloc.stop()

    frames, rows = math.ceil(100_000 * seconds), []
    for jobs, workers in enumerate(("one worker", "two workers"), 1):
        rate = frames / min(cpu_seconds(frames, jobs) for _ in range(3))
        rows.append((f"Frames per CPU second, {workers}", f"{rate:,.0f}"))
    for count in (math.ceil(frames / 10), 10 * frames):
        rows.append((f"Peak memory allocated in {count:,} frames", peak_memory(count)))
    return table((f"Sweep of {LONG_CASE}, sop-fscl, fixed", "Measured"), rows)


def benchmark(lab: Lab, given: Rates | None = None) -> str:
    """Each figure gets as many CPU seconds as the lab's effort."""
    tables = speed_table(lab.effort, given), length_table(lab.effort), sweep_table(lab.effort)
    return "\n".join([f"Measured on {processor()} with numba {numba.__version__}.\n", *tables])


PAGE = "speed.md"
SECTIONS = {
    "against-aff3ct": against_aff3ct,
    "benchmark": benchmark,
    "list-sizes": list_sizes,
    "c-model": c_model_speed,
}


def main(
    write: Annotated[Path | None, typer.Option(help="A page to put the tables in.")] = None,
    seconds: Annotated[float, typer.Option(min=1e-3, help="CPU time for each figure.")] = 1.0,
    aff3ct: Annotated[
        Rates | None,
        typer.Option(help="AFF3CT's frames/s on your machine: long, short, short adaptive."),
    ] = None,
) -> None:
    """Print the engine's speed, its growth with N and with workers, and its memory."""
    if aff3ct and not all(rate > 0 for rate in aff3ct):
        raise InputError("the rates of --aff3ct must be positive")
    rebuild({"benchmark": lambda lab: benchmark(lab, aff3ct)}, None, Lab(Path(), seconds), write)


if __name__ == "__main__":
    run_command(main)
