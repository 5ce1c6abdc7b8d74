"""The whole core between the AXI4-Stream drivers of cocotbext-axi, against the numpy model."""

from dataclasses import replace
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import PAC_TAPS
from sopfscl.hw import host
from sopfscl.hw.host import FrameSettings

from ..campaign.transfers import DAMAGES, Transfer, damaged, frames, load, random_llrs
from .streams import PERIOD_NS, Streams
from .support import core_config


class Bench(Streams):
    def __init__(self, dut: Any, reset_source: bool = True) -> None:
        super().__init__(dut, reset_source)
        self.config = core_config()
        self.any_order = self.config.any_order
        # Short, so that thousands of cycles hold many frames.
        self.code = PolarCode.from_5g(32, 14, "crc6")
        if self.config.state_bits:
            self.code = replace(self.code, taps=PAC_TAPS)
        self.patience = 4 * PERIOD_NS * (host.worst_case_cycles(self.config, self.code) + 1000)

    def loading(self) -> Transfer:
        return load(self.config, self.code, tag=int(self.rng.integers(1 << 16)))

    def frames(self, count: int, **settings: Any) -> list[Transfer]:
        llrs = random_llrs(self.config, self.code, count, self.rng)
        tag = int(self.rng.integers(1 << 16))
        return frames(self.config, self.code, llrs, FrameSettings(**settings), first_tag=tag)


@cocotb.test()
@cocotb.parametrize((("source", "sink"), [(0.0, 0.0), (0.5, 0.5), (0.1, 0.95)]))
async def frames_under_stalls(dut: Any, source: float, sink: float) -> None:
    bench = Bench(dut)
    await bench.reset()
    bench.stall(source, sink)
    transfers = [bench.loading(), *bench.frames(1), *bench.frames(4, eta=1e-4)]
    transfers += bench.frames(3, eta=0.1, early_stop=True, list_size=2)
    transfers += bench.frames(3, tries="auto", self_scale=bench.config.self_scaling)
    if bench.config.cycle_budget:
        transfers += bench.frames(1, budget=host.least_budget(bench.config, bench.code) + 100)
    await bench.exchange(transfers)


@cocotb.test()
async def bad_frames_spoil_nothing(dut: Any) -> None:
    bench = Bench(dut)
    await bench.reset()
    bench.stall(0.3, 0.3)
    transfers = [bench.loading()]
    for damage, frame in zip(DAMAGES, bench.frames(len(DAMAGES), eta=1e-2), strict=True):
        transfers += [damaged(bench.config, frame, damage, bench.rng), frame]
    # This source ends every packet with TLAST.
    await bench.exchange([each for each in transfers if each.tlast])


@cocotb.test()
async def valid_does_not_wait_for_ready(dut: Any) -> None:
    bench = Bench(dut)
    await bench.reset()
    bench.sink.pause = True
    transfers = [bench.loading(), *bench.frames(2, eta=1e-2)]
    bench.send(transfers)
    responses = []
    for _ in transfers:
        await ClockCycles(dut.aclk, 4, FallingEdge)
        if not dut.m_axis_tvalid.value:
            await with_timeout(RisingEdge(dut.m_axis_tvalid), bench.patience, "ns")
        bench.sink.pause = False
        responses.append(await bench.receive())
        bench.sink.pause = True
    bench.compare(transfers, responses)


@cocotb.test()
async def frames_are_taken_while_responses_wait(dut: Any) -> None:
    """The C driver relies on it, since a CPU that waits to send cannot read."""
    bench = Bench(dut)
    await bench.reset()
    await bench.exchange([bench.loading()])
    bench.sink.pause = True
    transfers = bench.frames(bench.config.result_slots * bench.config.cores, eta=1e-2)
    bench.send(transfers)
    await with_timeout(bench.source.wait(), bench.patience * len(transfers), "ns")
    bench.sink.pause = False
    await bench.expect(transfers)


@cocotb.test()
async def source_that_wakes_first(dut: Any) -> None:
    bench = Bench(dut, reset_source=False)
    transfers = [bench.loading(), *bench.frames(1)]
    bench.send(transfers)
    await ClockCycles(dut.aclk, 20, FallingEdge)
    dut.aresetn.value = 1
    await bench.expect(transfers)


@cocotb.test()
async def reset_in_mid_frame(dut: Any) -> None:
    """One cycle of reset at any moment loses the frames in flight, and keeps the code."""
    bench = Bench(dut)
    await bench.reset()
    bench.stall(0.1, 0.5)
    await bench.exchange([bench.loading()])
    span = host.least_budget(bench.config, bench.code) * 2
    victims = bench.frames(3, eta=1e-3)
    for step, frame in enumerate(bench.frames(30, eta=1e-2)):
        bench.send(victims)
        await ClockCycles(dut.aclk, 1 + int((step + bench.rng.random()) / 30 * span))
        await bench.reset()
        await bench.exchange([frame])
    await ClockCycles(dut.aclk, span)
    assert bench.sink.empty(), "a frame from before the reset was answered"
