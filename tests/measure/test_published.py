import csv

import pytest

from sopfscl.measure.lab import Lab
from sopfscl.measure.published import CURVES, PAC_CURVES, ratio_interval, run_again

each_curve = pytest.mark.parametrize("published", CURVES, ids=lambda curve: curve.file)


@each_curve
def test_the_figures_and_codes_are_those_that_aff3ct_published(reference, published):
    with (reference / "bler" / "aff3ct_refs.csv").open() as file:
        rows = {float(r["ebn0_db"]): r for r in csv.DictReader(file) if r["file"] == published.file}
    for ebn0_db, counts in published.points.items():
        row = rows[ebn0_db]
        assert (int(row["frame_errors"]), int(row["frames"])) == counts
        code = [int(row[key] or "0", 0) for key in ("N", "payload_bits", "crc_poly", "L")]
        assert code == [published.n, published.k, published.crc or 0, published.list_size]
        assert (row["systematic"], row["design_sigma"]) == ("1", "per-point")
    assert min(errors / frames for errors, frames in published.points.values()) < 1e-3


@pytest.mark.montecarlo
@each_curve
def test_four_kinds_of_node_meet_the_second_point_and_eight_lose_as_many(published, tmp_path):
    ebn0_db, counts = list(published.points.items())[1]
    four, eight = (
        run_again(Lab(tmp_path / str(kinds), jobs=1), published, ebn0_db, node_kinds=kinds)
        for kinds in (4, 8)
    )
    assert 0.1 < ratio_interval(four, *counts)[1] <= 1
    assert eight.errors == pytest.approx(four.errors, rel=0.05)  # They see the same frames.


@pytest.mark.parametrize("published", PAC_CURVES, ids=lambda curve: curve.file)
def test_the_pac_figures_are_the_published_ones(reference, published):
    with (reference / "pac" / "fer_128_64.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if (r["profile"], r["crc_bits"]) == ("RM", "0")]
    theirs = {
        float(row["ebn0_db"]): (int(row["errors"]), int(row["frames"]))
        for row in rows
        if int(row["list"]) == published.list_size
    }
    assert published.points.items() <= theirs.items()
    assert {row["poly_c0_first"] for row in rows} == {"".join(map(str, published.code(0).taps))}


@pytest.mark.montecarlo
@pytest.mark.parametrize("published", PAC_CURVES, ids=lambda curve: curve.file)
def test_the_pac_curves_are_met(published, tmp_path):
    point = run_again(Lab(tmp_path, effort=0.2, jobs=1), published, 2.0)
    _, least, most = ratio_interval(point, *published.points[2.0])
    assert least <= 1 < 1.25 * most
