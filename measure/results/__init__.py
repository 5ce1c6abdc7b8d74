"""The measurements of the decoder's hardware."""

from ..page import Sections
from . import real_time, tables

PAGE = "results.md"
SECTIONS: Sections = {
    "area": tables.area,
    "cycles": tables.cycles,
    "seeds": tables.seeds,
    "throughput": tables.throughput,
    "near-the-limit": tables.near_the_limit,
    "pruning": tables.pruning,
    "single-pass": tables.single_pass,
    "real-time": real_time.periods,
    "limits": real_time.limits,
}
