"""The decoder through the flow: alone, for its figures, or on a board."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from sopfscl.golden.codes import Code
from sopfscl.golden.decoders.tries import Try
from sopfscl.golden.support.files import write_text
from sopfscl.golden.support.guards import checked
from sopfscl.hw.blocks.uart_bridge import DEFAULT_BAUD, UartBridge, baud_divisor
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.config_file import config_text
from sopfscl.hw.export import DEFAULT_TOP, build_decoder, component_verilog, decoder_verilog

from .boards import Board, BoardTop, board_named
from .flow import Flow, implement
from .report import Report
from .targets import Target

BOARD_TOP = "sopfscl_board"
CONFIG_FILE = "config.json"
# A front end pauses its input, as when rate recovery clears its buffer.
_QUEUE_BEATS = 256


@checked
def synthesize(
    config: CoreConfig,
    target: Target | str,
    out: str | os.PathLike[str],
    flow: Flow | None = None,
    *,
    code: Code | None = None,
    progress: Callable[[str], None] = lambda activity: None,
) -> Report:
    """Route the Verilog that `generate` writes. The tools pick the pins."""
    verilog, design = decoder_verilog(config, code), {"core": asdict(config)}
    return implement(verilog, target, out, flow, top=DEFAULT_TOP, design=design, progress=progress)


def board_verilog(config: CoreConfig, board: Board, baud: int, code: Code | None = None) -> str:
    divisor = baud_divisor(board.clock_hz, baud)
    pauses = config.wrapped or config.self_scaling
    bridge = UartBridge(build_decoder(config, code), divisor, _QUEUE_BEATS * pauses)
    return component_verilog(BoardTop(bridge, dict(board.pulled_up)), BOARD_TOP)


@checked
def build_for_board(
    config: CoreConfig,
    board: Board | str,
    out: str | os.PathLike[str],
    flow: Flow | None = None,
    *,
    code: Code | None = None,
    baud: int | None = None,
    eta: float | None = None,
    tries: Sequence[Try] = (),
    progress: Callable[[str], None] = lambda activity: None,
) -> Report:
    """A bitstream that `sim.serial_link` talks to, and the configuration file that it needs.

    `eta` and `tries` go into that file as the settings to use.
    """
    board = board_named(board) if isinstance(board, str) else board
    baud = DEFAULT_BAUD if baud is None else baud
    verilog = board_verilog(config, board, baud, code)
    write_text(Path(out) / CONFIG_FILE, config_text(config, eta, tries))
    return implement(
        verilog,
        board.target,
        out,
        replace(flow or Flow(), clock_mhz=board.clock_hz / 1e6),
        top=BOARD_TOP,
        pins=board.pin_file(),
        design={"core": asdict(config), "board": board.name, "baud": baud},
        progress=progress,
    )
