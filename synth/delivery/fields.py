"""The packet fields of `hw.protocol`, with the words that the datasheet and the header print."""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth.lib.data import StructLayout

from sopfscl.hw import protocol
from sopfscl.hw.protocol import Status

_MEANINGS = {
    "tag": "any number; the response returns it",
    "slot": "the slot that holds the code",
    "list_limit": "the most paths to keep; 0 is the full list",
    "threshold": "-ln(eta) in metric steps; 0 turns pruning off",
    "early_stop": "erase the frame once every path is below the threshold",
    "crc_mask": "xored onto the end of the CRC, such as an RNTI",
    "budget": "the most cycles that the frame may take; 0 is no limit",
    "timed": "`budget` is a deadline from the first beat, to which later tries give way",
    "self_scale": "the LLRs are bytes of any scale, and the core scales them",
    "retries": "tries after the first: asked for by a frame, used by a response",
    "masks": "the number of further CRC masks",
    "trust": "the log-odds, in nats, from which a result is trusted; 0 trusts none",
    "length_low": "the number of LLRs, modulo 256",
    "length_high": "the number of LLRs, divided by 256",
    "trusted": "the CRC holds and the confidence reaches `trust`",
    "cut_short": "a later try gave way to time",
    "mask": "which CRC mask fitted; 0 is `crc_mask`",
    "status": "0 if the packet was good",
    "crc_ok": "a path passed the CRC, or the code has none",
    "erased": "the frame stopped early and has no payload",
    "narrowed": "the list was cut to meet the budget",
    "log_odds": "ln(p / (1 - p)) in metric steps, signed; p is the confidence",
    "payload_bits": "the number of payload bits that follow",
}
STATUS_MEANINGS = {
    Status.OK: "good",
    Status.TOO_SHORT: "TLAST came early",
    Status.TOO_LONG: "TLAST came late or never",
    Status.BAD_SYNC: "unknown first word",
    Status.UNKNOWN_CODE: "no code in that slot",
    Status.BAD_CODE: "a corrupt code, or one for another configuration",
    Status.BAD_BUDGET: "a budget that cannot be kept",
    Status.UNSUPPORTED: "the frame asks for something that this core was built without",
}


@dataclass(frozen=True)
class Field:
    name: str
    word: int
    shift: int
    width: int

    @property
    def meaning(self) -> str:
        return _MEANINGS[self.name]

    @property
    def bits(self) -> str:
        return f"{self.shift + self.width - 1}:{self.shift}" if self.width > 1 else f"{self.shift}"


def _fields(layouts: Sequence[StructLayout], first_word: int) -> list[Field]:
    return [
        Field(name, word, field.offset, field.width)
        for word, layout in enumerate(layouts, first_word)
        for name, field in layout
        if name != "reserved"
    ]


FRAME_FIELDS = _fields(protocol.FRAME_HEADER, 1)
RESPONSE_FIELDS = _fields(protocol.RESPONSE_HEADER, 0)
# The other fields of a code packet are computed by sopfscl and are not for users to set.
CODE_FIELDS = [each for each in _fields(protocol.CODE_HEADER, 1) if each.name in ("tag", "slot")]
