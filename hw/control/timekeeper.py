"""The timekeeper, which makes later tries give way."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import block_ram, delayed, following
from ..config import CoreConfig
from ..datapath.cycles import EMIT_PATIENCE, At
from ..layouts import TICK_BITS, TICK_STAGE, Layouts, unstalled


def answer_cycles(config: CoreConfig) -> int:
    """From the decision to give way to the response's last beat, if the output is not stalled.

    The unloader may just have begun to replace that response, with a code of the most runs.
    """
    word = EMIT_PATIENCE + config.sequencers + 1 + At.ADDRESS
    words = config.max_length // config.lanes * word
    output = 2 * Layouts(config).response_words + 2 * config.frames_in_flight
    return words + config.max_length + output + 64


def margin_ticks(config: CoreConfig) -> int:
    """How far the timekeeper's clock is ahead: `answer_cycles`, and a tick for rounding."""
    return -(-answer_cycles(config) >> TICK_STAGE) + 1


def spare_contexts(config: CoreConfig) -> int:
    """With no more than these vacant, the core is crowded: a context takes a while to come free."""
    return config.frames_in_flight // 5


class Timekeeper(wiring.Component):
    """Looks at the contexts in turn, and abandons a timed frame's later try when it must.

    That is when the frame's deadline is near; when any first try has used half of its time; and,
    for a streaming frame, when the core is `crowded`. The result slot still holds the answer of
    the try before, so it is `complete` at once, and the context runs out at its own pace. Only the
    context whose answer the unloader is `replacing` has to wait.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        contexts = config.frames_in_flight
        self.entry = StructLayout({"times": layouts.times, "slot": layouts.result_slot})
        super().__init__(
            {
                "start": In(unstalled(self.entry)),
                "start_context": In(layouts.context),
                "busy": In(contexts),
                "retrying": In(contexts),
                "crowded": In(1),
                "replacing": In(unstalled(layouts.context)),
                "abandoned": Out(contexts),
                "complete": Out(unstalled(layouts.result_slot)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        contexts = self.config.frames_in_flight
        clock = Signal(TICK_STAGE + TICK_BITS, init=margin_ticks(self.config) << TICK_STAGE)
        turn = Signal(self.layouts.context)
        m.d.sync += [clock.eq(clock + 1), turn.eq(following(turn, contexts))]
        write, read = block_ram(m, "times", self.entry, contexts)
        m.d.comb += [
            write.en.eq(self.start.valid),
            write.addr.eq(self.start_context),
            write.data.eq(self.start.payload),
            read.addr.eq(turn),
        ]

        times = read.data.times
        halfway, due = (
            delayed(m, ~(clock[TICK_STAGE:] - time)[TICK_BITS - 1])
            for time in (times.halfway, times.due)
        )
        # A context is idle for longer than this takes, so all of it belongs to one frame.
        was_busy = delayed(m, self.busy.bit_select(turn, 1), reset=True)
        timed = delayed(m, was_busy & times.timed, reset=True)
        streaming, context = delayed(m, times.streaming), delayed(m, turn, 2)
        retrying = (self.retrying & self.busy & ~self.abandoned).bit_select(context, 1)

        # A late first try presses for a whole turn of the contexts, and says so again each turn.
        pressed = Signal(contexts)
        late = timed & halfway & ~self.retrying.bit_select(context, 1)
        m.d.sync += pressed.eq(Cat(late, pressed))
        must = due | delayed(m, pressed.any()) | streaming & self.crowded
        spared = self.replacing.valid & (self.replacing.payload == context)
        gives_way = timed & retrying & must & ~spared
        m.d.sync += [
            self.complete.valid.eq(gives_way),
            self.abandoned.eq(self.abandoned & self.busy),
        ]
        m.d.comb += self.complete.payload.eq(delayed(m, read.data.slot, 2))
        with m.If(gives_way):
            m.d.sync += self.abandoned.bit_select(context, 1).eq(1)
        return m
