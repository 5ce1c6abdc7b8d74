"""The packet fields of `hw.protocol`, with the words that the datasheet and the header print."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from amaranth.lib.data import StructLayout

from sopfscl.hw import protocol
from sopfscl.hw.protocol import Status

_MEANINGS = {
    "tag": "any number; the response returns it",
    "slot": "the slot that holds the code",
    "list_limit": "the most paths to keep; 0 is the full list",
    "threshold": "-ln(eta) in metric steps; 0 turns pruning off",
    "early_stop": "end a try once every path is below its threshold",
    "self_scale": "the LLRs are bytes of any scale, and the core finds their gain",
    "retries": "the number of tries after the first; each has a word after the header",
    "masks": "the number of further CRC masks; each has a word after those",
    "timed": "budget is a deadline, in cycles from the packet's first beat",
    "streaming": "with timed: later tries also give way when a new frame would have to wait",
    "trust": "the least log_odds of a trusted result, in whole nats; 0 trusts none",
    "crc_mask": "xored onto the end of the CRC, such as an RNTI",
    "length_low": "the number of LLRs, bits 7:0; a length of 0 is not stated",
    "length_high": "the number of LLRs, bits 15:8",
    "budget": "the most cycles that a single pass may take, or the deadline; 0 is no limit",
}
_RESPONSE_MEANINGS = {
    "status": "0 if the packet was good",
    "crc_ok": "a path passed the CRC, or the code has none",
    "erased": "the frame stopped early and has no payload",
    "narrowed": "the list was cut to meet the budget",
    "trusted": "crc_ok, and log_odds reaches the frame's trust: the bit to test",
    "retries": "the number of tries before the one that gave this result",
    "cut_short": "a later try gave way to time",
    "mask": "the CRC mask that matched; 0 is the header's",
    "log_odds": "ln(p / (1 - p)) in metric steps, signed; p is the confidence",
    "payload_bits": "the number of payload bits that follow",
}
STATUS_MEANINGS = {
    Status.OK: "good",
    Status.TOO_SHORT: "TLAST came early",
    Status.TOO_LONG: "TLAST came late or never",
    Status.BAD_SYNC: "unknown first word",
    Status.UNKNOWN_CODE: "no code in that slot",
    Status.BAD_CODE: "a corrupt code, one too long for its slot, or one for another configuration",
    Status.BAD_BUDGET: "a budget that cannot be kept, or one with retries",
    Status.UNSUPPORTED: "the frame asks for something that this core was built without",
}


@dataclass(frozen=True)
class Field:
    name: str
    word: int
    shift: int
    width: int
    meaning: str

    @property
    def bits(self) -> str:
        return f"{self.shift + self.width - 1}:{self.shift}" if self.width > 1 else f"{self.shift}"


def fields_of(
    layouts: Sequence[StructLayout], first_word: int, meanings: Mapping[str, str]
) -> list[Field]:
    """The fields of consecutive words, less those that have no meaning for users."""
    return [
        Field(name, word, field.offset, field.width, meanings[name])
        for word, layout in enumerate(layouts, first_word)
        for name, field in layout
        if name in meanings
    ]


FRAME_FIELDS = fields_of(protocol.FRAME_HEADER, 1, _MEANINGS)
RETRY_FIELDS = fields_of([protocol.RETRY_WORD], 0, _MEANINGS)
RESPONSE_FIELDS = fields_of(protocol.RESPONSE_HEADER, 0, _MEANINGS | _RESPONSE_MEANINGS)
# The other fields of a code packet are computed by sopfscl and are not for users to set.
CODE_FIELDS = fields_of(protocol.CODE_HEADER, 1, _MEANINGS)


def code_fields(words: Sequence[int]) -> list[Field]:
    """Where `CODE_FIELDS` are in the packet `words`, which may begin with a rate-matching word."""
    ahead = words[0] != protocol.CODE_SYNC
    return [replace(field, word=field.word + ahead) for field in CODE_FIELDS]
