"""The shortcut, which decides the round of a lone path before the list unit has summed it."""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import delayed, gated, held, wire
from ..config import CoreConfig
from ..datapath.cycles import in_flight, offered_at
from ..kinds import splits
from ..layouts import Layouts, unstalled


class Shortcut(wiring.Component):
    """A lone path stays alone if it has no flip, or one that is a whole threshold worse than it.

    That is known in the cycle of its offer, five before the selector would say so. The selector's
    ports pass through here, and the shortcut uses them only if no round is ahead: the masses, which
    take the usual way, are then stored before the next node needs them. It says `deciding` before
    it is sure, except while a try is `launching`, which needs the same port of the scheduler.

    `early_stop` is taken a cycle before the offer; such a frame needs the sum to know if it ends.
    `taken` holds from the cycle after a round's last offer until the next such.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        ports = {
            "survivor": unstalled(layouts.survivor_write),
            "deciding": unstalled(layouts.context),
            "decision": unstalled(layouts.decision),
        }
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "selecting": In(1),
                "launching": In(1),
                "early_stop": In(1),
                "hopeless": In(1),
                "taken": Out(1),
                **{f"slow_{name}": In(port) for name, port in ports.items()},
                **{name: Out(port) for name, port in ports.items()},
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        at = offered_at(self.config)
        ops, valid = in_flight(m, self.operation, at)
        early, op = ops[at - 3], ops[at]
        ends = delayed(m, valid[at - 1] & ops[at - 1].node & ops[at - 1].last, reset=True)
        lone = valid[at - 3] & early.node & early.last & ~early.path.any()
        clear = delayed(m, lone & ~self.selecting & ~self.launching & ~ends, reset=True)
        tries = wire(m, clear & ~self.selecting & ~ends)
        still = delayed(m, tries, reset=True) & ~self.selecting & ~self.early_stop
        ready = delayed(m, still, reset=True)
        taken = wire(m, ready & (self.hopeless | delayed(m, ~splits(ops[at - 1].kind))))

        survivor, slow_survivor = self.survivor.payload, self.slow_survivor.payload
        m.d.comb += [
            self.taken.eq(held(m, taken, ends)),
            self.deciding.valid.eq(self.slow_deciding.valid | tries),
            self.deciding.payload.eq(
                Mux(self.selecting, self.slow_deciding.payload, ops[at - 2].context)
            ),
            self.decision.valid.eq(self.slow_decision.valid | taken),
            self.decision.payload.eq(gated(self.slow_decision.payload.as_value(), ~ready)),
            self.survivor.valid.eq(self.slow_survivor.valid | taken),
            self.survivor.payload.eq(gated(slow_survivor.as_value(), ~ready)),
        ]
        with m.If(ready):
            m.d.comb += [self.decision.payload.bank.eq(~op.bank), survivor.context.eq(op.context)]
        return m
