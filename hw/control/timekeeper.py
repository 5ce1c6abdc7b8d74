"""The timekeeper, which makes later tries give way."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.pipeline import (
    any_of,
    at_least,
    block_ram,
    decremented,
    delayed,
    following,
    less,
    pick,
    wire,
)
from ..config import CoreConfig
from ..datapath.cycles import EMIT_PATIENCE, At
from ..egress.confidence import Confidence
from ..egress.extractor import RNTI_CYCLES
from ..layouts import TICK_BITS, TICK_STAGE, Layouts, unstalled
from ..protocol import MOST_TRIES


def answer_cycles(config: CoreConfig) -> int:
    """From the decision to give way to the response's last beat, if the output is not stalled.

    The unloader may just have begun to replace that response, with a code of the most runs. With
    `any_order`, the response of every other slot may be ready just before it.
    """
    word = EMIT_PATIENCE + config.sequencers + 1 + At.ADDRESS
    words = config.max_length // config.lanes * word
    response = 2 * Layouts(config).response_words
    ahead = (config.cores * config.result_slots - 1) * config.any_order
    output = response + ahead * (response + 2) + 2 * config.frames_in_flight
    judging = Confidence.cycles(config) + RNTI_CYCLES * config.any_rnti
    return words + config.max_length + judging + output + 64


def margin_ticks(config: CoreConfig) -> int:
    """How far the timekeeper's clock is ahead: `answer_cycles`, and a tick for rounding."""
    return -(-answer_cycles(config) >> TICK_STAGE) + 1


# From a context's turn to the verdict on it: a cycle to read its times, and one to compare them.
_VERDICT_CYCLES = 2


class Timekeeper(wiring.Component):
    """Looks at the contexts in turn, and abandons a timed frame's later try when it must.

    That is when the frame's deadline is near; when any first try has used half of its time; and,
    for a streaming frame, when the core has no room left. The result slot still holds the answer
    of the try before, so it is `complete` at once, and the context runs out at its own pace. Only
    the context whose answer the unloader is `replacing` has to wait.

    Before it comes to that, a streaming frame's later try is `paused` if its list is long: each of
    its rounds keeps the first tries out of the list unit, and they would fill the core.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        contexts = config.frames_in_flight
        slot = layouts.result_slot["place"].shape
        self.entry = StructLayout({"times": layouts.times, "slot": slot})
        super().__init__(
            {
                "start": In(unstalled(self.entry)),
                "start_context": In(layouts.context),
                "busy": In(contexts),
                "attempts": In(layouts.attempt).array(contexts),
                "results_crowded": In(1),
                "replacing": In(unstalled(layouts.context)),
                "paused": Out(contexts),
                "abandoned": Out(contexts),
                "complete": Out(unstalled(slot)),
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
        streaming, context = delayed(m, times.streaming), delayed(m, turn, _VERDICT_CYCLES)
        attempt = pick(m, self.attempts, context)
        live = wire(m, self.busy & ~self.abandoned)
        retrying = wire(m, timed & attempt.any() & live.bit_select(context, 1))
        if self.config.pooled:
            self._pause(m, context, retrying & streaming)

        # A late first try presses for a whole turn of the contexts, and says so again each turn.
        pressed = Signal(contexts)
        late = timed & halfway & ~attempt.any()
        m.d.sync += pressed.eq(Cat(late, pressed))
        must = (
            due | delayed(m, pressed.any()) | streaming & self._makes_room(m, live, attempt, turn)
        )
        spared = self.replacing.valid & (self.replacing.payload == context)
        gives_way = retrying & must & ~spared
        m.d.sync += [
            self.complete.valid.eq(gives_way),
            self.abandoned.eq(self.abandoned & self.busy),
        ]
        m.d.comb += self.complete.payload.eq(delayed(m, read.data.slot, _VERDICT_CYCLES))
        with m.If(gives_way):
            m.d.sync += self.abandoned.bit_select(context, 1).eq(1)
        return m

    def _pause(self, m: Module, context: Value, may_pause: Value) -> None:
        """While a first try runs, and at most a fifth of the contexts are vacant."""
        contexts = self.config.frames_in_flight
        first_tries = any_of(
            busy & ~attempt.any() for busy, attempt in zip(self.busy, self.attempts, strict=True)
        )
        nearly_full = at_least(delayed(m, sum(self.busy)), contexts - contexts // 5)
        pauses = delayed(m, nearly_full & delayed(m, first_tries))
        m.d.sync += self.paused.bit_select(context, 1).eq(may_pause & pauses)

    def _makes_room(self, m: Module, live: Value, attempt: Value, turn: Value) -> Value:
        """Whether this try must go for want of room.

        The latest tries cost most and succeed least. So they go first, one at a time, and each turn
        of the contexts that finds none reaches one try further back.
        """
        crowded = delayed(m, live.all() | self.results_crowded)
        least = Signal(range(MOST_TRIES + 1), reset_less=True)
        with m.If(~crowded):
            m.d.sync += least.eq(MOST_TRIES)
        with m.Elif((turn == 0) & least.any()):
            m.d.sync += least.eq(decremented(least))
        return crowded & ~self.complete.valid & ~less(attempt, least)
