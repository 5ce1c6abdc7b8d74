"""Several cores behind one loader and one output stream."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from .blocks.pipeline import delayed, following, held, pick
from .config import CoreConfig
from .core import Core, core_port
from .layouts import stream_signature


class SkidBuffer(wiring.Component):
    """A stream stage with every signal registered, for wires that cross the chip."""

    def __init__(self, payload: Any) -> None:
        port = stream.Signature(payload)
        super().__init__({"i": In(port), "o": Out(port)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        skidded = Signal()
        moves = self.o.ready | ~self.o.valid
        spare = held(m, self.i.payload, ~skidded)
        m.d.comb += [
            self.i.ready.eq(~skidded),
            self.o.payload.eq(held(m, Mux(skidded, spare, self.i.payload), moves)),
        ]
        m.d.sync += skidded.eq(~moves & (skidded | self.i.valid))
        with m.If(moves):
            m.d.sync += self.o.valid.eq(skidded | self.i.valid)
        return m


class Cluster(wiring.Component):
    """Looks like one core. A packet goes to the next vacant core, and code tables to all.

    `may_switch` is high while the loader is between packets. A queue remembers which core took
    each packet, and so keeps the responses in order.
    """

    def __init__(self, config: CoreConfig, table: Sequence[int] = ()) -> None:
        self.config, self.table = config, table
        super().__init__(
            {"load": In(core_port(config)), "may_switch": In(1), "o": Out(stream_signature(32))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, load = self.config, self.load
        chosen = Signal(range(config.cores))
        cores = [Core(config, self.table) for _ in range(config.cores)]
        inlets = [SkidBuffer(load.channel.payload.shape()) for _ in cores]
        outlets = [SkidBuffer(self.o.payload.shape()) for _ in cores]
        # One more than its slots: a core's last word may still wait in its output registers.
        depth = config.cores * (config.result_slots + 2)
        m.submodules.order = order = SyncFIFOBuffered(width=len(chosen), depth=depth)

        # A start is handed over in two cycles, with the loader's registers held for both.
        drained = ~load.channel.valid & ~pick(m, [inlet.o.valid for inlet in inlets], chosen)
        handing = Signal()
        m.d.sync += handing.eq(load.start.valid & drained & ~handing)
        m.d.comb += [
            load.vacant.eq(pick(m, [core.load.vacant for core in cores], chosen)),
            load.channel.ready.eq(pick(m, [inlet.i.ready for inlet in inlets], chosen)),
            load.start.ready.eq(handing),
            order.w_en.eq(handing),
            order.w_data.eq(chosen),
        ]
        with m.If(handing | self.may_switch & ~load.vacant):
            m.d.sync += chosen.eq(following(chosen, config.cores))

        start = delayed(m, load.start.payload)
        for number, (core, inlet, outlet) in enumerate(zip(cores, inlets, outlets, strict=True)):
            m.submodules[f"core{number}"] = core
            m.submodules[f"inlet{number}"] = inlet
            m.submodules[f"outlet{number}"] = outlet
            wiring.connect(m, inlet.o, core.load.channel)
            wiring.connect(m, core.o, outlet.i)
            m.d.sync += core.load.start.valid.eq(
                load.start.valid & drained & ~handing & (chosen == number)
            )
            m.d.comb += [
                inlet.i.valid.eq(load.channel.valid & (chosen == number)),
                inlet.i.payload.eq(load.channel.payload),
                core.load.start.payload.eq(start),
                core.load.table.valid.eq(delayed(m, load.table.valid)),
                core.load.table.payload.eq(delayed(m, load.table.payload)),
            ]

        m.submodules.merged = merged = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, merged.o, wiring.flipped(self.o))
        offered = Cat(outlet.o.valid for outlet in outlets).bit_select(order.r_data, 1)
        m.d.comb += [
            merged.i.valid.eq(order.r_rdy & offered),
            merged.i.payload.eq(pick(m, [outlet.o.payload for outlet in outlets], order.r_data)),
            order.r_en.eq(merged.i.valid & merged.i.ready & merged.i.payload.last),
        ]
        # A response has not left while `merged` holds its end. The register keeps the queue's
        # level off the path to TREADY; the start on offer covers its cycle of delay.
        busy = load.start.valid | order.level.any() | merged.o.valid
        m.d.comb += load.empty.eq(~delayed(m, busy, reset=True))
        for number, outlet in enumerate(outlets):
            m.d.comb += outlet.o.ready.eq(order.r_rdy & merged.i.ready & (order.r_data == number))
        return m
