"""Dynamic frozen bits in a file: a list of constraints, or a whole code in Trifonov's .mpec format.

That format is described at github.com/gtrofimiuk/SCLKernelDecoder. It counts from 0, and its
codeword is u·G_N with no bit reversal, as ours is.
"""

import itertools
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np

from sopfscl.golden.codes.crc import crc_choice
from sopfscl.golden.codes.polar import MAX_LENGTH, PolarCode, Variant
from sopfscl.golden.codes.pretransform import Constraint, check_constraints
from sopfscl.golden.codes.transform import bit_reversal, covered_by
from sopfscl.golden.support.errors import InputError

from .tables import Format, Source
from .text import split_cells

_ARIKAN = ("a", "arikan", "arıkan")
_HEADER_NUMBERS = 6
_NUMBER = re.compile(r"\+?(\d{1,9})(?:\.0*)?")
_BIT = r"[uU]?[_(]?\s*\d{1,9}\)?"
_EQUATION = re.compile(rf"({_BIT})\s*[=:]\s*((?:{_BIT}(?:[\s+^⊕]+{_BIT})*)?)")
_FORMS = "a constraint is written as 9 = 3 + 5, or with its number of bits first, as 3 3 5 9"


class _Line(NamedTuple):
    number: int
    words: list[str]


@dataclass(frozen=True)
class Specification:
    """A code of length `n`, in which just the positions that have a constraint are frozen."""

    path: Path
    n: int
    constraints: list[Constraint]
    shortened: list[int]

    def code(
        self, n: int | None, k: int | None, crc: str | None, **variant: Unpack[Variant]
    ) -> PolarCode:
        """`n` and `k`, where given, must agree with the file, whose dimension includes any CRC."""
        positions = sorted(set(range(self.n)) - {position for position, _ in self.constraints})
        if n not in (None, self.n, self.n - len(self.shortened)):
            raise InputError(f"{self.path} is a code of length {self.n}, but --n is {n}")
        if k is not None and (asked := k + crc_choice(crc).degree) != len(positions):
            raise InputError(
                f"{self.path} has {len(positions)} information positions, "
                f"but --k and --crc ask for {asked}"
            )
        variant["constraints"] = [each for each in self.constraints if each[1]]
        code = PolarCode.from_positions(self.n, positions, crc, **variant)
        if stray := np.intersect1d(self.shortened, np.flatnonzero(covered_by(code.varying))).size:
            raise InputError(
                f"{self.path} has {stray} shortened positions that plain frozen bits do not make "
                "0: each position whose index has all the bits of one of them must be frozen to 0"
            )
        return code

    def sent_shortened(self, bit_reversed: bool) -> list[int]:
        """The shortened positions in the order of the channel."""
        return bit_reversal(self.n)[self.shortened].tolist() if bit_reversed else self.shortened


def read_constraints(path: Path) -> Specification | list[Constraint]:
    """The whole code if `path` has the header of an .mpec file, and else its constraints."""
    with ExitStack() as stack:
        source = Source(path, stack)
        if source.format is not Format.TEXT:
            raise InputError(f"{path} is not text: {_FORMS}")
        cells = (" ".join(split_cells(text, True)).split() for text in source.lines())
        lines = [_Line(number, words) for number, words in enumerate(cells, 1) if words]
    lines = list(itertools.dropwhile(_is_title, lines))
    if not lines:
        raise InputError(f"{path} holds no constraints: {_FORMS}")
    words = [word for line in lines[: _HEADER_NUMBERS + 1] for word in line.words]
    numbers = len(list(itertools.takewhile(_NUMBER.fullmatch, words)))
    names_kernel = numbers == _HEADER_NUMBERS < len(words) and words[numbers][0] not in "=:+"
    if names_kernel or ".mpec" in path.suffixes:
        return _Mpec(path, lines).read()
    return [_constraint(path, line) for line in lines]


