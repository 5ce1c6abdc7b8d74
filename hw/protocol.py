"""The packets on the core's two streams; docs/reference/ports.md describes them.

A packet is `bytes`, a whole number of beats, and its last beat carries TLAST. Header and table
words take a beat each, in its low 32 bits. Every packet gets one response: in order, or with
`any_order` as soon as it is ready.
"""

from amaranth import signed

from sopfscl.golden.codes.crc import CRCS

from .config import CoreConfig
from .words import Enum, Word

# These also name the version of the format.
FRAME_SYNC = 0x80A57F46
CODE_SYNC = 0x80A57F43
# Then the rate-matching word, then the mother code's packet from its first header word.
NR_CODE_SYNC = 0x80A57F4E
HEADER_WORDS = 5

# A code header names its CRC by its place here.
CRC_CHOICES = (None, *CRCS.values())
# Any other polynomial. The header's `crc_residue` is then its degree, and the first two of the
# `entries` words are the polynomial and the residue.
CUSTOM_CRC = 7
CRC_DEGREES = [*(crc.degree if crc else 0 for crc in CRC_CHOICES), 0]
CRC_POLYNOMIALS = [*(crc.polynomial if crc else 0 for crc in CRC_CHOICES), 0]
MOST_TRIES = 4
MOST_MASKS = 4
# Of one bit. No 5G code has more: E is at most 8192, and N is 256 or more well before that.
MOST_COPIES = 32


class Status(Enum, shape=3):
    OK = 0
    TOO_SHORT = 1
    TOO_LONG = 2
    BAD_SYNC = 3
    UNKNOWN_CODE = 4
    BAD_CODE = 5
    BAD_BUDGET = 6
    UNSUPPORTED = 7


STATUS_MEANINGS = {
    Status.OK: "good",
    Status.TOO_SHORT: "TLAST came early",
    Status.TOO_LONG: "TLAST came late or never",
    Status.BAD_SYNC: "the first word starts no known packet, and the tag is 0",
    Status.UNKNOWN_CODE: "no code in that slot, or no such slot",
    Status.BAD_CODE: "a wrong checksum, or a table too long for its slot or for another core",
    Status.BAD_BUDGET: "a budget below what one path needs, beside retries, masks, any_rnti or "
    "self_scale, or in a core without cycle_budget",
    Status.UNSUPPORTED: "the frame asks for a feature that this core was built without",
}


class NodeKind(Enum, shape=4):
    """A packet has the lowest three bits as `kind`, and the top one as `typed`."""

    RATE0 = 0
    REP = 1
    RATE1 = 2
    SPC = 3
    PARITY_CHECK = 4
    SHORTENED = 5  # Rate-0, but no test of a path
    TYPE1 = 8
    TYPE2 = 9
    TYPE3 = 10
    TYPE4 = 11


KIND_BITS = 3
# In the geometry of a table that may have Type-I to Type-IV nodes. Only a core with them takes it.
TYPED_GEOMETRY = 0x80


class Selection(Enum, shape=2):
    PLAIN = 0  # no rate matching: N LLRs in their order
    REPETITION = 1
    PUNCTURING = 2
    SHORTENING = 3


TAG = 16, "any number; the response returns it"
SLOT = 8, "the slot that holds the code"
_LIMIT = 8, "the most paths to keep; 0, or more than the core has, is the full list"
_THRESHOLD = 16, "-ln(eta) in metric steps; 0 turns pruning off"

# The words after the sync word of a frame packet.
FRAME_HEADER = (
    Word(tag=TAG, slot=SLOT, list_limit=_LIMIT),
    Word(
        threshold=_THRESHOLD,
        early_stop=(1, "erase a try once every path is below its threshold"),
        self_scale=(1, "the LLRs are bytes of any scale, and the core finds their gain"),
        retries=(2, "the number of tries after the first; each has a word after the header"),
        masks=(2, "the number of further CRC masks, below crc_masks; each has a word after those"),
        timed=(1, "budget is a deadline, in cycles from the packet's first beat"),
        streaming=(1, "with timed: later tries also give way when a new frame would have to wait"),
        trust=(5, "the least log_odds of a trusted result, in whole nats; 0 trusts none"),
        any_rnti=(1, "leave the last 16 CRC bits unchecked, and return the mask that they have"),
    ),
    Word(
        crc_mask=(24, "xored onto the end of the CRC, such as an RNTI"),
        length_low=(8, "the number of LLRs, bits 7:0; a length of 0 is not stated"),
    ),
    Word(
        budget=(24, "the most cycles that a single pass may take, or the deadline; 0 is no limit"),
        length_high=(8, "the number of LLRs, bits 15:8"),
    ),
)
# `retries` and then `masks` of these words stand between the header and the LLRs.
RETRY_WORD = Word(threshold=_THRESHOLD, list_limit=_LIMIT)
MASK_WORD = Word(crc_mask=(24, "tried in place of the header's"))

