"""The LLRs of all paths, behind per-stage pointers."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import at_least, block_ram, delayed, one_hot, pick, stages, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled


class LlrMemory(wiring.Component):
    """Two banks, one for each half of a stage, so that a read gives both inputs of every lane.

    A stage of 2^k words begins at word 2^k of its area. The stages that fill less than a word
    share word 0 in the same manner, lane by lane. Each path has an area, and each context one
    more for the channel and the shared stages. Path j always writes to area j; a fork copies
    pointers, never LLRs.

    Cycles count from `operation`: `parent` is taken at 1, `pointers` (those of the parent) show
    at 2, `a` and `b` at 4, and `result` is taken at 6. The channel is written in free cycles.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        self.path_words = 1 << (config.lowest_shared_stage - 1 - config.lane_stage)
        shared_words = 1 << layouts.word
        paths = config.frames_in_flight * config.list_size
        self.first_shared = -(-paths * self.path_words // shared_words)
        self.depth = (self.first_shared + config.frames_in_flight) * shared_words
        super().__init__(
            {
                "operation": In(unstalled(layouts.operation)),
                "parent": In(layouts.path),
                "pointers": Out(data.ArrayLayout(layouts.path, config.stages)),
                "a": Out(layouts.llrs),
                "b": Out(layouts.llrs),
                "result": In(layouts.llrs),
                "channel": In(stream.Signature(layouts.channel_beat)),
                "channel_context": In(layouts.context),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts = self.config, self.layouts
        op = stages(m, self.operation.payload, 6)
        valid = stages(m, self.operation.valid, 5, reset=True)
        source_path = self._follow_pointers(m, op, valid)

        # The source of stage s is stage s + 1, whose word 0 is at offset 2^(s − lane_stage).
        offset = op[2].word | one_hot(op[2].stage, config.stages)[config.lane_stage :]
        source = delayed(m, self._address(op[2].context, source_path, op[2].shared_source, offset))

        writes = delayed(m, valid[5] & ~op[5].node & ~op[5].emit, reset=True)
        second_half, offset = self._place(op[5].stage, op[5].word)
        shared = at_least(op[5].stage, config.lowest_shared_stage)
        target = delayed(m, self._address(op[5].context, op[5].path, shared, offset))

        beat = self.channel.payload
        beats_in_word = config.lanes // config.llrs_per_beat
        beat_bits = beats_in_word.bit_length() - 1
        channel_half, offset = self._place(beat.root, beat.index[beat_bits:])
        channel_target = self._address(self.channel_context, op[5].path, 1, offset)
        m.d.comb += self.channel.ready.eq(~writes)

        # Both banks are one memory, which lets lanes with the same enable share RAM bytes.
        word = data.ArrayLayout(layouts.llr, 2 * config.lanes)
        write, read = block_ram(m, "llrs", word, self.depth, granularity=1)
        m.d.comb += [
            read.addr.eq(source),
            Cat(self.a, self.b).eq(read.data),
            write.addr.eq(Mux(writes, target, channel_target)),
        ]
        whole_word = at_least(op[5].stage, config.lane_stage + 1)
        keeps_lane = delayed(m, whole_word)
        for bank in range(2):
            for stage in range(config.lane_stage + 1):
                # The lanes that this stage has in word 0; lane 0 belongs to none.
                half = 1 << stage >> 1
                in_low_stage = (op[5].stage == stage) & (stage > 0)
                selected = delayed(m, in_low_stage | whole_word & (second_half == bank))
                for lane in range(half, 1 << stage):
                    from_channel = (
                        self.channel.valid
                        & (channel_half == bank)
                        & (beat.index[:beat_bits] == lane // config.llrs_per_beat)
                    )
                    unit = (lane + (bank + 1) * half) % config.lanes
                    result = Mux(keeps_lane, self.result[lane], self.result[unit])
                    channel = beat.llrs[lane % config.llrs_per_beat]
                    place = bank * config.lanes + lane
                    m.d.comb += [
                        write.en[place].eq(Mux(writes, selected, from_channel)),
                        write.data[place].eq(Mux(writes, result, channel)),
                    ]
        return m

    def _follow_pointers(self, m: Module, op: list[Any], valid: list[Any]) -> Value:
        """The area that the operation reads, at cycle 2. A node operation stores its pointers."""
        config = self.config
        stored = data.ArrayLayout(self.layouts.path, config.stages - 1)  # Stage 0 is never read.
        write, read = block_ram(
            m, "pointers", stored, 2 * config.frames_in_flight * config.list_size
        )
        m.d.comb += read.addr.eq(Cat(self.parent, op[1].bank, op[1].context))
        updated = Signal(stored)
        for stage in range(1, config.stages):
            is_new = delayed(m, at_least(op[1].top, stage) & ~op[1].repeat)
            m.d.comb += [
                self.pointers[stage].eq(read.data[stage - 1]),
                updated[stage - 1].eq(Mux(is_new, op[2].path, read.data[stage - 1])),
            ]
        m.d.comb += [
            write.en.eq(valid[2] & op[2].node),
            write.addr.eq(Cat(op[2].path, ~op[2].bank, op[2].context)),
            write.data.eq(updated),
        ]
        return wire(m, pick(m, list(updated)[: config.lowest_shared_stage - 1], op[2].stage))

    def _place(self, stage: Value, word: Value) -> tuple[Value, Value]:
        """The bank and the offset of a word of a stage."""
        start = one_hot(stage, self.config.stages + 1)[self.config.lane_stage + 1 :]
        return (word & start).any(), word | start

    def _address(self, context: Value, path: Value, shared: Any, offset: Value) -> Value:
        own = Cat(offset[: self.path_words.bit_length() - 1], path, context)
        return Mux(shared, Cat(offset[: self.layouts.word], context + self.first_shared), own)
