"""What distinguishes one list decoder from another, and the decoders that have a name."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple, get_args

from ..codes.crc import ADDRESSED_DEGREE
from ..codes.nr import RateMatching
from ..codes.polar import PolarCode
from ..support.errors import InputError, require_power_of_two, require_range
from ..support.guards import check_fields, checked
from .priors import ANY_RNTI_BITS
from .tries import NAMED_TRIES, SEARCH, Try, auto_tries, checked_tries, checked_try, parse_tries

DEFAULT_TRUST = 7
MAX_TRUST = 31
MAX_FURTHER_MASKS = 3
# Rate-0, REP, SPC and Rate-1; and with them the paper's Type-I to Type-IV.
BASIC_KINDS, ALL_KINDS = 4, 8

Rule = Literal["codebook", "best", "candidates"]


@dataclass(frozen=True, kw_only=True)
class FrameChoices:
    """What each frame chooses, in the models and in the core alike.

    `eta` is the pruning threshold η; 0 turns pruning off. With `early_stop`, a frame in which every
    path falls below η ends there as an erasure; without it the best path goes on. Early stop also
    allows, at even odds, that no codeword was sent, and the confidence counts that.

    `tries` replace `eta`: "auto", "search", text such as "4:1e-2,32:0", or up to four pairs of a
    list size and η. A frame is decoded with each in turn until it is trusted, or until no try
    can help. It is trusted if its CRC holds and the log-odds of its confidence reach `trust` nats.

    `crc_masks` are up to three masks (RNTIs) that a CRC may have in place of the code's own; with
    `any_rnti` it may have any, and the result says which.

    With `self_scale`, each frame finds the scale of its own LLRs.
    """

    list_size: int | None = None
    eta: float = 0.0
    early_stop: bool = False
    tries: Sequence[Try] | str = ()
    trust: int = DEFAULT_TRUST
    crc_masks: tuple[int, ...] = ()
    self_scale: bool = False
    any_rnti: bool = False


def checked_node_kinds(count: int) -> int:
    if count not in (BASIC_KINDS, ALL_KINDS):
        raise InputError(f"node_kinds must be {BASIC_KINDS} or {ALL_KINDS}, not {count}")
    return count


def choices_of(source: object, **instead: Any) -> dict[str, Any]:
    """`instead`, and each of the other `FrameChoices` from `source`, which must have them all."""
    names = (field.name for field in fields(FrameChoices) if field.name not in instead)
    return {name: getattr(source, name) for name in names} | instead


@dataclass(frozen=True, kw_only=True)
class Options(FrameChoices):
    """A frame's choices, and the options of the list decoder, float or fixed. SC is a list of one.

    `fast` decodes special nodes of up to `max_node` bits in one piece. With `node_kinds` 4, fixed
    point does without Type-I to Type-IV. `min_sum` drops the max* corrections from f and from the
    path metric. `timed` only tells "search" that later tries may have to give way to a deadline.

    The rest are baselines, in floating point only. `rule` is what a path's probability is divided
    by before it meets η: the paper's truncated codebook probability, the best candidate's
    probability, or the sum over the candidates of the split. A `selection` above 0 keeps only the
    shortest list whose reliability reaches 1 − `selection` (the paper's Remark 1).
    `subtraction_free` replaces equation (10) by the sum of the candidates that were seen and
    dropped, as fixed point and min-sum always do.
    """

    list_size: int = 8
    fast: bool = True
    max_node: int | None = None
    min_sum: bool = False
    rule: Rule = "codebook"
    selection: float = 0.0
    subtraction_free: bool = False
    timed: bool = False
    node_kinds: int = ALL_KINDS

    def __post_init__(self) -> None:
        check_fields(self)
        checked_try(self.list_size, self.eta)
        object.__setattr__(self, "tries", self._checked_tries())
        require_range("the trust level", self.trust, 1, MAX_TRUST)
        require_range("the number of further CRC masks", len(self.crc_masks), 0, MAX_FURTHER_MASKS)
        if self.any_rnti and self.crc_masks:
            raise InputError("a search for any RNTI takes no further RNTIs or CRC masks")
        if self.max_node is not None:
            require_power_of_two("the largest node", self.max_node, 1, 32768)
        checked_node_kinds(self.node_kinds)
        if self.rule not in get_args(Rule):
            raise InputError(f"unknown rule '{self.rule}': choose {', '.join(get_args(Rule))}")
        if not 0 <= self.selection < 1:
            raise InputError(f"selection must be at least 0 and below 1, not {self.selection}")

    def _checked_tries(self) -> tuple[Try, ...] | str:
        if isinstance(self.tries, str) and self.tries in NAMED_TRIES:
            return self.tries
        given = self.tries
        tries = parse_tries(given) if isinstance(given, str) else checked_tries(given)
        for attempt in tries:
            require_range("the list size of a try", attempt.list_size, 1, self.list_size)
        return tries

    def tries_for(self, code: PolarCode | RateMatching) -> tuple[Try, ...]:
        """The passes that a frame of `code` may take: at least one."""
        if isinstance(self.tries, str):
            return auto_tries(
                code,
                self.list_size,
                early_stop=self.early_stop,
                self_scale=self.self_scale,
                search=self.tries == SEARCH,
                timed=self.timed,
            )
        return tuple(self.tries) or (Try(self.list_size, self.eta),)

    def checking_bits(self, code: PolarCode) -> int:
        """A wrong path passes the CRC, with any of the masks, at most once in 2 to this power."""
        if self.any_rnti:
            if code.crc_bits < ADDRESSED_DEGREE:
                raise InputError(
                    f"a search for any RNTI needs a CRC of at least {ADDRESSED_DEGREE} bits, "
                    f"not {code.crc_bits}"
                )
            return ANY_RNTI_BITS
        return max(code.crc_bits - len(code.checked_masks(self.crc_masks)).bit_length(), 0)

    def require_fixed_point(self) -> None:
        """Refuse the baselines, which the fixed-point model and the core do not implement."""
        if self.rule != "codebook" or self.selection:
            raise InputError(
                "the best-metric, list-selection and LC-PSCL baselines exist in floating point only"
            )


class Decoder(NamedTuple):
    """A named decoder: whether its threshold prunes paths, selects a list, or both."""

    summary: str
    fast: bool = True
    prunes: bool = False
    selects: bool = False
    rule: Rule = "codebook"
    subtraction_free: bool = False
    has_list: bool = True

    @property
    def has_threshold(self) -> bool:
        return self.prunes or self.selects


# Soft output never changes a decision, so every decoder reports it and the SO names are aliases.
DECODERS = {
    "sc": Decoder("successive cancellation", fast=False, has_list=False),
    "scl": Decoder("list decoding, bit by bit", fast=False),
    "fscl": Decoder("list decoding, node by node"),
    "so-scl": Decoder("SCL with soft output", fast=False),
    "so-fscl": Decoder("FSCL with soft output"),
    "sop-scl": Decoder("SCL pruned by soft output", fast=False, prunes=True),
    "sop-fscl": Decoder("FSCL pruned by soft output", prunes=True),
    "sop-fscl-sum": Decoder("SOP-FSCL without equation (10)", prunes=True, subtraction_free=True),
    "best-metric": Decoder("FSCL pruned against its best path", prunes=True, rule="best"),
    "list-selection": Decoder("FSCL with the list selection of Remark 1", selects=True),
    "sop-list-selection": Decoder("SOP-FSCL, then list selection", prunes=True, selects=True),
    "lc-pscl": Decoder(
        "a reconstruction of LC-PSCL's two thresholds", prunes=True, selects=True, rule="candidates"
    ),
}


def decoder_named(name: str) -> Decoder:
    if name not in DECODERS:
        raise InputError(f"unknown decoder '{name}': choose {', '.join(DECODERS)}")
    return DECODERS[name]


@checked
def decoder_options(name: str, base: Options) -> Options:
    """The decoder `name`, with the list size, threshold and other settings of `base`.

    A decoder that has no threshold ignores `base.eta`, and one that does not prune, `base.tries`.
    """
    decoder = decoder_named(name)
    return replace(
        base,
        list_size=base.list_size if decoder.has_list else 1,
        fast=decoder.fast,
        eta=base.eta if decoder.prunes else 0.0,
        tries=base.tries if decoder.prunes else (),
        selection=base.eta if decoder.selects else 0.0,
        rule=decoder.rule,
        subtraction_free=decoder.subtraction_free,
    )
