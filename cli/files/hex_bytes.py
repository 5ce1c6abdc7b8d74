"""LLRs as two's complement bytes in hexadecimal text, as Verilog's $readmemh takes them."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from sopfscl.golden.support.errors import InputError

from .text import below_titles, holds_a_row, split_cells

_NUMBER = re.compile(r"(?:0x|8?'h)?([0-9a-f][0-9a-f_]*)", re.IGNORECASE)
_ADDRESS = re.compile(r"@([0-9a-f]+)", re.IGNORECASE)


def _rows(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells, without comments."""
    in_comment = False
    for line, text in enumerate(lines, 1):
        text = re.sub(r"/\*.*?\*/|//.*", " ", "/* " * in_comment + text)
        text, opening, _ = text.partition("/*")
        in_comment = bool(opening)
        if cells := split_cells(text, True):
            yield line, cells


def _is_data(cells: list[str]) -> bool:
    """Verilog's unknown digits, x and z, make no title."""
    known = [cell for cell in cells if _NUMBER.fullmatch(cell) or _ADDRESS.fullmatch(cell)]
    unknown = any(re.fullmatch("[0-9a-f]?[xz][0-9a-fxz]?", cell.lower()) for cell in cells)
    return 2 * len(known) > len(cells) or unknown


def read_hex_bytes(lines: Iterable[str], name: str) -> Iterator[np.ndarray]:
    """The bytes of each line, as int8. Addresses may only count along."""
    count, origin = 0, None
    is_spoilt = partial(holds_a_row, is_value=_NUMBER.fullmatch)
    for line, cells in below_titles(_rows(lines), _is_data, is_spoilt):
        row = []
        # An empty cell stays, to be refused: dropping it would shift the bytes after it.
        for cell in (word for each in cells for word in each.split() or [each]):
            if address := _ADDRESS.fullmatch(cell):
                origin = int(address[1], 16) - count if origin is None and not count else origin
                if int(address[1], 16) != (origin or 0) + count:
                    raise InputError(f"{name}, line {line}: the address {cell} is not the next one")
                continue
            digits = number[1].replace("_", "") if (number := _NUMBER.fullmatch(cell)) else ""
            if not 1 <= len(digits) <= 2:
                raise InputError(
                    f"{name}, line {line}: '{cell[:24]}' is not a byte of two hexadecimal digits"
                )
            row.append(int(digits, 16))
            count += 1
        yield np.array(row, dtype=np.uint8).view(np.int8)


def looks_like_hex_bytes(text: str) -> bool:
    """Whether most words are bytes in hexadecimal, and some of those are no decimal numbers."""
    words = re.findall(r"[^\s,;]+", text.lower())
    found = [word for word in words if re.fullmatch("(0x)?[0-9a-f]{2}", word)]
    return 2 * len(found) > len(words) and not all(map(str.isdigit, found))
