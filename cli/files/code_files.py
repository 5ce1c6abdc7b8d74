"""The numbers in a file that describes a code: plain, a C array, or in AFF3CT's layout."""

import itertools
import re
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sopfscl.golden.support.arrays import Floats
from sopfscl.golden.support.errors import InputError

from .tables import Format, Source
from .text import read_rows, split_cells

_C_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_C_ARRAY = re.compile(r"(\w+)[\s>]+(\w+)\s*(?:\[[^\]]*\]\s*)*=\s*\{([^;]*)\}")
_C_INTEGER = re.compile(r"(0x[0-9a-f]+|\d+)[ul]*", re.IGNORECASE)
_BEGINS_WORDS = re.compile(r"0x|\d+[ul]*$", re.IGNORECASE)
_AFF3CT_CHANNELS = ("awgn", "bec", "bsc")


@dataclass(frozen=True)
class Listing:
    """`words` are the `values` exactly, where they may be packed bits, `word_bits` in each."""

    values: Floats
    words: list[int] = field(default_factory=list)
    word_bits: int = 0
    best_first: bool = False


def read_listing(
    path: Path,
    variable: str | None,
    row: int | None,
    n: int | None,
    picker: str = "--code-variable",
) -> Listing:
    """`variable` picks one of several arrays, and `row` one of several codes of length `n`."""
    with ExitStack() as stack:
        source = Source(path, stack, picker=picker)
        if source.format is not Format.TEXT:
            return Listing(_vector(np.array(source.table(variable)()), path, row, n))
        text = "".join(source.lines())
        arrays = {found[2]: found for found in _C_ARRAY.finditer(_C_COMMENT.sub("", text))}
        if arrays:
            kind, _, text = arrays[source.choose(arrays, variable)].groups()
            bits = re.fullmatch(r"u?int(\d+)_t|u(\d+)", kind)
            cells = re.findall(r"[^\s,{}]+", text)
            if words := _words(cells, int(bits[1] or bits[2]) if bits else 0):
                return words
            text = " ".join(cell.rstrip("fF") for cell in cells)
    lines = text.splitlines()
    if "0x" in text.lower() and (words := _words(_hex_cells(lines), 0)):
        return words
    if header := _aff3ct_header(lines):
        length, end = header
        values = _numbers([""] * end + lines[end:], path, row, n)
        if len(values) != length:
            raise InputError(f"{path} announces {length} positions, but lists {len(values)}")
        return Listing(values, best_first=True)
    return Listing(_numbers(lines, path, row, n))


def _aff3ct_header(lines: list[str]) -> tuple[int, int] | None:
    """The length that it announces, and the lines that it takes.

    It has a line each for the length, the channel's name and its noise, which may be *. The
    positions follow, the most reliable first.
    """
    rows = ((at, split_cells(line, False)) for at, line in enumerate(lines, 1))
    head = list(itertools.islice(((at, cells) for at, cells in rows if cells), 16))
    for (_, length), (_, channel), (end, noise) in zip(head, head[1:], head[2:], strict=False):
        lone = len(length) == len(channel) == len(noise) == 1
        named = channel[0].lower() in _AFF3CT_CHANNELS
        if lone and named and re.fullmatch("[0-9]{1,9}", length[0]):
            return int(length[0]), end
    return None


def _hex_cells(lines: list[str]) -> list[str]:
    """The cells below any titles, if some are hexadecimal."""
    rows = (split_cells(line, True) for line in lines)
    data = itertools.dropwhile(lambda row: not (row and _BEGINS_WORDS.match(row[0])), rows)
    cells = [cell for row in data for cell in row]
    return cells if any(cell.lower().startswith("0x") for cell in cells) else []


def _words(cells: list[str], declared_bits: int) -> Listing | None:
    found = [match[1].lower() for cell in cells if (match := _C_INTEGER.fullmatch(cell))]
    if not cells or len(found) < len(cells):
        return None
    words = [int(text, 16 if text.startswith("0x") else 10) for text in found]
    written = max(4 * (len(text) - 2) if text.startswith("0x") else 0 for text in found)
    needed = max(written, max(words).bit_length(), 8)
    values = np.array([min(word, 2**62) for word in words], dtype=np.float64)
    return Listing(values, words, declared_bits or 1 << (needed - 1).bit_length())


def _numbers(lines: list[str], path: Path, row: int | None, n: int | None) -> Floats:
    rows = list(read_rows(lines, str(path)))
    if not rows:
        raise InputError(f"{path} holds no numbers")
    cells = [cell for each in rows for cell in each.cells]
    # 00010111 is a mask, but 0 1 10 11 are indices.
    digits = re.compile("[01]+" if len(cells) == 1 else "[01]{4,}")
    vectors = [each.values for each in rows]
    if all(map(digits.fullmatch, cells)):
        vectors = [np.array(list("".join(each.cells)), dtype=np.float64) for each in rows]
    if row is None and len({len(vector) for vector in vectors}) == 1:
        table = np.array(vectors)
        # N lines of fractions have a code in each column.
        by_columns = len(table) == n != table.shape[1] and (table != np.round(table)).any()
        if by_columns or _by_index(table, path) is not None:
            return _vector(table, path, None, n)
    # Lines usually just wrap one vector. They are codes of their own if each is a whole mask.
    masks = all(len(vector) == n and np.isin(vector, (0, 1)).all() for vector in vectors)
    if row is not None and len({len(vector) for vector in vectors}) > 1:
        return _vector(vectors[_row_index(row, len(vectors), path)], path, None, n)
    return _vector(np.array(vectors) if masks or row else np.concatenate(vectors), path, row, n)


def _by_index(table: np.ndarray, path: Path) -> Floats | None:
    """The values of a table that has an index beside each, in the order of the indices."""
    if len(table) == 2:
        table = table.T
    if len(table) < 4 or table.shape[1] < 2 or table.dtype.kind == "c":
        return None
    if np.unique(table).size == table.size and (table == np.round(table)).all():
        return None  # A list of positions, wrapped.
    counts = np.arange(len(table))
    indices = [
        at
        for at, column in enumerate(table.T[:2])
        if column.min() in (0, 1) and (np.sort(column) == column.min() + counts).all()
    ]
    rising = [at for at in indices if (np.diff(table[:, at]) > 0).all()]
    if table.shape[1] == 2 and (rising or len(indices) == 1):
        index = (rising or indices)[0]
        return table[np.argsort(table[:, index]), 1 - index]
    if table.shape[1] > 2 and len(indices) == 1 and (rising or (table % 1).any()):
        raise InputError(
            f"{path} has a column of indices and {table.shape[1] - 1} others: keep one of those, "
            "or pick it with --code-row, which counts the columns from 1"
        )
    return None


def _vector(array: np.ndarray, path: Path, row: int | None, n: int | None) -> Floats:
    if array.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers, which describe no code")
    array = np.squeeze(array.astype(np.float64))
    if array.ndim > 2:
        raise InputError(f"{path} holds an array of shape {array.shape}, not a vector")
    rows = np.atleast_2d(array)
    if row is None and (values := _by_index(rows, path)) is not None:
        return values
    if rows.shape[0] == n != rows.shape[1]:
        rows = rows.T
    if row is None and (rows != rows[0]).any(where=~np.isnan(rows)):
        raise InputError(
            f"{path} holds {len(rows)} different vectors of {rows.shape[1]} values: "
            "pick one with --code-row"
        )
    return rows[_row_index(row or 1, len(rows), path)]


def _row_index(row: int, rows: int, path: Path) -> int:
    if row > rows:
        raise InputError(f"--code-row is {row}, but {path} has only {rows}")
    return row - 1
