"""Build-time parameters of the core, and the presets."""

from dataclasses import dataclass, field, replace
from typing import Any

from sopfscl.golden.decoders.fixed_ops import GROUPS
from sopfscl.golden.decoders.options import (
    BASIC_KINDS,
    Options,
    checked_node_kinds,
)
from sopfscl.golden.decoders.schedule import has_typed_nodes
from sopfscl.golden.support.errors import InputError, require_power_of_two, require_range
from sopfscl.golden.support.formats import Formats
from sopfscl.golden.support.guards import check_fields

MAX_LENGTH = 4096
MAX_LIST = 256
MAX_STATE_BITS = 256
# A sorter has a cell for each place of lists up to this. Longer ones are ranked in histograms.
MOST_CELLS = 64
# Any DCI needs at most 164 words, and six tables of this size fit in 1024.
SHORT_TABLE = 170
# The most bits by which a CRC can advance in a cycle.
MOST_MESSAGE_LANES = 8
# With `any_order`, the result slots beyond one for each frame in flight. Three keep the buffer from
# being crowded, and two hold responses on their way out.
_SPARE_RESULT_SLOTS = 5


class Stages:
    max_length: int
    lanes: int

    @property
    def stages(self) -> int:
        return self.max_length.bit_length() - 1

    @property
    def lane_stage(self) -> int:
        """The stage whose values fill the lanes exactly."""
        return self.lanes.bit_length() - 1


