"""The measurements of the 5G chain."""

from . import blind, error_rates, hardware, search

PAGE = "nr-results.md"
SECTIONS = {
    "search": search.cycles,
    "false-alarms": search.misses_and_false_alarms,
    "search-codes": search.misses_by_code,
    "early-stop": blind.early_stop,
    "fixed-point": error_rates.against_float,
    "published": error_rates.against_published,
    "cycles": hardware.cycles,
    "mixed": hardware.mixed_frames,
}
