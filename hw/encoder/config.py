"""Build-time parameters of the encoder, its presets, and its configuration files."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from sopfscl.golden.support.documents import DocumentFormat
from sopfscl.golden.support.errors import InputError, require_power_of_two, require_range
from sopfscl.golden.support.guards import check_fields, checked

from ..config import Stages
from ..config_file import from_mapping

CONFIG_FILE = DocumentFormat("sopfscl-encoder-config", 1, "configuration file")
LONGEST_CODE = 4096
MOST_TABLE_WORDS = 32768


@dataclass(frozen=True, kw_only=True)
class EncoderConfig(Stages):
    """One encoder core.

    max_length     the longest code, before rate matching
    lanes          bits of the codeword built in a cycle
    code_slots     codes held at once
    table_words    room in each slot for the steps of its code
    crc_bits       the longest CRC, of any polynomial; 0 leaves the CRC out
    systematic     whether codes may be systematic
    rate_matching  whether codes may have any length
    nr             whether codes may have the two segments and the channel interleaver of 5G
    """

    max_length: int = 1024
    lanes: int = 16
    code_slots: int = 2
    table_words: int = 2048
    crc_bits: int = 24
    systematic: bool = False
    rate_matching: bool = False
    nr: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        require_power_of_two("max_length", self.max_length, 32, LONGEST_CODE)
        require_power_of_two("lanes", self.lanes, 4, 16)
        require_range("code_slots", self.code_slots, 1, 64)
        require_power_of_two("table_words", self.table_words, 64, MOST_TABLE_WORDS)
        require_range("crc_bits", self.crc_bits, 0, 32)
        if self.nr and not (self.rate_matching and self.max_length >= 1024 and self.crc_bits >= 24):
            raise InputError(
                "nr needs rate_matching, a max_length of 1024 or more, and crc_bits of 24 or more"
            )

    @property
    def payload_stages(self) -> int:
        """Address bits of a payload; the two segments of 5G hold up to 1706 bits together."""
        return max(self.stages, 11 * self.nr)


ENCODER_PRESETS = {
    "small": EncoderConfig(max_length=128, lanes=4, table_words=256),
    "large": EncoderConfig(),
    "nr": EncoderConfig(code_slots=8, table_words=512, rate_matching=True, nr=True),
}


def encoder_preset(name: str) -> EncoderConfig:
    if name not in ENCODER_PRESETS:
        raise InputError(f"unknown encoder preset '{name}': choose {', '.join(ENCODER_PRESETS)}")
    return ENCODER_PRESETS[name]


@checked
def encoder_config_text(config: EncoderConfig) -> str:
    return json.dumps(CONFIG_FILE.heading | {"encoder": asdict(config)}, indent=2) + "\n"


@checked
def load_encoder_config(path: Path | str) -> EncoderConfig:
    """The encoder of a configuration file; missing keys take their defaults."""
    with CONFIG_FILE.read(path) as document:
        return from_mapping(EncoderConfig, "encoder", document.get("encoder"))
