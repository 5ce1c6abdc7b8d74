"""The whole core between the AXI4-Stream drivers of cocotbext-axi, against the numpy model."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from sopfscl.golden.code import PolarCode
from sopfscl.hw import host
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.packets import parse_response

from ..campaign.transfers import DAMAGES, Transfer, damaged, frames, load, random_llrs
from .support import core_config, generator

PERIOD_NS = 10


class Bench:
    def __init__(self, dut: Any, reset_source: bool = True) -> None:
        self.dut, self.config, self.rng = dut, core_config(), generator()
        # Short, so that thousands of cycles hold many frames.
        self.code = PolarCode.from_5g(32, 14, "crc6")
        self.patience = 4 * PERIOD_NS * (host.worst_case_cycles(self.config, self.code) + 1000)
        dut.aresetn.value = 0
        Clock(dut.aclk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        inward, outward = (AxiStreamBus.from_prefix(dut, name) for name in ("s_axis", "m_axis"))
        wires = {"clock": dut.aclk, "reset": dut.aresetn, "reset_active_level": False}
        self.source = AxiStreamSource(inward, **wires if reset_source else {"clock": dut.aclk})
        self.sink = AxiStreamSink(outward, **wires)
        cocotb.start_soon(self.watch_output())

    async def watch_output(self) -> None:
        """A word that is offered stays until it is taken, and none moves during a reset."""
        dut, held, was_reset = self.dut, None, False
        while True:
            await RisingEdge(dut.aclk)
            valid = bool(dut.m_axis_tvalid.value)
            word = (int(dut.m_axis_tdata.value), int(dut.m_axis_tlast.value)) if valid else None
            assert not (was_reset and valid), "m_axis_tvalid is high after a reset"
            was_reset = not dut.aresetn.value
            if was_reset:
                assert not valid, "m_axis_tvalid is high during a reset"
                assert not dut.s_axis_tready.value, "s_axis_tready is high during a reset"
            else:
                assert held in (None, word), f"a stalled output changed from {held} to {word}"
            held = None if was_reset or dut.m_axis_tready.value else word

    async def reset(self, cycles: int = 1) -> None:
        await FallingEdge(self.dut.aclk)
        self.dut.aresetn.value = 0
        self.source.clear()
        await ClockCycles(self.dut.aclk, cycles, FallingEdge)
        self.sink.clear()
        self.dut.aresetn.value = 1

    def stall(self, source: float, sink: float) -> None:
        def pauses(chance: float) -> Iterator[bool]:
            while True:
                yield from (self.rng.random(256) < chance).tolist()

        self.source.set_pause_generator(pauses(source))
        self.sink.set_pause_generator(pauses(sink))

    def loading(self) -> Transfer:
        return load(self.config, self.code, tag=int(self.rng.integers(1 << 16)))

    def frames(self, count: int, **settings: Any) -> list[Transfer]:
        llrs = random_llrs(self.config, self.code, count, self.rng)
        tag = int(self.rng.integers(1 << 16))
        return frames(self.config, self.code, llrs, FrameSettings(**settings), first_tag=tag)

    def send(self, transfers: Sequence[Transfer]) -> None:
        for transfer in transfers:
            self.source.send_nowait(transfer.packet)

    async def expect(self, transfers: Sequence[Transfer]) -> None:
        for index, transfer in enumerate(transfers):
            packet = await with_timeout(self.sink.recv(), self.patience, "ns")
            difference = parse_response(bytes(packet.tdata)).first_difference(transfer.expected)
            assert not difference, f"packet {index}: {difference}"

    async def exchange(self, transfers: Sequence[Transfer]) -> None:
        self.send(transfers)
        await self.expect(transfers)


@cocotb.test()
@cocotb.parametrize((("source", "sink"), [(0.0, 0.0), (0.5, 0.5), (0.1, 0.95)]))
async def frames_under_stalls(dut: Any, source: float, sink: float) -> None:
    bench = Bench(dut)
    await bench.reset()
    bench.stall(source, sink)
    transfers = [bench.loading(), *bench.frames(1), *bench.frames(4, eta=1e-4)]
    transfers += bench.frames(3, eta=0.1, early_stop=True, list_size=2)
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
    for transfer in transfers:
        await ClockCycles(dut.aclk, 4, FallingEdge)
        if not dut.m_axis_tvalid.value:
            await with_timeout(RisingEdge(dut.m_axis_tvalid), bench.patience, "ns")
        bench.sink.pause = False
        await bench.expect([transfer])
        bench.sink.pause = True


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
