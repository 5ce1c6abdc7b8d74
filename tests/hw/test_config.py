import json

import pytest

from sopfscl.golden.support.errors import InputError, InputWarning
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS, CoreConfig, preset
from sopfscl.hw.config_file import config_text, load_config

# As the first release wrote it. Every later release must read it the same way.
VERSION_1 = """{
  "format": "sopfscl-config",
  "version": 1,
  "core": {
    "max_length": 256, "list_size": 16, "lanes": 8, "frames_in_flight": 2, "shared_stages": 1,
    "llrs_per_beat": 8, "output_lanes": 2, "code_slots": 3, "result_slots": 4, "cores": 2,
    "formats": {
      "channel_bits": 6, "llr_bits": 7, "llr_fraction": 1, "metric_bits": 9, "metric_fraction": 3
    },
    "min_sum": true, "cycle_budget": false, "parity_checks": true, "nr": false
  },
  "eta": 0.0001
}"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "core.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_opens(path, encoding):
    path.write_text(VERSION_1, encoding=encoding)
    config, eta = load_config(path)
    stored = json.loads(VERSION_1)["core"]
    stored["formats"] = Formats(**stored["formats"])
    assert {name: getattr(config, name) for name in stored} == stored
    assert eta == 1e-4


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_survives_its_file(path, name):
    path.write_text(config_text(preset(name)))
    assert load_config(path) == (PRESETS[name], None)


def test_missing_keys_take_their_defaults(path):
    path.write_text('{"format": "sopfscl-config", "version": 1, "core": {"list_size": 4}}')
    assert load_config(path) == (CoreConfig(list_size=4), None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (VERSION_1, "", "not valid JSON"),
        (VERSION_1, "[1]", "not a configuration file"),
        ("sopfscl-config", "other", "not a configuration file"),
        ('"version": 1', '"version": 2', "has format version 2"),
        ('"core"', '"kore"', "'core' must be an object"),
        ('"lanes"', '"lane"', "unknown parameter 'lane'"),
        ('"llr_bits"', '"bits"', "unknown parameter 'bits'"),
        ('"cores": 2', '"cores": true', "cores must be of type int"),
        ('"cores": 2', '"cores": 2.0', "cores must be of type int"),
        ('"list_size": 16', '"list_size": 12', "list_size must be a power of two"),
        ('"cores": 2', '"cores": 2, "cores": 3', "'cores' has two values"),
        ("0.0001", "1", "eta must be"),
        ("0.0001", "NaN", "eta must be"),
        ("0.0001", '"small"', "eta must be"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_its_fault(path, old, new, message):
    path.write_text(VERSION_1.replace(old, new))
    with pytest.raises(InputError, match=f"core.json.*{message}"):
        load_config(path)


def test_a_misspelt_threshold_is_not_dropped_silently(path):
    path.write_text(VERSION_1.replace('"eta"', '"etta"'))
    with pytest.warns(InputWarning, match="'etta' is ignored"):
        assert load_config(path)[1] is None


def test_a_missing_file_and_an_unknown_preset(path):
    with pytest.raises(InputError, match=r"cannot read .*core.json"):
        load_config(path)
    with pytest.raises(InputError, match="unknown preset 'huge': choose small"):
        preset("huge")


@pytest.mark.parametrize(
    ("fields", "culprit"),
    [
        ({"max_length": 8192}, "max_length"),
        ({"max_length": 32, "lanes": 32}, "max_length"),
        ({"lanes": 2}, "lanes"),
        ({"list_size": 1}, "list_size"),
        ({"max_length": 64, "lanes": 16, "shared_stages": 1}, "shared_stages"),
        ({"lanes": 4, "llrs_per_beat": 8}, "llrs_per_beat"),
        ({"result_slots": 0}, "result_slots"),
        ({"short_list": 3}, "short_list"),
        ({"runs_per_cycle": 3}, "runs_per_cycle"),
        ({"crc_masks": 5}, "crc_masks"),
        ({"cores": 0}, "cores"),
        ({"formats": Formats(channel_bits=9, llr_bits=10)}, "channel_bits"),
        ({"nr": True}, "parity_checks"),
    ],
)
def test_an_impossible_core_names_its_parameter(fields, culprit):
    with pytest.raises(InputError, match=culprit):
        CoreConfig(**fields)
