"""Single faults planted in the RTL, to show that the benches can fail.

python -m sopfscl.sim.checks.faults
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Annotated, Any
from unittest.mock import patch

import numpy as np
import typer
from amaranth import Instance, Module, Signal, Value
from amaranth.lib.wiring import Out

from sopfscl.golden.support.errors import ToolError
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.control.budget import BudgetAccount
from sopfscl.hw.control.pool import PathPool
from sopfscl.hw.datapath.frozen_bits import FrozenBits
from sopfscl.hw.datapath.llr_memory import LlrMemory
from sopfscl.hw.datapath.node_unit import NodeUnit
from sopfscl.hw.datapath.partial_sums import PartialSums
from sopfscl.hw.datapath.processing_unit import ProcessingUnit
from sopfscl.hw.egress.confidence import Confidence
from sopfscl.hw.egress.crc_check import CrcCheck
from sopfscl.hw.egress.deconvolver import Deconvolver
from sopfscl.hw.egress.result_buffer import ResultBuffer
from sopfscl.hw.ingress.loader import Loader
from sopfscl.hw.list_unit.accumulator import MassAccumulator
from sopfscl.hw.list_unit.list_unit import ListUnit
from sopfscl.hw.list_unit.ranker import Ranker
from sopfscl.hw.list_unit.selector import Selector
from sopfscl.hw.list_unit.shortcut import Shortcut
from sopfscl.hw.list_unit.sorter import MetricSorter
from sopfscl.hw.list_unit.tally import Tally

from ..command import run_command
from ..rtl import Simulator
from .benches import bench_verilog, run_bench
from .campaign import check
from .campaign.traffic import random_traffic

# One build holds every fault, and this variable picks the one that acts.
_VARIABLE = "SOPFSCL_FAULT"
_SWITCH = f"""
module fault_switch #(parameter NUMBER = 0) (output reg on);
  initial on = $c32("atoi(getenv(\\"{_VARIABLE}\\"))") == NUMBER;
