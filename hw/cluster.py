"""Several cores behind one loader and one output stream."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In

from .blocks.buffers import SkidBuffer
from .blocks.pipeline import any_of, delayed, following, gated, less, one_hot, pick, wire
from .config import CoreConfig
from .core import Core
from .layouts import Layouts, core_ports

# Beats that may still reach a core's queue once it has said that it is full.
_IN_TRANSIT = 4


class Cluster(wiring.Component):
    """Looks like one core. A packet goes to the core with most room, and code tables to all.

    `may_switch` is high while the loader is between packets. A queue remembers which core took
    each packet, and so keeps the responses in order; with `any_order` the cores take turns instead.
    Every wire to a core has a register, since it may cross the chip.
    """

    def __init__(self, config: CoreConfig, table: Sequence[int] = ()) -> None:
        self.config, self.table = config, table
        self.layouts = Layouts(config)
        super().__init__(core_ports(config, may_switch=In(1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        cores = [Core(config, self.table) for _ in range(config.cores)]
        for number, core in enumerate(cores):
            m.submodules[f"core{number}"] = core
        chosen = self._deal(m, cores, self._feed(m, cores))
        pending = self._merge(m, cores, chosen)
        # The register keeps this off the path to TREADY; the start on offer covers its delay.
        working = any_of(delayed(m, ~core.load.empty) for core in cores)
        busy = self.load.start.valid | pending | working
        m.d.comb += self.load.empty.eq(~delayed(m, busy, reset=True))
        return m

    def _deal(self, m: Module, cores: list[Core], roomy: list[Value]) -> Value:
        """Pass each packet's header to a core that is vacant and `roomy`, and return its number."""
        load, chosen = self.load, Signal(range(self.config.cores))
        taken = [wire(m, core.load.start.valid & core.load.start.ready) for core in cores]
        offered = delayed(m, load.start.valid, reset=True)
        m.d.sync += load.start.ready.eq(any_of(taken))
        vacant = Cat(
            delayed(m, core.load.vacant & room & ~took, reset=True)
            for core, room, took in zip(cores, roomy, taken, strict=True)
        )
        contexts = [delayed(m, core.load.destination.context) for core in cores]
        m.d.comb += [
            load.vacant.eq((vacant & self._emptiest(m, cores, vacant)).bit_select(chosen, 1)),
            load.destination.context.eq(pick(m, contexts, chosen)),
            load.destination.core.eq(chosen),
        ]
        with m.If(load.start.ready | self.may_switch & ~load.vacant):
            m.d.sync += chosen.eq(following(chosen, len(cores)))

        for number, (core, took) in enumerate(zip(cores, taken, strict=True)):
            mine, port = chosen == number, core.load
            begins = load.start.valid & ~offered & mine
            m.d.sync += port.start.valid.eq(begins | port.start.valid & ~took)
            m.d.comb += port.start.payload.eq(delayed(m, load.start.payload))
            for name, wanted in (("table", Const(1)), ("settings", mine), ("residue", mine)):
                source, sink = getattr(load, name), getattr(port, name)
                m.d.comb += sink.valid.eq(delayed(m, source.valid & wanted, reset=True))
                m.d.comb += sink.payload.eq(delayed(m, source.payload))
        return chosen

    def _emptiest(self, m: Module, cores: list[Core], vacant: Value) -> Value:
        """For each core, whether none that is `vacant` has fewer frames. This may lag."""
        counts = [delayed(m, core.occupied) for core in cores]
        beaten = (vacant & Cat(less(other, own) for other in counts) for own in counts)
        return delayed(m, Cat(~each.any() for each in beaten))

    def _feed(self, m: Module, cores: list[Core]) -> list[Value]:
        """A busy core takes a beat only every third cycle or so, so each has a queue of frames.

        A full queue stops the beats of all cores. Returns whether each has room for a whole frame.
        """
        beat, frame = self.channel.payload, self.config.max_length // self.config.llrs_per_beat
        depth = 4 * max(frame, _IN_TRANSIT) + 1
        rooms, roomy = [], []
        for number, core in enumerate(cores):
            queue = SyncFIFOBuffered(width=self.layouts.channel_beat.size, depth=depth)
            m.submodules[f"inlet{number}"] = queue
            m.submodules[f"brake{number}"] = brake = SkidBuffer(self.layouts.channel_beat)
            mine = self.channel.valid & self.channel.ready & (beat.tag.destination.core == number)
            m.d.comb += [
                queue.w_en.eq(delayed(m, mine, reset=True)),
                queue.w_data.eq(delayed(m, beat)),
                brake.i.valid.eq(queue.r_rdy),
                brake.i.payload.eq(queue.r_data),
                queue.r_en.eq(brake.i.ready),
            ]
            wiring.connect(m, brake.o, core.channel)
            rooms.append(delayed(m, queue.level < depth - _IN_TRANSIT))
            roomy.append(delayed(m, queue.level < depth - _IN_TRANSIT - frame))
        m.d.comb += self.channel.ready.eq(delayed(m, Cat(rooms).all()))
        return roomy

    def _merge(self, m: Module, cores: list[Core], chosen: Value) -> Value:
        """Whole responses, from the core whose turn it is; returns whether any is on its way."""
        m.submodules.merged = merged = SkidBuffer(self.o.payload.shape())
        outlets = [SkidBuffer(self.o.payload.shape()) for _ in cores]
        offers = Cat(outlet.o.valid for outlet in outlets)
        if self.config.any_order:
            turn = self._in_rotation(m, merged.i, offers)
            due, waiting = turn, offers.any()
        else:
            turn, known, waiting = self._as_dealt(m, merged.i, chosen)
            due = gated(turn, known)
        for number, (core, outlet) in enumerate(zip(cores, outlets, strict=True)):
            m.submodules[f"outlet{number}"] = outlet
            wiring.connect(m, core.o, outlet.i)
            m.d.comb += outlet.o.ready.eq(due[number] & merged.i.ready)
        wiring.connect(m, merged.o, wiring.flipped(self.o))
        words = (
            gated(outlet.o.payload.as_value(), mine)
            for outlet, mine in zip(outlets, turn, strict=True)
        )
        m.d.comb += [
            merged.i.valid.eq((due & offers).any()),
            merged.i.payload.eq(reduce(or_, words)),
        ]
        return waiting | merged.o.valid

    def _as_dealt(self, m: Module, words: Any, chosen: Value) -> tuple[Value, Value, Value]:
        """The core with the oldest packet, one-hot; whether that is known; whether there is one."""
        count = self.config.cores
        # One more than its slots: a core's last word may still wait in its output registers.
        depth = count * (self.config.most_results + 2)
        m.submodules.order = order = SyncFIFOBuffered(width=len(chosen), depth=depth)
        m.submodules.turn = turn = SkidBuffer(count)
        m.d.comb += [
            order.w_en.eq(self.load.start.ready),
            order.w_data.eq(chosen),
            order.r_en.eq(turn.i.ready),
            turn.i.valid.eq(order.r_rdy),
            turn.i.payload.eq(one_hot(order.r_data, count)),
            turn.o.ready.eq(words.valid & words.ready & words.payload.last),
        ]
        return turn.o.payload, turn.o.valid, order.level.any() | turn.o.valid

    def _in_rotation(self, m: Module, words: Any, offers: Value) -> Value:
        """One-hot. Between responses, the turn passes round to the next core that `offers` one."""
        count = self.config.cores
        turn, midway = Signal(count, init=1), Signal()
        with m.If(words.valid & words.ready):
            m.d.sync += midway.eq(~words.payload.last)
        # The turn reaches a core if none offers on the way there.
        reached, passed = turn.rotate_left(1), offers.rotate_left(1)
        for steps in range(2, count + 1):
            reached |= turn.rotate_left(steps) & ~passed
            passed |= offers.rotate_left(steps)
        with m.If(Mux(words.valid, words.ready & words.payload.last, ~midway & offers.any())):
            m.d.sync += turn.eq(reached & offers)
        return turn
