"""When counts may be added up: the same frames, and the same decisions on them."""

import hashlib
import json
from dataclasses import MISSING, asdict, fields, is_dataclass, replace
from importlib.metadata import version
from itertools import cycle
from pathlib import Path
from typing import Any

from sopfscl.golden.codes import Code
from sopfscl.golden.decoders.options import ALL_KINDS, BASIC_KINDS, decoder_named

from .corrections import CORRECTIONS
from .settings import Curve, Sweep


def _digest_of_sources() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in ("golden", "hw", "sim"):
        for path in sorted(root.joinpath(package).rglob("*")):
            if path.suffix in (".py", ".cpp"):
                digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]


# Taken on import, so that it describes the code that runs even if the files change later.
SOURCES = _digest_of_sources()


def _spelled_out(curve: Curve, code: Code) -> dict[str, Any]:
    """Defaults and the rule for automatic tries may change."""
    node_kinds = curve.options(0.0).node_kinds
    return _as_json(asdict(replace(curve, tries=curve.tries_for(code), node_kinds=node_kinds)))


def settings_of(sweep: Sweep) -> dict[str, Any]:
    """What a result file records."""
    settings = {
        "sopfscl": version("sopfscl"),
        "sources": SOURCES,
        "decisions": len(CORRECTIONS),
        "code": asdict(sweep.code),
        "channel": asdict(sweep.channel),
        "seed": sweep.seed,
        "curves": [_spelled_out(curve, sweep.code) for curve in sweep.curves],
        "labels": sweep.labels,
    }
    return _as_json(settings)


def continued_settings(document: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """The settings of `sweep`, where named tries stand for what they did in `document`.

    A stored curve that names no node kinds has the basic ones, and goes on naming none: that tells
    it from one for which they were chosen.
    """
    stored, settings = document["settings"], settings_of(sweep)
    labels = stored.get("labels") or dict.fromkeys(point["label"] for point in document["points"])
    rows = zip(sweep.curves, settings["curves"], stored["curves"], labels, strict=False)
    for curve, ours, theirs, label in rows:
        if "node_kinds" not in theirs and (curve.core or curve.node_kinds != ALL_KINDS):
            ours |= _spelled_out(curve.with_node_kinds(BASIC_KINDS), sweep.code)
            del ours["node_kinds"]
        if isinstance(curve.tries, str) and f"tries {curve.tries}" in document["title"] + label:
            ours["tries"] = theirs["tries"]
    return settings


def differences(stored: dict[str, Any], settings: dict[str, Any], sweep: Sweep) -> list[str]:
    """The parts of `stored` that give other frames or decisions than the `settings` of `sweep`."""
    ours, theirs = _decisive(settings, sweep), _decisive(stored, sweep)
    for correction in CORRECTIONS[stored.get("decisions", 0) :]:
        if correction.changes_frames(sweep.code):
            theirs["code"] |= {name: ours["code"][name] for name in correction.code_fields}
    return [name for name in ours if ours[name] != theirs[name]]


def _decisive(settings: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    curves = list(map(_completed, settings["curves"], cycle(sweep.curves)))
    for curve in curves:
        curve["decoder"] = decoder_named(curve["decoder"])._replace(summary="")
    return {
        "code": _completed(settings["code"], sweep.code),
        "channel": _completed(settings.get("channel", {}), sweep.channel),
        "seed": settings["seed"],
        "curves": curves,
        # Only the corrections that this release knows can be allowed for.
        "the decisions of its release": settings.get("decisions", 0) > len(CORRECTIONS),
    }


def _completed(stored: Any, model: Any) -> Any:
    """A stored dataclass like `model`, with the defaults of the fields that it did not have yet.

    A CRC's name decides nothing, and what a core decides is in the other fields of its curve.
    """
    if not isinstance(stored, dict):
        return stored
    known = fields(model) if is_dataclass(model) else ()
    defaults = _as_json({each.name: each.default for each in known if each.default is not MISSING})
    return {
        name: _completed(value, getattr(model, name, None))
        for name, value in (defaults | stored).items()
        if name not in ("name", "core")
    }


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=int))
