"""Every public call takes numpy integers and whole floats, and refuses the rest as documented."""

from functools import partial

import numpy as np
import pytest

from sopfscl import golden, hw, sim, synth
from sopfscl.golden import InputError, InputWarning, NrCode, PolarCode, RateMatchedCode
from sopfscl.hw import encoder
from sopfscl.sim.tune import tune

CODE = PolarCode.from_5g(32, 10, "crc6")
DCI = NrCode("dci", 20, 108)
PAYLOAD = np.array([[0, 1, 1, 0, 1] * 2], dtype=np.uint8)
LLRS = 4 - 8.0 * CODE.encode(PAYLOAD)
ORDER = [index for index in golden.codes.sequence.RELIABILITY_SEQUENCE if index < 32]
OPTIONS, FORMATS, SETTINGS = golden.Options(list_size=2), golden.Formats(), hw.FrameSettings()
SMALL = hw.PRESETS["small"]
SWEEP = sim.Sweep(CODE, [sim.Curve(eta=0.01)], [2.0], sim.Stop(frames=10))
DECODING = {"code": CODE, "llrs": LLRS, "options": OPTIONS}
ENCODER = encoder.ENCODER_PRESETS["small"]
ON_CORE = {"config": SMALL, "code": CODE}

QUICK = [
    partial(PolarCode, n=4, positions=(2, 3), crc_start=0, systematic=True),
    partial(PolarCode.from_5g, n=32, k=8, crc=0x107, crc_start=1, crc_mask=2, systematic=True),
    partial(PolarCode.from_order, order=ORDER, k=8, crc="crc6"),
    partial(PolarCode.from_frozen, frozen=CODE.frozen, crc="crc6", bit_reversed=True),
    partial(CODE.encode, payload=PAYLOAD),
    partial(golden.coset_words, code=CODE, frozen_values=[0, 1] * 8),
    partial(golden.gaussian_code, n=32, k=8, design_ebn0_db=2, crc="crc6"),
    partial(RateMatchedCode, mother=CODE, e=40),
    partial(RateMatchedCode.from_5g, e=40, k=8, crc="crc6"),
    partial(RateMatchedCode.from_order, order=ORDER, e=30, k=8),
    partial(RateMatchedCode.gaussian, e=40, k=8, design_ebn0_db=2),
    partial(NrCode, channel="dci", k=39, e=108, rnti=5),
    partial(golden.Mib.from_payload, payload=[0] * 32, cell_id=5, l_max=8),
    partial(golden.Options, list_size=4, eta=0, max_node=8, trust=5, tries="2:0", crc_masks=(1,)),
    partial(golden.Formats, channel_bits=6, llr_bits=8, llr_fraction=2, metric_bits=11),
    partial(golden.auto_tries, code=CODE, list_size=8),
    partial(golden.search_tries, code=CODE, llrs=np.ones(CODE.e), list_size=8),
    partial(golden.decoder_options, name="scl", base=OPTIONS),
    partial(golden.quantize, code=CODE, llrs=LLRS, formats=FORMATS),
    partial(golden.decode_float, **DECODING),
    partial(golden.decode_fixed, **DECODING, formats=FORMATS),
    partial(golden.decode_soft, **DECODING, formats=FORMATS),
    partial(hw.CoreConfig, max_length=64, list_size=4, lanes=4, formats=FORMATS, min_sum=True),
    partial(hw.core_for, code=CODE, base=SMALL, list_size=16, masks=1),
    partial(hw.config_text, config=SMALL, eta=1e-3),
    partial(hw.FrameSettings, eta=1e-3, list_size=4, early_stop=True, budget=1000),
    partial(hw.code_packet, **ON_CORE, slot=1, tag=7),
    partial(hw.frame_packet, **ON_CORE, llrs=LLRS[0].astype(int), settings=SETTINGS, slot=1, tag=7),
    partial(hw.predict, **ON_CORE, llrs=LLRS, settings=SETTINGS),
    partial(hw.least_budget, **ON_CORE),
    partial(hw.worst_case_cycles, **ON_CORE, list_size=4),
    partial(hw.latency_bound, config=hw.PRESETS["nr"], code=DCI, segment_cycles=100),
    partial(hw.frame_bound, **ON_CORE, settings=SETTINGS),
    partial(hw.real_time_limits, config=SMALL, code=CODE, settings=hw.FrameSettings(list_size=2)),
    partial(encoder.EncoderConfig, max_length=64, lanes=4, crc_bits=8, systematic=True),
    partial(encoder.encoder_for, code=CODE, base=ENCODER),
    partial(encoder.encoder_config_text, config=ENCODER),
    partial(encoder.encoder_code_packet, config=ENCODER, code=CODE, slot=1, tag=7),
    partial(encoder.encoder_frame_packet, code=CODE, payload=PAYLOAD, slot=1, tag=7, crc_mask=3),
    partial(sim.Channel, kind="rayleigh", modulation="16qam", scale_spread=2),
    partial(sim.decode, **DECODING, formats=FORMATS),
    partial(sim.decode_soft, **DECODING, formats=FORMATS),
    partial(sim.check_scale, **DECODING),
    partial(sim.draw_frames, code=CODE, ebn0_db=2, seed=1, frames=3, first_frame=2),
    partial(sim.simulate, code=CODE, options=OPTIONS, formats=FORMATS, ebn0_db=2, seed=1, frames=9),
    partial(sim.Curve, decoder="sop-fscl", arith="fixed", list_size=2, eta=0, llr_scale=2),
    partial(sim.Stop, frames=100, errors=5, seconds=60),
    partial(sim.Sweep, code=CODE, curves=SWEEP.curves, ebn0_db=[1, 2], stop=SWEEP.stop, seed=1),
    partial(synth.Flow, seeds=(1, 2)),
]
# These are refused before their work begins, which is all that is tried of them.
SLOW = [
    partial(hw.load_config, path="core.json"),
    partial(hw.parse_response, packet=bytes(8)),
    partial(hw.build_decoder, **ON_CORE),
    partial(hw.decoder_verilog, **ON_CORE, top="polar"),
    partial(sim.run_sweep, sweep=SWEEP, out="results", jobs=1),
    partial(sim.load_results, path="results"),
    partial(sim.design.design_code, n=32, k=8, list_size=4, target_bler=0.1, seed=1, effort=0.01),
    partial(tune, code=CODE, core=SMALL, target_bler=0.1),
    partial(sim.decode_rtl, **ON_CORE, llrs=LLRS, settings=SETTINGS),
    partial(sim.verify, **ON_CORE, ebn0_db=2, frames=3, settings=SETTINGS, seed=1),
    partial(sim.encode_rtl, config=None, code=CODE, payloads=PAYLOAD),
    partial(sim.verify_encoder, config=ENCODER, code=CODE, frames=3, seed=1),
    partial(sim.Simulator, config=SMALL),
    partial(sim.SerialDecoder, config=SMALL, port="absent", baud=9600),
    partial(encoder.load_encoder_config, path="core.json"),
    partial(encoder.encoder_verilog, config=ENCODER, code=CODE, top="polar"),
    partial(synth.generate, **ON_CORE, out="polar", top="polar", eta=0, tries="auto"),
    partial(synth.generate_encoder, config=ENCODER, out="polar", code=CODE, top="polar"),
    partial(synth.synthesize, **ON_CORE, target="ice40-hx8k", out="bits", flow=None),
    partial(synth.synthesize_encoder, config=ENCODER, target="ice40-hx8k", out="bits", flow=None),
    partial(synth.build_for_board, **ON_CORE, board="icebreaker", out="bits", baud=9600),
]


