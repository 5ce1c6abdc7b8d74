"""The records that pass between the blocks of the 5G wrapper."""

from amaranth import signed
from amaranth.lib import data, enum

from ..host.nr_packets import RATE_MATCHING
from ..protocol import Status

BUFFER_STAGES = 10
BUFFER_LENGTH = 1 << BUFFER_STAGES
# A bit is sent at most 32 times: E is at most 8192, and N is 256 or more well before that.
SUM = signed(13)

# What rate recovery must know of a code.
SLOT = data.StructLayout({"matching": RATE_MATCHING, "length_log2": 4, "loaded": 1})


class Origin(enum.Enum, shape=3):  # type: ignore[call-arg]
    """Where the response to a packet, or half of it, comes from."""

    FAULT = 0  # the wrapper refused the packet
    CODE = 1
    FRAME = 2
    FIRST_SEGMENT = 3
    SECOND_SEGMENT = 4


# A response that is owed. `tag` and `status` serve a fault, and `filler` a first segment.
TICKET = data.StructLayout({"origin": Origin, "tag": 16, "status": Status, "filler": 1})


def access_layout(lanes: int) -> data.ArrayLayout:
    """For each bank of the buffer: add to an entry, or clear it."""
    bank = data.StructLayout(
        {"row": range(BUFFER_LENGTH // lanes), "addend": signed(8), "clear": 1}
    )
    return data.ArrayLayout(bank, lanes)
