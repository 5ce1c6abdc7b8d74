"""The dynamic frozen bits of all paths."""

from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.codes.pretransform import PARITY_PERIOD

from ..blocks.pipeline import delayed, gated, pick, wire
from ..config import CoreConfig
from ..kinds import is_kind, node_lanes, splits
from ..layouts import Layouts, unstalled
from ..protocol import NodeKind
from .cycles import At, in_flight
from .partial_sums import transformed


def times(bits: Value, rows: Any) -> Value:
    """A vector times a matrix over GF(2)."""
    return reduce(xor, (gated(row, bit) for bit, row in zip(bits, rows, strict=True)))


class FrozenBits(wiring.Component):
    """A path's state takes in the word of its last node, and gives the `shift` of the next.

    This is the twin of `decode_shifted` in `golden.fixed_decoder`. The two matrices of a node come
    from the code's table (see `hw.trellis`), except that those of 5G's parity checks are wired.

    `entry` shows at ADDRESS. The parent's `state`, its `codeword` and `feed` are taken at JOIN.
    `shifts` is taken at RESULT, where `new_state` and `shift` show.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "entry": Out(layouts.trellis_address),
                "feed": In(layouts.feed),
                "shifts": In(layouts.shifts),
                "state": In(layouts.frozen_state),
                "codeword": In(config.lanes),
                "new_state": Out(layouts.frozen_state),
                "shift": Out(layouts.shift),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        op, _ = in_flight(m, self.operation, At.RESULT)
        advances = delayed(m, ~op[At.READ].repeat & ~op[At.READ].first)
        state, new, shift = self.state, self.new_state, Cat()
        if self.config.state_bits:
            fed = times(gated(self.codeword, advances), self.feed)
            m.d.comb += self.entry.eq(op[At.ADDRESS].entry)
            m.d.comb += new.checks.eq(delayed(m, state.checks ^ fed))
            shift = times(new.checks, self.shifts)
        if self.config.parity_checks:
            turned = self._parity_sums(m, op[At.JOIN].previous)
            m.d.comb += new.parity.eq(delayed(m, Mux(advances, turned, state.parity)))
            checked = delayed(m, is_kind(op[At.JOIN].kind, NodeKind.PARITY_CHECK))
            shift ^= (new.parity[0] & checked) << node_lanes(self.config, 0).start
        m.d.comb += self.shift.eq(shift)
        return m

    def _parity_sums(self, m: Module, node: Any) -> Value:
        """The five running sums of TS 38.212, turned so that bit 0 belongs to the next node."""
        choices = []
        for stage in range(self.config.lane_stage + 1):
            u = gated(transformed(self.codeword[node_lanes(self.config, stage)]), splits(node.kind))
            fed = Cat(u[place::PARITY_PERIOD].xor() for place in range(PARITY_PERIOD))
            turned = (self.state.parity ^ fed).rotate_right((1 << stage) % PARITY_PERIOD)
            choices.append(wire(m, turned))
        return pick(m, choices, node.stage)
