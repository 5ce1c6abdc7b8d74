"""Users' files of LLRs or bits as batches of frames, checked in full before any is used."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from sopfscl.golden.decoders.unsigned import SAMPLE, Unsigned, doubt_unsigned
from sopfscl.golden.support.arrays import Floats
from sopfscl.golden.support.errors import InputError

from ..common import warn
from .hex_bytes import looks_like_hex_bytes
from .hex_text import Align, looks_hexadecimal, read_hex
from .tables import RAW_TYPES, Format, Source, Table
from .text import Row

BATCH_VALUES = 1 << 18
_MIDDLE_BYTE = 127.5


class Layout(StrEnum):
    ROWS = "rows"
    COLUMNS = "columns"
    FLAT = "flat"


def input_option(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Input file")


@dataclass(frozen=True)
class FileOptions:
    format: Annotated[
        Format | None, input_option("--format", "Needed only where the file does not show it.")
    ] = None
    layout: Annotated[
        Layout | None,
        input_option("--layout", "A frame in each row or column, or one after another."),
    ] = None
    variable: Annotated[
        str | None, input_option("--variable", "The array to read, if the file holds several.")
    ] = None
    hex: Annotated[
        Align | None, input_option("--hex", "Bits are in hexadecimal, at this end of their digits.")
    ] = None


@dataclass(frozen=True)
class Frames:
    """`count` frames of `length` values. The `table` of `symbols` has two of them in each entry.

    An `ambiguous` file could as well be cut into frames of the shorter length. `offset` is
    subtracted from each value. Values that are still `unsigned` then are no LLRs.
    """

    count: int
    length: int
    table: Table
    symbols: bool = False
    ambiguous: bool = False
    offset: float = 0.0
    unsigned: bool = False

    def batches(self, grows_to: int = 0) -> Iterator[Floats]:
        """Batches of bounded size, also once each frame has grown to `grows_to` values."""
        step = max(1, BATCH_VALUES // max(self.length, grows_to))
        return (self.rows(start, step) for start in range(0, self.count, step))

    def rows(self, start: int, count: int) -> Floats:
        kind = np.complex128 if self.symbols else np.float64
        batch = np.array(self.table()[start : start + count], dtype=kind, order="C")
        if self.offset:
            batch -= self.offset
        return np.ascontiguousarray(batch.view(np.float64)[:, : self.length])


def _out_of_order(names: list[str]) -> tuple[str, str] | None:
    """Two neighbours among numbered columns, such as llr19 and llr2 once sorted as text."""
    found = [match for name in names if (match := re.fullmatch(r"(\D*)(\d{1,9})\D*", name))]
    if len(found) < len(names) or len({match[1] for match in found}) > 1:
        return None
    return next(((a[0], b[0]) for a, b in itertools.pairwise(found) if int(a[2]) > int(b[2])), None)


class _Reader:
    def __init__(
        self,
        source: Source,
        length: int,
        bits: bool,
        options: FileOptions,
        hints: Mapping[int, str],
        shorter: int | None,
        plain: bool,
    ) -> None:
        self.source, self.length, self.bits, self.hints = source, length, bits, hints
        self.name, self.options, self.layout = source.name, options, options.layout
        self.unit = "bits" if bits else "LLRs"
        self.symbols, self.shorter, self.plain = False, shorter, plain

    def _take_kind(self, values: np.ndarray) -> None:
        """Complex values are QPSK symbols: the real part is one bit, the imaginary the next."""
        if values.dtype.kind == "c" and not self.symbols:
            if self.bits:
                raise InputError(f"{self.name} holds complex numbers, not bits")
            if self.source.unsigned:
                raise InputError(f"{self.name} holds complex numbers, not unsigned bytes")
            self.symbols, self.unit, self.hints = True, "QPSK symbols", {}
            self.length = self._entries(self.length)

    def _entries(self, values: int) -> int:
        return -(-values // 2) if self.symbols else values

    def _faults(self, values: Floats) -> np.ndarray:
        if self.bits:
            return (values != 0) & (values != 1)
        return ~((values >= 0) & (values <= 255)) if self.source.unsigned else np.isnan(values)

    def _refusal(self, place: str, value: float) -> InputError:
        wanted = "0 or 1" if self.bits else "from 0 to 255" if self.source.unsigned else None
        fault = f"{value:g}, not {wanted}" if wanted else "NaN"
        return InputError(f"{self.name}: {place} holds {fault}")

    def _values(self, row: Row) -> np.ndarray:
        digits = "".join(row.cells)
        if len(row.cells) < self.length == len(digits) >= 8 and not digits.strip("01"):
            self._require_bits()
        if self.bits and re.fullmatch("[0-9]+", digits):
            return np.frombuffer(digits.encode(), np.uint8).astype(np.float64) - ord("0")
        return row.values.astype(np.complex128) if self.symbols else row.values

    def _require_bits(self) -> None:
        if not self.bits:
            raise InputError(
                f"{self.name} holds only 0 and 1, so these are bits, not LLRs: "
                "to decode hard decisions, set --hard-bits"
            )

    def _data_rows(self) -> Iterator[Row]:
        """The rows without a header of column numbers, as pandas writes by default."""
        rows = self.source.rows(self.bits or self.length == 2 or self.layout is Layout.COLUMNS)
        head = list(itertools.islice(rows, 2))
        names = head[0].header if head else []
        if len(head) == 2 and len(head[0].cells) >= 8:
            numbers = [str(column) for column in range(len(head[0].cells) + 1)]
            if sorted(head[0].cells) in (sorted(numbers[:-1]), sorted(numbers[1:])):
                names = head[0].cells
                warn(f"{self.name}: line {head.pop(0).line} is taken for column numbers")
        if misplaced := _out_of_order(names):
            warn(
                f"{self.name}: the column {misplaced[0]} stands before {misplaced[1]}, "
                "and columns are read from left to right whatever their names"
            )
        return itertools.chain(head, rows)

    def _text_rows(self, widths: list[int]) -> Iterator[np.ndarray]:
        first = ""
        for number, row in enumerate(self._data_rows(), 1):
            place = f"row {number}" + (f" (line {row.line})" if row.line != number else "")
            if not widths:
                self._take_kind(row.values)
            elif row.values.dtype.kind == "c" and not self.symbols:
                raise InputError(f"{self.name}: {place} holds a complex number, but {first} none")
            values = self._values(row)
            if (faults := self._faults(values)).any():
                raise self._refusal(place, values[faults][0])
            if not widths:
                widths.append(len(values))
                first = place
            elif len(values) != widths[0]:
                if self.layout in (Layout.COLUMNS, Layout.FLAT):
                    raise self._wrong_length(place, len(values), widths[0])
                if widths[0] not in (self.length, self._entries(self.shorter or 0)):
                    raise self._wrong_length(first, widths[0], self.length)
                raise self._wrong_length(place, len(values), widths[0])
            yield values

    def _wrong_length(self, place: str, found: int, wanted: int, hint: str = "") -> InputError:
        hint = hint or self.hints.get(found, "")
        if self.shorter and wanted == self.length and found != self._entries(self.shorter):
            hint = f" (or {self._entries(self.shorter)} without the shortened bits){hint}"
        return InputError(f"{self.name}: {place} has {found} {self.unit}, not {wanted}{hint}")

    def read(self) -> Frames:
        length, table, ambiguous = self.length, self._table(), False
        if self.shorter and self._fits(table().shape, self._entries(self.shorter)):
            ambiguous = self._fits(table().shape, self.length)
            if self.layout is None and table().shape[:-1] == (self.length,) and not ambiguous:
                raise InputError(
                    f"each column of {self.name} may be a whole frame, or each row one without "
                    "its shortened bits: set --layout columns or --layout rows"
                )
            if not ambiguous:
                length, self.length = self.shorter, self._entries(self.shorter)
        frames = self._arranged(table)
        frames = replace(frames, length=length, symbols=self.symbols, ambiguous=ambiguous)
        return self._checked(frames)

    def _is_cut(self, shape: tuple[int, ...], length: int) -> bool:
        """Whether this is one vector, which is to be cut into frames."""
        size, raw = math.prod(shape), self.source.format in (*RAW_TYPES, Format.HEX8)
        is_vector = size == max(shape, default=1)
        return is_vector and (raw or self.layout is Layout.FLAT or size == length)

    def _fits(self, shape: tuple[int, ...], length: int) -> bool:
        if self._is_cut(shape, length):
            return math.prod(shape) % length == 0
        return (1, 1, *shape)[-2 if self.layout is Layout.COLUMNS else -1] == length

    def _table(self) -> Table:
        source, align = self.source, self.options.hex
        if align and not (self.bits and source.format is Format.TEXT):
            raise InputError("--hex is for bits in a text file")
        if self.bits and source.format is Format.HEX8:
            raise InputError("--format hex8 is for LLRs; bits in hexadecimal need no --format")
        if source.format is Format.TEXT and not self.bits and looks_like_hex_bytes(source.head):
            if source.suffix not in (".hex", ".mem") or self.options.format:
                raise InputError(
                    f"{self.name} holds bytes in hexadecimal: "
                    "if they are LLRs in two's complement, set --format hex8"
                )
            source.format = Format.HEX8
        if source.format is not Format.TEXT:
            table = source.table(self.options.variable)
            self._take_kind(table())
            return table
        widths: list[int] = []
        by_rows = self.layout in (None, Layout.ROWS)
        if align or (self.bits and by_rows and looks_hexadecimal(source.lines(), self.length)):
            if not by_rows:
                raise InputError("--hex takes a frame from each line, so it has no --layout")
            widths.append(self.length)
            flat = source.spooled(read_hex(source.lines(), self.name, self.length, align))
        else:
            flat = source.spooled(self._text_rows(widths))
        return flat if self.layout is Layout.FLAT else lambda: flat().reshape(-1, widths[0])

    def _checked(self, frames: Frames) -> Frames:
        done, least, most, two_valued = 0, math.inf, -math.inf, True
        word = "column" if self.layout is Layout.COLUMNS else "row"
        for batch in frames.batches(16 * frames.length):  # Small pieces stay in the cache.
            if (faults := self._faults(batch)).any():
                row = done + faults.any(axis=1).argmax() + 1
                raise self._refusal(f"{word} {row}", batch[faults][0])
            done += len(batch)
            least, most = min(least, batch.min()), max(most, batch.max())
            two_valued = two_valued and bool(np.isin(batch, (0, 1, 255)).all())
        if self.bits:
            return frames
        two_valued &= done * frames.length >= 8
        if two_valued and (least, most) == (0, 1):
            self._require_bits()
        offset = _MIDDLE_BYTE * self.source.unsigned
        if two_valued and (least, most) == (1, 255) and not offset:
            raise InputError(
                f"{self.name} holds only 1 and 255, a −1 that wrapped around in unsigned bytes: "
                "save the LLRs in a signed type"
            )
        frames = replace(frames, offset=offset)
        # The whole file decides, since a last batch may be too short to show it.
        if least < offset < most or least == most:
            return frames
        return replace(frames, unsigned=self._doubt_one_sign(frames))

    def _doubt_one_sign(self, frames: Frames) -> bool:
        """Warn of LLRs that all say the same, and tell whether they cannot be true ones."""
        sample = frames.rows(0, max(2, SAMPLE // frames.length))
        if doubt_unsigned(sample):
            return True
        if frames.table().dtype.kind == "u" and not frames.offset:
            warn(Unsigned.OFFSET)
            return True
        # A typed test vector has only a few sizes.
        if frames.count > 1 and np.unique(sample).size > 3:
            warn(
                f"all LLRs in {self.name} have one sign, so each frame decodes to the same word: "
                "unless that was sent, subtract the value that stands for no information"
            )
        return False

    def _arranged(self, table: Table) -> Frames:
        shape, length = table().shape, self.length
        size = math.prod(shape)
        is_vector = size == max(shape, default=1)
        if self._is_cut(shape, length):
            if size % length:
                hint = next((text for other, text in self.hints.items() if size % other == 0), "")
                raise self._wrong_length(f"row {size // length + 1}", size % length, length, hint)
            if self.layout is Layout.COLUMNS:
                return Frames(size // length, length, lambda: table().reshape(length, -1).T)
            return Frames(size // length, length, lambda: table().reshape(-1, length))
        if len(shape) > 2 or self.layout is Layout.FLAT:
            wanted = "a vector" if self.layout is Layout.FLAT else "a matrix"
            raise InputError(f"{self.name} holds an array of shape {shape}, not {wanted}")
        rows, columns = (1, 1, *shape)[-2:]
        if self.layout is Layout.COLUMNS:
            if rows != length:
                raise self._wrong_length("column 1", rows, length)
            return Frames(columns, length, lambda: np.atleast_2d(table()).T)
        if columns != length:
            hint = ""
            if self.plain:
                hint = self.hints.get(columns, ": it needs a row of bits for a frame")
            elif rows == length:
                hint = ": if each column is a frame, set --layout columns"
            elif is_vector and size % length == 0:
                hint = ": if frames follow one another, set --layout flat"
            elif columns == length + 1 and rows > 1 and (np.diff(table()[:100, 0]) == 1).all():
                hint = ": if the first column numbers the rows, save the file without it"
            raise self._wrong_length("row 1", columns, length, hint)
        if rows == columns and self.layout is None and not self.plain:
            self._doubt_square()
        return Frames(rows, length, lambda: np.atleast_2d(table()))

    def _doubt_square(self) -> None:
        square = f"{self.name} is square, so each row or each column may be a frame"
        # MATLAB's own habit is columns; everywhere else it is rows.
        if self.source.format is Format.MAT:
            raise InputError(f"{square}: set --layout rows or --layout columns")
        warn(f"{square}: taking rows; set --layout columns if that is wrong")


@contextmanager
def open_frames(
    path: Path,
    length: int,
    options: FileOptions,
    *,
    bits: bool = False,
    hints: Mapping[int, str] | None = None,
    shorter: int | None = None,
    plain: bool = False,
) -> Iterator[Frames]:
    """The frames of `length` LLRs, or bits, in `path`. Only a MAT-file is held in memory.

    `hints` end the refusal of frames that have one of these other lengths. A file that does not fit
    `length` may have frames of the `shorter` one, which leaves out the shortened bits. No option
    applies to a `plain` file, so its messages name none.
    """
    with ExitStack() as stack:
        source = Source(path, stack, options.format)
        yield _Reader(source, length, bits, options, hints or {}, shorter, plain).read()
