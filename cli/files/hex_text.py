"""Payloads written in hexadecimal, a frame in each line, most significant bit first."""

import itertools
import re
from collections.abc import Iterable, Iterator
from enum import StrEnum

import numpy as np

from sopfscl.golden.support.arrays import Floats
from sopfscl.golden.support.errors import InputError

from ..common import warn
from .text import below_titles, holds_a_row, split_cells

_CELL = re.compile(r"(0x)?([0-9a-f][0-9a-f_:]*)", re.IGNORECASE)


class Align(StrEnum):
    """Where the payload lies in digits that hold more bits than it has."""

    RIGHT = "right"
    LEFT = "left"


def _digits(cells: list[str]) -> str | None:
    """The digits of a line, in which 0xd among 0x1f and 0x2e is a byte like them."""
    found = [match for cell in cells if (match := _CELL.fullmatch(cell))]
    if len(found) < len(cells):
        return None
    groups = [re.sub("[_:]", "", match[2]) for match in found]
    if len(found) > 1 and all(match[1] for match in found):
        width = max(2, *map(len, groups))
        groups = [group.zfill(width) for group in groups]
    return "".join(groups)


def looks_hexadecimal(lines: Iterable[str], length: int) -> bool:
    """Whether payloads of `length` bits have 0x in front, or as many digits as hex needs."""
    rows = [split_cells(line, True) for line in itertools.islice(lines, 64)]
    numbers = [(cells, digits) for cells in rows if cells and (digits := _digits(cells))]
    if any(cells[0].lower().startswith("0x") for cells, _ in numbers):
        return True
    sizes = (-(-length // 4), 2 * -(-length // 8))
    return (
        length >= 8
        and all(len(digits) in sizes for _, digits in numbers)
        and any(digits.strip("01") for _, digits in numbers)
    )


def _is_data(cells: list[str]) -> bool:
    return _digits(cells) is not None or cells[0].lower().startswith("0x")


def _is_spoilt(title: list[str], row: list[str]) -> bool:
    """A payload with a remark, or with one mistyped digit."""
    text = "".join(title)
    slips = re.findall("[^0-9a-f_:]", text, re.IGNORECASE)
    mistyped = len(slips) == 1 and abs(len(text) - len("".join(row))) <= 1
    return (mistyped and not text.isalpha()) or holds_a_row(title, row, _CELL.fullmatch)


def read_hex(lines: Iterable[str], name: str, length: int, align: Align | None) -> Iterator[Floats]:
    """Rows of `length` bits. Without `align`, each line is a number, with any zeros in front."""
    started, fits_left = False, align is None
    rows = ((at, cells) for at, text in enumerate(lines, 1) if (cells := split_cells(text, True)))
    for line, cells in below_titles(rows, _is_data, _is_spoilt):
        if (digits := _digits(cells)) is None:
            raise InputError(f"{name}, line {line}: '{' '.join(cells)[:24]}' is not hexadecimal")
        started = True
        value, spare = int(digits, 16), 4 * len(digits) - length
        left = spare >= 0 and value % (1 << spare) == 0
        fits_left &= left and 0 < spare < 8
        if (not left) if align is Align.LEFT else value >> length:
            hint = ": if the last ones are filler, set --hex left" * left
            raise InputError(f"{name}, line {line} has {length + spare} bits, not {length}{hint}")
        bits = f"{value >> spare if align is Align.LEFT else value:0{length}b}"
        yield np.frombuffer(bits.encode(), np.uint8).astype(np.float64) - ord("0")
    if started and fits_left:
        warn(
            f"{name} has zeros at both ends of each payload: taking the first as filler; "
            "set --hex left or --hex right"
        )
