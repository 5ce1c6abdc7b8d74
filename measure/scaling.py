"""What self-scaling loses on a demapper's bytes, by their amplitude."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sopfscl.golden.arrays import Bits, Floats
from sopfscl.golden.code import PolarCode
from sopfscl.golden.codec import Code
from sopfscl.golden.nr import NrCode
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.sim import engine
from sopfscl.sim.channel import Channel
from sopfscl.sim.pages import table
from sopfscl.sim.pdcch import demapped

from .lab import Lab

RMS = (4, 8, 16, 32, 64)


class Work(NamedTuple):
    """A code, and by channel an Eb/N0 at which it loses about one frame in a hundred."""

    code: Code
    core: CoreConfig
    ebn0_db: dict[str, float]


WORKS = (
    Work(PolarCode.from_5g(1024, 512, "crc11"), PRESETS["large"], {"awgn": 1.5, "rayleigh": 3.6}),
    Work(PolarCode.from_5g(128, 64, "crc11"), PRESETS["nr"], {"awgn": 2.9, "rayleigh": 5.7}),
    Work(NrCode("dci", 40, 432), PRESETS["nr"], {"awgn": 3.0, "rayleigh": 3.6}),
    Work(PolarCode.from_5g(256, 210, "crc11"), PRESETS["nr"], {"awgn": 4.0, "rayleigh": 10.0}),
)


def demapper_bytes(lab: Lab) -> str:
    rows = []
    for work in WORKS:
        frames = lab.scaled(10_000 if work.code.n > 512 else 30_000)
        for kind, ebn0 in work.ebn0_db.items():
            channel = Channel(kind=kind)
            payload, llrs = engine.draw_frames(
                work.code, ebn0, seed=0, frames=frames, channel=channel
            )
            name = f"{work.code.title}, L={work.core.list_size}"
            rows.append(
                (name, f"{kind}, {ebn0:g} dB", f"{frames:,}", *_losses(work, payload, llrs))
            )
    scaled = (f"RMS {rms}" for rms in RMS)
    heading = (
        "Code",
        "Channel, Eb/N0",
        "Frames",
        "True LLRs",
        *scaled,
        f"RMS {RMS[0]}, scale known",
    )
    return table(heading, rows)


def _losses(work: Work, payload: Bits, llrs: Floats) -> list[int]:
    code, core = work.code, work.core
    unpruned = FrameSettings().options(core)
    scaling = replace(unpruned, tries="auto", self_scale=True)
    spread = np.sqrt(np.mean(llrs**2))
    results = [engine.decode(code, llrs, unpruned, core.formats)]
    for rms in RMS:
        received = demapped(llrs, rms / spread)
        results.append(engine.decode_fixed(code, received, scaling, core.formats))
    coarse = demapped(llrs, RMS[0] / spread) * spread / RMS[0]
    results.append(engine.decode(code, coarse, unpruned, core.formats))
    return [int((each.payload != payload).any(axis=1).sum()) for each in results]


PAGE = "scaling.md"
SECTIONS = {"bytes": demapper_bytes}
