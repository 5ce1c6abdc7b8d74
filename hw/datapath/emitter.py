"""The emitter, which reads out a codeword in cycles that other frames' operations leave free."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import at_least, delayed, held, incremented, wire
from ..config import CoreConfig
from ..layouts import Layouts, is_last_word, unstalled
from .cycles import EMIT_PATIENCE, At, in_flight


class Emitter(wiring.Component):
    """Names the words of a codeword, for the partial sums to read at ADDRESS.

    Only the first word takes an operation, which finds the path's pointers. Each `further` word
    goes beside an f, which needs no partial sums, or in an idle cycle. In a core that `reads_ahead`
    it also goes beside a g of less than a word. A deadline cannot wait for such luck, so the
    emitter says when it is `starved`, and is then given an empty operation.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "further": Out(1),
                "valid": Out(1),
                "word": Out(layouts.word),
                "last": Out(1),
                "starved": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        op, valid = in_flight(m, self.operation, At.ADDRESS)
        coming = op[At.PARENT]
        opening = wire(m, valid[At.PARENT] & coming.emit & coming.last)
        opens = delayed(m, opening, reset=True)
        wide = at_least(coming.stage, self.config.lane_stage * self.config.reads_ahead)
        taken = delayed(m, opening | valid[At.PARENT] & (coming.g & wide | coming.first))
        active = Signal()
        m.d.comb += [
            self.further.eq(active & ~taken),
            self.valid.eq(opens | self.further),
            self.last.eq(is_last_word(self.config, self.word, held(m, coming.stage, opening))),
        ]
        with m.If(self.valid):
            m.d.sync += [
                active.eq(~self.last),
                self.word.eq(Mux(self.last, 0, incremented(self.word))),
            ]
        if self.config.deadlines:
            waited = Signal(EMIT_PATIENCE, reset_less=True)
            m.d.sync += waited.eq(Mux(active & taken, waited << 1 | 1, 0))
            m.d.comb += self.starved.eq(waited[-1])
        return m
