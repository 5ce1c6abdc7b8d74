"""From a path's codeword to its payload and its CRC result."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from sopfscl.golden.codes.crc import RNTI_BITS

from ..blocks.pipeline import block_ram, delayed, gated, held, incremented, pick, wire
from ..config import CoreConfig
from ..datapath.partial_sums import transformed
from ..layouts import Layouts, unstalled
from .crc_check import CrcCheck
from .deconvolver import Deconvolver
from .packer import Packer
from .run_reader import RunReader

RNTI_CYCLES = RNTI_BITS + 2


class Extractor(wiring.Component):
    """The twin of `PolarCode.extract`: it turns a codeword back into u, then follows the run table.

    `codeword` comes last word first. `gather` may come with that last transfer. `runs` must show
    the table's row at `run_index` one cycle later. `done` pulses when `passed`, `payload_bits` and
    every payload word are final; a word is given again whenever it grows.

    In a core that `reads_ahead`, u has two halves, which change places at `gather`. The next
    codeword may then come at once, unless the extractor is `deconvolving`.

    With `taps`, u is turned into v before that.

    With `any_rnti`, any `nearness` passes, and the RNTI follows the payload within `RNTI_CYCLES`.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        layouts = Layouts(config)
        super().__init__(
            {
                "crc": In(layouts.crc),
                "systematic": In(1),
                "any_rnti": In(1),
                "taps": In(layouts.taps),
                "residue": In(layouts.residue),
                "codeword": In(unstalled(layouts.codeword)),
                "gather": In(1),
                "run_index": Out(config.stages),
                "runs": In(layouts.run_row),
                "word_valid": Out(1),
                "word_index": Out(config.stages - 5),
                "word": Out(32),
                "payload_bits": Out(config.stages + 1),
                "passed": Out(1),
                "nearness": Out(2),
                "deconvolving": Out(1),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self.config
        m.submodules.reader = reader = RunReader(config)
        m.submodules.crc = crc = CrcCheck(config)
        m.submodules.packer = packer = Packer(config)
        self._store(m, reader)
        wiring.connect(m, reader.message, crc.message)
        wiring.connect(m, reader.payload, packer.i)
        checked = delayed(m, reader.last, crc.delay, reset=True)
        m.d.comb += [
            self.run_index.eq(reader.index),
            reader.runs.eq(self.runs),
            crc.crc.eq(self.crc),
            crc.residue.eq(self.residue),
            crc.clear.eq(self.gather),
            packer.clear.eq(self.gather),
            self.passed.eq(Mux(self.any_rnti, crc.nearness[0], crc.passed)),
            self.nearness.eq(crc.nearness),
            self.payload_bits.eq(packer.count),
            self.word_valid.eq(packer.valid),
            self.word_index.eq(packer.index),
            self.word.eq(packer.word),
            self.done.eq(checked),
        ]
        if config.any_rnti:
            sent = self._append_rnti(m, crc, packer, checked & self.any_rnti)
            m.d.comb += self.done.eq(checked & ~self.any_rnti | sent)
        return m

    def _store(self, m: Module, reader: RunReader) -> None:
        """Keep u for the reader, in a copy for each run that it reads in a cycle, and start it."""
        config, codeword = self.config, self.codeword.payload
        filling = Signal(int(config.reads_ahead))
        with m.If(self.gather):
            m.d.sync += filling.eq(~filling)
        writes = wire(m, delayed(m, self.codeword.valid))
        target = wire(m, delayed(m, Cat(codeword.word, filling)))
        word = wire(m, transformed(delayed(m, self._transform_words(m))))
        if config.systematic:  # The message lies in the codeword itself.
            with m.If(self.systematic):
                m.d.comb += word.eq(delayed(m, codeword.bits))

        sources = [wire(m, address) for address in reader.addresses]
        for copy, source in enumerate(sources):
            # Each half is a memory of its own, small enough that synthesis spends no block RAM.
            halves = []
            for half in range(1 << len(filling)):
                write, read = block_ram(m, f"u{copy}_{half}", config.lanes, 1 << len(source))
                m.d.comb += [
                    write.en.eq(writes & (target[len(source) :] == half)),
                    write.addr.eq(target),
                    write.data.eq(word),
                    read.addr.eq(source),
                ]
                halves.append(read.data)
            m.d.comb += reader.words[copy].eq(pick(m, halves, ~filling))
        m.d.comb += reader.start.eq(self.gather)
        if config.state_bits:
            block = self._deconvolve(m, reader)
            with m.If(block.busy):
                m.d.comb += sources[0].eq(block.address)
            with m.If(block.v.valid):
                m.d.comb += [writes.eq(1), target.eq(Cat(block.v_address, ~filling))]
                m.d.comb += word.eq(block.v.payload)

    def _deconvolve(self, m: Module, reader: RunReader) -> Deconvolver:
        """With taps, the reader waits until v has replaced u."""
        m.submodules.deconvolver = block = Deconvolver(self.config)
        convolved = self.taps.forward[0]
        m.d.sync += self.deconvolving.eq(self.gather & convolved | self.deconvolving & ~block.done)
        m.d.comb += [
            block.taps.eq(self.taps),
            # The last word of u is stored a cycle after it comes.
            block.start.valid.eq(delayed(m, self.gather & convolved, reset=True)),
            block.start.payload.eq(held(m, self.codeword.payload.word, self.codeword.valid)),
            block.u.eq(reader.words[0]),
            reader.start.eq(self.gather & ~convolved | block.done),
        ]
        return block

    def _append_rnti(self, m: Module, crc: CrcCheck, packer: Packer, start: Value) -> Value:
        """Pack the RNTI, a bit in place of each run; the result pulses when that is through."""
        step = self.config.runs
        index, running = Signal(range(RNTI_BITS // step)), Signal()
        m.d.sync += running.eq(start | running & ~index.all())
        with m.If(running):
            m.d.sync += index.eq(incremented(index))
        bits = delayed(m, gated(crc.syndrome.word_select(index, step), crc.nearness[0]))
        with m.If(delayed(m, running, reset=True)):
            new = packer.i.payload
            m.d.comb += [packer.i.valid.eq(1), new.bits.eq(bits), new.extra.eq(step - 1)]
        spills = step > 1
        return delayed(m, running & index.all(), RNTI_CYCLES - RNTI_BITS + spills, reset=True)

    def _transform_words(self, m: Module) -> Value:
        """The butterflies between words. In this order each needs only a word that has passed."""
        bits, index = self.codeword.payload.bits, self.codeword.payload.word
        for level in range(len(index)):
            earlier = bits
            for _ in range(1 << level):
                earlier = held(m, earlier, self.codeword.valid)
            bits = wire(m, bits ^ gated(earlier, index[level]))
        return bits
