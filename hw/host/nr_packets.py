"""The packets of a 5G core. It takes all packets of `hw.protocol`, and one more kind of code."""

from dataclasses import replace
from typing import Any

from amaranth.lib import data, enum
from numpy.typing import ArrayLike

from sopfscl.golden.code import PolarCode
from sopfscl.golden.codec import Code, mother_code
from sopfscl.golden.errors import InputError
from sopfscl.golden.nr import NrCode
from sopfscl.golden.nr.interleavers import triangle_side

from .. import protocol
from ..config import CoreConfig
from . import code_table, packets

# Then the rate-matching word, then the mother code's packet from its first header word.
NR_CODE_SYNC = 0x80A57F4E


class Selection(enum.Enum, shape=2):  # type: ignore[call-arg]
    PLAIN = 0  # no rate matching: N LLRs in their order
    REPETITION = 1
    PUNCTURING = 2
    SHORTENING = 3


RATE_MATCHING = data.StructLayout(
    {
        "last_bit": 13,  # the bits of one segment on the channel, less one
        "llr_shift": 3,
        "triangle": 8,  # T of the channel interleaver, or 0 without one
        "selection": Selection,
        "two_segments": 1,
        "filler": 1,  # the first segment starts with a bit that is not payload
        "spare": 1,  # an LLR that carries nothing follows the second segment
    }
)


def rate_matching_word(code: NrCode) -> int:
    return protocol.pack(
        RATE_MATCHING,
        last_bit=code.segment_bits - 1,
        llr_shift=code.llr_shift,
        triangle=triangle_side(code.segment_bits) if code.uplink else 0,
        selection=getattr(Selection, code.mode.name).value,
        two_segments=code.segments == 2,
        filler=code.filler,
        spare=code.e % code.segments,
    )


def without_rnti(code: Code) -> Code:
    """The code as a slot holds it. The RNTI comes with each frame, so one slot serves them all."""
    return replace(code, rnti=0) if isinstance(code, NrCode) else code


def code_words(config: CoreConfig, code: Code, *, slot: int = 0, tag: int = 0) -> list[int]:
    """The words of a code packet, as `sopfscl_nr_code_packet` computes them in C."""
    if isinstance(code, PolarCode):
        return code_table.code_words(config, code, slot=slot, tag=tag)
    if not config.nr:
        raise InputError("a 5G code needs a core with rate recovery, such as the preset nr")
    mother = mother_code(without_rnti(code))
    _, *words, _ = code_table.code_words(config, mother, slot=slot, tag=tag)
    words.insert(0, rate_matching_word(code))
    return [NR_CODE_SYNC, *words, -sum(words) % (1 << 32)]


def code_packet(config: CoreConfig, code: Code, *, slot: int = 0, tag: int = 0) -> bytes:
    return packets.word_beats(config, code_words(config, code, slot=slot, tag=tag))


def frame_packet(config: CoreConfig, code: Code, llrs: ArrayLike, **header: Any) -> bytes:
    """A frame of `code.e` LLRs from `quantize`, with the header of `packets.frame_packet`.

    The CRC mask is the code's RNTI unless `header` has another.
    """
    if isinstance(code, NrCode):
        header.setdefault("crc_mask", code.rnti)
    return packets.frame_packet(config, llrs, **header)
