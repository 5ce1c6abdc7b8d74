"""The records that pass between the blocks of the core."""

from typing import Any

from amaranth import Cat, Const, Shape, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from sopfscl.golden.codes.pretransform import MAX_TAPS, PARITY_PERIOD
from sopfscl.golden.support.formats import Formats

from .blocks.pipeline import low_mask, saturated
from .config import CoreConfig
from .protocol import KIND_BITS, MOST_TRIES, RESPONSE_HEADER, TABLE_WORD, Status

# Deadlines are kept in ticks of 2^TICK_STAGE cycles. The count wraps at twice the longest one.
TICK_STAGE = 6
TICK_BITS = 25 - TICK_STAGE
# Packed responses take whole rows of 2^ROW_STAGE bits. A header is one row.
ROW_STAGE = 6


def stream_signature(bits: int) -> stream.Signature:
    """An AXI4-Stream with TDATA and TLAST."""
    return stream.Signature(StructLayout({"data": bits, "last": 1}))


def packet_ports(beat_bits: int) -> dict[str, Any]:
    """Of a whole core: packets in, and responses out."""
    return {"i": In(stream_signature(beat_bits)), "o": Out(stream_signature(32))}


def unstalled(payload: Any) -> stream.Signature:
    """A stream that cannot be stalled."""
    return stream.Signature(payload, always_ready=True)


def llr_layout(formats: Formats) -> StructLayout:
    """Sign and magnitude. A negative zero may occur and means zero."""
    return StructLayout({"magnitude": formats.llr_bits - 1, "sign": 1})


def mass_shape(formats: Formats) -> Shape:
    """−ln of a sum of probabilities, which may exceed the best path's and so be negative."""
    return signed(formats.metric_bits + 2)


def is_last_word(config: CoreConfig, word: Value, stage: Value) -> Value:
    return (word | ~low_mask(stage, len(word), config.lane_stage)).all()


def channel_llr(byte: Value, formats: Formats) -> Value:
    """A two's-complement byte as sign and magnitude, clipped to the channel format."""
    # A negation without a carry chain: a bit flips if any below it is set.
    magnitude = Cat(byte[bit] ^ (byte[7] & byte[:bit].any()) for bit in range(8))
    clipped = saturated(magnitude, formats.channel_bits - 1)
    return Cat(clipped, Const(0, formats.llr_bits - formats.channel_bits), byte[7])


