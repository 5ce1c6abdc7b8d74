"""The records that pass between the blocks of the core."""

from typing import Any

from amaranth import Shape, Value, signed
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout, StructLayout

from sopfscl.golden.formats import Formats

from .config import CoreConfig
from .protocol import RESPONSE_HEADER, TABLE_WORD, NodeKind, Status


def stream_signature(bits: int) -> stream.Signature:
    """An AXI4-Stream with TDATA and TLAST."""
    return stream.Signature(StructLayout({"data": bits, "last": 1}))


def unstalled(payload: Any) -> stream.Signature:
    """A stream that cannot be stalled."""
    return stream.Signature(payload, always_ready=True)


def llr_layout(formats: Formats) -> StructLayout:
    """Sign and magnitude. A negative zero may occur and means zero."""
    return StructLayout({"magnitude": formats.llr_bits - 1, "sign": 1})


def mass_shape(formats: Formats) -> Shape:
    """−ln of a sum of probabilities, which may exceed the best path's and so be negative."""
    return signed(formats.metric_bits + 2)


def is_high_rate(kind: Value) -> Value:
    return (kind == NodeKind.RATE1) | (kind == NodeKind.SPC)


def splits(kind: Value) -> Value:
    """Whether a node of this kind has information bits."""
    return is_high_rate(kind) | (kind == NodeKind.REP)


class Layouts:
    """A context is the state of one frame in flight."""

    def __init__(self, config: CoreConfig) -> None:
        formats = config.formats
        self.metric = formats.metric_bits
        self.mass = mass_shape(formats)
        self.llr = llr_layout(formats)
        self.llrs = ArrayLayout(self.llr, config.lanes)
        self.context = range(config.frames_in_flight)
        self.path = range(config.list_size)
        self.limit = range(config.list_size + 1)
        self.stage = range(config.stages + 1)
        self.node_stage = range(config.lane_stage + 1)
        self.word = config.stages - config.lane_stage
        self.node = StructLayout({"kind": NodeKind, "stage": self.node_stage})

        self.slot = range(config.code_slots)
        self.result_slot = range(config.result_slots)

        # What a context keeps of its packet. `root` is the stage of the channel LLRs.
        self.frame = StructLayout(
            {
                "tag": 16,
                "status": Status,
                "decode": 1,  # neither a code packet nor an error
                "slot": self.slot,
                "root": self.stage,
                "limit": self.limit,
                "threshold": self.metric,
                "early_stop": 1,
                "crc": 3,
                "crc_residue": 24,
            }
        )
        # The first node begins at `position`, counted so that every code ends at `max_length`.
        self.start = StructLayout(
            {
                "frame": self.frame,
                "position": config.stages,
                "first": self.node,
                "budgeted": 1,
                "slack": 24,
            }
        )
        costs = {"cost_shift": 4} if config.cycle_budget else {}
        self.kind_bits = 3 if config.parity_checks else 2  # The other kinds are 5G's.
        self.node_entry = StructLayout({"kind": self.kind_bits, "stage": self.node_stage, **costs})
        self.run_entry = StructLayout(
            {
                "from_end": config.stages,
                "extra": range(config.output_lanes),
                "payload": 1,
                "last": 1,
            }
        )
        self.table_address = StructLayout({"index": config.stages, "slot": self.slot})
        self.table_write = StructLayout({"address": self.table_address, "word": TABLE_WORD})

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
                "emit": 1,  # no LLRs: a word of the finished codeword
                "last": 1,  # the last path of a node, or the last word to emit
                "first": 1,  # no node of this frame is decided yet
                "repeat": 1,  # a further round of the same node
                "bank": 1,  # the half of the path memories that holds the parents
                "kind": NodeKind,
                "previous": self.node,  # the node of the last round
            }
        )
        self.survivor = StructLayout({"metric": self.metric, "parent": self.path, "flipped": 1})
        # What a round of a node needs, beside the words, to rebuild either candidate. `bit` is
        # the value of a low-rate node or the parity of an SPC node's word.
        lane = range(config.lanes)
        self.choice = StructLayout({"position": lane, "anchor": lane, "bit": 1})
        self.offer = StructLayout({"kept": self.metric, "penalty": self.metric})
        self.decision = StructLayout(
            {
                "context": self.context,
                "last_path": self.path,
                "flipped": 1,
                "erased": 1,
                "narrowed": 1,
            }
        )
        self.outcome = StructLayout({"last_path": self.path, "erased": 1, "narrowed": 1})
        self.codeword = StructLayout(
            {"bits": config.lanes, "word": self.word, "last": 1, "metric": self.metric}
        )
        self.channel_beat = StructLayout(
            {
                "root": self.stage,
                "index": range(config.max_length // config.llrs_per_beat),
                "llrs": ArrayLayout(self.llr, config.llrs_per_beat),
            }
        )
        self.emit = StructLayout({"path": self.path, "metric_only": 1})
        self.response_words = len(RESPONSE_HEADER) + config.max_length // 32
        self.result_write = StructLayout(
            {"slot": self.result_slot, "index": range(self.response_words), "data": 32, "last": 1}
        )
        self.path_offer = StructLayout({"operation": self.operation, "offer": self.offer})
        self.survivor_write = StructLayout(
            {"context": self.context, "path": self.path, "entry": self.survivor}
        )
        # `pair` is the probability of both candidates together.
        self.candidates = StructLayout(
            {"kept": self.metric, "flipped": self.metric, "pair": signed(self.metric + 1)}
        )
        # A round in which every path has made its offer.
        self.round = StructLayout(
            {
                "context": self.context,
                "last_path": self.path,
                "splits": 1,
                "codebook_mass": self.mass,
                "dropped_mass": self.mass,
                "best_metric": self.metric,
                "best_path": self.path,
                "limit": self.limit,
                "short": 1,  # the limit is the budget's, not the frame's
                "sort": 1,  # there are more candidates than places
            }
        )
