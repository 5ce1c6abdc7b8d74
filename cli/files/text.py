"""Rows of numbers in text, as MATLAB, Excel and numpy save them and as people type them."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sopfscl.golden.support.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "∞": "inf", "\xa0": " ", "\ufeff": "", "\x1a": ""}
    | dict.fromkeys("[]{}", " ")
)
# Excel's error values, such as #N/A and #DIV/0!, are not comments.
_COMMENT = re.compile(r"^\s*(?:#(?![A-Z/0]+[!?]|N/A|#{3,}[,;\t])|%|//|```).*|\s(?:[#%]\s|//).*")
_LONE_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_LOOSE_COMMA = re.compile(r"\s,|,\s|,[^\s,]*,|,[-+]")
# MATLAB shows a complex number as 0.7 - 0.7i.
_LOOSE_IMAGINARY = re.compile(r"(?<=[\d.]) ([-+]) +(?=[\d.,]+(?:[eE][-+]?\d+)?[ij]\b)")
_IMAGINARY = re.compile(r"(?<=[\d.])[ijIJ](?=\)?$)")
_WORDS = {"true": "1", "false": "0"}
# What Excel, R, pandas and databases write for a missing value.
_MISSING = re.compile(r"#[A-Z/0]+[!?]?|#+|<?N/?A>?|NULL|None", re.IGNORECASE)
# A title may well begin with a year or a length.
_LEAST_DIGITS = 6


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    values: np.ndarray  # Real or complex.
    header: list[str]  # The line above the first row; empty in the others.


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that begins with `head`, or None if it is not text."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Numbers are the same in UTF-8 and in every legacy code page; titles do not matter.
    for encoding in ("utf-16-le", "utf-16-be", "utf-8") if b"\0" in head else ("utf-8",):
        text = head.decode(encoding, errors="replace")
        mostly_ascii = 2 * sum(map(str.isascii, text)) >= len(text)
        if mostly_ascii and not re.search(r"[\x00-\x08\x0e-\x19]", text):
            return encoding
    return None


def _separator(line: str) -> str | None:
    """None stands for white space. A comma that does not separate is a decimal comma."""
    bare = re.sub(r'"[^"]*"', "0", line) if '"' in line else line
    if ";" in bare:
        return ";"
    if "|" in bare:
        return "|"
    if "," in bare and (_LOOSE_COMMA.search(bare) or len(bare.split(maxsplit=1)) == 1):
        return ","
    return "\t" if "\t" in bare and " " not in bare else None


def split_cells(line: str, pairs: bool) -> list[str]:
    if "#" in line or "%" in line or "//" in line or "`" in line:
        line = _COMMENT.sub("", line)
    if "i" in line or "j" in line:
        line = _LOOSE_IMAGINARY.sub(r"\1", line.translate(_TYPOGRAPHY))
    line = line.translate(_TYPOGRAPHY).strip(" \t\r\n,;|")
    separator = _separator(line) if pairs or not _LONE_COMMA.fullmatch(line) else None
    if separator is None:
        cells = line.split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip(" \t\"'") for cell in cells]
    return cells if any(cells) else []


def _number(cell: str) -> complex | None:
    text, imaginary = _IMAGINARY.subn("j", _WORDS.get(cell.lower(), cell).replace(",", "."))
    try:
        # Older numpy writes (1+-2j).
        return complex(text.replace("+-", "-")) if imaginary else float(text)
    except ValueError:
        return None


def _not_a_number(name: str, line: int, cells: list[str]) -> InputError:
    column, cell = next((i, cell) for i, cell in enumerate(cells, 1) if _number(cell) is None)
    word = next((word for word in cell.split() if _number(word) is None), cell)
    fault = f"'{word[:24]}' is not a number" if cell else "the value is missing"
    return InputError(f"{name}, line {line}, column {column}: {fault}")


def _words(cells: list[str]) -> list[str]:
    return re.findall(r"[^\s,]+", " ".join(cells))


def holds_a_row(title: list[str], row: list[str], is_value: Callable[[str], object]) -> bool:
    """Whether a line above the first `row` has most of a row's digits, as a row with a remark does.

    The words decide, since a comma in the remark changes how the line is cut into cells.
    """
    words = _words(title)
    values = list(filter(is_value, words))
    enough = max(_LEAST_DIGITS, 3 * len("".join(_words(row))) / 4)
    return len("".join(values)) >= enough and (len(values) >= 8 or values[0] == words[0])


def _is_spoilt_row(title: list[str], row: list[str]) -> bool:
    """Whether a line above the first `row` of numbers is itself a row, with a mistake in it."""
    is_number = [_number(cell) is not None for cell in title]
    if len(title) == len(row) and all(map(_MISSING.fullmatch, title)):
        return True
    if holds_a_row(title, row, lambda word: _number(word) is not None):
        return True
    if len(row) > 1:
        return 2 * sum(is_number) >= max(len(title), len(row))
    text = "".join(title)
    return is_number[0] or 4 * sum(map(text.count, "01")) >= 3 * len(text)


def below_titles(
    rows: Iterable[tuple[int, list[str]]],
    is_data: Callable[[list[str]], object],
    is_spoilt: Callable[[list[str], list[str]], object],
) -> Iterator[tuple[int, list[str]]]:
    """The numbered lines of cells, from the first that `is_data`.

    A line above it that `is_spoilt`, given that first row, stays too, for the reader to refuse.
    """
    rows, titles = iter(rows), deque[tuple[int, list[str]]](maxlen=16)
    for line, cells in rows:
        if is_data(cells):
            yield from (title for title in titles if is_spoilt(title[1], cells))
            yield line, cells
            yield from rows
            return
        titles.append((line, cells))


def read_rows(lines: Iterable[str], name: str, pairs: bool = True) -> Iterator[Row]:
    """The rows in `lines`, one at a time, without titles, headers, comments and blank lines.

    With `pairs`, a line such as `1,5` is two numbers; without, it is one with a decimal comma.
    """
    titles: deque[tuple[int, list[str]]] = deque(maxlen=16)
    started = False
    decimal_marks: dict[str, int] = {}

    def check_titles(row: list[str] | None) -> None:
        for line, title in titles:
            if _is_spoilt_row(title, row or title):
                raise _not_a_number(name, line, title)
        titles.clear()

    for line, text in enumerate(lines, 1):
        cells = split_cells(text, pairs)
        if not cells:
            continue
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            numbers = [_number(cell) for cell in cells]
            if None in numbers:
                if started:
                    raise _not_a_number(name, line, cells) from None
                titles.append((line, cells))
                continue
            values = np.array(numbers)
        started, header = True, titles[-1][1] if titles else []
        check_titles(cells)
        joined = "".join(cells)
        decimal_marks |= {mark: line for mark in ".," if mark in joined}
        if len(decimal_marks) == 2:
            raise InputError(
                f"{name} has a decimal point in line {decimal_marks['.']} and a decimal comma in "
                f"line {decimal_marks[',']}: save it with one of them and no thousands separator"
            )
        yield Row(line, cells, values, header)
    check_titles(None)
