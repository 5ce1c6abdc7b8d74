"""Any core's two streams between the drivers of cocotbext-axi, with the rules of AXI watched."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from sopfscl.hw.host.packets import Response, parse_response

from .support import generator

PERIOD_NS = 10


class Streams:
    """A transfer is anything with a `packet` and its `expected` response."""

    patience = 20_000 * PERIOD_NS  # for a response
    any_order = False

    def __init__(self, dut: Any, reset_source: bool = True) -> None:
        self.dut, self.rng = dut, generator()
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

    def send(self, transfers: Sequence[Any]) -> None:
        for transfer in transfers:
            self.source.send_nowait(transfer.packet)

    async def receive(self) -> Response:
        packet = await with_timeout(self.sink.recv(), self.patience, "ns")
        return parse_response(bytes(packet.tdata))

    async def expect(self, transfers: Sequence[Any]) -> None:
        self.compare(transfers, [await self.receive() for _ in transfers])

    def compare(self, transfers: Sequence[Any], responses: Sequence[Response]) -> None:
        awaited = [transfer.expected for transfer in transfers]
        for index, response in enumerate(responses):
            candidates = awaited if self.any_order else awaited[:1]
            equal = [each for each in candidates if not response.first_difference(each)]
            meant = next((each for each in candidates if each.tag == response.tag), awaited[0])
            assert equal, f"response {index}: {response.first_difference(meant)}"
            awaited.remove(equal[0])

    async def exchange(self, transfers: Sequence[Any]) -> None:
        self.send(transfers)
        await self.expect(transfers)
