"""The packets of a core with the wrapper `hw.nr`: all of `hw.protocol`, and one more for codes."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from sopfscl.golden.codes import Code
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.nr.interleavers import triangle_side
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.scaling import scale_target
from sopfscl.golden.support.errors import InputError

from .. import protocol
from ..config import CoreConfig
from ..needs import code_needs, require
from ..protocol import NR_CODE_SYNC, RATE_MATCHING, Selection, longest_segment
from ..words import pack, with_checksum
from . import code_table, packets


def require_code(config: CoreConfig, code: Code) -> None:
    """Refuse a code that this core cannot take."""
    require(config, code_needs(code))
    if not isinstance(code, PolarCode) and code.segment_bits > (most := longest_segment(code.n)):
        raise InputError(
            f"the core recovers a mother code of length {code.n} from at most {most} bits, "
            f"not {code.segment_bits}"
        )


def rate_matching_word(code: Code) -> int:
    if isinstance(code, PolarCode):
        return pack(RATE_MATCHING, bit_reversed=code.bit_reversed)
    return pack(
        RATE_MATCHING,
        last_bit=code.segment_bits - 1,
        llr_shift=code.llr_shift,
        triangle=triangle_side(code.segment_bits) if code.uplink else 0,
        selection=getattr(Selection, code.mode.name).value,
        two_segments=code.segments == 2,
        filler=code.filler,
        spare=code.e % code.segments,
    )


def core_code(code: Code) -> PolarCode:
    """What the decoder behind the wrapper holds. An RNTI comes with each frame instead."""
    if isinstance(code, PolarCode):
        return replace(code, bit_reversed=False)
    return (replace(code, rnti=0) if isinstance(code, NrCode) else code).mother


def code_words(config: CoreConfig, code: Code, *, slot: int = 0, tag: int = 0) -> list[int]:
    """The words of a code packet, as `sopfscl_nr_code_packet` computes them in C."""
    require_code(config, code)
    plain = code_table.code_words(config, core_code(code), slot=slot, tag=tag)
    matching = rate_matching_word(code)
    if not matching:
        return plain
    _, route, shape, checks, *rest, _ = plain
    if config.self_scaling:  # The target follows from the rate on the channel, not the mother's.
        layout = protocol.CODE_HEADER[2]
        residue = layout.from_bits(checks).crc_residue
        checks = pack(layout, crc_residue=residue, scale_target=scale_target(code))
    return with_checksum(NR_CODE_SYNC, [matching, route, shape, checks, *rest])


def code_packet(config: CoreConfig, code: Code, *, slot: int = 0, tag: int = 0) -> bytes:
    return packets.word_beats(config, code_words(config, code, slot=slot, tag=tag))


def frame_packet(config: CoreConfig, code: Code, llrs: ArrayLike, **header: Any) -> bytes:
    """A frame of `code.e` LLRs from `quantize`, with the header of `packets.frame_packet`.

    The CRC mask is the code's RNTI unless `header` has another.
    """
    if isinstance(code, NrCode):
        header.setdefault("crc_mask", code.rnti)
    return packets.frame_packet(config, llrs, **header)
