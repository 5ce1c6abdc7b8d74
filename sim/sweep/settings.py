"""What a sweep measures, and when it stops."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any

from sopfscl.golden.codes import Code
from sopfscl.golden.decoders.options import (
    ALL_KINDS,
    BASIC_KINDS,
    DEFAULT_TRUST,
    Options,
    decoder_named,
    decoder_options,
)
from sopfscl.golden.decoders.tries import Try, format_tries
from sopfscl.golden.support.errors import InputError, require_range
from sopfscl.golden.support.formats import Formats
from sopfscl.golden.support.guards import check_fields
from sopfscl.hw.config import CoreConfig

from ..channel import AWGN, Channel, noise_sigma, sent_bits

ARITHMETICS = ("float", "fixed", "rtl")
DEFAULT_DELTA = 0.01


def unsupported(decoder: str, arith: str) -> str | None:
    """Why `decoder` does not exist in that arithmetic, if it does not."""
    named = decoder_named(decoder)
    if arith not in ARITHMETICS:
        raise InputError(f"unknown arithmetic '{arith}': choose {', '.join(ARITHMETICS)}")
    if arith != "float" and (named.selects or named.rule != "codebook"):
        return f"{decoder} exists in floating point only"
    if arith == "rtl" and not named.fast:
        return f"the core decodes node by node, so it runs fscl and sop-fscl but not {decoder}"
    return None


@dataclass(frozen=True, kw_only=True)
class Curve:
    """One decoder of a sweep. Settings that do not apply to it are reset.

    The threshold is `eta`, or `delta` times the BLER that the sweep finds at each SNR, or there
    are `tries`; with none of them, `delta` is 0.01. `tries`, `trust` and `self_scale` are those of
    `Options`. `core` is needed for "rtl"; with "fixed", it makes the model equal to that core.
    `llr_scale` multiplies the channel's LLRs. So does `scale_spread`, by a random factor for each
    frame as in `Channel`, so that curves with and without it share their noise. Without a
    `core` or `node_kinds`, fixed point has all eight kinds, or what a stored sweep began with.
    """

    decoder: str = "sop-fscl"
    arith: str = "float"
    list_size: int = 8
    eta: float | None = None
    delta: float | None = None
    formats: Formats | None = None
    core: CoreConfig | None = None
    max_node: int | None = None
    min_sum: bool = False
    early_stop: bool = False
    llr_scale: float = 1.0
    tries: Sequence[Try] | str = ()
    trust: int = DEFAULT_TRUST
    self_scale: bool = False
    scale_spread: float = 1.0
    node_kinds: int | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        if reason := unsupported(self.decoder, self.arith):
            raise InputError(reason)
        if self.eta is not None and self.delta is not None:
            raise InputError("give the threshold as eta or as delta, not both")
        if self.tries and (self.eta is not None or self.delta is not None):
            raise InputError("tries have their own thresholds, so they go with no eta or delta")
        if self.tries and decoder_named(self.decoder).selects:
            raise InputError(f"{self.decoder} selects its list by eta or delta, and takes no tries")
        if self.delta is not None and not 0 < self.delta <= 1:
            raise InputError(f"delta must be above 0 and at most 1, not {self.delta}")
        if not 0 < self.llr_scale < math.inf:
            raise InputError(f"the LLR scale must be a positive number, not {self.llr_scale}")
        self.channel(AWGN)
        if self.arith == "rtl" and self.core is None:
            raise InputError("the arithmetic rtl needs a core configuration")
        object.__setattr__(self, "tries", self.options(self.eta or 0.0).tries)
        for name, value in self._implied().items():
            object.__setattr__(self, name, value)
        if self.core:
            self.core.options(list_size=self.list_size)

    def _implied(self) -> dict[str, Any]:
        named = decoder_named(self.decoder)
        implied: dict[str, Any] = {} if named.has_list else {"list_size": 1}
        if not named.has_threshold:
            implied |= {"eta": None, "delta": None}
        elif self.eta is None and self.delta is None and not self.tries:
            implied |= {"delta": DEFAULT_DELTA}
        if self.arith == "float":
            return implied | {"formats": None, "core": None, "node_kinds": None}
        if self.core is None:
            return implied | {"formats": self.formats or Formats()}
        return implied | {"formats": self.core.formats} | self.core.arithmetic

    def with_node_kinds(self, node_kinds: int) -> "Curve":
        core = self.core and replace(self.core, node_kinds=node_kinds)
        return replace(self, core=core, node_kinds=node_kinds)

    def options(self, eta: float) -> Options:
        """Every field that `Options` also has is passed on."""
        shared = {each.name for each in fields(Options)} & vars(self).keys()
        settings: dict[str, Any] = {name: getattr(self, name) for name in shared} | {"eta": eta}
        if self.node_kinds is None:
            settings["node_kinds"] = ALL_KINDS
        return decoder_options(self.decoder, Options(**settings))

    def channel(self, shared: Channel) -> Channel:
        return replace(shared, scale_spread=self.scale_spread)

    def tries_for(self, code: Code) -> tuple[Try, ...]:
        """Its tries, spelled out; none for a single pass."""
        return self.options(0.0).tries_for(code) if self.tries else ()

    def details(self) -> tuple[str, ...]:
        """Its settings besides decoder and arithmetic, in words; empty where they do not apply."""
        threshold = "" if self.eta is None else f"η={self.eta:g}"
        if self.tries:
            threshold = "tries " + (
                self.tries if isinstance(self.tries, str) else format_tries(self.tries)
            )
        return (
            f"L={self.list_size}" if decoder_named(self.decoder).has_list else "",
            f"δ={self.delta:g}" if self.delta else threshold,
            "widths " + ",".join(map(str, astuple(self.formats))) if self.formats else "",
            f"nodes≤{self.max_node}" if self.max_node else "",
            f"{BASIC_KINDS} node kinds" if self.node_kinds == BASIC_KINDS and not self.core else "",
            "min-sum" if self.min_sum else "",
            "early stop" if self.early_stop else "",
            f"LLR×{self.llr_scale:g}" if self.llr_scale != 1 else "",
            self.channel(AWGN).describe(),
            "self-scaled" if self.self_scale else "",
            f"trust {self.trust}" if self.trust != DEFAULT_TRUST else "",
        )


@dataclass(frozen=True, kw_only=True)
class Stop:
    """A point ends at `frames`, or when every curve has `errors`, or after `seconds`.

    With `errors` 0 it runs all frames.
    """

    frames: int = 1_000_000
    errors: int = 100
    seconds: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require_range("the number of frames", self.frames, 1, 10**15)
        require_range("the number of errors", self.errors, 0, 10**15)
        if self.seconds is not None and not 0 < self.seconds < math.inf:
            raise InputError(f"the time limit must be a positive number, not {self.seconds}")

    def fraction(self, frames: int, errors: int, seconds: float) -> float:
        """How near a point is to its end, which is 1."""
        by_errors = errors / self.errors if self.errors else 0
        return min(1, max(frames / self.frames, by_errors, seconds / (self.seconds or math.inf)))


@dataclass(frozen=True)
class Sweep:
    """`curves` on `code` at each Eb/N0. Losses are stated against the first curve."""

    code: Code
    curves: Sequence[Curve]
    ebn0_db: Sequence[float]
    stop: Stop = field(default_factory=Stop)
    seed: int = 0
    channel: Channel = AWGN

    def __post_init__(self) -> None:
        check_fields(self)
        # The channel's scale spread moves to the curves that have none of their own.
        spread = self.channel.scale_spread
        curves = (c if c.scale_spread > 1 else replace(c, scale_spread=spread) for c in self.curves)
        object.__setattr__(self, "curves", tuple(dict.fromkeys(curves)))
        object.__setattr__(self, "channel", replace(self.channel, scale_spread=1))
        snrs = (round(snr, 9) + 0.0 for snr in self.ebn0_db)
        object.__setattr__(self, "ebn0_db", tuple(dict.fromkeys(snrs)))
        if not self.curves or not self.ebn0_db:
            raise InputError("a sweep needs at least one decoder and one SNR")
        require_range("the seed", self.seed, 0, 2**63 - 1)
        for snr in self.ebn0_db:
            noise_sigma(self.code, snr)

    @property
    def title(self) -> str:
        """The code, the channel, and the settings that all curves share."""
        sent = sent_bits(self.code)
        code = self.code.title + f" shortened to {sent}" * (sent < self.code.e)
        parts = code, self.channel.describe(), *self._shared_details()
        return ", ".join(filter(None, parts))

    @property
    def labels(self) -> list[str]:
        """Each curve's name, with the settings that set it apart."""
        shared = self._shared_details()
        labels = [
            " ".join([c.decoder, c.arith, *(d for d in c.details() if d and d not in shared)])
            for c in self.curves
        ]
        return [
            f"{label} #{index + 1}" if labels.count(label) > 1 else label
            for index, label in enumerate(labels)
        ]

    def _shared_details(self) -> list[str]:
        sized, pruned, widths, *rest = zip(*(c.details() for c in self.curves), strict=True)
        # Every curve that has a list, a threshold or widths agrees; or every curve at all does.
        columns = [set(column) - {""} for column in (sized, pruned, widths)] + list(map(set, rest))
        return [word for column in columns if len(column) == 1 for word in column if word]
