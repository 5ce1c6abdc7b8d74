"""Frames through a core on a board, by way of `hw.blocks.uart_bridge`."""

import math
from collections import deque
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from typing import Self

import serial
from numpy.typing import ArrayLike

from sopfscl.golden.codes import Code
from sopfscl.golden.decoders.codec import reviewed
from sopfscl.golden.decoders.result import FixedDecoded
from sopfscl.golden.support.errors import InputError, ToolError, require_range
from sopfscl.golden.support.guards import checked
from sopfscl.hw import host
from sopfscl.hw.blocks.uart_bridge import DEFAULT_BAUD, IDLE_BYTE, LEAST_DIVISOR, line_bytes
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.host.packets import Response, parse_response
from sopfscl.hw.protocol import RESPONSE_HEADER, Status

_HEADER_BYTES = 4 * len(RESPONSE_HEADER)
_BITS_ON_LINE = 10
# A USB serial adapter holds bytes back for up to this long.
_ADAPTER_SECONDS = 0.016
_QUIET_SECONDS = 0.1
# Unread responses must fit the system's buffer.
_UNREAD_BYTES = 2048
_SLOWEST_BOARD_MHZ = 12.0
_REMEDY = "check that the board is programmed, and that --config and --baud are its bitstream's"


class SerialDecoder:
    """The core built from `config`, at a serial port. It has `timeout` seconds to answer.

    Frames are paced for a core whose clock is `clock_mhz` or faster.
    """

    @checked
    def __init__(
        self,
        config: CoreConfig,
        port: str,
        baud: int | None = None,
        *,
        timeout: float = 3.0,
        clock_mhz: float = _SLOWEST_BOARD_MHZ,
    ) -> None:
        self.config, self.port, self.timeout = config, port, timeout
        self.baud = DEFAULT_BAUD if baud is None else baud
        require_range("the baud rate", self.baud, 300, 12_000_000)
        if not clock_mhz > 0:
            raise InputError(f"the clock must be above 0 MHz, not {clock_mhz}")
        self._byte_cycles = _BITS_ON_LINE * max(1e6 * clock_mhz / self.baud, LEAST_DIVISOR)
        self._loaded: Code | None = None
        self._tag = 0
        try:
            self._line = serial.Serial(port, self.baud, exclusive=True)
        except (serial.SerialException, ValueError) as error:
            raise InputError(
                f"cannot open {port} ({error}): `python -m serial.tools.list_ports` lists the ports"
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._line.close()

    @checked
    def decode(
        self, code: Code, llrs: ArrayLike, settings: host.FrameSettings | None = None
    ) -> FixedDecoded:
        """Decode rows of `code.e` real LLRs."""
        config, settings = self.config, settings or host.FrameSettings()
        host.require_settings(config, code, settings)
        rows = settings.quantize(config, code, llrs)
        with self._guarded():
            if code != self._loaded:
                self._load(code)
            decoded = host.decoded_from(config, code, list(self._stream(code, rows, settings)))
            return reviewed(code, settings, llrs, decoded, config.formats)

    def _stream(
        self, code: Code, rows: Iterable[ArrayLike], settings: host.FrameSettings
    ) -> Iterator[Response]:
        """Send frames without waiting for the adapter to hand over their responses.

        The line has no flow control, so after each frame it idles until the core must be empty.
        """
        response_bytes = _HEADER_BYTES + 4 * math.ceil(code.k / 32)
        decoding = host.frame_bound(self.config, code, settings) / self._byte_cycles
        # The two ends' baud rates may differ by some percent.
        pause = math.ceil(1.05 * (decoding + response_bytes)) + 2
        most_unread = _UNREAD_BYTES // response_bytes
        if pause * _BITS_ON_LINE / self.baud > _ADAPTER_SECONDS:
            pause, most_unread = 0, 1
        unread: deque[int] = deque()
        early: dict[int, Response] = {}

        def oldest() -> Response:
            while unread[0] not in early:
                due = set(unread) - early.keys() if self.config.any_order else {unread[0]}
                response = self._receive(due)
                early[response.tag] = response
            return early.pop(unread.popleft())

        for row in rows:
            if len(unread) == most_unread:
                yield oldest()
            unread.append(self._next_tag())
            self._send(host.frame_packet(self.config, code, row, settings, tag=unread[-1]), pause)
        while unread:
            yield oldest()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """After any failure, the next call starts afresh."""
        try:
            yield
        except BaseException as error:
            self._loaded = None
            if isinstance(error, OSError):
                raise ToolError(f"lost {self.port} ({error}): check the cable") from None
            raise

    def _next_tag(self) -> int:
        self._tag = self._tag % 0xFFFF + 1
        return self._tag

    def _send(self, packet: bytes, pause: int = 0) -> None:
        line = line_bytes(packet, self.config.llrs_per_beat) + IDLE_BYTE * pause
        patience = self.timeout + len(line) * _BITS_ON_LINE / self.baud
        # Each change of a timeout configures the port anew.
        if patience != self._line.timeout:
            self._line.timeout = self._line.write_timeout = patience
        self._line.write(line)

    def _load(self, code: Code) -> None:
        packet = host.code_packet(self.config, code, tag=self._next_tag())
        self._resynchronize()
        self._send(packet)
        status = self._receive({self._tag}).status
        if status != Status.OK:
            raise ToolError(f"the board refused the code ({status.name}): {_REMEDY}")
        self._loaded = code

    def _resynchronize(self) -> None:
        """End any packet that an earlier host left open, and drop whatever comes back.

        A core that is already discarding a bad packet takes the first TLAST in silence.
        """
        for _ in range(2):
            self._send(bytes(self.config.llrs_per_beat))
            if self._line.read(_HEADER_BYTES):
                self._line.timeout = _QUIET_SECONDS
                # Bounded, since another kind of device may never fall silent.
                if not all(self._line.read(4096) for _ in range(20)):
                    return
                raise ToolError(f"{self.port} keeps sending unasked: {_REMEDY}")
        raise ToolError(f"no answer from {self.port}: {_REMEDY}")

    def _read(self, size: int) -> bytes:
        received = self._line.read(size)
        if len(received) < size:
            raise ToolError(f"no full answer from {self.port}: {_REMEDY}")
        return bytes(received)

    def _receive(self, tags: Container[int]) -> Response:
        header = self._read(_HEADER_BYTES)
        bits = RESPONSE_HEADER[-1].from_bits(int.from_bytes(header[-4:], "little")).payload_bits
        try:
            response = parse_response(header + self._read(4 * -(-bits // 32)))
        except ValueError:
            response = None
        if response is None or response.tag not in tags:
            raise ToolError(f"the answer from {self.port} is garbled: {_REMEDY}")
        return response