def _is_title(line: _Line) -> bool:
    """Text that does not begin with a bit, or only a number such as a year, before other words."""
    text = " ".join(line.words)
    if re.search(r"^\S{0,2}\d+\S? ?=|\d ?= ?\S?\d+ ?\+", text):  # A slip, as in x9 = x3.
        return False
    return not re.match(rf"[-+]?{_BIT}", text) or bool(re.match(r"\d+ [^\W\d]{3}", text))


def _constraint(path: Path, line: _Line) -> Constraint:
    text = " ".join(line.words)
    if found := _EQUATION.fullmatch(text):
        position, *sources = map(int, re.findall(r"\d+", text))
        is_zero = found[2] == "0" and not found[1].isdigit()  # As in u8 = 0.
        return position, () if is_zero else tuple(sources)
    numbers = [int(found[1]) for word in line.words if (found := _NUMBER.fullmatch(word))]
    if not 1 < len(numbers) == len(line.words) == numbers[0] + 1:
        raise InputError(f"{path}, line {line.number}: {_FORMS}, not '{text[:24]}'")
    return numbers[-1], tuple(numbers[1:-1])


class _Mpec:
    """Trifonov's programs read word by word, so line breaks mean nothing."""

    def __init__(self, path: Path, lines: list[_Line]) -> None:
        self.path, self.line = path, 0
        self.words = ((line.number, word) for line in lines for word in line.words)

    def read(self) -> Specification:
        with self._placed():
            length, dimension, _, layers, shortened, punctured = self._numbers(
                _HEADER_NUMBERS, "the header"
            )
            n = self._kernels(layers)
            if punctured:
                raise InputError(
                    f"{punctured} positions are punctured, which is not supported: take them out "
                    "of the header, add them to the length, and give them an LLR of 0"
                )
            if length + shortened != n or not 0 < dimension <= length:
                raise InputError(
                    f"{layers} layers make no code of length {length} and dimension {dimension} "
                    f"with {shortened} shortened positions"
                )
            known = self._numbers(shortened, "the shortened positions")
            if len(set(known)) < shortened or max(known, default=0) >= n:
                raise InputError(f"the shortened positions must be distinct and below {n}")
            free, constraints = np.ones(n, dtype=bool), []
            for count in range(n - dimension):
                constraints.append(self._constraint(f"constraint {count + 1} of {n - dimension}"))
                check_constraints(constraints[-1:], free)
            self.line, more = next(self.words, (0, None))
            if more is not None:
                raise InputError(f"the header announces only {n - dimension} constraints")
            check_constraints(constraints, free)
        return Specification(self.path, n, constraints, known)

    @contextmanager
    def _placed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            place = f", line {self.line}" * bool(self.line)
            raise InputError(f"{self.path}{place}: {error}") from None

    def _kernels(self, layers: int) -> int:
        for _ in range(layers):
            if _NUMBER.fullmatch(name := self._word("the kernels' names")):
                raise InputError(f"the header announces {layers} layers, and each needs a kernel")
            if name.lower() not in _ARIKAN:
                raise InputError(f"only Arıkan's kernel, A, is supported, not '{name[:24]}'")
        if not 2 <= 1 << layers <= MAX_LENGTH:
            raise InputError(f"a code has 1 to {MAX_LENGTH.bit_length() - 1} layers, not {layers}")
        return 1 << layers

    def _constraint(self, what: str) -> Constraint:
        bits = self._numbers(self._numbers(1, what)[0], what)
        if not bits:
            raise InputError(f"{what} names no bit")
        return bits[-1], tuple(bits[:-1])

    def _numbers(self, count: int, what: str) -> list[int]:
        numbers = []
        for _ in range(count):
            if not (found := _NUMBER.fullmatch(word := self._word(what))):
                raise InputError(f"'{word[:24]}' in {what} is not a count or a position")
            numbers.append(int(found[1]))
        return numbers

    def _word(self, what: str) -> str:
        self.line, word = next(self.words, (self.line, ""))
        if not word:
            raise InputError(f"the file ends within {what}")
        return word