def each(calls):
    return pytest.mark.parametrize("call", calls, ids=lambda call: call.func.__qualname__)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@each(QUICK)
@pytest.mark.parametrize("kind", [np.int64, np.uint16, float])
def test_any_whole_number_gives_the_same_result(call, kind):
    numbers = {name: kind(value) for name, value in call.keywords.items() if type(value) is int}
    assert repr(call(**numbers)) == repr(call())


@each(QUICK + SLOW)
def test_a_value_of_the_wrong_kind_is_refused(call):
    faults = []
    for name, given in call.keywords.items():
        wrong = [object(), [[1], []]]
        wrong += ["ten", np.nan, 1j] if type(given) is int else []
        for value in wrong:
            try:
                call(**{name: value})
                faults.append(f"{name}={value!r} is accepted")
            except InputError as refusal:
                faults += [f"{name}: {refusal}"] * ("\n" in str(refusal))
            except Exception as error:
                faults.append(f"{name}={value!r}: {type(error).__name__}")
    assert not faults


def test_a_sweep_of_numpy_numbers_is_stored():
    curves = [sim.Curve(list_size=np.int64(2), eta=np.float32(0.125))]
    code = NrCode("dci", 39, np.int64(108))
    sweep = sim.Sweep(code, curves, np.arange(2), sim.Stop(frames=1e2, errors=0), np.int64(1))
    sim.run_sweep(sweep, out="results", jobs=1.0)
    assert [point.frames for point in sim.load_results("results").points] == [100, 100]


DECODERS = {
    "engine": lambda llrs: sim.decode(CODE, llrs, OPTIONS),
    "engine, fixed": lambda llrs: sim.decode(CODE, llrs, OPTIONS, FORMATS),
    "model": lambda llrs: golden.decode_float(CODE, llrs, OPTIONS),
    "quantize": lambda llrs: golden.quantize(CODE, llrs, FORMATS),
}


@pytest.mark.parametrize("decode", DECODERS.values(), ids=DECODERS)
def test_what_is_no_llr_does_not_decode_to_zeros(decode):
    bits = CODE.encode(PAYLOAD)
    for wrong, message in (
        (bits, "bits"),
        (bits == 1, "bits"),
        (bits.tolist(), "bits"),
        (1 - 2 * bits, "wrapped"),
        ((1 - 2 * bits) * 4.0 / 4, "wrapped"),
        (LLRS + 1j * LLRS, "must be real"),
    ):
        with pytest.raises(InputError, match=message):
            decode(wrong)
    with pytest.warns(InputWarning, match="like probabilities"):
        decode(1 / (1 + np.exp(-LLRS)))
