"""The testbench's packets, and the responses that the fixed-point model predicts for them."""

from dataclasses import replace

import numpy as np

from sopfscl.golden.codes import Code
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import PAC_TAPS
from sopfscl.golden.decoders.codec import quantize
from sopfscl.golden.support.arrays import Ints
from sopfscl.hw import host
from sopfscl.hw.config import CoreConfig
from sopfscl.hw.host import FrameSettings
from sopfscl.hw.host.packets import status_response
from sopfscl.hw.protocol import Status
from sopfscl.sim.channel import noise_sigma

from .common import Replay


class Vectors(Replay):
    """Two frames of `code`; then, with a short code, each feature and two bad packets.

    The second code is short because an event-driven simulator takes long over a large core.
    """

    def __init__(
        self, config: CoreConfig, code: Code, eta: float, usual: FrameSettings, preloaded: bool
    ) -> None:
        super().__init__(config.llrs_per_beat)
        self.config = config
        # Unlike numpy's newer generators, this one promises the same numbers in every release.
        self._random = np.random.RandomState(0)

        self.payload = self._random.randint(0, 2, code.k)
        # An LLR that leaves no doubt.
        self.strong = int(quantize(code, np.full(code.e, 12.0), config.formats).max())

        single = FrameSettings(eta=eta)
        if not preloaded:
            self._load(code, 0)
        self._frame(code, 0, 4, single)
        self._frame(code, 0, 2.5, usual)

        short = NrCode("uci", 12, 30) if config.nr else PolarCode.from_5g(32, 10, "crc6")
        slot = config.code_slots - 1
        self._load(short, slot)
        self._frame(short, slot, 0, FrameSettings(list_size=min(4, config.list_size)))
        whole = self._frame_packet(short, slot, self._llrs(short, 3), usual)
        self._without_payload(whole[: -config.llrs_per_beat], Status.TOO_SHORT)
        self._frame(short, slot, -10, FrameSettings(eta=0.05, early_stop=True))
        astray = self._frame_packet(short, 255, self._llrs(short, 3), usual)
        self._without_payload(astray, Status.UNKNOWN_CODE)
        self._frame(short, slot, -10, usual)
        if config.cycle_budget:
            budget = host.least_budget(config, short) * 5 // 4
            self._frame(short, slot, 0, replace(single, budget=budget))
        if config.self_scaling:
            self._frame(short, slot, 5, replace(usual, self_scale=True))
        if config.crc_masks > 1:
            self._frame(short, slot, 5, replace(usual, crc_masks=(1, 2, 3)[: config.crc_masks - 1]))
        if config.deadlines:
            # So far off that no try gives way, since the model knows no time.
            self._frame(short, slot, 0, replace(usual, deadline=1_000_000))
        if config.state_bits:
            # Unpruned, so that the longest list fills.
            convolved = PolarCode.from_5g(32, 10, taps=PAC_TAPS)
            self._load(convolved, slot)
            self._frame(convolved, slot, 0, FrameSettings())

    def _llrs(self, code: Code, ebn0_db: float, self_scale: bool = False) -> Ints:
        sigma = noise_sigma(code, ebn0_db)
        symbols = 1.0 - 2.0 * code.encode(self._random.randint(0, 2, code.k))
        received = symbols + sigma * self._random.standard_normal(code.e)
        return quantize(code, 2 * received / sigma**2, self.config.formats, self_scale)[0]

    def _load(self, code: Code, slot: int) -> None:
        self._without_payload(host.code_packet(self.config, code, slot=slot, tag=self.packets))

    def _frame_packet(self, code: Code, slot: int, llrs: Ints, settings: FrameSettings) -> bytes:
        return host.frame_packet(self.config, code, llrs, settings, slot=slot, tag=self.packets)

    def _frame(self, code: Code, slot: int, ebn0_db: float, settings: FrameSettings) -> None:
        llrs = self._llrs(code, ebn0_db, settings.self_scale)
        predicted = host.predict(self.config, code, [llrs], settings)
        (response,) = host.expected_responses(predicted, [self.packets])
        self.add(self._frame_packet(code, slot, llrs, settings), response.to_bytes())

    def _without_payload(self, packet: bytes, status: Status = Status.OK) -> None:
        self.add(packet, status_response(self.config, status, self.packets).to_bytes())
