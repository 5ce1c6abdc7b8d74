"""The LLRs of all paths, behind per-stage pointers."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    at_least,
    block_ram,
    delayed,
    gated,
    incremented,
    less,
    one_hot,
    table_lookup,
    wire,
)
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from .cycles import At, carried, in_flight


class LlrMemory(wiring.Component):
    """Two banks, one for each half of a stage, so that a read gives both inputs of every lane.

    A stage of 2^k words begins at word 2^k of its area. The stages that fill less than a word
    share word 0 in the same manner, lane by lane. Each path slot has an area, and each context one
    more for the channel and the shared stages. A path always writes to its own `slot`; a fork
    copies pointers, never LLRs.

    `parent` is taken at PARENT. `slot` is taken and `pointers` (the parent's) show at ADDRESS, `a`
    and `b` show at JOIN, and `result` is taken at STORE. The channel is written in free cycles.
    With `keep_beat` a beat is not taken, but still written, which keeps that off the RAM's enables.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        self.path_words = 1 << (config.lowest_shared_stage - 1 - config.lane_stage)
        shared_words = 1 << layouts.word
        self.first_shared = -(-config.path_slots * self.path_words // shared_words)
        self.depth = (self.first_shared + config.frames_in_flight) * shared_words
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "parent": In(layouts.path_slot),
                "slot": In(layouts.path_slot),
                "pointers": Out(data.ArrayLayout(layouts.path_slot, config.stages)),
                "a": Out(layouts.llrs),
                "b": Out(layouts.llrs),
                "result": In(layouts.llrs),
                "channel": In(stream.Signature(layouts.channel_beat)),
                "keep_beat": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        op, valid = in_flight(m, self.operation, At.RESULT)
        # Both banks are one memory, which lets lanes with the same enable share RAM bytes.
        word = data.ArrayLayout(self.layouts.llr, 2 * config.lanes)
        write, read = block_ram(m, "llrs", word, self.depth, granularity=1)

        # The source of stage s is stage s + 1, whose word 0 is at offset 2^(s − lane_stage).
        now = op[At.ADDRESS]
        offset = now.word | one_hot(now.stage, config.stages)[config.lane_stage :]
        own, inherited = self._follow_pointers(m, op, valid)
        source = self._address(now.context, own, now.shared_source, offset)
        source |= inherited << self.path_words.bit_length() - 1
        m.d.comb += [
            read.addr.eq(carried(m, source, At.ADDRESS, At.READ)),
            Cat(self.a, self.b).eq(read.data),
        ]
        self._write(m, write, op[At.RESULT], valid[At.RESULT])
        return m

    def _write(self, m: Module, write: Any, op: Any, valid: Value) -> None:
        """The result of `op` a cycle later, or else a beat of the channel."""
        config = self.config
        writes = delayed(m, valid & ~op.node & ~op.emit, reset=True)
        second_half, offset = self._place(op.stage, op.word)
        slot = carried(m, self.slot, At.ADDRESS, At.RESULT)
        shared = at_least(op.stage, config.lowest_shared_stage)
        target = delayed(m, self._address(op.context, slot, shared, offset))

        beat = self.channel.payload
        index = Signal(range(config.max_length // config.llrs_per_beat))
        with m.If(self.channel.valid & self.channel.ready):
            m.d.sync += index.eq(Mux(beat.last, 0, incremented(index)))
        beat_bits = (config.lanes // config.llrs_per_beat).bit_length() - 1
        channel_half, offset = self._place(beat.tag.root, index[beat_bits:])
        channel_target = self._address(beat.tag.destination.context, slot, 1, offset)
        m.d.comb += [
            self.channel.ready.eq(~writes & ~self.keep_beat),
            write.addr.eq(Mux(writes, target, channel_target)),
        ]

        whole_word = at_least(op.stage, config.lane_stage + 1)
        keeps_lane = delayed(m, whole_word)
        for bank in range(2):
            for stage in range(config.lane_stage + 1):
                # The lanes that this stage has in word 0; lane 0 belongs to none.
                half = 1 << stage >> 1
                in_low_stage = (op.stage == stage) & (stage > 0)
                selected = delayed(m, in_low_stage | whole_word & (second_half == bank))
                for lane in range(half, 1 << stage):
                    from_channel = (
                        self.channel.valid
                        & (channel_half == bank)
                        & (index[:beat_bits] == lane // config.llrs_per_beat)
                    )
                    unit = (lane + (bank + 1) * half) % config.lanes
                    result = Mux(keeps_lane, self.result[lane], self.result[unit])
                    channel = beat.llrs[lane % config.llrs_per_beat]
                    place = bank * config.lanes + lane
                    m.d.comb += [
                        write.en[place].eq(Mux(writes, selected, from_channel)),
                        write.data[place].eq(Mux(writes, result, channel)),
                    ]

    def _follow_pointers(self, m: Module, op: list[Any], valid: list[Any]) -> tuple[Value, Value]:
        """The slot that the operation at ADDRESS reads. A node operation stores its pointers.

        It is the path's own or else one from the RAM, which comes late. The other is 0.
        """
        config = self.config
        before, now = op[At.PARENT], op[At.ADDRESS]
        # Stage 0 is never read.
        stored = data.ArrayLayout(self.layouts.path_slot, config.stages - 1)
        write, read = block_ram(m, "pointers", stored, 2 * config.path_slots)
        m.d.comb += read.addr.eq(Cat(before.bank, self.parent))
        updated = Signal(stored)
        for stage in range(1, config.stages):
            is_new = delayed(m, at_least(before.top, stage) & ~before.repeat)
            m.d.comb += [
                self.pointers[stage].eq(read.data[stage - 1]),
                updated[stage - 1].eq(Mux(is_new, self.slot, read.data[stage - 1])),
            ]
        m.d.comb += [
            write.en.eq(valid[At.ADDRESS] & now.node),
            write.addr.eq(Cat(~now.bank, self.slot)),
            write.data.eq(updated),
        ]
        is_old = before.repeat | ~less(before.stage, before.top)
        inherits = wire(m, is_old & ~before.shared_source)
        inherited = (
            gated(read.data[stage], delayed(m, inherits & (before.stage == stage)))
            for stage in range(config.lowest_shared_stage - 1)
        )
        return gated(self.slot, delayed(m, ~inherits)), wire(m, reduce(or_, inherited))

    def _place(self, stage: Value, word: Value) -> tuple[Value, Value]:
        """The bank and the offset of a word of a stage."""
        start = one_hot(stage, self.config.stages + 1)[self.config.lane_stage + 1 :]
        return (word & start).any(), word | start

    def _address(self, context: Value, slot: Value, shared: Any, offset: Value) -> Value:
        own = Cat(offset[: self.path_words.bit_length() - 1], slot)
        # A table, since an adder would put a carry chain in front of the RAM.
        area = table_lookup([self.first_shared + each for each in self.layouts.context], context)
        return Mux(shared, Cat(offset[: self.layouts.word], area), own)
