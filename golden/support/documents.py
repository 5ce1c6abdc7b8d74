"""JSON files that name their format and its version."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError


@dataclass(frozen=True)
class DocumentFormat:
    """`name` and `version` stand in the file, and messages call it a `noun`."""

    name: str
    version: int
    noun: str

    @property
    def heading(self) -> dict[str, Any]:
        return {"format": self.name, "version": self.version}

    def load(self, path: Path | str) -> dict[str, Any]:
        try:
            document = json.loads(Path(path).read_bytes(), object_pairs_hook=_distinct)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except ValueError as error:
            raise InputError(f"{path} is not valid JSON: {error}") from error
        if not isinstance(document, dict) or document.get("format") != self.name:
            raise InputError(f'{path} is not a {self.noun}: it lacks "format": "{self.name}"')
        if document.get("version") != self.version:
            raise InputError(
                f"{path} has format version {document.get('version')!r}, "
                f"and this release reads version {self.version}"
            )
        return document

    @contextmanager
    def read(self, path: Path | str) -> Iterator[dict[str, Any]]:
        """The JSON of such a file. Errors about it name the file."""
        document = self.load(path)
        try:
            yield document
        except InputError as error:
            raise InputError(f"{path}: {error}") from error


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise ValueError(f"'{key}' has two values")
        found[key] = value
    return found
