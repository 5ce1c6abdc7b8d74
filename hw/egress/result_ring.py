"""The allotment of the result memory by each code's payload, for `pack_results`."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.codes.crc import RNTI_BITS

from ..blocks.pipeline import at_least, delayed, held, lut_ram, saturated, table_lookup, wire
from ..config import CoreConfig
from ..layouts import ROW_STAGE, Layouts, unstalled
from ..protocol import TABLE_WORD


class ResultRing(wiring.Component):
    """Gives each packet the rows that its code's response needs: a header's, and its payload's.

    The payload of each code is counted as its `table` is written, and generously where that makes
    no sense. All runs count up to the last one that is payload. A table without a last run goes on
    into what the memory held before, and so gets the rows of the longest response.

    `free` is what a `claim` takes, a cycle after `slot` names the code. A `release` returns the
    oldest rows, whose `first` is `oldest`, and names their `last_row`. There is `room` while the
    longest response would fit, and the ring is `crowded` when two of them at most would.
    """

    def __init__(self, config: CoreConfig, table: Sequence[int] = ()) -> None:
        self.config, self.preloaded = config, table
        self.layouts = layouts = Layouts(config)
        super().__init__(
            {
                "table": In(unstalled(layouts.table_write)),
                "slot": In(layouts.slot),
                "free": Out(layouts.result_rows),
                "claim": In(1),
                "oldest": Out(layouts.result_rows["first"].shape),
                "release": In(unstalled(layouts.result_rows["last_row"].shape)),
                "room": Out(1),
                "crowded": Out(1),
            }
        )
        self.longest = 1 + (1 << len(self.free.last_row))
        self.rows = 1 << len(self.oldest)
        # The count is the last bit's index, so it begins at -1. An RNTI may follow any payload.
        self.uncounted = RNTI_BITS * config.any_rnti - 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # A bit more than a row's number tells a full ring from an empty one.
        head, tail = Signal(len(self.oldest) + 1), Signal(len(self.oldest) + 1)

        def rows(last_row: Value) -> Value:
            return table_lookup(range(2, self.longest + 1), last_row)

        with m.If(self.claim):
            m.d.sync += tail.eq(tail + rows(self.free.last_row))
        with m.If(self.release.valid):
            m.d.sync += head.eq(head + rows(self.release.payload))
        used = wire(m, tail - head, len(tail))
        m.d.comb += [
            self.free.first.eq(tail),
            self.free.last_row.eq(delayed(m, self._last_row_of_code(m))),
            self.oldest.eq(head),
            self.room.eq(~at_least(used, self.rows - self.longest + 1)),
            self.crowded.eq(at_least(used, max(self.rows - 3 * self.longest + 1, 1))),
        ]
        return m

    def _last_row_of_code(self, m: Module) -> Value:
        config, new, width = self.config, self.table.payload, len(self.free.last_row)
        counts = self.table.valid & (new.part == 0)
        run, begins = new.word.run, ~new.address.index.any()
        extra = run.extra[: config.output_lanes.bit_length() - 1]
        bits = table_lookup(range(1, config.output_lanes + 1), extra)
        count = Signal(range(2 * config.output_lanes * config.max_length), reset_less=True)
        ended = Signal(reset_less=True)
        steps = wire(m, counts & (begins | ~ended))
        total = wire(m, Mux(begins, self.uncounted, count) + bits, len(count))
        with m.If(steps):
            m.d.sync += [count.eq(total), ended.eq(run.last)]
        last_row = held(m, total[ROW_STAGE:], steps & (begins | run.payload))

        initial = [self._last_row_of_preloaded()] if self.preloaded else []
        write, read = lut_ram(m, "last_rows", width, 1 << len(self.slot), init=initial)
        m.d.comb += [
            write.en.eq(delayed(m, counts)),
            write.addr.eq(delayed(m, new.address.slot)),
            write.data.eq(Mux(ended, saturated(last_row, width), -1)),
            read.addr.eq(self.slot),
        ]
        return read.data

    def _last_row_of_preloaded(self) -> int:
        runs = [TABLE_WORD.from_bits(each % (1 << 32)).run for each in self.preloaded]
        count = sum((run.extra + 1) * run.payload for run in runs)
        return min(max(self.uncounted + count, 0) >> ROW_STAGE, self.longest - 2)
