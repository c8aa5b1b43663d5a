"""Phase contrast: the fringes are found and undone, and nothing else is taken for them."""

from pathlib import Path

import numpy as np
import pytest
import textures
from balls import COLUMNS, DARK, Rig, conglomerate, said
from scipy import ndimage
from support import distance, recon, record, refused, run, save_scan, setting

FACTS = "--energy 20 --distance 10 --pixel-size 1"


def faint_rods(seed=1):
    return [(x, y, None, r, mu / 8) for x, y, _, r, mu in conglomerate(seed, 30)]


def propagated(materials, rows=8, beam=5000, every=1):
    """Writes scan.h5 of rods, as pairs of their list and their filter's length. Gives the truth."""
    rigs = [Rig(rods, np.arange(0, 180, 1.5 * every), rows=rows) for rods, _ in materials]
    sums = [ndimage.gaussian_filter1d(rig.sums(), 0.6) for rig in rigs]
    # The transport of intensity, for a thin sample.
    bends = sum(
        length**2 * ndimage.convolve1d(part, [1, -2, 1])
        for part, (_, length) in zip(sums, materials, strict=True)
    )
    random, fields = np.random.default_rng(3), np.ones((20, rows, COLUMNS))
    views = random.poisson(beam * np.exp(-sum(sums)) * (1 + bends))
    save_scan("scan.h5", views + DARK, random.poisson(beam * fields) + DARK, DARK * fields, rigs[0].theta)
    return ndimage.gaussian_filter(sum(rig.truth() for rig in rigs), (0, 0.6, 0.6))


def found_length():
    return float(setting("paganin-length"))


@pytest.mark.parametrize("length", [1.5, 3, 5])
def test_fringes_are_undone_without_any_option_and_that_is_said(length):
    truth = propagated([(faint_rods(), length)])
    volume = recon("scan.h5")
    assert found_length() == pytest.approx(length, rel=0.1)
    assert f"length of {setting('paganin-length')} pixels" in said()
    assert not record("volume.h5", "warnings")
    assert distance(volume, truth) < 0.4 * distance(recon("scan.h5", "--paganin off"), truth)
    assert "fringes" not in said()


def test_the_ratio_that_is_said_gives_the_same_filter():
    propagated([(faint_rods(), 3)])
    volume = recon("scan.h5", "--method fbp", FACTS)
    ratio = said().partition("delta/beta of ")[2].split(". ")[0]
    assert distance(recon("scan.h5", "--method fbp", FACTS, "--paganin", ratio), volume) < 0.01


def test_the_filter_is_no_longer_than_the_material_inside_calls_for():
    body = [(2, -1, None, 33, 0.001)]
    grains = [(x, y, None, 5, 0.01) for x, y in [(-12, 3), (9, 10), (6, -13)]]
    propagated([(body, 5), (grains, 1.5)], beam=50000)
    recon("scan.h5", "--method fbp")
    assert 0.75 < found_length() < 2
    assert "would blur the edges inside" in said()


@pytest.mark.parametrize("every", [1, 4])
def test_filtered_views_are_solved_no_worse_than_by_fbp(every):
    truth = propagated([(faint_rods(2), 4)], beam=1000, every=every)
    given = "--paganin-length 4 --center 50.3"
    by_fbp = min(
        distance(recon("scan.h5", given, "--method fbp --filter", name), truth) for name in ("ramp", "hann")
    )
    assert distance(recon("scan.h5", given), truth) < by_fbp * min(
        1, record("volume.h5", "error_over_fbp")[1]
    )


@pytest.mark.parametrize("texture", [textures.foam, textures.windings, None])
def test_a_scan_without_fringes_gets_no_filter(texture):
    if texture:
        textures.scan_of([(texture, 4)], 96, 48, 1000)
    else:
        propagated([(faint_rods(), 0)], beam=300)
    assert np.array_equal(recon("scan.h5", "--method fbp"), recon("scan.h5", "--method fbp --paganin off"))


def test_a_series_gets_the_filter_of_the_volume_that_it_is_like():
    propagated([(faint_rods(), 3)])
    run("recon scan.h5 -o first.h5")
    propagated([(faint_rods(2), 3)], beam=500)
    recon("scan.h5", "--like first.h5")
    assert setting("paganin-length") == setting("paganin-length", "first.h5")


def test_preview_sweeps_the_ratio_or_the_length():
    propagated([(faint_rods(), 3)])
    assert "--paganin-lengths" in refused("preview scan.h5 -o shown --paganins auto")
    run("preview scan.h5 -o ratios --paganins 50,200", FACTS)
    run("preview scan.h5 -o lengths --paganin-lengths auto")
    assert Path("ratios/paganin_50.png").read_bytes() != Path("ratios/paganin_200.png").read_bytes()
    assert len(list(Path("lengths").glob("paganin-length_*.png"))) == 9
