"""The records that pass between the blocks of the encoder."""

from amaranth.lib import stream
from amaranth.lib.data import StructLayout

from ..protocol import Status
from .config import EncoderConfig
from .protocol import STEP, WORD_BITS, WORD_STAGES

# Fields of a code that only a build option gives a width.
OPTIONAL_FIELDS = ("systematic", "selection", "buffer_start", "two_segments", "triangle")


def code_layout(config: EncoderConfig) -> StructLayout:
    """What a slot keeps of a code's header, each field as wide as this build can use."""
    return StructLayout(
        {
            "segment_steps": range(config.table_words + 1),
            "payload_bits": config.payload_stages + 1,
            "coded_bits": 16 if config.rate_matching else config.stages + 1,
            "last_bit": 16 if config.rate_matching else config.stages,
            "length_log2": 4,
            "systematic": 1 * config.systematic,
            "selection": 2 * config.rate_matching,
            "buffer_start": config.stages * config.rate_matching,
            "two_segments": 1 * config.nr,
            "triangle": 8 * config.nr,
        }
    )


def job_signature(config: EncoderConfig) -> stream.Signature:
    """A packet that awaits its response, or one segment of it.

    Only a good frame has `encode`. Its bits are in the half `buffer` of a memory. A block takes a
    job only when it has done with the last one, so the sender may then fill the other half.
    """
    return stream.Signature(
        StructLayout(
            {
                "tag": 16,
                "status": Status,
                "encode": 1,
                "slot": slot_bits(config),
                "buffer": 1,
                "second": 1,
                "code": code_layout(config),
            }
        )
    )


def slot_bits(config: EncoderConfig) -> int:
    return max(config.code_slots - 1, 1).bit_length()


def table_write(config: EncoderConfig) -> stream.Signature:
    index = StructLayout({"entry": range(config.table_words), "slot": slot_bits(config)})
    return stream.Signature(StructLayout({"index": index, "step": STEP}), always_ready=True)


def payload_index(config: EncoderConfig) -> StructLayout:
    """A word of a frame's payload, or with `mask` its CRC mask."""
    return StructLayout({"word": config.payload_stages - WORD_STAGES, "mask": 1, "buffer": 1})


def payload_write(config: EncoderConfig) -> stream.Signature:
    layout = StructLayout({"index": payload_index(config), "data": WORD_BITS})
    return stream.Signature(layout, always_ready=True)


def codeword_index(config: EncoderConfig) -> StructLayout:
    return StructLayout({"word": config.stages - WORD_STAGES, "buffer": 1})


def codeword_write(config: EncoderConfig) -> stream.Signature:
    layout = StructLayout({"index": codeword_index(config), "data": WORD_BITS})
    return stream.Signature(layout, always_ready=True)
