"""What beamline scans really bring is mended, or named. Errors are against the true sample."""

import functools
import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from balls import BEAM, COLUMNS, Rig, conglomerate, said
from support import distance, radii, recon, record, run, save_scan, setting

RIG = Rig()
VIEW, COLUMN = np.arange(120)[:, None, None], np.arange(COLUMNS)


@functools.cache
def bound():
    """One and a half times the error of the scan without a fault, which gets no warning."""
    error = RIG.error()
    assert error < 0.05
    assert record("volume.h5", "warnings") == ""
    return 1.5 * error


def between(values, first, end):
    return (values >= first) & (values < end)


@pytest.mark.parametrize(
    ("fault", "words", "off"),
    [
        ({"light": ~between(VIEW, 40, 44)}, "views 40:44 have no light", "--bad-rays off"),
        ({"light": np.abs(COLUMN - 14 * (VIEW - 60)) > 45}, "at the dark level", "--bad-rays off"),
        ({"lit": ~between(COLUMN, 66, 70)}, "are unlit, dead or saturated", "--bad-rays off --rings off"),
        ({"lit": between(COLUMN, 6, 91)}, "are unlit, dead or saturated", None),
        ({"light": 1 - 0.15 * (between(COLUMN, 28, 33) & (VIEW > 50))}, "", "--rings off"),
        ({"light": 1 - 0.12 * between(COLUMN, 62, 68)}, "", "--rings off"),
        ({"light": 1 + 0.15 * np.isin(COLUMN, [30, 41, 70])}, "", "--rings off"),
    ],
    ids=["shutter", "pillar", "module gap", "slits", "partial ring", "wide ring", "thin rings"],
)
def test_bad_rays_are_mended(fault, words, off):
    limit, frames = bound(), RIG.frames(**fault)
    assert RIG.error(frames) < limit
    assert words in said()
    assert abs(float(setting("center")) - RIG.center) < 0.2
    assert float(setting("gain")) == pytest.approx(1, abs=0.15)
    assert not off or RIG.error(frames, f"{off} --center {RIG.center}") > limit


@pytest.mark.parametrize("level", [65535, 9000])
def test_stuck_columns(level):
    limit, (views, flats, darks) = bound(), RIG.frames()
    views[..., 25:29] = flats[..., 25:29] = level
    assert RIG.error([views, flats, darks]) < limit


def test_a_column_that_does_not_follow_the_light():
    limit, (views, flats, darks) = bound(), RIG.frames()
    views[..., 68] = (2.5 * views[..., 68] - 14000).clip(0)
    assert RIG.error([views, flats, darks]) < limit


def test_a_pin_of_metal_spoils_nothing_around_it():
    pinned = RIG.but(balls=[*RIG.balls, (5, 6, 0, 4, 1.4)])
    away = np.s_[:, np.hypot(COLUMN - 47.5 - 5, COLUMN[:, None] - 47.5 + 6) > 10]
    assert pinned.error(where=away) < 2 * RIG.error(where=away)


def test_rows_without_beam_give_empty_slices():
    rig = RIG.but(rows=8)
    limit, volume = bound(), rig.solve(rig.frames(lit=between(np.arange(8), 3, 6)[:, None]))
    assert distance(volume[3:6], rig.truth()[3:6]) < limit
    assert not volume[[0, 1, 2, 6, 7]].any()
    assert record("volume.h5", "passes")[0] == 0
    assert "rows 0:3,6:8 have no beam" in said()


def test_a_photon_counters_zeros_are_data():
    rig = RIG.but(beam=4, theta=np.arange(720) / 4)
    views, _, darks = rig.frames(dark=0)
    flats = np.random.default_rng(1).poisson(4, (600, 2, COLUMNS)).astype("u2")
    assert np.mean(views == 0) > 0.1
    inside = np.s_[:, radii(COLUMNS) < 25]
    assert rig.solve([views, flats, darks], f"--center {rig.center}")[inside].mean() == pytest.approx(
        rig.truth()[inside].mean(), rel=0.04
    )


@pytest.mark.parametrize(
    ("count", "spoiler", "words"),
    [(3, 0, "sample's shadow"), (8, 0, "sample's shadow"), (8, 2, "with no beam")],
)
def test_flats_are_judged_by_the_evidence(count, spoiler, words):
    limit, frames = bound(), RIG.frames()
    frames[1][:count] = RIG.but(theta=np.zeros(12)).frames()[spoiler][:count]
    assert RIG.error(frames) < limit
    assert re.search(f"left out {count} flats .*{words}", said())


def test_flats_of_another_exposure():
    limit, (views, _, darks) = bound(), RIG.frames()
    assert RIG.error([views, RIG.but(beam=BEAM / 3).frames()[1], darks]) < limit
    wide = RIG.but(balls=conglomerate(2, 70))
    wide.solve([wide.frames()[0], RIG.but(beam=BEAM / 6).frames()[1], darks], "--method fbp")
    assert "another exposure" in record("volume.h5", "warnings")


