"""The bit-accurate C model of a core, as a header and one source; see docs/how-to/c-model.md.

The C files beside this one are written in the names that this module defines from the core's
configuration, the packets' declarations and the constants of the numpy model.
"""

from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from sopfscl.golden.codes import Code, crc
from sopfscl.golden.codes.nr.interleavers import SUB_BLOCK_PATTERN
from sopfscl.golden.codes.pretransform import PARITY_PERIOD
from sopfscl.golden.decoders import priors, scaling
from sopfscl.golden.decoders.fixed_confidence import uneven_level
from sopfscl.golden.decoders.fixed_ops import GROUPS

from ... import protocol
from ...config import CoreConfig
from ...datapath.cycles import round_cycles
from ...nr.layouts import matching_mask
from ...words import fields_of
from ..firmware import require_identifier, templates_of
from ..nr_packets import code_words

# Each uses only those before it.
PARTS = (
    "bits.c",
    "vectors.c",
    "code.c",
    "channel.c",
    "tree.c",
    "flips.c",
    "nodes.c",
    "frozen.c",
    "list.c",
    "search.c",
    "message.c",
    "confidence.c",
    "responses.c",
    "frames.c",
    "packets.c",
)
_FIELDS = {
    "FRAME": fields_of(protocol.FRAME_HEADER, 1),
    "RETRY": fields_of([protocol.RETRY_WORD], 0),
    "FURTHER": fields_of([protocol.MASK_WORD], 0),
    "CODE": fields_of(protocol.CODE_HEADER, 1),
    "TABLE": fields_of([protocol.TABLE_WORD], 0),
    "MATCHING": fields_of([protocol.RATE_MATCHING], 0),
    "RESPONSE": fields_of(protocol.RESPONSE_HEADER, 0),
}
_ENUMS = {"STATUS": protocol.Status, "KIND": protocol.NodeKind, "SELECTION": protocol.Selection}


def model_sources(config: CoreConfig, code: Code | None, prefix: str) -> dict[str, str]:
    """The header and the source by file name, for a core with `code` in slot 0."""
    require_identifier(prefix)
    preloaded = {"uint32_t preloaded_packet": _hex(code_words(config, code))} if code else {}
    values = {
        "prefix": prefix,
        "version": version("sopfscl"),
        "config": config,
        "preloaded": code is not None,
        "model_bytes": model_bytes(config),
        "response_words": _response_words(config),
        "most_unread": _most_unread(config),
        "numbers": _of_the_core(config) | _of_the_packets(config) | _of_the_arithmetic(config),
        "enums": _ENUMS,
        "fields": _FIELDS,
        "tables": _tables(config) | preloaded,
        "parts": {name: files(__package__).joinpath(name).read_text("utf-8") for name in PARTS},
    }
    templates = templates_of(__package__)
    return {
        f"{prefix}_model.{kind}": templates.get_template(f"model.{kind}").render(values)
        for kind in "hc"
    }


