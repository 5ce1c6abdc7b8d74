"""The public names. One that is released stays, so a change here is a decision."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = {
    "golden": """Decoded FixedDecoded Formats InputError InputWarning Mib NrCode Options PolarCode
        RateMatchedCode ToolError Try auto_tries coset_words decode_fixed decode_float
        decode_soft decoder_options gaussian_code load_code quantize rm_code save_code
        search_tries""",
    "hw": """CoreConfig FrameSettings PRESETS Response Status build_decoder code_packet config_text
        core_for decoder_verilog frame_bound frame_packet latency_bound least_budget load_config
        parse_response predict real_time_limits worst_case_cycles""",
    "hw.encoder": """ENCODER_PRESETS EncoderConfig encoder_code_packet encoder_config_text
        encoder_for encoder_frame_packet encoder_verilog load_encoder_config""",
    "hw.litex": "RegisterCore StreamCore",
    "sim": """Channel Counts Curve Packet Results SerialDecoder Simulator Stop Sweep Verification
        build_simulator check_scale decode decode_rtl decode_soft design draw_frames encode_rtl
        load_results pdcch run_sweep simulate tune verify verify_encoder""",
    "sim.design": "Design design_code",
    "sim.pdcch": "CANDIDATES RNTIS Slot draw_slot",
    "synth": """BOARDS Board Delivery Flow Report build_for_board generate generate_encoder
        implement synthesize synthesize_encoder""",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_exist_and_are_documented(package):
    module = importlib.import_module(f"sopfscl.{package}")
    assert sorted(module.__all__) == PUBLIC[package].split()
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name) is not None
        assert re.search(rf"`{name}\b", manual), name
