"""A setting, a field or a need is declared once, and one that is forgotten is an error."""

from dataclasses import dataclass, fields, replace
from types import SimpleNamespace

import pytest

from sopfscl import hw
from sopfscl.cli.options.frame import FrameOptions
from sopfscl.golden import InputError, NrCode, Options, PolarCode
from sopfscl.golden.decoders.options import FrameChoices, choices_of
from sopfscl.hw.needs import code_needs
from sopfscl.hw.protocol import FRAME_HEADER, RETRY_WORD, TABLE_WORD
from sopfscl.hw.words import fields_of, pack, pack_header, unpack_header

CORE = hw.CoreConfig(max_length=32, lanes=4)
CODE = PolarCode.from_5g(32, 4, "crc24c")
UNUSUAL = {
    "list_size": 2,
    "eta": 0.01,
    "early_stop": True,
    "tries": ((2, 0.1), (4, 0.0)),
    "trust": 3,
    "crc_masks": (5,),
    "self_scale": True,
    "any_rnti": True,
}


@pytest.mark.parametrize("name", [field.name for field in fields(FrameChoices)])
def test_every_choice_reaches_the_model_and_the_packet(name):
    core, value = hw.PRESETS["nr"], UNUSUAL[name]
    settings = hw.FrameSettings(**{name: value})
    assert getattr(settings.options(core), name) == value
    assert getattr(FrameOptions().settings(Options(**{name: value})), name) == value
    usual = hw.frame_packet(core, CODE, [1] * 32, hw.FrameSettings())
    assert hw.frame_packet(core, CODE, [1] * 32, settings) != usual


def test_a_source_that_lacks_a_choice_is_an_error():
    lacking = {name: value for name, value in UNUSUAL.items() if name != "trust"}
    with pytest.raises(AttributeError, match="trust"):
        choices_of(SimpleNamespace(**lacking))
    assert choices_of(SimpleNamespace(**lacking), trust=3) == UNUSUAL


def test_a_setting_without_a_field_is_an_error():
    @dataclass(frozen=True, kw_only=True)
    class Novel(hw.FrameSettings):
        novelty: bool = False

    with pytest.raises(InputError, match="no field named novelty"):
        hw.frame_packet(CORE, CODE, [1] * 32, Novel())


def test_an_unknown_name_is_not_packed():
    with pytest.raises(InputError, match="no field named tag"):
        pack(RETRY_WORD, threshold=1, tag=2)


def test_every_field_of_a_header_comes_back():
    for field in (every := fields_of(FRAME_HEADER, 0)):
        full = {field.name: (1 << field.width) - 1}
        words = pack_header(FRAME_HEADER, **full)
        assert words[field.word] == full[field.name] << field.shift
        assert unpack_header(FRAME_HEADER, words) == {each.name: 0 for each in every} | full


def test_nested_fields_keep_their_place():
    bits = {field.name: field.bits for field in TABLE_WORD.at(0)}
    assert (bits["stage"], bits["from_end"], bits["last"]) == ("5:3", "27:16", "31")
    assert "reserved" not in bits


@pytest.mark.parametrize(
    ("code", "parameter"),
    [
        (PolarCode.from_5g(64, 10), "max_length"),
        (replace(CODE, systematic=True), "systematic"),
        (PolarCode.from_5g(32, 10, bit_reversed=True), "bit_reversed"),
        (PolarCode.from_5g(32, 10, "crc8"), "any_crc"),
        (NrCode("uci", 12, 30), "nr"),
    ],
)
def test_what_refuses_a_code_also_grows_the_core(code, parameter):
    unmet = [need for need in code_needs(code) if getattr(CORE, need.parameter) < need.least]
    assert unmet[0].parameter == parameter
    with pytest.raises(InputError) as refusal:
        hw.code_packet(CORE, code)
    assert str(refusal.value) == unmet[0].refusal.format(getattr(CORE, parameter))
    assert hw.code_packet(hw.core_for(code, CORE), code)