def model_bytes(config: CoreConfig) -> int:
    """A bound on the size of `struct core` for any compiler. The source checks it."""
    length, bits = config.max_length, config.state_bits
    state = 4 * -(-bits // 32)
    code = 1200 + length * (12 + 4 * bits + config.lanes * state)
    path = 2 * (length + 64) + 2 * (length // 8 + state + 80) + 48
    packet = 4 * length * (1 + config.matrix_words) + 6 * length + 4 * _segment_llrs(config)
    responses = 4 * _most_unread(config) * _response_words(config)
    return config.code_slots * code + config.list_size * path + packet + responses + 1024


def _segment_llrs(config: CoreConfig) -> int:
    """A rate-matching word may claim more than its code can take, and the LLRs then come too."""
    return max(config.max_length, config.nr << protocol.RATE_MATCHING["last_bit"].width)


def _response_words(config: CoreConfig) -> int:
    bits = (config.max_length + crc.RNTI_BITS) * (1 + config.nr)
    return len(protocol.RESPONSE_HEADER) + -(-bits // 32)


def _most_unread(config: CoreConfig) -> int:
    return config.result_slots * config.cores


def _named(source: Any, names: str) -> dict[str, int]:
    return {name.upper(): int(getattr(source, name)) for name in names.split()}


def _hex(words: Sequence[int]) -> list[str]:
    return [f"0x{word:08X}u" for word in words]


def _of_the_core(config: CoreConfig) -> dict[str, Any]:
    sizes = "max_length stages list_size lanes lane_stage output_lanes code_slots long_slots"
    features = "min_sum cycle_budget deadlines self_scaling crc_masks any_rnti parity_checks nr"
    codes = "systematic bit_reversed any_crc state_bits matrix_words wrapped typed_nodes"
    return _named(config, f"{sizes} {features} {codes}") | {
        "SHORT_TABLE": config.table_words(config.long_slots),
        "BEAT_BYTES": config.llrs_per_beat,
        "MOST_UNREAD": _most_unread(config),
        "ROUND_CYCLES": round_cycles(config),
    }


def _of_the_packets(config: CoreConfig) -> dict[str, Any]:
    patterns = _named(protocol, "FRAME_SYNC CODE_SYNC NR_CODE_SYNC")
    patterns["OBEYED_MATCHING"] = matching_mask(config)
    return {
        **dict(zip(patterns, _hex(list(patterns.values())), strict=True)),
        **_named(protocol, "HEADER_WORDS MOST_TRIES MOST_MASKS MOST_COPIES CUSTOM_CRC"),
        **_named(protocol, "KIND_BITS TYPED_GEOMETRY"),
        **_named(crc, "RNTI_BITS NEARBY_BITS ADDRESSED_DEGREE"),
        "GEOMETRY": protocol.geometry(config),
        "NO_BUDGET": (1 << protocol.CODE_HEADER[3]["one_path_cycles"].width) - 1,
        "MOST_SEGMENT_LLRS": _segment_llrs(config),
        "MOST_FRAME_LLRS": _segment_llrs(config) * (1 + config.nr) + config.nr,
        "RESPONSE_HEADER_WORDS": len(protocol.RESPONSE_HEADER),
        "RESPONSE_WORDS": _response_words(config),
        "SUB_BLOCKS": len(SUB_BLOCK_PATTERN),
        "PARITY_PERIOD": PARITY_PERIOD,
    }


def _of_the_arithmetic(config: CoreConfig) -> dict[str, Any]:
    formats, cost = config.formats, config.formats.halving_cost
    return {
        **_named(formats, "channel_max llr_max llr_fraction"),
        **_named(formats, "metric_max metric_fraction metric_shift"),
        **_named(scaling, "BYTE_MAX CLASSES SWEEP_STEPS WINDOW DOUBT_FRACTION GAIN_FRACTION"),
        **_named(scaling, "TARGET_BITS DEFAULT_TARGET KEPT_DOUBT_SHIFT"),
        "GROUPS": GROUPS,
        "UNEVEN_LEVEL": uneven_level(formats),
        "ANY_RNTI_BITS": priors.ANY_RNTI_BITS,
        "JUNK_COST": cost(priors.JUNK_BITS),
        "FEW_CHECKS_JUNK_COST": cost(priors.FEW_CHECKS_JUNK_BITS),
        "UNEVEN_JUNK_COST": cost(priors.UNEVEN_JUNK_BITS),
        "MANY_CHECKS_COST": cost(priors.MANY_CHECKS),
        "TESTING_COST": cost(priors.TESTING_BITS),
    }


def _tables(config: CoreConfig) -> dict[str, Sequence[Any]]:
    """By their declarations."""
    formats, cost = config.formats, config.formats.halving_cost

    def shuffled(table: Sequence[int]) -> list[int]:
        """Vectors look up sixteen entries at a time."""
        return [*table, *[0] * (-len(table) % 16)]

    sizes = (min(byte, 256 - byte, scaling.BYTE_MAX) for byte in range(256))
    return {
        "uint8_t box_plus_table": shuffled(formats.box_plus_table(config.min_sum)),
        "uint8_t path_metric_table": shuffled(formats.path_metric_table(config.min_sum)),
        "uint8_t mass_table": formats.mass_table(),
        "int halving_costs": [cost(bits) for bits in range(max(config.lanes, 32) + 1)],
        "int kinship_costs": [cost(priors.kinship_bits(each)) for each in range(config.stages + 1)],
        "int foreign_costs": [cost(bits) for bits in priors.FOREIGN_BITS],
        "int gains": scaling.GAINS,
        # Zeros have a class of their own, behind the others.
        "uint8_t byte_classes": [
            scaling.magnitude_class(size) if size else scaling.CLASSES for size in sizes
        ],
        "uint8_t sub_block_places": [*map(SUB_BLOCK_PATTERN.index, range(len(SUB_BLOCK_PATTERN)))],
        "int crc_degrees": protocol.CRC_DEGREES,
        "uint32_t crc_polynomials": _hex(protocol.CRC_POLYNOMIALS),
    }
