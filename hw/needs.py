"""What a code and its frames need of a core, and the core that has it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from sopfscl.golden.codes import Code, mother_code
from sopfscl.golden.codes.crc import CRCS
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.decoders.options import MAX_FURTHER_MASKS, Options
from sopfscl.golden.support.errors import InputError, require_range
from sopfscl.golden.support.guards import checked

from . import trellis
from .config import MAX_LENGTH, MAX_LIST, MOST_CELLS, CoreConfig


class Need(NamedTuple):
    """The least value of a parameter, and what a core with less says; {} is its own value."""

    parameter: str
    least: int
    refusal: str


def require(config: CoreConfig, needs: Iterable[Need]) -> None:
    for parameter, least, refusal in needs:
        if getattr(config, parameter) < least:
            raise InputError(refusal.format(getattr(config, parameter)))


def code_needs(code: Code) -> list[Need]:
    """The features and the size that `code` needs of a core."""
    mother, matched = mother_code(code), not isinstance(code, PolarCode)
    kind = "a 5G code" if isinstance(code, NrCode) else "a rate-matched code"

    def feature(name: str, used: object, who: str) -> Need:
        return Need(name, bool(used), f"{who} a core built with {name}")

    special = matched or mother.parity_positions
    custom = mother.crc not in (None, *CRCS.values())
    state = max(trellis.state_bits(mother), len(mother.taps) - 1, 1) * mother.pretransformed
    state += -state % 8
    return [
        Need("nr", matched, f"{kind} needs a core with rate recovery, such as the preset nr"),
        feature("bit_reversed", mother.bit_reversed, "a bit-reversed code needs"),
        Need("max_length", mother.n, f"a code of length {mother.n} does not fit a core of {{}}"),
        feature("parity_checks", special, "parity-check bits need"),
        feature("any_crc", custom, "a CRC other than the six of 5G needs"),
        feature("systematic", mother.systematic, "a systematic code needs"),
        Need(
            "state_bits",
            state,
            f"these dynamic frozen bits need a core with state_bits={state}, not {{}}: "
            "start from the preset deep",
        ),
    ]


def frame_needs(options: Options) -> list[Need]:
    """The features that frames with these options need of a core."""
    masks, built = len(options.crc_masks) + 1, "this core is built"
    return [
        Need("self_scaling", options.self_scale, f"{built} without self_scaling"),
        Need("crc_masks", masks, f"{built} with crc_masks={{}}, and the frame has {masks}"),
        Need("any_rnti", options.any_rnti, f"{built} without any_rnti"),
        Need("deadlines", options.timed, f"{built} without deadlines"),
    ]


def grown(base: CoreConfig, code: Code, list_size: int = 1, **choices: Any) -> CoreConfig:
    """`base`, grown only where `code` and frames with these `Options` need it."""
    if code.n > MAX_LENGTH or list_size > MAX_LIST:
        raise InputError(
            f"a core holds codes of up to {MAX_LENGTH} bits and lists of up to {MAX_LIST}, "
            f"not {code.n} and {list_size}"
        )
    needs = code_needs(code) + frame_needs(Options(list_size=MAX_LIST, **choices))
    raised: dict[str, Any] = {name: max(getattr(base, name), least) for name, least, _ in needs}
    if list_size > MOST_CELLS:
        raised["frames_in_flight"] = max(base.frames_in_flight, 3)
    return replace(base, list_size=max(base.list_size, 1 << (list_size - 1).bit_length()), **raised)


@checked
def core_for(
    code: Code,
    base: CoreConfig,
    *,
    list_size: int = 1,
    self_scale: bool = False,
    masks: int = 0,
    deadline: bool = False,
) -> CoreConfig:
    """`base`, grown only where `code` and such frames need it. `masks` counts the further ones."""
    further = (0,) * require_range("masks", masks, 0, MAX_FURTHER_MASKS)
    return grown(base, code, list_size, self_scale=self_scale, crc_masks=further, timed=deadline)
