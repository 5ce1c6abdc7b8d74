import numpy as np
import pytest

from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.decoders import codec
from sopfscl.golden.support.errors import InputError
from sopfscl.measure.nr import blind, error_rates, search
from sopfscl.measure.nr.__main__ import main
from sopfscl.sim import engine
from sopfscl.sim.channel import ebn0_from_esn0

CONFIG = blind.CONFIG
PBCH = NrCode("pbch", 32, 864)


def errors(code, esn0, formats, frames, **options):
    ebn0 = ebn0_from_esn0(code, esn0)
    settings = CONFIG.options(eta=1e-4, **options)
    return engine.simulate(code, settings, formats, ebn0, seed=0, frames=frames).errors


@pytest.mark.montecarlo
@pytest.mark.parametrize(
    ("code", "esn0"),
    [
        (PBCH, -8.0),
        (NrCode("uci", 12, 8192), -22.4),
        (NrCode("dci", 40, 216), -1.0),
        (NrCode("dci", 40, 108), 3.0),
    ],
    ids=str,
)
def test_fixed_point_is_within_a_tenth_of_a_decibel_of_float(code, esn0):
    assert 50 < errors(code, esn0, CONFIG.formats, 10_000) < errors(code, esn0 - 0.1, None, 10_000)


@pytest.mark.montecarlo
def test_pbch_is_level_with_the_published_curve():
    assert 100 < errors(PBCH, -7.9 + 0.1, CONFIG.formats, 30_000) < 9.9e-3 * 30_000


def test_the_published_figures_are_those_of_the_files(reference):
    folder = reference / "bler" / "polar_3gpp_matlab"
    for code, bler, esn0 in error_rates.PUBLISHED:
        if code == PBCH:
            curve = dict(np.loadtxt(folder / "BLER_vs_SNR_PBCH_32_864_8_1_1000_0.txt"))
            assert curve[esn0] == pytest.approx(bler, rel=0.01)
        else:
            channel = "PUCCH" if code.uplink else "PDCCH"
            curve = dict(np.loadtxt(folder / f"SNR_vs_A_{channel}_{bler}_{code.e}_8_1_100_0.txt"))
            assert curve[code.k] == pytest.approx(esn0, abs=0.005)


def test_noise_alarms_one_receiver_for_each_path_and_256_frames():
    code = NrCode("dci", 40, 108)
    alarms = blind.false_alarms(code, blind.empty_candidates(code, 3.0, 400), blind.PRUNING)
    assert alarms.crc_ok.all()
    assert 3 < len(alarms.crc_ok) < 30  # Eight paths, and eight bits that no RNTI touches.


@pytest.mark.parametrize("settings", [search.SEARCH, search.CAUTIOUS])
def test_an_alarm_is_what_the_receiver_with_that_rnti_gets(settings):
    codes = [NrCode("dci", 40, 108, rnti) for rnti in (0x0001, 0x8123)]
    sent = [engine.draw_frames(code, 7, seed=code.rnti, frames=1).llrs for code in codes]
    received = codec.quantize(codes[0], np.vstack(sent), CONFIG.formats, self_scale=True)
    alarms = blind.false_alarms(NrCode("dci", 40, 108), received, settings)
    assert alarms.trusted.tolist() == [True, True]
    for code, row, log_odds in zip(codes, received, alarms.log_odds, strict=True):
        own = codec.decode_fixed(code, row, settings.options(CONFIG), CONFIG.formats)
        assert own.log_odds[0] == log_odds


def test_early_stop_saves_work_on_noise_and_misses_no_more():
    code = NrCode("dci", 40, 432)
    noise = blind.empty_candidates(code, 3.0, 200)
    pruned, stopped = (
        engine.decode_fixed(code, noise, settings.options(CONFIG), CONFIG.formats)
        for settings in (blind.PRUNING, blind.STOPPING)
    )
    assert stopped.erased.all()
    assert stopped.fg_ops.sum() < 0.5 * pruned.fg_ops.sum()
    without, missed = (
        errors(code, -4.3, CONFIG.formats, 10_000, early_stop=each) for each in (False, True)
    )
    assert 50 < missed < 1.1 * without


@pytest.fixture(scope="module", params=[(-1.0, False), (3.0, False), (3.0, True)], ids=str)
def missed(request, needs_montecarlo):
    """Without pruning, by `search_tries` and `search`, and without pruning by the CRC alone."""
    rules = list(search.RULES)[:4]
    counts = search.misses(*request.param, 60_000, rules)
    return [counts[rule] for rule in rules]


def test_the_search_misses_at_most_a_tenth_more_than_an_unpruned_one_trusts(missed):
    assert 200 < missed[1] <= 1.1 * missed[0]
    assert 200 < missed[2] <= 1.1 * missed[0]


@pytest.mark.xfail(strict=True, reason="the CRC alone also accepts what may be a neighbour's DCI")
def test_the_search_misses_at_most_a_tenth_more_than_the_crc_alone(missed):
    assert 200 < missed[1] <= 1.1 * missed[3]


@pytest.mark.montecarlo
def test_the_command_replaces_only_its_table(tmp_path):
    page = tmp_path / "nr.md"
    page.write_text("before\n<!-- false-alarms -->\nstale\n<!-- end -->\nafter\n")
    with pytest.raises(InputError, match="no <!-- cycles --> section"):
        main(["false-alarms", "cycles"], write=page)
    main(["false-alarms"], write=page, effort=0.005)
    lines = page.read_text("utf-8").splitlines()
    assert lines[:2] + lines[-2:] == ["before", "<!-- false-alarms -->", "<!-- end -->", "after"]
    assert lines[4].startswith("| No pruning |")
