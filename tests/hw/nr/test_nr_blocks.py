"""What the Verilator driver cannot reach: other beat widths, a preloaded code, and reset."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from sopfscl.golden.formats import Formats
from sopfscl.golden.nr import NrCode
from sopfscl.hw import host, protocol
from sopfscl.hw.config import PRESETS
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.nr.intake import Intake
from sopfscl.hw.nr.top import NrDecoder, slot_entry
from sopfscl.sim.checks.campaign import nr_traffic as traffic
from sopfscl.sim.checks.campaign.transfers import frames


def simulate(dut, bench):
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.dut = dut
    simulator = Simulator(m)
    simulator.add_clock(1e-8)

    async def with_reset(ctx):
        await bench(ctx, domain.rst)

    simulator.add_testbench(with_reset)
    simulator.run()


async def exchange(ctx, dut, packet, answers, cycles):
    """Send `packet`, until `answers` packets have come out or `cycles` have passed."""
    width = len(dut.i.payload.data) // 8
    beats = [packet[at : at + width] for at in range(0, len(packet), width)]
    out = [b""]
    for _ in range(cycles):
        ctx.set(dut.i.valid, bool(beats))
        if beats:
            data = int.from_bytes(beats[0], "little")
            ctx.set(dut.i.payload, {"data": data, "last": len(beats) == 1})
        _, _, ready, valid, beat = await ctx.tick().sample(dut.i.ready, dut.o.valid, dut.o.payload)
        del beats[:ready]
        if valid:
            out[-1] += beat.data.to_bytes(len(dut.o.payload.data) // 8, "little")
            out += [b""] * beat.last
        if len(out) > answers:
            break
    ctx.set(dut.i.valid, 0)
    return out[:-1]


@pytest.mark.parametrize(
    ("llrs_per_beat", "formats", "code"),
    [
        (4, Formats(), NrCode("uci", 12, 1100)),
        (8, Formats(channel_bits=5), NrCode("dci", 12, 2101)),
        (8, Formats(), NrCode("dci", 12, 107)),
        (16, Formats(), NrCode("dci", 50, 411)),
        (16, Formats(), NrCode("dci", 140, 301)),
        (16, Formats(), NrCode("uci", 361, 1089)),
        (64, Formats(), NrCode("uci", 12, 35)),
    ],
    ids=lambda value: f"{value.channel}-{value.e}" if isinstance(value, NrCode) else None,
)
def test_rate_recovery_equals_the_model(llrs_per_beat, formats, code):
    config = replace(PRESETS["nr"], lanes=64, llrs_per_beat=llrs_per_beat, formats=formats)
    dut = Intake(config, slot_entry(code))
    llrs = np.random.default_rng(0).integers(-128, 128, code.e)

    async def bench(ctx, _):
        ctx.set(dut.room, 1)
        ctx.set(dut.tickets.ready, 1)
        packet = host.frame_packet(config, code, llrs, FrameSettings())
        segments = await exchange(ctx, dut, packet, code.segments, 5000)
        header = protocol.HEADER_WORDS * llrs_per_beat
        recovered = [np.frombuffer(each, np.int8, code.n, header) for each in segments]
        assert np.array_equal(recovered, code.recover_fixed(llrs, formats))

    simulate(dut, bench)


def test_a_reset_at_any_stage_spoils_nothing():
    config = replace(PRESETS["nr"], list_size=2, lanes=8, llrs_per_beat=8, frames_in_flight=1)
    code = NrCode("dci", 3, 70, rnti=0x1234)
    rng = np.random.default_rng(0)
    llrs = traffic.received_llrs(code.encode([[1, 0, 1], [0, 1, 1]]), 0.6, rng)
    integers = code.quantize(llrs, config.formats)
    lost, good = frames(config, code, integers, FrameSettings(eta=0.01))
    other = host.code_packet(config, NrCode("uci", 12, 30), slot=1)
    dut = NrDecoder(config, code)

    async def bench(ctx, reset):
        ctx.set(dut.o.ready, 1)
        assert await exchange(ctx, dut, good.packet, 1, 3000) == [good.expected.to_bytes()]
        # In the header, in the LLRs, while they go to the core, in the core, in a code packet.
        for packet, cycles in (*((lost.packet, each) for each in (3, 12, 50, 150)), (other, 15)):
            assert await exchange(ctx, dut, packet, 1, cycles) == []
            ctx.set(reset, 1)
            await ctx.tick()
            ctx.set(reset, 0)
            assert await exchange(ctx, dut, good.packet, 1, 3000) == [good.expected.to_bytes()]

    assert good.expected.crc_ok
    simulate(dut, bench)
