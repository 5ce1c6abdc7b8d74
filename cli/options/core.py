"""The options that pick a core."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from sopfscl.golden.codes import Code
from sopfscl.golden.decoders.tries import Try
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.hw.config import PRESETS, CoreConfig, changed, preset
from sopfscl.hw.config_file import load_config, load_tries
from sopfscl.hw.needs import grown

from ..common import panel
from .code import parse_integer
from .sweeps import fitting_preset

USUAL_ETA = 1e-4
NODE_KINDS_HELP = "Fixed point: 4 does without Type-I to Type-IV nodes; 8, or the core's."
FLOAT_HAS_ALL_KINDS = "floating point has all eight kinds of node, so --node-kinds is ignored"

_core = panel("Core")


def _parameters(settings: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(settings) if field.name != "formats"]


@dataclass(frozen=True)
class CoreOptions:
    preset: Annotated[str | None, _core("--preset", f"One of {', '.join(PRESETS)}.")] = None
    config: Annotated[
        Path | None, _core("--config", "A configuration file, as `tune` and `generate` write.")
    ] = None
    overrides: Annotated[
        list[str] | None,
        _core(
            "--set",
            f"Change a parameter: {', '.join(_parameters(CoreConfig) + _parameters(Formats))}.",
            metavar="NAME=VALUE",
        ),
    ] = None
    cores: Annotated[int | None, _core("--cores", "Cores behind the one pair of streams.")] = None
    any_order: Annotated[
        bool, _core("--any-order", "Each response leaves when it is ready; its tag tells whose.")
    ] = False

    @property
    def given(self) -> bool:
        changes = self.overrides or self.cores is not None or self.any_order
        return bool(self.preset or self.config or changes)

    def build(self, default: str = "small") -> CoreConfig:
        """The chosen core; `default` is the preset to start from when none is named."""
        return self._changed(self._named() or preset(default))

    def for_code(self, code: Code, *, list_size: int = 1, **choices: Any) -> CoreConfig:
        """The chosen core; if none is named, a preset with whatever else the work needs."""
        usual = preset(fitting_preset(code, list_size))
        return self._changed(self._named() or grown(usual, code, list_size, **choices))

    def _named(self) -> CoreConfig | None:
        if self.preset is not None and self.config is not None:
            raise InputError("--preset does not go with --config")
        if self.config:
            return load_config(self.config)[0]
        return preset(self.preset) if self.preset else None

    def _changed(self, base: CoreConfig) -> CoreConfig:
        current = {name: getattr(base, name) for name in _parameters(CoreConfig)}
        changes = self.changes(current | dataclasses.asdict(base.formats))
        widths = {name: changes.pop(name) for name in _parameters(Formats) if name in changes}
        formats = dataclasses.replace(base.formats, **widths)
        if self.config:  # A file states its parameters, so nothing is implied.
            return dataclasses.replace(base, formats=formats, **changes)
        return changed(base, formats=formats, **changes)

    @property
    def eta(self) -> float | None:
        """The threshold stored in the configuration file, if there is one."""
        return load_config(self.config)[1] if self.config else None

    @property
    def tries(self) -> tuple[Try, ...]:
        """The tries stored in the configuration file, if there are any."""
        return load_tries(self.config) if self.config else ()

    def threshold(self, eta: float | None) -> float:
        """`eta` as the user gave it, else the configuration file's, else the usual one."""
        return next(each for each in (eta, self.eta, USUAL_ETA) if each is not None)

    def changes(self, current: dict[str, Any]) -> dict[str, Any]:
        """What --set, --cores and --any-order change among the parameters `current`."""
        changes: dict[str, Any] = {} if self.cores is None else {"cores": self.cores}
        if self.any_order:
            changes["any_order"] = True
        for item in ",".join(self.overrides).split(",") if self.overrides else ():
            name, equals, text = (part.strip() for part in item.partition("="))
            name = name.replace("-", "_")
            if not equals or name not in current:
                raise InputError(
                    f"--set takes NAME=VALUE, not '{item}'; the names are {', '.join(current)}"
                )
            is_flag = isinstance(current[name], bool)
            changes[name] = _parse_flag(text, name) if is_flag else parse_integer(text, name)
        return changes


def with_arithmetic(core: CoreConfig, min_sum: bool, node_kinds: int | None) -> CoreConfig:
    """--min-sum and --node-kinds, where given, also hold for a core."""
    kinds = core.node_kinds if node_kinds is None else node_kinds
    return dataclasses.replace(core, min_sum=core.min_sum or min_sum, node_kinds=kinds)


def _parse_flag(text: str, name: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name} must be true or false, not '{text}'")
    return text.lower() in ("true", "1")
