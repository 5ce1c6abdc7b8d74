"""The end of a try: CRC-aided selection, the confidence, and the response or another try."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from ..blocks.buffers import Queue
from ..blocks.pipeline import block_ram, delayed, gated, held, incremented, pick, wire
from ..config import CoreConfig
from ..layouts import Layouts, unstalled
from ..list_unit.accumulator import MassAccumulator
from ..protocol import RESPONSE_HEADER
from .confidence import Confidence, crc_costs, foreign_metric
from .extractor import Extractor
from .mask_search import MaskSearch

# A job gives way to another after 2^_TURN_STAGE paths.
_TURN_STAGE = 2


class Unloader(wiring.Component):
    """The twin of `choose_winner` in `fixed_confidence`; it serves one `outcome` at a time.

    Every path is weighed, and checked if there is a CRC. The winner is then extracted once more,
    into the response, unless it is the only path. With many contexts a job goes back into the
    queue after a turn of a few paths, so that a long list holds up no other frame; and a first try
    writes each payload that is likely to win as it is checked, which mostly saves that second pass.
    A core that `reads_ahead` opens the next path of a turn while this one is checked.

    A result that is not settled is written too, flagged `cut_short`, before the `retry`: it is the
    answer if that try has to give way. `done` ends the context's try, with a retry or without.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.layouts = layouts = Layouts(config)
        contexts = config.frames_in_flight
        self.takes_turns = contexts > 2
        self.entry = StructLayout({"frame": layouts.frame, "result_slot": layouts.result_slot})
        super().__init__(
            {
                "start": In(unstalled(self.entry)),
                "residue": In(unstalled(layouts.residue_write)),
                "start_context": In(layouts.context),
                "outcome": In(unstalled(layouts.outcome)),
                "attempts": In(layouts.attempt).array(contexts),
                "abandoned": In(contexts),
                "narrowed": In(1),
                "emit": Out(stream.Signature(layouts.operation)),
                "starved": In(1),
                "codeword": In(unstalled(layouts.codeword)),
                "crc_costs": Out(layouts.metric).array(2),
                "weighed": In(1),
                "weight": In(layouts.stored_mass),
                "tally": In(layouts.tally),
                "uneven": In(1),
                "run_address": Out(layouts.table_address),
                "runs": In(layouts.run_row),
                "taps": In(layouts.taps),
                "result": Out(unstalled(layouts.result_write)),
                "complete": Out(stream.Signature(layouts.result_slot)),
                "context": Out(layouts.context),
                "replacing": Out(1),
                "retry": Out(stream.Signature(0)),
                "done": Out(1),
            }
        )
        # How far the search for the winner has come. `final` is the winner's second pass, which is
        # not needed if its payload is `written`.
        self.search = StructLayout(
            {
                "path": layouts.path,
                "final": 1,
                "winner": layouts.path,
                "best": layouts.metric,
                "foreign": layouts.metric + 1,  # the best path that fails, inverted
                "crc_ok": 1,
                "complete": 1,  # no CRC, and too little was dropped for another try to help
                "mask": layouts.mask,
                "written": int(self.takes_turns),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layouts = self.config, self.layouts
        m.submodules.extractor = self.extractor = Extractor(config)
        m.submodules.masks = self.masks = MaskSearch(config)
        m.submodules.rivals = self.rivals = MassAccumulator(config.formats)
        m.submodules.confidence = self.confidence = Confidence(config)
        self.idle, self.received = Signal(), Signal()
        # The path after `state.path` has been opened.
        self.ahead = Signal() if config.reads_ahead else Const(0)
        self.job = Signal(layouts.outcome, reset_less=True)
        self.state = Signal(self.search, reset_less=True)
        jobs = self._queue(m)
        self.frame, result_slot = self._recall_frame(m, jobs.o.payload.outcome.context)
        self.checked = wire(m, self.frame.crc.choice.any())
        self.only_path = wire(m, self.job.last_path == 0)
        self.decoded = wire(m, self.frame.decode & ~self.job.erased)
        self.attempt = delayed(m, pick(m, self.attempts, self.job.context))
        self._weigh(m, jobs.o.payload)
        self._choose_writes(m)
        self._connect_extractor(m)
        self._connect_masks(m)
        m.d.comb += [
            self.context.eq(self.job.context),
            self.replacing.eq(~self.idle & (self.state.final | self.only_path | self.job.erased)),
            self.result.payload.slot.eq(result_slot),
            self.complete.payload.eq(result_slot),
        ]
        self._describe_opening(m)
        header = self._header(m)
        self.ended = delayed(m, self.state.path == self.job.last_path)
        self.gave_way = wire(m, self.abandoned.bit_select(self.job.context, 1))
        turn_ends = self.takes_turns & jobs.o.valid & self.state.path[:_TURN_STAGE].all()
        self.goes_on = delayed(m, ~turn_ends & ~self.gave_way)
        arrived = self._arrival(m)
        with m.FSM():
            self._take_job(m, jobs)
            self._read_path(m, arrived)
            self._judge_path(m)
            self._leave_path(m, jobs)
            self._respond(m, *header)
        return m

    def _queue(self, m: Module) -> Any:
        fields = {"search": self.search, "rivals": self.layouts.mass} if self.takes_turns else {}
        entry = StructLayout({"outcome": self.layouts.outcome, **fields})
        contexts = self.config.frames_in_flight
        m.submodules.jobs = jobs = Queue(entry, contexts if self.takes_turns else 1)
        m.d.comb += [jobs.i.valid.eq(self.outcome.valid), jobs.i.payload.eq(self.outcome.payload)]
        return jobs

    def _recall_frame(self, m: Module, context: Value) -> tuple[Any, Value]:
        config = self.config
        write, read = block_ram(
            m, "frames", self.entry, config.frames_in_flight, insist=config.state_in_block_ram
        )
        m.d.comb += [
            write.en.eq(self.start.valid),
            write.addr.eq(self.start_context),
            write.data.eq(self.start.payload),
            read.en.eq(self.idle),
            read.addr.eq(context),
        ]
        return read.data.frame, read.data.result_slot

    def _choose_writes(self, m: Module) -> None:
        """A later try writes only its winner, since the slot holds the answer of the try before."""
        state, checked = self.state, self.checked
        surely = delayed(m, state.final | self.only_path)
        self.extracts = wire(m, surely | checked)
        leads = (state.path == 0) | self.better & ~state.crc_ok
        on_a_guess = delayed(m, leads & checked & ~self.attempt.any())
        self.writes = wire(m, surely | on_a_guess & self.takes_turns)

    def _connect_extractor(self, m: Module) -> None:
        extractor, frame = self.extractor, self.frame
        wiring.connect(m, wiring.flipped(self.codeword), extractor.codeword)
        m.d.comb += [
            extractor.gather.eq(self.received & self.extracts),
            extractor.crc.eq(frame.crc),
            extractor.systematic.eq(frame.systematic),
            extractor.any_rnti.eq(frame.any_rnti),
            extractor.residue.eq(self.masks.residue),
            extractor.runs.eq(self.runs),
            extractor.taps.eq(self.taps),
            self.run_address.index.eq(extractor.run_index),
            self.run_address.slot.eq(frame.slot),
            self.result.valid.eq(extractor.word_valid & self.writes),
            self.result.payload.index.eq(extractor.word_index),
            self.result.payload.data.eq(extractor.word),
        ]

    def _connect_masks(self, m: Module) -> None:
        masks, extractor = self.masks, self.extractor
        wiring.connect(m, wiring.flipped(self.residue), masks.write)
        m.d.comb += [
            masks.write_context.eq(self.start_context),
            masks.context.eq(self.job.context),
            masks.last.eq(self.frame.masks),
            masks.start.eq(extractor.done | self.received & ~self.extracts),
            masks.fits.eq(extractor.passed),
            masks.near.eq(extractor.nearness),
        ]

    def _weigh(self, m: Module, head: Any) -> None:
        costs = crc_costs(m, self.config, self.frame)
        m.d.comb += [port.eq(cost) for port, cost in zip(self.crc_costs, costs, strict=True)]
        weight = delayed(m, self.weight)
        # The rivals begin as the sum of the two masses, which arrive one after the other.
        initial = Mux(self.idle, head.rivals, weight) if self.takes_turns else weight
        m.d.comb += self.rivals.initial.eq(delayed(m, wire(m, initial, self.layouts.mass)))
        weighs = delayed(m, self.weighed & ~self.emit.payload.path.any() & ~self.state.final, 2)
        codeword = self.codeword.payload
        self.metric = held(m, codeword.metric, self.codeword.valid & ~codeword.word.any())
        if self.config.reads_ahead:
            self.metric = held(m, self.metric, delayed(m, self.received))
        self.better = delayed(m, self.metric < self.state.best)
        loser = Mux(self.better, self.state.best, self.metric)
        foreign = foreign_metric(self.config, self.metric, self.masks.nearness)
        self.foreign = delayed(m, wire(m, foreign, len(self.state.foreign)))
        m.d.comb += self.rivals.term.eq(Mux(weighs, weight, loser))
        m.d.comb += [self.rivals.restart.eq(weighs), self.rivals.add.eq(weighs)]
        self.settled = Signal(reset_less=True)
        with m.If(delayed(m, self.weighed, 2)):
            m.d.sync += self.settled.eq(1)

    def _take_job(self, m: Module, jobs: Any) -> None:
        head = jobs.o.payload
        with m.State("IDLE"):
            m.d.comb += [self.idle.eq(1), jobs.o.ready.eq(1)]
            m.d.sync += self.job.eq(head.outcome)
            if self.takes_turns:
                m.d.sync += self.state.eq(head.search)
            else:
                m.d.sync += [self.state[name].eq(0) for name in ("path", "final", "crc_ok", "mask")]
            with m.If(jobs.o.valid):
                m.next = "OPEN"
        with m.State("OPEN"):
            m.d.comb += self.rivals.restart.eq(self.takes_turns)
            self._end_if_abandoned(m)
            with m.Elif(self.decoded):
                self._open_path(m)
            with m.Else():
                m.next = "SIZES"

    def _end_if_abandoned(self, m: Module) -> None:
        """An `If`. The slot of a try that gave way is complete, and may be another frame's."""
        with m.If(self.gave_way):
            m.d.comb += self.done.eq(1)
            m.next = "IDLE"

    def _describe_opening(self, m: Module) -> None:
        """A path that is only weighed emits one word, for its metric."""
        op, job, frame = self.emit.payload, self.job, self.frame
        whole = self.state.final | self.only_path | self.checked
        m.d.comb += [op[name].eq(job[name]) for name in ("context", "bank", "previous")]
        self.opened = Signal.like(op.path, reset_less=True)
        m.d.comb += op.path.eq(self.opened if self.config.reads_ahead else self.state.path)
        m.d.comb += op.stage.eq(delayed(m, gated(frame.root, whole)))
        # A register of its own, since the arbiter's grant depends on it.
        self.opening = Signal()
        m.d.comb += [op.emit.eq(1), op.word.eq(-1), op.last.eq(self.opening)]
        m.d.comb += self.emit.valid.eq(self.opening | self.starved)
        with m.If(self.opening):
            m.d.sync += [self.opening.eq(~self.emit.ready), self.settled.eq(0)]

    def _open_path(self, m: Module) -> None:
        m.d.sync += [self.opening.eq(1), self.opened.eq(self.state.path)]
        m.next = "RECEIVE"

    def _open_ahead(self, m: Module) -> None:
        """Only once this path is weighed, so that no two openings are under way."""
        follows = ~self.state.final & ~self.ended & self.goes_on
        with m.If(follows & self.settled & ~self.ahead & ~self.extractor.deconvolving):
            m.d.sync += [self.opening.eq(1), self.opened.eq(incremented(self.state.path))]
            m.d.sync += self.ahead.eq(1)

    def _arrival(self, m: Module) -> Value:
        """Whether a whole codeword has come, and is yet to be `received`."""
        arrives = self.codeword.valid & self.codeword.payload.last
        if not self.config.reads_ahead:
            return arrives
        waits = Signal()
        m.d.sync += waits.eq((waits | arrives) & ~self.received)
        return waits | arrives

    def _read_path(self, m: Module, arrived: Value) -> None:
        with m.State("RECEIVE"), m.If(arrived):
            m.d.comb += self.received.eq(1)
            with m.If(self.extracts):
                m.next = "GATHER"
            with m.Else():
                m.next = "SETTLE"
        with m.State("GATHER"):
            if self.config.reads_ahead:
                self._open_ahead(m)
            with m.If(self.extractor.done):
                m.next = "SETTLE"
        with m.State("SETTLE"), m.If((self.settled | self.ahead) & self.masks.done):
            with m.If(self.state.final):
                self._conclude(m)
            with m.Else():
                m.next = "JUDGE"

    def _judge_path(self, m: Module) -> None:
        state, passed = self.state, self.masks.passed
        with m.State("JUDGE"):
            m.d.comb += self.rivals.add.eq(passed & state.crc_ok)
            lighter = (self.foreign + state.foreign)[len(state.foreign)]
            with m.If((state.path == 0) | ~passed & ~lighter):
                m.d.sync += state.foreign.eq(gated(~self.foreign, ~passed))
            m.d.sync += state.crc_ok.eq(state.crc_ok | passed)
            with m.If((state.path == 0) | Mux(passed == state.crc_ok, self.better, passed)):
                m.d.sync += [state.winner.eq(state.path), state.best.eq(self.metric)]
                m.d.sync += state.mask.eq(gated(self.masks.mask, passed))
                m.d.sync += state.written.eq(self.writes)
            with m.Elif(self.writes):
                m.d.sync += state.written.eq(0)
            m.next = "CHOOSE"
            if self.config.reads_ahead:
                with m.If(self.ahead):
                    m.d.sync += [state.path.eq(self.opened), state.complete.eq(0), self.ahead.eq(0)]
                    m.next = "RECEIVE"

    def _leave_path(self, m: Module, jobs: Any) -> None:
        state, ended = self.state, self.ended
        with m.State("CHOOSE"):
            m.d.sync += state.path.eq(Mux(ended, state.winner, incremented(state.path)))
            m.d.sync += state.final.eq(ended)
            # So far the rivals are the two masses alone. Without a CRC the winner's metric is 0.
            with m.If(state.path == 0):
                m.d.sync += state.complete.eq(self.confidence.negligible & ~self.checked)
            with m.If(self.only_path):
                self._conclude(m)
            with m.Else():
                m.next = "NEXT_PATH"
        with m.State("NEXT_PATH"):
            self._end_if_abandoned(m)
            if self.takes_turns:
                with m.Elif(state.final & state.written):
                    self._conclude(m)
                with m.Elif(~state.final & ~self.goes_on), m.If(~self.outcome.valid):
                    m.d.comb += jobs.i.valid.eq(1)
                    m.d.comb += jobs.i.payload.eq(Cat(self.job, state, self.rivals.mass))
                    m.next = "IDLE"
            with m.Else():
                self._open_path(m)

    def _conclude(self, m: Module) -> None:
        """Only a path that passed has a confidence to wait for."""
        with m.If(self.state.crc_ok):
            m.d.comb += self.confidence.start.eq(1)
            m.next = "WEIGH"
        with m.Else():
            m.next = "SIZES"

    def _header(self, m: Module) -> tuple[Any, Any]:
        formats, frame, state = self.config.formats, self.frame, self.state
        confidence = self.confidence
        m.d.comb += [
            confidence.frame.eq(frame),
            confidence.weighed.eq(self.weighed),
            confidence.tally.eq(self.tally),
            confidence.uneven.eq(self.uneven),
            confidence.rivals.eq(self.rivals.mass),
            confidence.foreign.eq(~state.foreign),
            confidence.best.eq(state.best),
        ]
        log_odds, trusted = confidence.log_odds, wire(m, state.crc_ok & confidence.trusted)
        attempt = self.attempt
        settled = state.crc_ok & (confidence.settled | state.complete)
        retries = wire(m, frame.decode & ~settled & (attempt != frame.retries))
        verdict, sizes = (Signal(layout) for layout in RESPONSE_HEADER)
        m.d.comb += [
            verdict.tag.eq(frame.tag),
            verdict.status.eq(frame.status),
            verdict.crc_ok.eq(state.crc_ok),
            verdict.erased.eq(self.job.erased),
            verdict.narrowed.eq(self.narrowed),
            verdict.trusted.eq(trusted),
            verdict.retries.eq(attempt),
            verdict.cut_short.eq(retries),
            verdict.mask.eq(state.mask),
            verdict.with_rnti.eq((frame.any_rnti & self.decoded).any()),
            sizes.log_odds.eq(Mux(state.crc_ok, log_odds, -formats.metric_max)),
            sizes.payload_bits.eq(gated(self.extractor.payload_bits, self.decoded)),
        ]
        return verdict, sizes

    def _respond(self, m: Module, verdict: Any, sizes: Any) -> None:
        result = self.result.payload

        def write(index: int, word: Any) -> None:
            m.d.comb += [self.result.valid.eq(1), result.header.eq(1)]
            m.d.comb += [result.index.eq(index), result.data.eq(word)]

        with m.State("WEIGH"), m.If(self.confidence.done):
            m.next = "SIZES"
        # The second word goes first, since the first needs the comparison of its log-odds.
        with m.State("SIZES"):
            write(1, sizes)
            m.next = "VERDICT"
        with m.State("VERDICT"):
            write(0, verdict)
            with m.If(verdict.cut_short):
                m.next = "RETRY"
            with m.Else():
                m.next = "COMPLETE"
        for name, port in (("RETRY", self.retry), ("COMPLETE", self.complete)):
            with m.State(name):
                m.d.comb += port.valid.eq(1)
                with m.If(port.ready):
                    m.d.comb += self.done.eq(1)
                    m.next = "IDLE"
