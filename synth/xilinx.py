"""The area of a Xilinx 7-series netlist. No open tool here packs one, so its cells are counted."""

from collections import Counter
from collections.abc import Mapping

from .harness import Module
from .report import Usage

# What a cell takes of each resource. Block RAM is counted in halves of 18 kbit.
_COSTS = {
    "LUT": {f"LUT{inputs}": 1 for inputs in range(1, 7)} | {"INV": 1},
    "LUTRAM": {
        **dict.fromkeys(("SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), 1),
        **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2),
        **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
    },
    "RAMB18": {"RAMB18E1": 1, "RAMB36E1": 2},
    "DSP48E1": {"DSP48E1": 1},
}


def count_usage(module: Module, capacity: Mapping[str, int]) -> dict[str, Usage]:
    """As for the other families, "LUT" includes those that serve as RAM or shift registers."""
    cells = Counter(cell["type"] for cell in module["cells"].values())
    used = {
        resource: sum(cells[kind] * cost for kind, cost in costs.items())
        for resource, costs in _COSTS.items()
    }
    used["LUT"] += used["LUTRAM"]
    return {resource: Usage(count, capacity[resource]) for resource, count in used.items()}
