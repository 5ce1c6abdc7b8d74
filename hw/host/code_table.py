"""A code compiled into the packet that loads it into a slot of the core."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.codes.pretransform import MAX_TAPS, deconvolved
from sopfscl.golden.decoders.scaling import scale_target
from sopfscl.golden.decoders.schedule import Node, fixed_schedule
from sopfscl.golden.support.arrays import as_number
from sopfscl.golden.support.errors import InputError

from .. import protocol, trellis
from ..config import CoreConfig
from ..kinds import kind_of, node_lanes
from ..needs import code_needs, require
from ..protocol import CRC_CHOICES, CUSTOM_CRC, KIND_BITS
from ..words import pack, pack_header, with_checksum
from .timing import cost_shifts, one_path_cycles


def _node_fields(node: Node, code: PolarCode) -> dict[str, int]:
    if code.pretransformed:  # The matrices then have the parity checks.
        node = replace(node, parity_check=False)
    typed, kind = divmod(kind_of(node).value, 1 << KIND_BITS)
    return {"kind": kind, "typed": typed, "stage": node.stage}


def message_runs(config: CoreConfig, code: PolarCode) -> list[int]:
    """Where the message lies in u. Padding is checked but not sent out.

    A run stays within one word of u and within one group of `output_lanes` payload bits.
    """
    runs: list[dict[str, int]] = []
    sent = 0
    for index, position in enumerate(code.positions):
        from_end = code.n - 1 - position
        payload = index < code.k - code.padding
        if (
            runs
            and runs[-1]["payload"] == payload
            and runs[-1]["from_end"] - runs[-1]["extra"] - 1 == from_end
            and (from_end + 1) % config.lanes
            and (sent if payload else runs[-1]["extra"] + 1) % config.output_lanes
        ):
            runs[-1]["extra"] += 1
        else:
            runs.append({"from_end": from_end, "extra": 0, "payload": payload})
        sent += payload
    runs[-1]["last"] = 1
    return [pack(protocol.RUN_ENTRY, **run) for run in runs]


def node_matrices(config: CoreConfig, code: PolarCode, nodes: Sequence[Node]) -> list[int]:
    """For each node, the bits that follow its table word, as in docs/reference/ports.md."""
    lanes, bits, matrices, feed = config.lanes, config.state_bits, [], 0
    for node, section in zip(nodes, trellis.sections(code, nodes), strict=True):
        first = node_lanes(config, node.stage).start
        shifts = sum(word << first << bit * lanes for bit, word in section.shift.items())
        matrices.append(feed | shifts << lanes * bits)
        feed = sum(row << lane * bits for lane, row in enumerate(section.feed, first))
    if code.taps:
        inverse = deconvolved(np.eye(MAX_TAPS, dtype=np.uint8)[0], code.taps)
        taps, series = (int(as_number(np.flip(each))) for each in (code.taps, inverse))
        matrices[0] = taps | series << 32
    return matrices


def compile_code(
    config: CoreConfig, code: PolarCode, *, slot: int = 0, tag: int = 0
) -> tuple[list[int], list[int]]:
    """The header words of a code packet, with those of a custom CRC, and its table.

    An item of the table is a table word, with any matrices above it.
    """
    require(config, code_needs(code))
    nodes = fixed_schedule(code, config.options())
    runs = message_runs(config, code)
    # The last entry names no node; only its cost counts.
    entries = [
        pack(protocol.NODE_ENTRY, **_node_fields(node, code), cost_shift=shift)
        for node, shift in zip(
            (*nodes[1:], nodes[-1]), cost_shifts(config, code, len(runs)), strict=True
        )
    ]
    matrices = node_matrices(config, code, nodes) if code.pretransformed else []
    table = [
        pack(protocol.TABLE_WORD, node=node, run=run) | matrix << 32
        for node, run, matrix in zip_longest(entries, runs, matrices, fillvalue=0)
    ]
    if len(table) > config.table_words(slot):
        raise InputError(
            f"this code's table has {len(table)} words, and slot {slot} holds "
            f"{config.table_words(slot)}: use a slot below {config.long_slots}, or raise long_slots"
        )
    # A CRC is linear, so its start value and mask add one constant to every remainder.
    zeros = np.zeros(code.k, dtype=np.uint8)
    residue = int(code.crc.remainder(zeros, code.crc_start)) ^ code.crc_mask if code.crc else 0
    crc, custom = CUSTOM_CRC, []
    if code.crc and code.crc not in CRC_CHOICES:
        custom, residue = [code.crc.polynomial, residue], code.crc.degree
    else:
        crc = CRC_CHOICES.index(code.crc)
    fields = {
        "tag": tag,
        "slot": slot,
        "geometry": protocol.geometry(config),
        "remaining": code.n - nodes[0].start,
        "length_log2": code.n.bit_length() - 1,
        "crc": crc,
        "systematic": code.systematic,
        "pretransformed": code.pretransformed,
        "scale_target": scale_target(code) if config.self_scaling else 0,
        **{f"first_{name}": value for name, value in _node_fields(nodes[0], code).items()},
        "crc_residue": residue,
        "entries": len(custom) + len(table) * _parts(config, code),
        # The top value means that the code is too slow for the field, and takes no budget.
        "one_path_cycles": min(one_path_cycles(config, code, len(runs)), 0xFFFF),
    }
    return pack_header(protocol.CODE_HEADER, **fields) + custom, table


def _parts(config: CoreConfig, code: PolarCode) -> int:
    return 1 + config.matrix_words * code.pretransformed


def code_words(config: CoreConfig, code: PolarCode, *, slot: int = 0, tag: int = 0) -> list[int]:
    header, table = compile_code(config, code, slot=slot, tag=tag)
    parts = range(_parts(config, code))
    words = [(item >> 32 * part) % (1 << 32) for item in table for part in parts]
    return with_checksum(protocol.CODE_SYNC, header + words)
