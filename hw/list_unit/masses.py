"""The probabilities that each context carries from round to round."""

from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, gated, held, wire
from ..config import CoreConfig
from ..kinds import node_table
from ..layouts import Layouts, unstalled
from .accumulator import halved


class MassMemory(wiring.Component):
    """The dropped and the unseen mass, each with the factor 2^−F of equation (16) applied.

    They share one RAM port and one adder. For an operation that is `coming`, `mass` is the dropped
    mass a cycle later and the unseen mass a cycle after that, so such operations must be two cycles
    apart. `cost` shows the factor. For a codeword those are the `crc_costs`, each taken a cycle
    before its mass. `early_stop` is taken a cycle after the operation.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "coming": In(unstalled(layouts.operation)),
                "early_stop": In(1),
                "crc_costs": In(layouts.metric).array(2),
                "cost": Out(layouts.metric),
                "mass": Out(layouts.stored_mass),
                "write": In(unstalled(layouts.mass_write)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, formats = self.config, self.config.formats
        op, before = self.coming.payload, delayed(m, self.coming.payload)
        second = delayed(m, self.coming.valid, reset=True)

        new = self.write.payload
        write, read = block_ram(
            m,
            "masses",
            self.layouts.stored_mass,
            2 * config.frames_in_flight,
            insist=config.state_in_block_ram,
        )
        m.d.comb += [
            write.en.eq(self.write.valid),
            write.addr.eq(Cat(new.unseen, new.context)),
            write.data.eq(new.mass),
            read.addr.eq(Cat(second, Mux(second, before.context, op.context))),
        ]
        fresh = Mux(second, self.crc_costs[1], Mux(op.emit, self.crc_costs[0], self._node_cost(op)))
        cost = held(m, fresh, ~second | before.emit)
        m.d.comb += self.cost.eq(cost)
        # With early stop, "no codeword was sent" begins at even odds.
        at_start = Mux(self.early_stop & second, 0, formats.metric_max)
        first = delayed(m, Mux(second, before.first, op.first))
        stored = wire(m, Mux(first, at_start, read.data), self.layouts.stored_mass)
        m.d.comb += self.mass.eq(halved(m, stored, cost, formats))
        return m

    def _node_cost(self, op: Any) -> Value:
        """Later rounds of a node have had their factor."""
        halving = self.config.formats.halving_cost
        cost = node_table(self.config, op.kind, op.stage, lambda node: halving(node.checks))
        return gated(cost, ~op.repeat)