@pytest.mark.parametrize(
    "rig",
    [
        RIG.but(balls=[(0.6, 0.3, 0, 25, 0.04), (0.6, 0.3, 0, 23, -0.04)]),
        RIG.but(balls=[*RIG.balls, (0.3, 0.2, 0, 2, 0.15)]),
        RIG.but(balls=conglomerate(3, 5)),
        RIG.but(theta=np.arange(120) * 111.246118 % 180),
    ],
    ids=["tube", "bead", "narrow", "golden angle"],
)
def test_ring_removal_leaves_the_sample_alone(rig):
    assert rig.error() < 1.15 * rig.error(options="--rings off")


@pytest.mark.parametrize("radius", [3.2, 3.45, 3.7, 3.95])
def test_an_edge_that_sways_within_a_column_is_no_defect(radius):
    rig = RIG.but(balls=[(0.25, 0.15, None, radius, 0.3), (0.25, 0.15, None, radius - 1.5, -0.2)])
    options = "--method fbp --center 50.3"
    assert distance(rig.solve(options=options), rig.solve(options=f"{options} --rings off")) < 0.02


@pytest.mark.parametrize("width", [1, 3])
def test_zingers_in_attenuation(width):
    sums = RIG.sums() + np.random.default_rng(1).normal(0, 0.01, (120, 2, COLUMNS))
    hit = sums.copy()
    for view, column in zip(range(4, 116, 9), np.random.default_rng(2).integers(4, 90, 13), strict=True):
        hit[view : view + width, :, column : column + width] = -0.7
    clean, mended, left = (
        RIG.error([frames, None, None], options)
        for frames, options in ((sums, ""), (hit, ""), (hit, "--zingers off"))
    )
    assert mended < 1.2 * clean < left


def test_a_tilted_axis_of_a_sample_that_changes_with_height():
    upright = RIG.but(
        rows=48,
        theta=np.arange(90) * 2.0,
        balls=[(2, -3, None, 36, 0.013), *((x, y, 7 * z, r, mu) for x, y, z, r, mu in RIG.balls[1:])],
    )
    tilted, truth, options = upright.but(tilt=-2), upright.truth(), "--method fbp --filter hann"
    plain, found, left = (
        distance(rig.solve(options=options + more), truth)
        for rig, more in ((upright, ""), (tilted, ""), (tilted, " --tilt off"))
    )
    assert found < 1.1 * plain < left
    tilted.solve(options=options)
    assert float(setting("tilt")) == pytest.approx(-2, abs=0.15)


@pytest.mark.parametrize(
    "rig",
    [
        RIG.but(theta=np.arange(120) * 1.15),
        RIG.but(theta=np.arange(300) * 1.2, center=4.6, balls=conglomerate(5, 75)),
    ],
    ids=["limited angle", "small overlap"],
)
def test_hard_centres(rig):
    rig.solve(options="--method fbp")
    assert float(setting("center")) == pytest.approx(rig.center, abs=0.2)


def test_a_helical_scan_is_named():
    with h5py.File("scan.nx", "w") as file:
        file["entry/instrument/detector/data"], file["entry/instrument/detector/image_key"] = (
            RIG.frames()[0],
            np.zeros(120, int),
        )
        file["entry/sample/rotation_angle"] = RIG.theta
        file.create_dataset("entry/sample/z_translation", data=np.linspace(0, 0.4, 120)).attrs["units"] = "mm"
    assert "helical" in " ".join(json.loads(run("inspect scan.nx --json").stdout)["warnings"])


def test_a_time_series_is_not_taken_for_a_fault():
    first = RIG.but(theta=np.arange(180) * 2.0)
    views, flats, darks = first.frames()
    later = first.but(balls=first.balls[:3]).frames()[0]
    save_scan("series.h5", np.concatenate([views, later, later]), flats, darks, np.arange(540) * 2.0)
    assert len(recon("series.h5", "--method fbp")) == 6
    assert record("volume.h5", "warnings") == "" and "mended" not in record("volume.h5", "inferred")
    assert np.array_equal(
        recon("series.h5", "--method fbp --views :180"), first.solve(options="--method fbp")
    )


def test_disturbed_views_are_named_and_skipping_them_equals_cutting_them():
    views, flats, darks = RIG.frames(light=1 - 0.2 * between(VIEW, 70, 76) * between(COLUMN, 30, 60))
    RIG.solve([views, flats, darks])
    assert "--skip-views 70:76" in record("volume.h5", "warnings")
    assert record("volume.h5", "misfit_by_view").argmax() in range(70, 76)
    skipped = RIG.solve([views, flats, darks], "--skip-views 3:4,70:76")
    kept = np.setdiff1d(np.arange(120), [3, *range(70, 76)])
    assert np.array_equal(skipped, RIG.but(theta=RIG.theta[kept]).solve([views[kept], flats, darks]))


@pytest.mark.parametrize("center", [40, 46, 49, 52])
def test_a_wrong_centre_is_named_and_not_taken_for_bad_views(center):
    RIG.solve(options=f"--center {center}")
    warnings = record("volume.h5", "warnings")
    assert "--center" in warnings
    assert "--skip-views" not in warnings
    assert "--shifts" not in warnings


def test_a_model_that_does_not_fit_is_a_warning_everywhere():
    RIG.solve(options="--center 44")
    assert "--center" in record("volume.h5", "warnings")
    assert "warning: " in run("recon scan.h5 -o other.h5 --dry-run --center 44").stderr
    run("report volume.h5 -o report.html")
    assert all(title in Path("report.html").read_text() for title in ("Misfit by view", "Misfit by column"))
