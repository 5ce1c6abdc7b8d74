from dataclasses import replace

import pytest

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.support.errors import InputError, ToolError
from sopfscl.hw import host
from sopfscl.hw.config import PRESETS
from sopfscl.hw.host import FrameSettings
from sopfscl.sim import engine
from sopfscl.sim.rtl import Simulator, decode_rtl, verification, verify

pytestmark = pytest.mark.simulator

SMALL = PRESETS["small"]
CODE = PolarCode.from_5g(64, 24, "crc6")
PRUNED = FrameSettings(eta=1e-3)


def test_verify_counts_the_errors_that_the_engine_counts(monkeypatch):
    monkeypatch.setattr(verification, "BATCH", 70)
    result = verify(SMALL, CODE, 1.0, 200, PRUNED, seed=3, stall=0.2)
    counts = engine.simulate(CODE, PRUNED.options(SMALL), SMALL.formats, 1.0, seed=3, frames=200)
    assert (result.frames, result.mismatches, result.first_mismatch) == (200, 0, None)
    assert result.errors == counts.errors > 0
    assert result.cycles_per_frame < result.latency_mean < result.latency_p99 <= result.latency_max


def test_a_mismatch_names_the_seed_the_frame_and_the_field(monkeypatch):
    healthy = host.expected_responses

    def wrong_about_frame_4(*arguments):
        responses = healthy(*arguments)
        responses[4] = replace(responses[4], log_odds=12345)
        return responses

    monkeypatch.setattr(host, "expected_responses", wrong_about_frame_4)
    result = verify(SMALL, CODE, 2.0, 9, PRUNED, seed=7)
    assert result.mismatches == 1
    assert result.first_mismatch.startswith("seed 7, frame 4: log_odds is ")


def test_decode_rtl_takes_real_llrs():
    payload, llrs = engine.draw_frames(CODE, 7.0, seed=0, frames=5)
    decoded = decode_rtl(SMALL, CODE, llrs)
    assert (decoded.payload == payload).all()
    assert (decoded.confidence > 0.99).all()


def test_a_waveform(tmp_path):
    path = tmp_path / "new folder" / "core.vcd"
    assert verify(SMALL, CODE, 4.0, 2, PRUNED, waveform=path).mismatches == 0
    head, _, changes = path.read_text().partition("$enddefinitions")
    assert "m_axis_tdata" in head
    assert changes.count("\n#") > 200


def test_the_driver_notices_a_response_that_never_comes_and_one_too_many():
    simulator, packet = Simulator(SMALL), host.code_packet(SMALL, CODE)
    with pytest.raises(
        ToolError, match=r"stopped at cycle \d+, with 1 packets taken and 1 answered"
    ):
        simulator.run([packet], responses=2, patience=500)
    with pytest.raises(ToolError, match="a response too many"):
        simulator.run([packet] * 3, responses=1)


@pytest.mark.parametrize(
    ("packets", "keywords", "message"),
    [([b"abc"], {}, "no whole number of beats"), ([bytes(4)], {"stall": 1}, "stall probability")],
)
def test_refusals(packets, keywords, message):
    with pytest.raises(InputError, match=message):
        Simulator(SMALL).run(packets, **keywords)


def test_frames_that_are_sent_alone_wait_for_no_other():
    together, alone = (verify(SMALL, CODE, 2.0, 50, PRUNED, alone=each) for each in (False, True))
    assert alone.latency_mean < together.latency_mean
    assert together.cycles_per_frame < alone.latency_mean <= alone.cycles_per_frame
    with pytest.raises(InputError, match="no period"):
        verify(SMALL, CODE, 2.0, 50, PRUNED, alone=True, period=1000)