@dataclass(frozen=True, kw_only=True)
class CoreConfig(Stages):
    """One decoder core, or `cores` of them behind one pair of streams.

    max_length        the longest code
    list_size         the longest list
    lanes             LLRs processed in a cycle, and the largest node
    node_kinds        4, or 8 with the paper's Type-I to Type-IV nodes
    frames_in_flight  frames that share the pipeline
    short_list        paths for which each of those frames has memory of its own
    long_lists        frames that can borrow memory for `list_size` paths at the same time
    shared_stages     top stages of the tree that are recomputed instead of stored for each path
    share_top         whether the top stage is shared even under the code tables of shared_stages=0
    llrs_per_beat     bytes in a beat of the input stream
    output_lanes      the longest run of message bits in a code's table
    runs_per_cycle    runs checked and packed in a cycle, as long as they make at most 8 bits
    code_slots        codes held at once
    long_slots        those of them that take any code; the others take a table of SHORT_TABLE words
    result_slots      packets that may await their response, however long it is
    pack_results      whether short responses take less of that memory, so that more may wait
    cycle_budget      whether frames may carry a cycle budget
    state_bits        bits that each path carries for dynamic frozen bits; 0 takes no such codes
    parity_checks     whether codes may have the parity-check bits of 5G
    nr                whether 5G rate recovery stands in front of the core
    self_scaling      whether frames may ask the core to scale their LLRs
    deadlines         whether frames may carry a deadline
    any_rnti          whether frames may ask the core to find their RNTI
    crc_masks         CRC masks, such as RNTIs, that one decoding checks
    systematic        whether codes may be systematic
    bit_reversed      whether codes may be in bit-reversed order
    any_crc           whether codes may have any CRC up to 32 bits, beside the six of 5G
    any_order         whether each response leaves as soon as it is ready, ahead of earlier packets'
    """

    max_length: int = 1024
    list_size: int = 8
    lanes: int = 16
    frames_in_flight: int = 1
    short_list: int = MOST_CELLS
    long_lists: int = 1
    shared_stages: int = 0
    llrs_per_beat: int = 4
    output_lanes: int = 1
    code_slots: int = 2
    result_slots: int = 2
    cores: int = 1
    formats: Formats = field(default_factory=Formats)
    min_sum: bool = False
    cycle_budget: bool = True
    parity_checks: bool = False
    nr: bool = False
    self_scaling: bool = False
    deadlines: bool = False
    crc_masks: int = 1
    systematic: bool = False
    bit_reversed: bool = False
    any_crc: bool = False
    share_top: bool = False
    long_slots: int = 64
    any_rnti: bool = False
    state_bits: int = 0
    node_kinds: int = BASIC_KINDS
    any_order: bool = False
    pack_results: bool = False
    runs_per_cycle: int = 1

    def __post_init__(self) -> None:
        check_fields(self)
        require_power_of_two("lanes", self.lanes, 4, 64)
        require_power_of_two("max_length", self.max_length, max(32, 2 * self.lanes), MAX_LENGTH)
        require_power_of_two("list_size", self.list_size, 2, MAX_LIST)
        require_range("frames_in_flight", self.frames_in_flight, 1, 16)
        require_power_of_two("short_list", self.short_list, 2, MAX_LIST)
        require_range("long_lists", self.long_lists, 1, 16)
        # A node reads its parent stage again in every round, so that stage is never shared.
        most_shared = min(3, max(0, self.stages - self.lane_stage - 2))
        require_range("shared_stages", self.shared_stages, 0, most_shared)
        require_power_of_two("llrs_per_beat", self.llrs_per_beat, 4, self.lanes)
        require_power_of_two("output_lanes", self.output_lanes, 1, 4)
        require_power_of_two("runs_per_cycle", self.runs_per_cycle, 1, 4)
        require_range("code_slots", self.code_slots, 1, 64)
        require_range("long_slots", self.long_slots, 1, 64)
        require_range("result_slots", self.result_slots, 1, 64)
        require_range("cores", self.cores, 1, 16)
        require_range("crc_masks", self.crc_masks, 1, 4)
        require_range("state_bits", self.state_bits, 0, MAX_STATE_BITS)
        checked_node_kinds(self.node_kinds)
        if self.state_bits % 8 or (self.state_bits and self.lanes > 32):
            raise InputError("state_bits must be a multiple of 8, in a core of at most 32 lanes")
        if self.ranks and not self.queues_rounds:
            raise InputError(f"a list of more than {MOST_CELLS} needs at least 3 frames_in_flight")
        if self.formats.channel_bits > 8:
            raise InputError(
                f"the core takes a byte for each LLR, so channel_bits must be at most 8, "
                f"not {self.formats.channel_bits}"
            )
        if self.nr and not self.parity_checks:
            raise InputError("nr needs parity_checks")
        if self.any_order and self.wrapped:
            raise InputError(
                "any_order does not go with nr or bit_reversed, which answer in order only"
            )

    @property
    def typed_nodes(self) -> bool:
        """Whether it takes Type-I to Type-IV nodes."""
        return has_typed_nodes(self.node_kinds, self.lanes)

    @property
    def node_groups(self) -> int:
        """The groups of lanes that the node unit keeps apart."""
        return GROUPS if self.typed_nodes else 1

    @property
    def shortcut(self) -> bool:
        """Whether a lone path may go on before the list unit is through with it."""
        return not self.state_in_block_ram

    @property
    def recomputed_stages(self) -> int:
        """From 16 words on, the rounding of a budget's charges pays for sharing the top stage."""
        return self.shared_stages or int(self.share_top and self.max_length >= 32 * self.lanes)

    @property
    def lowest_shared_stage(self) -> int:
        return self.stages - self.recomputed_stages

    def table_words(self, slot: int) -> int:
        return self.max_length if slot < self.long_slots else min(self.max_length, SHORT_TABLE)

    @property
    def packs_results(self) -> bool:
        """In any order, responses do not wait for each other. Up to 64 bits, all take one row."""
        return self.pack_results and not self.any_order and self.max_length > 64

    @property
    def most_results(self) -> int:
        """The packets that may await their response in one core, if the responses are short."""
        slots = self.result_slots
        return 2 << (slots - 1).bit_length() if self.packs_results else slots

    @property
    def runs(self) -> int:
        """The runs that the unloader takes in a cycle."""
        return min(self.runs_per_cycle, MOST_MESSAGE_LANES // self.output_lanes)

    @property
    def message_lanes(self) -> int:
        return self.runs * self.output_lanes

    @property
    def reads_ahead(self) -> bool:
        """Whether the unloader fetches the next path's codeword while it checks this one."""
        return self.runs > 1

    @property
    def wrapped(self) -> bool:
        """Whether the blocks of `hw.nr` stand around the core."""
        return self.nr or self.bit_reversed

    @property
    def has_scaler(self) -> bool:
        """Those blocks do the scaling themselves."""
        return self.self_scaling and not self.wrapped

    @property
    def pooled(self) -> bool:
        """Whether the frames in flight share the memory for long lists."""
        return self.short_list < self.list_size and self.long_lists < self.frames_in_flight

    @property
    def path_slots(self) -> int:
        """The paths that the memories hold, over all frames in flight."""
        if not self.pooled:
            return self.frames_in_flight * self.list_size
        borrowed = self.list_size - self.short_list
        return self.frames_in_flight * self.short_list + self.long_lists * borrowed

    @property
    def sequencers(self) -> int:
        """A frame needs one for about a quarter of its time, and four keep the datapath full."""
        return min(max(self.frames_in_flight // 2, 1), 4)

    @property
    def queues_rounds(self) -> bool:
        """Whether the halves of the list unit work on different frames, which takes a queue."""
        return self.frames_in_flight > 2

    @property
    def ranks(self) -> bool:
        """Whether its longest lists are ranked in histograms."""
        return self.list_size > MOST_CELLS

    @property
    def sorter_cells(self) -> int:
        """Beside histograms, cells are for the lists of the first tries."""
        return MOST_CELLS // 2 if self.ranks else self.list_size

    @property
    def matrix_words(self) -> int:
        """The words of a code packet that hold the two matrices of a node."""
        return 2 * self.lanes * self.state_bits // 32

    @property
    def state_in_block_ram(self) -> bool:
        """The narrowest cores are for the iCE40, which has no LUT RAM and few logic cells."""
        return self.lanes == 4 and self.frames_in_flight > 1

    @property
    def arithmetic(self) -> dict[str, Any]:
        """The `Options` that are built into the core."""
        return {"max_node": self.lanes, "node_kinds": self.node_kinds, "min_sum": self.min_sum}

    def options(self, *, list_size: int | None = None, **choices: Any) -> Options:
        """The options under which the fixed-point model equals this core, for these `choices`."""
        limit = self.list_size if list_size is None else list_size
        require_range("the list size of this core", limit, 1, self.list_size)
        return Options(list_size=limit, **self.arithmetic, **choices)


PRESETS = {
    "small": CoreConfig(
        max_length=128, list_size=8, lanes=4, frames_in_flight=2, short_list=4, output_lanes=2
    ),
    "large": CoreConfig(
        max_length=1024,
        list_size=32,
        lanes=32,
        node_kinds=8,
        frames_in_flight=10,
        short_list=8,
        long_lists=2,
        shared_stages=2,
        llrs_per_beat=16,
        output_lanes=4,
        runs_per_cycle=2,
        result_slots=60,
        pack_results=True,
        self_scaling=True,
        deadlines=True,
    ),
    "nr": CoreConfig(
        max_length=1024,
        list_size=8,
        lanes=16,
        node_kinds=8,
        frames_in_flight=8,
        share_top=True,
        runs_per_cycle=4,
        code_slots=20,
        long_slots=8,
        result_slots=15,
        formats=Formats(channel_bits=8, llr_bits=9, llr_fraction=3),
        parity_checks=True,
        nr=True,
        self_scaling=True,
        deadlines=True,
        crc_masks=4,
        any_rnti=True,
    ),
    "deep": CoreConfig(
        max_length=256,
        list_size=256,
        lanes=8,
        node_kinds=8,
        frames_in_flight=6,
        short_list=16,
        shared_stages=2,
        output_lanes=4,
        runs_per_cycle=2,
        result_slots=60,
        self_scaling=True,
        deadlines=True,
        state_bits=16,
    ),
}


def preset(name: str) -> CoreConfig:
    if name not in PRESETS:
        raise InputError(f"unknown preset '{name}': choose {', '.join(PRESETS)}")
    return PRESETS[name]


def changed(base: CoreConfig, **changes: Any) -> CoreConfig:
    """`base` with `changes`, and with what the user means by them unless they say otherwise.

    Slots that are asked for take any code. Three whole `large` cores fit the ECP5 85F. Each of
    more gets less memory, so that four do; their packets stay the same. In any order few responses
    wait, so fewer result slots will do.
    """
    implied: dict[str, Any] = {}
    if "code_slots" in changes:
        implied["long_slots"] = CoreConfig.long_slots
    if base == PRESETS["large"] and changes.get("cores", 1) not in (1, 2, 3):
        implied |= {"frames_in_flight": 6, "long_lists": 1, "result_slots": 30}
    config = replace(base, **implied | changes)
    if changes.get("any_order") and "result_slots" not in changes:
        enough = config.frames_in_flight + _SPARE_RESULT_SLOTS
        return replace(config, result_slots=min(config.result_slots, enough))
    return config
