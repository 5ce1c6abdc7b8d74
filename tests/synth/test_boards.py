"""The real host code, over a pseudo-terminal, against the Verilog that goes onto the board."""

import json
import os
import subprocess
import tty
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import serial

from sopfscl.cli.main import main
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.codec import quantize
from sopfscl.golden.support.errors import InputError, ToolError
from sopfscl.hw import host
from sopfscl.hw.blocks.uart_bridge import DEFAULT_BAUD, line_bytes
from sopfscl.hw.config import PRESETS
from sopfscl.hw.host.packets import status_response
from sopfscl.hw.protocol import Status
from sopfscl.sim.rtl.verilator import build_simulator
from sopfscl.sim.serial_link import SerialDecoder
from sopfscl.synth.boards import BOARDS, board_named
from sopfscl.synth.decoder import BOARD_TOP, board_verilog
from sopfscl.synth.flow import Flow, implement

SMALL = PRESETS["small"]
CODE = PolarCode.from_5g(128, 64, "crc11")
SETTINGS = host.FrameSettings(eta=1e-4)
NOISE = np.random.default_rng(1).normal(size=(8, CODE.n))
LLRS = (
    3 * (1 - 2.0 * CODE.encode(NOISE[:, : CODE.k] > 1))
    + np.linspace(2, 5, 8)[:, None] * NOISE[::-1]
)
EXPECTED = host.predict(SMALL, CODE, quantize(CODE, LLRS, SMALL.formats), SETTINGS)


@contextmanager
def pseudo_terminal():
    """The device's end as a descriptor, and the name of the host's port."""
    device, port = os.openpty()
    tty.setraw(port)
    try:
        yield device, os.ttyname(port)
    finally:
        os.close(device)
        os.close(port)


@pytest.fixture(scope="module")
def port(needs_simulator):
    board = BOARDS["icebreaker"]
    line = f"#define BIT_CYCLES {round(board.clock_hz / DEFAULT_BAUD)}\n"
    source = line + Path(__file__).with_name("board_main.cpp").read_text()
    program = build_simulator(board_verilog(SMALL, board, DEFAULT_BAUD), BOARD_TOP, source)
    with pseudo_terminal() as (device, name):
        simulator = subprocess.Popen([program], stdin=device, stdout=device)
        yield name
        simulator.kill()
        simulator.wait()


def test_decode_through_the_port(port, tmp_path, capsys):
    np.save(tmp_path / "llrs.npy", LLRS)
    command = ["decode", "--n", "128", "--k", "64", "--crc", "crc11", str(tmp_path / "llrs.npy")]
    assert main([*command, "--preset", "small", "--eta", "1e-4", "--port", port, "--json"]) == 0
    frames = json.loads(capsys.readouterr().out)["frames"]
    assert [list(map(int, each["payload"])) for each in frames] == EXPECTED.payload.tolist()
    assert [each["confidence"] for each in frames] == EXPECTED.confidence.tolist()
    assert {each["crc_ok"] for each in frames} == {True, False}


@pytest.mark.parametrize("left_behind", ["half a frame", "a bad packet", "an unread answer"])
def test_a_host_recovers_from_what_another_left(port, left_behind):
    frame = host.frame_packet(SMALL, CODE, np.ones(CODE.n, int), SETTINGS)
    line = line_bytes(frame, SMALL.llrs_per_beat)
    rubbish = {"half a frame": line[:63], "a bad packet": line[5:60], "an unread answer": line}
    with SerialDecoder(SMALL, port) as board:
        board.decode(CODE, LLRS[0], SETTINGS)
    with open(os.open(port, os.O_WRONLY | os.O_NOCTTY), "wb") as raw:
        raw.write(rubbish[left_behind])
    with SerialDecoder(SMALL, port) as board:
        assert board.decode(CODE, LLRS, SETTINGS).log_odds.tolist() == EXPECTED.log_odds.tolist()


def test_frames_are_sent_without_waiting_and_even_the_slowest_are_taken(port, monkeypatch):
    settings = host.FrameSettings(tries="auto")
    noise = np.random.default_rng(2).normal(0, 1, (6, CODE.n))
    expected = host.predict(SMALL, CODE, quantize(CODE, noise, SMALL.formats), settings)
    assert expected.tries.min() > 1
    calls = []

    def logged(name):
        real = getattr(serial.Serial, name)
        return lambda *arguments: calls.append(name) or real(*arguments)

    with SerialDecoder(SMALL, port) as board:
        board.decode(CODE, LLRS[0], SETTINGS)
        for name in ("read", "write"):
            monkeypatch.setattr(serial.Serial, name, logged(name))
        decoded = board.decode(CODE, noise, settings)
    assert calls.index("read") == len(noise)
    assert decoded.payload.tolist() == expected.payload.tolist()
    assert decoded.log_odds.tolist() == expected.log_odds.tolist()