endmodule
"""
_BLOCK_BENCHES = {
    ProcessingUnit: "processing_unit",
    MetricSorter: "sorter",
    Ranker: "ranker",
    MassAccumulator: "accumulator",
}
# The presets that have faults. 3,000 frames are about a hundred codes, so each CRC has a mask.
_FRAMES = {"small": 3000, "deep": 400}


@dataclass(frozen=True)
class Fault:
    """One bit of a port stuck at `value`, in the first instance of `block` in that `preset`.

    `port` is a path to a signal, and `field` a path within its structure.
    """

    effect: str
    block: type
    port: str
    field: str = ""
    bit: int = 0
    value: int = 0
    preset: str = "small"


FAULTS = (
    Fault("one lane loses its lowest bit", ProcessingUnit, "out", "magnitude"),
    Fault("one lane ignores its partial sum", ProcessingUnit, "partial_sum"),
    Fault("the pruner's bound is one step too low", Selector, "round.payload", "threshold"),
    Fault("the sorter keeps one path too few", MetricSorter, "limit"),
    Fault("ties in the sorter go the wrong way", MetricSorter, "candidate", "index", bit=1),
    Fault("the sorter is never full", MetricSorter, "full"),
    Fault("max* loses its lowest bit", MassAccumulator, "term"),
    Fault("max* takes a negative start for positive", MassAccumulator, "initial", bit=-1),
    Fault("a flip is one LLR step too cheap", NodeUnit, "offer", "penalty", bit=2),
    Fault("a position may be flipped twice", NodeUnit, "tried"),
    Fault("the last paths inherit wrong LLRs", LlrMemory, "parent", bit=-1),
    Fault("odd paths inherit wrong partial sums", PartialSums, "parent"),
    Fault("the top bit of a 24-bit CRC mask is lost", CrcCheck, "residue", bit=-1),
    Fault("a narrowed frame is not flagged", BudgetAccount, "narrowed"),
    Fault("a retry keeps the first try's settings", ListUnit, "settings.payload", "index"),
    Fault("two frames borrow the same paths", PathPool, "claim.ready", value=1),
    Fault("words never offered do not count", NodeUnit, "offer", "base", bit=2),
    Fault("junk is weighed against a wrong fit", Tally, "best", bit=4),
    Fault("a path that fails the CRC weighs too much", Confidence, "foreign", bit=8),
    Fault("early stop does not stop", ListUnit, "decision.payload", "erased"),
    Fault("the budget undercharges", BudgetAccount, "cost_shift"),
    Fault("the input ignores TVALID", Loader, "i.valid", value=1),
    Fault("the output ignores TREADY", ResultBuffer, "o.ready", value=1),
    Fault("responses overrun their buffer", ResultBuffer, "room", value=1),
    Fault("a path forgets a check", FrozenBits, "state", "checks", bit=3, preset="deep"),
    Fault("one lane is never shifted", FrozenBits, "shift", bit=-1, preset="deep"),
    Fault("a tap is lost", Deconvolver, "taps", "forward", bit=9, preset="deep"),
    Fault("a lone path never splits", Shortcut, "hopeless", value=1, preset="deep"),
    Fault("Type-IV forgets that it is odd", NodeUnit, "coset", "odd", preset="deep"),
    Fault("the ranker ignores the flips", Ranker, "round", "splits", preset="deep"),
)


def _follow(root: Any, names: Sequence[str]) -> Any:
    return reduce(getattr, filter(None, names), root)


@contextmanager
def planted(fault: Fault, number: int | None = None) -> Iterator[None]:
    """Designs elaborated meanwhile have `fault`: always, or while the switch shows `number`."""
    healthy = fault.block.elaborate  # type: ignore[attr-defined]
    *path, name = fault.port.split(".")
    victims: list[Any] = []

    def elaborate(block: Any, platform: Any) -> Module:
        victims.append(block)
        if block is not victims[0]:
            return healthy(block, platform)
        owner = _follow(block, path)
        outside = getattr(owner, name)
        inside = Signal.like(outside, name="faulty")
        with patch.object(owner, name, inside):
            m = healthy(block, platform)
        is_output = owner.signature.members[name].flow == Out
        source, sink = (inside, outside) if is_output else (outside, inside)
        on = Signal(init=1)
        if number is not None:
            m.submodules += Instance("fault_switch", p_NUMBER=number, o_on=on)
        m.d.comb += sink.eq(source)
        with m.If(on):
            m.d.comb += Value.cast(_follow(sink, fault.field.split(".")))[fault.bit].eq(fault.value)
        return m

    with patch.object(fault.block, "elaborate", elaborate):
        yield


def _faulty_verilog(bench: str, config: CoreConfig, faults: Sequence[Fault]) -> str:
    with ExitStack() as stack:
        for number, fault in enumerate(faults, start=1):
            stack.enter_context(planted(fault, number))
        return bench_verilog(bench, config) + _SWITCH


class FaultHunt:
    """The campaign and the blocks' benches, on designs that hold all the faults of a preset."""

    def __init__(self, preset: str, out: Path) -> None:
        self.config = config = PRESETS[preset]
        self.faults = faults = [fault for fault in FAULTS if fault.preset == preset]
        self.out = out
        self.simulator = Simulator(config, verilog=_faulty_verilog("core", config, faults))
        names = {fault.block: _BLOCK_BENCHES.get(fault.block) for fault in faults}
        self.benches = {
            block: (name, _faulty_verilog(name, config, faults))
            for block, name in names.items()
            if name
        }
        self.traffic = list(random_traffic(config, _FRAMES[preset], np.random.default_rng(0), True))

    def complaints(self, fault: Fault | None) -> dict[str, str | None]:
        """For each bench that covers `fault`, its first complaint. All run if there is no fault."""
        number = self.faults.index(fault) + 1 if fault else 0
        with patch.dict(os.environ, {_VARIABLE: str(number)}):
            found = {
                "campaign": check(self.simulator, self.traffic, stalls=(0.3, 0.99)).first_failure
            }
            for block, (name, verilog) in self.benches.items():
                if fault is None or fault.block is block:
                    result = run_bench(name, self.config, self.out, verilog=verilog)
                    found[name] = next(iter(result.failures), None)
        return found


def main(
    out: Annotated[Path, typer.Option(help="For the benches' logs.")] = Path("build/faults"),
) -> None:
    """Plant each fault, and show what the benches say."""
    missed = 0
    for preset in _FRAMES:
        hunt = FaultHunt(preset, out)
        for bench, complaint in hunt.complaints(None).items():
            if complaint:
                raise ToolError(f"the {bench} bench fails without a fault: {complaint}")
        for fault in hunt.faults:
            print(f"{fault.block.__name__}: {fault.effect}")
            for bench, complaint in hunt.complaints(fault).items():
                print(f"  {bench}: {complaint or 'MISSED'}", flush=True)
                missed += complaint is None
    raise typer.Exit(int(missed > 0))


if __name__ == "__main__":
    run_command(main)
