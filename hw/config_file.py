"""Configuration files: a core's parameters, and the threshold or tries recommended for it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from sopfscl.golden.decoders.tries import Try, format_tries, parse_tries
from sopfscl.golden.support.documents import DocumentFormat
from sopfscl.golden.support.errors import InputError, warn
from sopfscl.golden.support.formats import Formats
from sopfscl.golden.support.guards import checked

from .config import CoreConfig

CONFIG_FILE = DocumentFormat("sopfscl-config", 1, "configuration file")
_MEMBERS = ("core", "eta", "tries")


@checked
def config_text(config: CoreConfig, eta: float | None = None, tries: Sequence[Try] = ()) -> str:
    """A configuration file; `eta` and `tries` are the settings recommended for it."""
    document = CONFIG_FILE.heading | {"core": asdict(config)}
    advice = {"eta": eta} | ({"tries": format_tries(tries)} if tries else {})
    return json.dumps(document | advice, indent=2) + "\n"


@checked
def load_config(path: Path | str) -> tuple[CoreConfig, float | None]:
    """The core and the threshold of a configuration file; missing keys take their defaults."""
    with CONFIG_FILE.read(path) as document:
        eta = document.get("eta")
        if eta is not None and (type(eta) not in (int, float) or not 0 <= eta < 1):
            raise InputError(f"eta must be a number from 0 to below 1, not {eta!r}")
        config = from_mapping(CoreConfig, "core", document.get("core"))
        if unknown := document.keys() - {*CONFIG_FILE.heading, *_MEMBERS}:
            warn(f"{path}: '{min(unknown)}' is ignored, as it is none of {', '.join(_MEMBERS)}")
        return config, eta


def load_tries(path: Path | str) -> tuple[Try, ...]:
    """The tries that a configuration file recommends, if any."""
    with CONFIG_FILE.read(path) as document:
        return () if document.get("tries") is None else parse_tries(document["tries"])


def from_mapping(kind: Any, name: str, values: Any) -> Any:
    """The dataclass `kind` from the JSON object `values`, which messages call `name`."""
    if not isinstance(values, dict):
        raise InputError(f"'{name}' must be an object of parameters")
    types: dict[str, Any] = {each.name: each.type for each in fields(kind)}
    parameters = {}
    for key, value in values.items():
        if key not in types:
            raise InputError(f"unknown parameter '{key}': choose from {', '.join(types)}")
        if types[key] is Formats:
            value = from_mapping(Formats, key, value)
        elif type(value) is not types[key]:
            raise InputError(f"{key} must be of type {types[key].__name__}, not {value!r}")
        parameters[key] = value
    return kind(**parameters)
