"""A whole PDCCH search: its cycles in the RTL, and its misses and false alarms."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from sopfscl.golden.codes.crc import RNTI_BITS
from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.decoders.result import Decoded
from sopfscl.golden.decoders.tries import Try, search_etas, search_tries
from sopfscl.golden.support.arrays import Flags, Floats, Ints
from sopfscl.hw import host
from sopfscl.hw.host import FrameSettings
from sopfscl.sim import engine, pdcch
from sopfscl.sim.channel import AWGN, ebn0_from_esn0
from sopfscl.sim.pdcch import CANDIDATES, RAYLEIGH, RNTIS, Slot
from sopfscl.sim.rtl import Packet, Simulator

from ..lab import Lab
from ..markdown import table
from .blind import CONFIG, false_alarms

UNPRUNED = FrameSettings(self_scale=True, crc_masks=RNTIS[1:])
SEARCH = replace(UNPRUNED, tries="search", early_stop=True)
CAUTIOUS = replace(SEARCH, tries="auto")
DEADLINE = 25_000
ESN0_DB = (-1.0, 3.0, 20.0)
SEEDS = (0, 1, 2)
_CODES = list(dict.fromkeys(candidate.code() for candidate in CANDIDATES))


class Rule(NamedTuple):
    """A result must be `trusted`, or else only pass its CRC. `by_llrs` takes `search_tries`."""

    settings: FrameSettings
    trusted: bool = True
    by_llrs: bool = False

    def accepts(self, decoded: Decoded) -> Flags:
        return decoded.trusted if self.trusted else decoded.crc_ok

    def groups(self, code: NrCode, received: Ints) -> Iterator[tuple[Flags, FrameSettings]]:
        """The rows that get the same settings."""
        if not self.by_llrs:
            yield np.ones(len(received), dtype=bool), self.settings
            return
        etas = search_etas(code, received.astype(float))
        for eta in np.unique(etas).tolist():
            yield etas == eta, replace(self.settings, tries=[Try(CONFIG.list_size, eta)])


ADAPTIVE = Rule(SEARCH, by_llrs=True)
RULES = {
    "No pruning": Rule(UNPRUNED),
    "`search_tries`": ADAPTIVE,
    "`search`": Rule(SEARCH),
    "No pruning, CRC alone": Rule(UNPRUNED, trusted=False),
    "`auto`": Rule(CAUTIOUS),
    "`search` with `trust` 14": Rule(replace(SEARCH, trust=14)),
    "`8:1e-2`, as if every later try gave way": Rule(replace(SEARCH, tries="8:1e-2")),
    "No pruning, CRC alone, true LLRs": Rule(replace(UNPRUNED, self_scale=False), trusted=False),
}


class Searches(NamedTuple):
    """The cycles of each search, and counts over all of them.

    `wrong` are trusted responses that are not what was sent at their candidate.
    """

    cycles: Ints
    sent: int
    missed: int
    wrong: int
    cut_short: int


def run_searches(
    simulator: Simulator,
    slots: Sequence[Slot],
    rule: Rule,
    deadline: int = 0,
    *,
    alone: bool = True,
) -> Searches:
    """Each search finds the core empty, or else counts from the end of the one before.

    With a deadline it is paced as in the example.
    """
    config, period = simulator.config, deadline * 5 // 6 // len(CANDIDATES)
    packets = [Packet(host.code_packet(config, code, slot=at)) for at, code in enumerate(_CODES)]
    for slot in slots:
        for at, each in enumerate(CANDIDATES):
            code, received = each.code(), slot.received[each.bits]
            timed = replace(rule.settings, deadline=deadline - at * period, streaming=deadline > 0)
            if rule.by_llrs:
                tries = search_tries(code, received, config.list_size, timed=deadline > 0)
                timed = replace(timed, tries=tries)
            frame = host.frame_packet(config, code, received, timed, slot=_CODES.index(code))
            packets.append(Packet(frame, alone=alone and not at, period=period * bool(at)))
    exchange, loads, count = simulator.run(packets), len(_CODES), len(CANDIDATES)

    responses, found = exchange.responses[loads:], 0
    for index, slot in enumerate(slots):
        for at, (rnti, payload) in slot.messages.items():
            response = responses[index * count + at]
            right = RNTIS[response.mask] == rnti and np.array_equal(response.payload, payload)
            found += response.trusted and right
    sent = sum(len(slot.messages) for slot in slots)
    wrong = sum(response.trusted for response in responses) - found
    starts, ends = exchange.sent[loads::count, 0], exchange.received[loads + count - 1 :: count, 1]
    spans = ends - starts if alone else np.diff(ends, prepend=starts[0])
    cut_short = sum(response.cut_short for response in responses)
    return Searches(spans, sent, sent - found, wrong, cut_short)


def draw_slots(esn0_db: float, seed: int, count: int, fading: bool = False) -> list[Slot]:
    rng = np.random.default_rng(seed)
    return [pdcch.draw_slot(esn0_db, rng, fading=fading) for _ in range(count)]


class _Run(NamedTuple):
    """A row of the table of cycles, at each SNR."""

    rule: str
    remark: str = ""
    seed: int = 0
    searches: int = 100
    fading: bool = False
    deadline: int = 0
    alone: bool = True


_RUNS = (
    *(_Run("`search_tries`", seed=seed) for seed in SEEDS),
    _Run("`search_tries`", ", back to back", alone=False),
    _Run("`search_tries`", f", deadline {DEADLINE:,}", deadline=DEADLINE),
    _Run("`search_tries`", ", Rayleigh fading", fading=True),
    _Run("`search`"),
    _Run("No pruning", searches=10),
    _Run("`auto`", searches=10),
)


def cycles(lab: Lab) -> str:
    simulator, rows = Simulator(CONFIG), []
    for esn0, row in product(ESN0_DB, _RUNS):
        slots = draw_slots(esn0, row.seed, lab.scaled(row.searches), row.fading)
        run = run_searches(simulator, slots, RULES[row.rule], row.deadline, alone=row.alone)
        times = (f"{each:,.0f}" for each in (run.cycles.mean(), run.cycles.max()))
        lost = f"{run.cut_short / len(slots):.1f}", f"{run.missed} of {run.sent}", run.wrong
        rows.append((f"{esn0:g}", row.rule + row.remark, row.seed, len(slots), *times, *lost))
    heading = ("Es/N0 (dB)", "Tries", "Seed", "Searches", "Mean cycles", "Most", "Cut short")
    return table((*heading, "Missed", "Wrong and trusted"), rows)


# Es/N0 and fading. At 20 dB, white noise loses no message.
_CELLS = ((-1.0, False), (3.0, False), (-1.0, True), (3.0, True))
# DCI size, aggregation level, and Eb/N0 on white noise and in fading, for a BLER near 1e-2.
_SINGLE_CODES = (
    (39, 1, 4.4, 7.5),
    (57, 1, 4.7, 10.0),
    (39, 2, 3.5, 4.9),
    (72, 2, 3.2, 5.5),
    (39, 4, 3.2, 3.9),
    (72, 4, 2.4, 3.3),
    (57, 8, 2.5, 2.9),
    (57, 16, 2.5, 2.7),
    (140, 2, 3.7, 8.2),
    (140, 8, 1.9, 2.7),
)


def _received(code: NrCode, llrs: Floats, self_scale: bool, rng: np.random.Generator) -> Ints:
    return pdcch.at_random_scale(llrs, rng) if self_scale else code.quantize(llrs, CONFIG.formats)


def _missed(
    code: NrCode, ebn0_db: float, fading: bool, messages: int, rules: Sequence[str], seed: int
) -> Counter[str]:
    """By each rule, on the same messages. A quarter of them is for each RNTI."""
    missed, rng, share = Counter[str](), np.random.default_rng(seed), -(-messages // len(RNTIS))
    for mask, rnti in enumerate(RNTIS):
        payload, llrs = engine.draw_frames(
            replace(code, rnti=rnti),
            ebn0_db,
            seed=seed,
            frames=share,
            first_frame=mask * share,
            channel=RAYLEIGH if fading else AWGN,
        )
        received = {each: _received(code, llrs, each, rng) for each in (False, True)}
        for name in rules:
            rule = RULES[name]
            frames = received[rule.settings.self_scale]
            for rows, settings in rule.groups(code, frames):
                options = settings.options(CONFIG)
                got = engine.decode_fixed(code, frames[rows], options, CONFIG.formats)
                right = (got.payload == payload[rows]).all(axis=1) & (got.mask == mask)
                missed[name] += int((~(rule.accepts(got) & right)).sum())
    return missed


def misses(
    esn0_db: float, fading: bool, messages: int, rules: Sequence[str] = tuple(RULES), seed: int = 0
) -> Counter[str]:
    """All rules meet the same messages, spread over the candidates as in a slot."""
    served = [CANDIDATES[at].code() for at in pdcch.served(esn0_db, fading)]
    missed = Counter[str]()
    for code, places in Counter(served).items():
        ebn0, count = ebn0_from_esn0(code, esn0_db), -(-messages * places // len(served))
        own_seed = seed * len(_CODES) + _CODES.index(code)
        missed.update(_missed(code, ebn0, fading, count, rules, own_seed))
    return missed


def _channel_name(fading: bool) -> str:
    return "Rayleigh" if fading else "AWGN"


def misses_by_code(lab: Lab) -> str:
    count, rows = lab.scaled(40_000), []
    baseline, *others = rules = list(RULES)[:5]
    for size, level, *ebn0s in _SINGLE_CODES:
        code = NrCode("dci", size, level * pdcch.CCE_BITS, RNTIS[0])
        for fading, ebn0 in zip((False, True), ebn0s, strict=True):
            missed = _missed(code, ebn0, fading, count, rules, seed=0)
            ratios = (f"{missed[name] / max(missed[baseline], 1):.2f}×" for name in others)
            channel = f"{_channel_name(fading)}, {ebn0:g} dB"
            rows.append((size, level, channel, f"{missed[baseline]:,}", *ratios))
    heading = ("DCI bits", "Level", "Channel, Eb/N0", f"Missed of {count:,}, no pruning")
    return table((*heading, *others), rows)


def _alarm_rate(name: str, esn0_db: float, searches: int) -> str:
    rule, rng, alarms = RULES[name], np.random.default_rng(0), 0
    for code, places in Counter(candidate.code() for candidate in CANDIDATES).items():
        others = rng.integers(0, 2, (places * searches, code.e), dtype=np.uint8)
        llrs = pdcch.true_llrs(others, esn0_db, rng)
        received = _received(code, llrs, rule.settings.self_scale, rng)
        for rows, settings in rule.groups(code, received):
            alarms += int(rule.accepts(false_alarms(code, received[rows], settings)).sum())
    rate = alarms / searches * len(RNTIS) / 2**RNTI_BITS
    return f"{rate:.1e} ({alarms:,})" if alarms else "none seen"


def misses_and_false_alarms(lab: Lab) -> str:
    messages, alarm_snrs = lab.scaled(150_000), (min(ESN0_DB), max(ESN0_DB))
    columns = [misses(esn0, fading, messages) for esn0, fading in _CELLS]
    baseline, rows = next(iter(RULES)), []
    for name in RULES:
        missed = [
            f"{each[name]:,} ({each[name] / max(each[baseline], 1):.2f}×)" for each in columns
        ]
        alarms = [_alarm_rate(name, esn0, lab.scaled(200)) for esn0 in alarm_snrs]
        rows.append((name, *missed, *alarms))
    cells = [f"{_channel_name(fading)}, {esn0:g} dB" for esn0, fading in _CELLS]
    cells[0] = f"Missed of {messages:,}: {cells[0]}"
    heading = [f"False alarms in a search, {esn0:g} dB" for esn0 in alarm_snrs]
    return table(("Rule", *cells, *heading), rows)
