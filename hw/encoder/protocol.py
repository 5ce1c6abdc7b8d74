"""The encoder's packets; docs/encoder.md describes them.

Every word takes one beat of 32 bits. Responses are laid out as the decoder's.
"""

from typing import TYPE_CHECKING

from amaranth.lib import data

from .config import EncoderConfig

if TYPE_CHECKING:  # Amaranth's subclass has no type hints.
    from enum import Enum
else:
    from amaranth.lib.enum import Enum

WORD_BITS = 32
WORD_STAGES = 5
# These also name the version of the format. None is one of the decoder's.
FRAME_SYNC = 0x80A57F50
CODE_SYNC = 0x80A57F54


class Selection(Enum, shape=2):
    """How the codeword is read out."""

    WORDS = 0  # as it is
    BITS = 1  # through the sub-block interleaver and the circular buffer
    NIBBLES = 2  # likewise, for codes in which four neighbours always stay together


class Op(Enum, shape=3):
    """The first four xor bits into the current word of u."""

    PAYLOAD = 0
    CRC = 1  # from the CRC register, whose bit 0 is the first sent
    MASK = 2  # from the frame's CRC mask, whose top bit is bit 0
    ONES = 3
    ABSORB = 4  # payload bits go into the CRC instead
    ROW = 5  # `lanes` is the next row of the CRC's matrix


NAME_WORD = data.StructLayout({"tag": 16, "slot": 8})
# The words after the sync word of a frame; the payload follows.
FRAME_HEADER = (
    NAME_WORD,
    data.StructLayout({"payload_bits": 16}),
    data.StructLayout({"crc_mask": 32}),
)
# The words after the sync word of a code packet; `entries` steps and a checksum follow.
CODE_HEADER = (
    NAME_WORD,
    data.StructLayout({"entries": 16, "segment_steps": 16}),
    data.StructLayout({"payload_bits": 16, "coded_bits": 16}),
    data.StructLayout({"last_bit": 16, "buffer_start": 16}),
    data.StructLayout(
        {
            "geometry": 12,
            "length_log2": 4,
            "triangle": 8,
            "selection": Selection,
            "two_segments": 1,
            "systematic": 1,
        }
    ),
)
# A step spreads neighbouring bits, from `source` on, over the lanes that `lanes` marks.
# With `emit`, it completes its word of u.
STEP = data.StructLayout({"lanes": 16, "source": 12, "op": Op, "emit": 1})


def geometry(config: EncoderConfig) -> int:
    """The build parameters that a table depends on; the core refuses any other's table."""
    return config.lanes | config.crc_bits << 6
