"""The frames on which the cores are measured."""

from dataclasses import dataclass

from sopfscl.golden.codes import Code
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import PAC_TAPS
from sopfscl.golden.codes.reed_muller import rm_code
from sopfscl.hw.host import FrameSettings

from .lab import LONG_CASE, REFERENCE_CASE, SHORT_CASE

AUTO = FrameSettings(tries="auto")


@dataclass(frozen=True)
class Workload:
    code: Code
    ebn0_db: float
    settings: FrameSettings = AUTO

    def __str__(self) -> str:
        return f"{self.code.title}, {self.ebn0_db:g} dB"


SHORT, PAPER, REFERENCE = (
    Workload(case.code, case.ebn0_db) for case in (SHORT_CASE, LONG_CASE, REFERENCE_CASE)
)
DCI = Workload(NrCode("dci", 40, 216, 0x1234), 3.5)
PAC = Workload(rm_code(128, 64, taps=PAC_TAPS), 3.0)
# The code of AMD's product brief, where a list of 8 loses about one frame in a hundred.
AMD = Workload(PolarCode.from_5g(1024, 200, "crc11"), 1.0)
# The reference work at rates 1/3 and 2/3, where about as many frames are lost.
OTHER_RATES = (
    Workload(PolarCode.from_5g(1024, 341, "crc11"), 1.35),
    Workload(PolarCode.from_5g(1024, 683, "crc11"), 2.45),
)

# Each preset's own work.
WORKLOADS = {"small": SHORT, "large": REFERENCE, "nr": DCI, "deep": PAC}
