"""The defaults invent nothing, lose nothing that is there, and claim no more than they have earned."""

import json

import numpy as np
import pytest
import textures
from balls import COLUMNS, Rig, conglomerate, said
from scipy import ndimage
from support import radii, recon, record, run, save_scan, setting

RADII = radii(COLUMNS)


def rings_in(error):
    means = ndimage.mean(error, np.rint(RADII), np.arange(2, 30))
    return np.std(means - ndimage.gaussian_filter1d(means, 3))


@pytest.mark.parametrize(("width", "most"), [(0.3, 0.3), (1.2, 0.7)])
def test_rings_of_every_column_go_from_a_faint_sample(width, most):
    rig = Rig([(*ball, mu / 10) for *ball, mu in conglomerate(1)], np.arange(240) * 0.75)
    left = {"auto": 0, "off": 0}
    for gains in ndimage.gaussian_filter1d(np.random.default_rng(2).normal(size=(4, COLUMNS)), width):
        frames = rig.frames(light=1 + 0.01 * gains / gains.std())
        for choice in left:
            left[choice] += rings_in((rig.solve(frames, f"--center 50.3 --rings {choice}") - rig.truth())[0])
    assert left["auto"] < most * left["off"]


@pytest.mark.parametrize(("radius", "thickness"), [(12, 1), (20, 2), (38, 1.5)])
@pytest.mark.parametrize("contrast", [0.004, 0.02])
def test_a_wall_about_the_axis_is_no_ring(radius, thickness, contrast):
    wall = [(0, 0, None, radius + thickness, contrast), (0, 0, None, radius, -contrast)]
    plain, walled = Rig(), Rig([*conglomerate(1), *wall])
    truth = walled.truth() - plain.truth()

    def kept(options):
        return np.sum((walled.solve(options=options) - plain.solve(options=options)) * truth)

    assert kept("--center 50.3") > 0.9 * kept("--center 50.3 --rings off --bad-rays off")


def test_a_noisy_ball_gets_no_skin():
    rig = Rig([(0.3, 0.2, None, 30, 0.02)], beam=300)
    profile = ndimage.mean(rig.solve(options="--rings off").mean(0), np.rint(RADII), np.arange(12, 30)) / 0.02
    assert np.ptp(profile[:-1]) < 0.03
    gains = np.array([1, *map(float, setting("polish").replace("off", "1").split(","))])
    assert np.all(np.diff(gains[gains.argmax() :]) <= 0)
    assert gains.max() < 1.16


def test_faint_matter_beside_a_dense_pin_is_no_noisier_than_by_fbp():
    rig = Rig([(1, 2, None, 36, 0.002), (12, -8, None, 5, 0.25)], np.arange(180.0), beam=3000)
    quiet = ndimage.binary_erosion(np.isclose(rig.truth()[0], 0.002), iterations=4)
    ours, by_hann = (
        rig.solve(options=options)[:, quiet].std() for options in ("", "--method fbp --filter hann")
    )
    assert ours < by_hann


@pytest.mark.parametrize("method", ["auto", "fbp"])
def test_the_corners_are_zero_unless_they_are_asked_for(method):
    rig = Rig(conglomerate(1, 70), center=47.5)
    masked, whole = (rig.solve(options=f"--method {method} --mask {choice}") for choice in ("auto", "off"))
    seen = RADII <= COLUMNS / 2
    assert np.array_equal(masked, whole * seen)
    assert whole[:, ~seen].all()


def test_views_that_disagree_put_nothing_where_the_detector_does_not_reach():
    rig = Rig(conglomerate(1, 30), center=56, beam=60000)
    bent = rig.sums() * (1 + 0.03 * np.sin(np.radians(2 * rig.theta)))[:, None, None]
    scan = save_scan("scan.h5", np.exp(-bent).astype("f4"), theta=rig.theta)
    volume = recon(scan, "--center 56 --nonnegative off --iterations 60 --tolerance 0")
    assert np.abs(volume[:, RADII > 38]).max() < 0.1 * volume.max()


def test_no_gain_is_claimed_for_views_that_no_image_explains():
    rig = Rig()
    views, flats, darks = rig.frames()
    rig.solve([np.random.default_rng(1).permutation(views), flats, darks])
    assert record("volume.h5", "warnings")
    assert "less error" not in said()
    assert json.loads(run("status volume.h5 --json").stdout)["gain"] is None


def test_the_gravest_warning_comes_first():
    rig = Rig()
    views, flats, _ = rig.frames()
    rig.solve([views, flats, None], "--center 54")
    first, *rest = record("volume.h5", "warnings").splitlines()
    assert "--center" in first
    assert any("no darks" in warning for warning in rest)


def test_where_no_prior_does_better_the_volume_is_fbps_and_a_resume_keeps_that():
    volume = Rig().solve(options="--center 70")
    assert setting("method") == "fbp"
    assert "the volume is made by FBP" in said()
    run("recon scan.h5 -o volume.h5 --center 70 --resume")
    assert np.array_equal(volume, recon("scan.h5", "--center 70 --method fbp --filter", setting("filter")))
    recon("scan.h5", "--center 70 --method mfpgm")
    assert "FBP predicts the views left out better" in record("volume.h5", "warnings")


def test_a_near_tie_from_few_views_does_not_go_to_fbp():
    textures.scan_of([(textures.windings, 1)], 96, 24, 10000)
    recon("scan.h5")
    assert record("volume.h5", "held_out_error") > record("volume.h5", "held_out_error_fbp")
    assert setting("method") == "mfpgm"
    assert "FBP predicts" not in said()


def test_a_thin_tube_is_not_smoothed_away_for_want_of_quiet_parts():
    rig = Rig([(0.5, 1, None, 36, 0.04), (0.5, 1, None, 34, -0.04)])
    assert rig.error() < rig.error(options="--method fbp")