def test_frames_that_may_outlast_the_adapters_latency_are_waited_for(port):
    # A pseudo-terminal has no baud rate, so only the host's sums change.
    with SerialDecoder(SMALL, port, baud=9600) as board:
        assert board.decode(CODE, LLRS, SETTINGS).log_odds.tolist() == EXPECTED.log_odds.tolist()


def test_the_code_may_change_between_calls(port):
    short = PolarCode.from_5g(16, 5)
    with SerialDecoder(SMALL, port) as board:
        for code in (short, CODE, short):
            payload = np.arange(code.k) % 3 == 0
            assert (board.decode(code, 4 - 8.0 * code.encode(payload)).payload == payload).all()


def test_another_configuration_is_noticed(port):
    with SerialDecoder(replace(SMALL, lanes=2 * SMALL.lanes), port) as board:
        with pytest.raises(ToolError, match=r"refused the code \(BAD_CODE\).*--config"):
            board.decode(CODE, LLRS)


def test_responses_in_any_order_go_to_their_frames(monkeypatch):
    def decode(config, order):
        """The line holds the answer to the code packet, whose tag is 1, and then the frames'."""
        responses = host.expected_responses(EXPECTED, range(2, 2 + len(LLRS)))
        answers = [status_response(config, Status.OK, 1), *(responses[row] for row in order)]
        with pseudo_terminal() as (device, name), SerialDecoder(config, name) as board:
            os.write(device, b"".join(each.to_bytes() for each in answers))
            return board.decode(CODE, LLRS, SETTINGS)

    monkeypatch.setattr(SerialDecoder, "_resynchronize", lambda self: None)
    monkeypatch.setattr(serial.Serial, "write", lambda self, line: len(line))
    any_order, shuffled = replace(SMALL, any_order=True), [1, 0, 2, 7, 5, 4, 6, 3]
    assert decode(any_order, shuffled).payload.tolist() == EXPECTED.payload.tolist()
    for config, order in ((SMALL, shuffled), (any_order, [1, 1, *range(2, 8)])):
        with pytest.raises(ToolError, match="garbled"):
            decode(config, order)


def test_a_silent_or_absent_board(tmp_path):
    with pseudo_terminal() as (_, name), SerialDecoder(SMALL, name, timeout=0.05) as board:
        with pytest.raises(ToolError, match=r"no answer from .*programmed"):
            board.decode(CODE, LLRS)
    with pytest.raises(InputError, match=r"cannot open .*absent"):
        SerialDecoder(SMALL, str(tmp_path / "absent"))


def test_board_names():
    assert board_named("ulx3s").name == "ulx3s-85f"
    assert board_named("ULX3S", "ecp5-25k").name == "ulx3s-25f"
    with pytest.raises(InputError, match="carries ice40-up5k, not ecp5-25k"):
        board_named("icebreaker", "ecp5-25k")
    with pytest.raises(InputError, match="choose icebreaker"):
        board_named("arty")


@pytest.mark.synthesis
@pytest.mark.parametrize(
    ("name", "pins"),
    [("icebreaker", ("35", "6", "9")), ("ulx3s-12f", ("G2", "M1", "L4", "L2", "F1"))],
)
def test_nextpnr_takes_the_boards_pins(name, pins, tmp_path):
    board = BOARDS[name]
    lines = [line.replace('"', " ").split() for line in board.pin_file().splitlines()]
    for signal, pin in zip(
        ("clk", "rx", "tx", "wifi_gpio0", "wifi_gpio0_v316"), pins, strict=False
    ):
        assert any(signal in line and pin in line for line in lines)
    unused = "".join(f"{port}, " for port, _ in board.pulled_up)
    echo = f"module top(input {unused}clk, rx, output reg tx); always @(posedge clk) tx <= tx ^ rx;"
    flow = Flow(effort="quick")
    report = implement(f"{echo} endmodule", board.target, tmp_path, flow, pins=board.pin_file())
    assert report.bitstream.exists()
    assert (tmp_path / "route-1.log").read_text().count(" constrained ") >= len(pins)
    if name == "icebreaker":
        assert report.notes == []
    else:
        assert (tmp_path / "layout-1.txt").read_text().count(".PULLMODE UP") == len(pins)
        assert "rated for 12,000 LUTs, 32 block RAMs, and this design is within" in report.notes[0]


@pytest.mark.synthesis
def test_a_design_beyond_the_rating_of_the_12f_is_told_so(tmp_path):
    memory = """module top(input clk, input [15:0] a, input [8:0] d, output reg [8:0] q);
      reg [8:0] m [0:65535], n [0:2047]; reg [8:0] r;
      always @(posedge clk) begin m[a] <= d; r <= m[a]; n[a[10:0]] <= r; q <= n[a[10:0]]; end
    endmodule"""
    flow = Flow(effort="quick", area_only=True)
    report = implement(memory, BOARDS["ulx3s-12f"].target, tmp_path, flow)
    assert (report.brams, report.brams_available) == (33, 56)
    assert report.notes[0].endswith("exceeds that in block RAMs")
