"""The pool of path memory.

Each context owns `short_list` path slots. A list that outgrows them borrows one of `long_lists`
larger areas until its try ends. Slots come in blocks of `short_list`; an area is aligned to
`list_size` slots, and its first block is some context's own, so no address needs an adder.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import any_of, table_lookup
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


def path_slot(config: CoreConfig, context: Value, borrowed: Value, path: Value) -> Value:
    """Where path `path` of a context lies, if the context has `borrowed` that area."""
    if not config.pooled:
        return Cat(path, context)
    low_bits, blocks = config.short_list.bit_length() - 1, config.list_size // config.short_list
    own = [
        each + min(each, config.long_lists) * (blocks - 1)
        for each in range(config.frames_in_flight)
    ]
    high = path[low_bits:]
    return Cat(path[:low_bits], Mux(high.any(), Cat(high, borrowed), table_lookup(own, context)))


class PathPool(wiring.Component):
    """Lends the areas. A context that `holds` one has it in `borrowed`, until its `release`."""

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        context, contexts = Layouts(config).context, config.frames_in_flight
        super().__init__(
            {
                "claim": In(stream.Signature(context)),
                "release": In(unstalled(context)),
                "holds": Out(contexts),
                "borrowed": Out(range(config.long_lists)).array(contexts),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        areas = range(self.config.long_lists)
        lent = Signal(len(areas))
        owners = [Signal.like(self.claim.payload, reset_less=True) for _ in areas]
        m.d.comb += self.claim.ready.eq(~lent.all())
        for area, owner in enumerate(owners):
            with m.If(self.release.valid & (self.release.payload == owner)):
                m.d.sync += lent[area].eq(0)
            with m.If(~lent[area]):
                m.d.sync += owner.eq(self.claim.payload)
                m.d.sync += lent[area].eq(self.claim.valid & lent[:area].all())
        for context, borrowed in enumerate(self.borrowed):
            mine = [lent[area] & (owners[area] == context) for area in areas]
            m.d.comb += self.holds[context].eq(any_of(mine))
            for bit in range(len(borrowed)):
                m.d.sync += borrowed[bit].eq(
                    any_of(mine[area] for area in areas if area >> bit & 1)
                )
        return m
