"""The account of a frame's cycle budget."""

from typing import Any

from amaranth import Const, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, gated, held, saturated
from ..config import CoreConfig
from ..host.timing import round_cycles
from ..layouts import Layouts, unstalled


class BudgetAccount(wiring.Component):
    """The twin of `golden.budget.Budget`. A frame with a budget is alone, so one account will do.

    It charges fixed costs and counts no real cycles, which is what lets the model predict it.
    `short` says that the slack pays only for `limit` paths, fewer than the frame asked for.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        super().__init__(
            {
                "start": In(unstalled(layouts.start)),
                "frame_limit": In(layouts.limit),
                "cost_shift": In(4),
                "decision": In(unstalled(layouts.decision)),
                "repeats": In(1),
                "short": Out(1),
                "limit": Out(layouts.limit),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        start = self.start.payload
        # The slack without one more round, which is always held in reserve. Reserving and
        # repeating are the same charge, made a cycle after the charge for the paths.
        spare = Signal(signed(len(start.slack) + 1), reset_less=True)
        decided = self.decision.valid
        paths = delayed(m, gated(self.decision.payload.last_path, decided))
        repeats = delayed(m, self.start.valid | delayed(m, decided & self.repeats))
        shift = delayed(m, self.cost_shift)
        charge = delayed(m, (paths << shift) | gated(Const(round_cycles(self.config)), repeats))
        with m.If(self.start.valid):
            m.d.sync += spare.eq(start.slack)
        with m.Else():
            m.d.sync += spare.eq(spare - charge)

        extra_paths = saturated(spare[:-1] >> shift, len(self.decision.payload.last_path))
        affordable = delayed(m, gated(extra_paths, ~spare[-1]))
        budgeted = held(m, start.budgeted, self.start.valid)
        limit = delayed(m, affordable + 1)
        m.d.comb += [self.limit.eq(limit), self.short.eq(budgeted & (limit < self.frame_limit))]
        return m