class Layouts:
    """A context is the state of one frame in flight. A field of a feature left out has no bits."""

    def __init__(self, config: CoreConfig) -> None:
        formats = config.formats
        self.metric = formats.metric_bits
        self.mass = mass_shape(formats)
        # Holds the cost of all checks and the largest metric, and a bit that means "more".
        self.tally = max(config.stages + formats.metric_fraction, self.metric) + 2
        self.llr = llr_layout(formats)
        self.llrs = ArrayLayout(self.llr, config.lanes)
        self.context = range(config.frames_in_flight)
        self.path = range(config.list_size)
        self.path_slot = range(config.path_slots)
        self.limit = range(config.list_size + 1)
        self.stage = range(config.stages + 1)
        self.word = config.stages - config.lane_stage
        self.kind_bits = KIND_BITS + config.typed_nodes
        self.node = StructLayout({"kind": self.kind_bits, "stage": range(config.lane_stage + 1)})
        self.slot = range(config.code_slots)
        self.attempt = range(MOST_TRIES)
        self.mask = range(config.crc_masks)
        self.residue = 32 if config.any_crc else 24
        self._ingress(config)
        self._frozen_bits(config)
        self._control(config)
        self._node_unit(config)
        self._list_unit(config)
        self._egress(config)

    def _ingress(self, config: CoreConfig) -> None:
        custom = {"degree": 6, "polynomial": 32} if config.any_crc else {}
        self.crc = StructLayout({"choice": 3, **custom})
        # What the unloader needs of a packet. `root` is the stage of the channel LLRs.
        self.frame = StructLayout(
            {
                "tag": 16,
                "status": Status,
                "decode": 1,  # neither a code packet nor an error
                "slot": self.slot,
                "root": self.stage,
                "crc": self.crc,
                "systematic": int(config.systematic),
                "trust": 5,
                "retries": self.attempt,
                "masks": self.mask,
                "any_rnti": int(config.any_rnti),
                "scaled": int(config.self_scaling),
            }
        )
        ticks = TICK_BITS * config.deadlines
        self.times = StructLayout({"timed": 1, "streaming": 1, "halfway": ticks, "due": ticks})
        # The first node begins at `position`, counted so that every code ends at `max_length`.
        self.start = StructLayout(
            {
                "frame": self.frame,
                "position": config.stages,
                "first": self.node,
                "budgeted": 1,
                "slack": 24,
                "times": self.times,
            }
        )
        self.settings = StructLayout(
            {"limit": self.limit, "threshold": self.metric, "early_stop": 1}
        )
        self.settings_write = StructLayout({"index": self.attempt, "settings": self.settings})
        self.residue_write = StructLayout({"index": self.mask, "residue": self.residue})
        self.destination = StructLayout({"context": self.context, "core": range(config.cores)})
        self.channel_tag = StructLayout({"destination": self.destination, "root": self.stage})
        beat = ArrayLayout(self.llr, config.llrs_per_beat)
        self.channel_beat = StructLayout({"llrs": beat, "tag": self.channel_tag, "last": 1})
        self.received_beat = StructLayout(
            {
                "bytes": ArrayLayout(signed(8), config.llrs_per_beat),
                "tag": self.channel_tag,
                "last": 1,
                "scale": 1,
                "target": 8,
                "length_log2": self.stage,
            }
        )

        cost = 4 * config.cycle_budget
        self.node_entry = StructLayout({**self.node.members, "cost_shift": cost})
        self.run_entry = StructLayout(
            {
                "from_end": config.stages,
                "extra": range(config.output_lanes),
                "payload": 1,
                "last": 1,
            }
        )
        # The first `skipped` entries of a table's first row belong to the slot before.
        self.run_row = StructLayout(
            {"entries": ArrayLayout(self.run_entry, config.runs), "skipped": range(config.runs)}
        )
        self.table_address = StructLayout({"index": config.stages, "slot": self.slot})
        # `part` 0 is a table word, and the others are the words of its matrices.
        part = range(config.matrix_words + 1)
        self.table_write = StructLayout(
            {"address": self.table_address, "part": part, "word": TABLE_WORD}
        )

    def _frozen_bits(self, config: CoreConfig) -> None:
        bits = config.state_bits
        self.frozen_state = StructLayout(
            {"checks": bits, "parity": PARITY_PERIOD * config.parity_checks}
        )
        # The lanes in which a word can be shifted. A parity-check bit is a node in lane 1.
        self.shift = config.lanes if bits else 2 * config.parity_checks
        self.trellis_address = self.table_address if bits else 0
        self.feed = ArrayLayout(bits, config.lanes)
        self.shifts = ArrayLayout(config.lanes, bits)
        taps = {"forward": min(bits + 1, MAX_TAPS), "inverse": config.lanes}
        self.taps = StructLayout(taps if bits else {})

    def _control(self, config: CoreConfig) -> None:
        round_flags = {
            "first": 1,  # no node of this try is decided yet
            "repeat": 1,  # a further round of the same node
            "bank": 1,  # the half of the path memories that holds the parents
            "previous": self.node,  # the node of the last round
            "entry": self.trellis_address,  # of this node's matrices
        }
        # A path's slots when it entered the shared stages. They come too late to cut a short one.
        long_stages = config.lowest_shared_stage - config.lane_stage >= 3
        self.ancestors = ArrayLayout(self.path_slot, config.recomputed_stages * long_stages)
        # All operations from one decision to the next, for each live path.
        self.task = StructLayout(
            {
                "context": self.context,
                "last_path": self.path,
                "position": config.stages,
                "root": self.stage,
                "stage": self.stage,
                "top": self.stage,
                # The stages above `top` are alike for all paths, so only the first computes them.
                "merged": 1 if config.recomputed_stages else 0,
                "node": self.node,
                **round_flags,
            }
        )
        # One word of one path, for one cycle of the datapath.
        self.operation = StructLayout(
            {
                "context": self.context,
                "path": self.path,
                "word": self.word,
                "stage": self.stage,  # the stage that it computes
                "top": self.stage,  # the highest stage that is new since the last node
                "g": 1,
                "shared_source": 1,  # its input is the same for all paths
                "node": 1,  # the result goes to the node unit, not to memory
                "emit": 1,  # no LLRs: it opens a finished codeword, or else is empty
                "last": 1,  # the last path of a node; with `emit`, the opening
                "kind": self.kind_bits,
                **round_flags,
            }
        )

    def _node_unit(self, config: CoreConfig) -> None:
        groups, typed = config.node_groups, int(config.typed_nodes)
        member = range(config.lanes // groups)
        summed = config.formats.llr_bits - 1 + (len(member) - 1).bit_length()
        # Compared as one number: a lane that may not be flipped comes last.
        self.weak_lane = StructLayout({"member": member, "magnitude": summed, "barred": 1})
        # `floor` is what a low-rate group costs at its better value.
        self.group = StructLayout(
            {"least": self.weak_lane, "second": self.weak_lane, "parity": 1, "floor": summed}
        )
        # Whether the groups of a Type-IV node are odd, and whether the other way was offered.
        self.coset = StructLayout({"odd": typed, "tried": typed})
        # What a round of a node needs, beside the words, to rebuild either candidate.
        self.choice = StructLayout(
            {
                "position": range(config.lanes),  # the lane that the alternative flips
                "switch": typed,  # or else, it turns all `bits`
                "anchors": ArrayLayout(member, groups),
                "bits": groups,  # a low-rate node's values, or the anchors that are flipped
                "along": groups,  # those that flip with the lane
                "coset": self.coset,
            }
        )
        base = config.lanes * config.formats.path_metric_table(config.min_sum)[0]
        self.offer = StructLayout(
            {
                "kept": self.metric,
                "penalty": self.metric,
                "base": range(base + 1),
                "hopeless": int(config.shortcut),  # the threshold is sure to prune the flip
            }
        )

    def _list_unit(self, config: CoreConfig) -> None:
        # `pair` is the probability of both candidates together.
        self.candidates = StructLayout(
            {"kept": self.metric, "flipped": self.metric, "pair": signed(self.metric + 1)}
        )
        # A round in which every path has made its offer.
        self.round = StructLayout(
            {
                "context": self.context,
                "last_path": self.path,
                "bank": 1,
                "splits": 1,
                "lone": 1,  # `last_path` is 0
                "may_repeat": 1,
                "decided": int(config.shortcut),  # only its masses are still to be stored
                "codebook_mass": self.mass,
                "dropped_mass": self.mass,
                "best_metric": self.metric,
                "best_path": self.path,
                "threshold": self.metric,
                "early_stop": 1,
                "one_place": 1,
                "short": 1,  # the limit is the budget's, not the frame's
                "sort": 1,  # there are more candidates than places
                "rank": int(config.ranks),  # and more places than the sorter has cells
                "limit": self.limit if config.ranks else 0,
            }
        )
        key = self.metric + config.list_size.bit_length()
        self.boundary = StructLayout({"full": 1, "worst": key})
        # The unseen mass if the node goes on, and if it ends with this round.
        self.unseen = StructLayout({"midway": self.mass, "ended": self.mass})
        self.stored_mass = signed(self.metric + 1)
        self.mass_write = StructLayout(
            {"unseen": 1, "context": self.context, "mass": self.stored_mass}
        )
        self.survivor = StructLayout({"metric": self.metric, "parent": self.path, "flipped": 1})
        self.survivor_write = StructLayout(
            {"context": self.context, "path": self.path, "entry": self.survivor}
        )
        self.decision = StructLayout(
            {"last_path": self.path, "bank": 1, "repeats": 1, "erased": 1, "narrowed": 1}
        )

    def _egress(self, config: CoreConfig) -> None:
        # A try that has reached its end.
        self.outcome = StructLayout(
            {
                "context": self.context,
                "last_path": self.path,
                "erased": 1,
                "bank": 1,
                "previous": self.node,
            }
        )
        self.codeword = StructLayout(
            {"bits": config.lanes, "word": self.word, "last": 1, "metric": self.metric}
        )
        # `extra` + 1 bits of a message, the first of them lowest.
        lanes = config.message_lanes
        self.message_bits = StructLayout({"bits": lanes, "extra": range(lanes)})
        self.response_words = len(RESPONSE_HEADER) + config.max_length // 32
        # The payload begins in row `first`, behind the header's. `last_row` counts from there.
        last_row = max(config.stages - ROW_STAGE, 0)
        ring = range(config.result_slots * (1 + (1 << last_row)))
        self.result_rows = StructLayout({"first": ring, "last_row": last_row})
        rows = self.result_rows if config.packs_results else StructLayout({})
        self.result_slot = StructLayout({"place": range(config.most_results), "rows": rows})
        self.result_write = StructLayout(
            {
                "slot": self.result_slot,
                "header": 1,
                "index": range(max(config.max_length // 32, len(RESPONSE_HEADER))),
                "data": 32,
            }
        )


def core_port(config: CoreConfig) -> wiring.Signature:
    """What the loader drives. Each packet has one `start`, and then its last channel beat.

    While the core is `vacant`, `destination` names the context of the next packet, to which
    `settings`, `residue` and `start` go. Channel beats carry their destination, since they may lag.
    """
    layouts = Layouts(config)
    return wiring.Signature(
        {
            "vacant": In(1),
            "empty": In(1),
            "destination": In(layouts.destination),
            "table": Out(unstalled(layouts.table_write)),
            "settings": Out(unstalled(layouts.settings_write)),
            "residue": Out(unstalled(layouts.residue_write)),
            "start": Out(stream.Signature(layouts.start)),
        }
    )


def core_ports(config: CoreConfig, **further: Any) -> dict[str, Any]:
    """Of a core, or of a cluster that looks like one."""
    channel, responses = In(stream.Signature(Layouts(config).channel_beat)), stream_signature(32)
    return {"load": In(core_port(config)), "channel": channel, **further, "o": Out(responses)}
