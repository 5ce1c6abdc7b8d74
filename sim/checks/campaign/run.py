"""Random traffic through the compiled core: every response and every time bound is checked.

The C model gets the same packets, and must give the same words as the core.
"""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.crc import CRCS
from sopfscl.golden.support.errors import ToolError, require_range
from sopfscl.hw import host
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.real_time import running_out_cycles

from ...cmodel.runner import CModel, Input, model_of
from ...rtl import Exchange, Packet, Simulator
from .traffic import random_traffic
from .transfers import Transfer

# Frames in one run of the simulator. A batch depends on the seed and its number alone.
BATCH = 500
# The chances of a rest on the input and on the output. Only the last fills the core.
_STALLS = ((0.0, 0.0), (0.0, 0.0), (0.3, 0.3), (0.6, 0.05), (0.05, 0.9), (0.0, 0.99))

EQUAL_WORDS = "words equal in the C model"

_worst_case = lru_cache(maxsize=64)(host.frame_bound)


@dataclass
class Findings:
    """`seen` counts packets by what they exercised.

    `tightest` has the largest share that any frame took of its budget and of its worst case.
    `seconds` are the processor's, and are counted by `soak`.
    """

    frames: int = 0
    cycles: int = 0
    seconds: float = 0.0
    failures: int = 0
    first_failure: str | None = None
    seen: Counter[str] = field(default_factory=Counter)
    tightest: dict[str, float] = field(default_factory=dict)

    def fail(self, message: str) -> None:
        self.failures += 1
        self.first_failure = self.first_failure or message

    def add(self, later: "Findings") -> None:
        self.frames += later.frames
        self.cycles += later.cycles
        self.seconds += later.seconds
        self.failures += later.failures
        self.first_failure = self.first_failure or later.first_failure
        self.seen += later.seen
        for name, share in later.tightest.items():
            self.tightest[name] = max(self.tightest.get(name, 0), share)


def check(
    simulator: Simulator,
    transfers: Sequence[Transfer],
    findings: Findings | None = None,
    *,
    alone: bool = False,
    stalls: tuple[float, float] = (0.0, 0.0),
    seed: int = 0,
    first_frame: int = 0,
    waveform: Path | None = None,
    model: CModel | None = None,
) -> Findings:
    """Send the packets back to back, or each `alone`, and add what happens to `findings`.

    With a `model`, its words are held to the core's.
    """
    findings, config = findings or Findings(), simulator.config
    try:
        exchange = simulator.run(
            [Packet(each.packet, alone, each.tlast) for each in transfers],
            stall=stalls[0],
            output_stall=stalls[1],
            seed=seed + first_frame,
            waveform=waveform,
        )
        if config.any_order:
            tags = [each.expected.tag for each in transfers]
            exchange = exchange.by_tag(tags, lambda row, got: not transfers[row].difference(got))
        modelled = _modelled(model, transfers, exchange) if model else exchange.words
    except ToolError as error:
        findings.fail(f"seed {seed}, from frame {first_frame}: {error}")
        return findings
    findings.cycles += int(exchange.received[:, 1].max())
    findings.seen.update(["overtaken"] * int(exchange.overtaken.sum()))
    times = zip(exchange.sent[:, 1].tolist(), exchange.received[:, 0].tolist(), strict=True)
    frame, idle_from = first_frame, 0
    answers = zip(exchange.responses, exchange.words, modelled, times, strict=True)
    for transfer, (response, words, its_words, time) in zip(transfers, answers, strict=True):
        code, settings, (sent, answered) = transfer.code, transfer.settings, time
        # No frame is alone while a try that gave way still runs. A budget waits for that itself.
        cycles = answered - (sent if settings and settings.budget else max(sent, idle_from))
        if response.cut_short:
            idle_from = max(idle_from, answered + running_out_cycles(config, code))
        problem = transfer.difference(response) or word_difference(words, its_words)
        if model and words == its_words:
            findings.seen[EQUAL_WORDS] += len(words) // 4
        # Rate recovery comes on top of both bounds.
        if settings and not (config.nr or config.bit_reversed) and (settings.budget or alone):
            name = "budget" if settings.budget else "worst case"
            bound = settings.budget or _worst_case(config, code, settings)
            findings.seen[f"timed against its {name}"] += 1
            findings.tightest[name] = max(findings.tightest.get(name, 0), cycles / bound)
            if cycles > bound:
                problem = problem or f"took {cycles} cycles, and its {name} is {bound}"
        if problem:
            what = "frame" if settings else f"the packet {transfer.traits} before frame"
            details = f"N={code.n}, K={code.k}" + (f", {settings}" if settings else "")
            findings.fail(f"seed {seed}, {what} {frame}: {problem} ({details})")
        findings.seen.update(transfer.traits)
        if settings is None:
            continue
        frame += 1
        findings.frames += 1
        findings.seen.update(_features(code, settings))
        findings.seen.update(["cut short"] * response.cut_short + ["stalled"] * any(stalls))
    return findings


