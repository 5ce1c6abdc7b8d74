"""The frames on which each preset is measured."""

from dataclasses import dataclass

from sopfscl.golden.code import PolarCode
from sopfscl.golden.codec import Code
from sopfscl.golden.nr import NrCode
from sopfscl.hw.host import FrameSettings


@dataclass(frozen=True)
class Workload:
    """A code at the Eb/N0 where about one frame in a hundred fails."""

    label: str
    code: Code
    ebn0_db: float
    settings: FrameSettings = FrameSettings(eta=1e-4)  # noqa: RUF009


WORKLOADS = {
    "small": Workload("(128, 64) + CRC11", PolarCode.from_5g(128, 64, "crc11"), 3.0),
    "large": Workload("(1024, 512)", PolarCode.from_5g(1024, 512), 2.0),
    "nr": Workload("DCI, A=40, E=216", NrCode("dci", 40, 216, 0x1234), 3.5),
}