# The words after the sync word of a code packet; `entries` table words and a checksum follow.
CODE_HEADER = (
    Word(
        tag=TAG,
        slot=SLOT,
        geometry=(8, "log2 lanes + 8 log2 output_lanes + 32 shared_stages; 128 more allows typed"),
    ),
    Word(
        remaining=(16, "the positions from the first node that is decoded to the end"),
        length_log2=(4, "log2 N"),
        crc=(3, f"from 0: none, {', '.join(CRCS)}; {CUSTOM_CRC} is any other, with any_crc"),
        first_kind=(KIND_BITS, "the kind of that first node"),
        first_stage=(3, "the stage of that first node"),
        systematic=(1, "the runs are positions of the codeword"),
        pretransformed=(1, "matrices follow each table word; needs a core with state_bits"),
        first_typed=(1, "typed, for that first node"),
    ),
    Word(
        crc_residue=(24, f"the remainder of a good message; with crc {CUSTOM_CRC}, the degree"),
        scale_target=(8, "what self-scaling aims for"),
    ),
    Word(
        entries=(16, "the words between the header and the checksum"),
        one_path_cycles=(16, "the least budget; 0xFFFF refuses all budgets"),
    ),
)
NODE_ENTRY = Word(
    kind=(KIND_BITS, "node i + 1, from 0: Rate-0, REP, Rate-1, SPC, parity check, shortened"),
    stage=(3, "that node has 2^stage bits"),
    cost_shift=(4, "an extra path after node i is charged 2^cost_shift cycles"),
    typed=(1, "kind means, from 0: Type-I, Type-II, Type-III, Type-IV; needs node_kinds 8"),
)
RUN_ENTRY = Word(
    from_end=(12, "run i of message bits begins at position N - 1 - from_end of u"),
    extra=(2, "the run has extra + 1 neighbouring bits"),
    payload=(1, "the run goes to the output"),
    last=(1, "the run ends the message"),
)
TABLE_WORD = Word(node=(NODE_ENTRY, ""), reserved=(5, ""), run=(RUN_ENTRY, ""))
# In a `pretransformed` code packet, `CoreConfig.matrix_words` words follow table word i. They are
# the matrices of node i, which docs/reference/ports.md describes.

RATE_MATCHING = Word(
    last_bit=(13, "the bits of one segment on the channel, less one"),
    llr_shift=(3, "the LLRs come multiplied by 2^llr_shift"),
    triangle=(8, "T of the channel interleaver, or 0 without one"),
    selection=(Selection, "0 none, 1 repetition, 2 puncturing, 3 shortening"),
    two_segments=(1, "the payload is split over two codewords"),
    filler=(1, "two segments and an odd A: the first starts with a bit that is not payload"),
    spare=(1, "two segments and an odd E: an LLR that carries nothing follows the second"),
    bit_reversed=(1, "the LLRs are in bit-reversed order; only with selection 0"),
)

# The words before the payload of a response.
RESPONSE_HEADER = (
    Word(
        tag=(16, "the packet's"),
        status=(Status, "0 if the packet was good"),
        crc_ok=(1, "a path passed the CRC, or the code has none"),
        erased=(1, "the frame stopped early and has no payload"),
        narrowed=(1, "the list was cut to meet the budget"),
        trusted=(1, "crc_ok, and log_odds reaches the frame's trust: the bit to test"),
        retries=(2, "the number of tries before the one that gave this result"),
        cut_short=(1, "the result is not trusted, and the next try gave way to time"),
        mask=(2, "the CRC mask that matched; 0 is the header's"),
        with_rnti=(1, "the last 16 bits that follow are the RNTI, lowest first; 0 without crc_ok"),
    ),
    Word(
        log_odds=(signed(16), "ln(p / (1 - p)) in metric steps, signed; p is the confidence"),
        payload_bits=(16, "the number of bits that follow; 0 unless a frame has a result"),
    ),
)


def geometry(config: CoreConfig) -> int:
    """The build parameters that a code table depends on; the core refuses any other's table.

    A core with Type-I to Type-IV nodes also takes the tables of one without.
    """
    output_stage = config.output_lanes.bit_length() - 1
    sizes = config.lane_stage | output_stage << 3 | config.shared_stages << 5
    return sizes | TYPED_GEOMETRY * config.typed_nodes


def longest_segment(length: int) -> int:
    """The most LLRs from which rate recovery makes a codeword of `length`."""
    return min(1 << RATE_MATCHING["last_bit"].width, MOST_COPIES * length)