def _modelled(model: CModel, transfers: Sequence[Transfer], exchange: Exchange) -> list[bytes]:
    """The model knows no time, so it is told after which try the core gave way."""
    responses = model.run(
        [
            Input(each.packet, each.tlast, response.tries * response.cut_short, index % 2 == 1)
            for index, (each, response) in enumerate(
                zip(transfers, exchange.responses, strict=True)
            )
        ]
    )
    if len(responses) != len(transfers):
        raise ToolError(f"the C model answered {len(transfers)} packets {len(responses)} times")
    return responses


def word_difference(of_core: bytes, of_model: bytes) -> str | None:
    for at in range(0, max(len(of_core), len(of_model)), 4):
        core, model = (each[at : at + 4][::-1].hex() or "absent" for each in (of_core, of_model))
        if core != model:
            return f"word {at // 4} is {core} in the core, and {model} in the C model"
    return None


def _features(code: Code, settings: FrameSettings) -> list[str]:
    mother = mother_code(code)
    crc = "no CRC" if not mother.crc else mother.crc.name if mother.crc.name in CRCS else "own CRC"
    used = {
        "unpruned": settings.eta == 0 and not settings.tries,
        "self-scaled": settings.self_scale,
        "systematic": mother.systematic,
        "bit-reversed": mother.bit_reversed,
    }
    return [f"N={code.n}", crc, *(name for name, holds in used.items() if holds)]


def run_campaign(
    simulator: Simulator,
    frames: int,
    *,
    seed: int = 0,
    first_frame: int = 0,
    compiled: bool = False,
    jobs: int = 1,
    waveform: Path | None = None,
    progress: Callable[[Findings], None] = lambda findings: None,
    model: CModel | None = None,
) -> Findings:
    """`frames` random frames, from the start of the batch that holds `first_frame`.

    The numpy model is the judge, or with `compiled` its faster twin in `sim.engine`. The
    findings do not depend on `jobs`, the number of batches that run at a time. The C `model` is
    by default that of the core, built for this processor.
    """
    require_range("the number of frames", frames, 1, 2**40)
    require_range("the first frame", first_frame, 0, 2**40)
    require_range("the seed", seed, 0, 2**63)
    require_range("jobs", jobs, 1, 256)
    start, model = first_frame - first_frame % BATCH, model or model_of(simulator.config)

    def run_batch(first: int) -> Findings:
        batch = first // BATCH
        rng = np.random.default_rng([seed, batch])
        count = min(BATCH, start + frames - first)
        return check(
            simulator,
            list(random_traffic(simulator.config, count, rng, compiled)),
            alone=batch % 7 == 3,
            stalls=_STALLS[(batch + 1) % len(_STALLS)],
            seed=seed,
            first_frame=first,
            waveform=waveform,
            model=model,
        )

    findings, running = Findings(), deque[Future[Findings]]()

    def collect(leave: int) -> None:
        while len(running) > leave:
            findings.add(running.popleft().result())
            progress(findings)

    # Threads will do: most of the time passes in the simulator's own process.
    with ThreadPoolExecutor(jobs) as pool:
        for first in range(start, start + frames, BATCH):
            running.append(pool.submit(run_batch, first))
            collect(leave=2 * jobs - 1)
        collect(leave=0)
    return findings
