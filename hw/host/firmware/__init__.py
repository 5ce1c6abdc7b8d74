"""The C routine that computes the code packet of any 5G code; the twin of `packets.code_words`."""

import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2

from sopfscl.golden.codes.crc import CRCS
from sopfscl.golden.codes.nr.interleavers import INPUT_PATTERN, SUB_BLOCK_PATTERN
from sopfscl.golden.codes.sequence import RELIABILITY_SEQUENCE
from sopfscl.golden.decoders.schedule import AMPLE_CHECKS
from sopfscl.golden.support.errors import InputError

from ... import protocol
from ...config import CoreConfig
from ...protocol import NR_CODE_SYNC, RATE_MATCHING, Selection
from .. import timing

_LAYOUTS = (
    ("MATCHING", RATE_MATCHING),
    *(("CODE", word) for word in protocol.CODE_HEADER),
    ("TABLE", protocol.TABLE_WORD),
    ("NODE", protocol.NODE_ENTRY),
    ("RUN", protocol.RUN_ENTRY),
)


def c_sources(config: CoreConfig, prefix: str = "sopfscl") -> dict[str, str]:
    """The header and the source by file name. Every public name in them begins with `prefix`."""
    values = {
        "config": config,
        # No table is longer than the code; the rate-matching word and the checksum come on top.
        "max_words": protocol.HEADER_WORDS + config.max_length + 2,
        "numbers": _numbers(config),
        "patterns": {"NR_CODE_SYNC": NR_CODE_SYNC, "CRC24C_POLYNOMIAL": CRCS["crc24c"].polynomial},
        "layouts": _LAYOUTS,
        "node_kinds": _enum("KIND", protocol.NodeKind),
    }
    return render_c("nr", prefix, values)


def templates_of(package: str) -> jinja2.Environment:
    """The .jinja files of a package, each by its name without that ending."""
    folder = files(package)
    loader = jinja2.FunctionLoader(lambda name: (folder / f"{name}.jinja").read_text("utf-8"))
    return jinja2.Environment(
        loader=loader,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )


def require_identifier(prefix: str) -> None:
    if not re.fullmatch(r"[A-Za-z]\w*", prefix, re.ASCII):
        raise InputError(f"'{prefix}' is no C identifier: use letters, digits and underscores")


def render_c(stem: str, prefix: str, values: Mapping[str, Any]) -> dict[str, str]:
    """The header and the source of the templates `stem`, which include the 5G construction.

    `values` must hold the `config`, and the `numbers`, `patterns` and `layouts` to define.
    """
    require_identifier(prefix)
    shared = {
        **values,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "selections": _enum("SELECTION", Selection),
        "tables": {
            "uint16_t reliability_sequence": RELIABILITY_SEQUENCE,
            "uint8_t input_pattern": INPUT_PATTERN,
            "uint8_t sub_block_pattern": SUB_BLOCK_PATTERN,
        },
    }
    environment = templates_of(__package__)
    return {
        f"{prefix}_nr.{kind}": environment.get_template(f"{stem}.{kind}").render(shared)
        for kind in "hc"
    }


def _numbers(config: CoreConfig) -> dict[str, int]:
    numbers = {
        "LANES": config.lanes,
        "LANE_STAGE": config.lane_stage,
        "OUTPUT_LANES": config.output_lanes,
        "LOWEST_SHARED_STAGE": config.stages - config.shared_stages,
        "LLRS_PER_BEAT": config.llrs_per_beat,
        "CODE_SLOTS": config.code_slots,
        "CORE_LENGTH": config.max_length,
        "MOST_NODE_BITS": 3 if config.typed_nodes else 1,
        "KIND_BITS": protocol.KIND_BITS,
        "AMPLE_CHECKS": AMPLE_CHECKS,
        "SELF_SCALING": int(config.self_scaling),
        "LLR_FRACTION": config.formats.llr_fraction,
        "GEOMETRY": protocol.geometry(config),
        "STEP_CYCLES": timing.STEP_CYCLES,
        "ROUND_CYCLES": timing.round_cycles(config),
        "EXTRA_PATH_CYCLES": timing.ROUND_CYCLES_PER_PATH + timing.SORT_CYCLES,
        "CHECK_CYCLES": timing.CHECK_CYCLES,
        "FRAME_CYCLES": timing.FRAME_CYCLES,
    }
    for name in ("crc6", "crc11", "crc24c"):
        numbers[f"CRC_{name.upper()}"] = protocol.CRC_CHOICES.index(CRCS[name])
    return numbers


def _enum(group: str, members: Any) -> str:
    return (
        "\n    " + ",\n    ".join(f"{group}_{each.name} = {each.value}" for each in members) + "\n"
    )
