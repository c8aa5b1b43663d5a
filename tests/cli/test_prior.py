"""The hyperbolic prior: its quality, its slabs, and the settings that a scan chooses for it."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import textures
from support import (
    ROOT,
    distance,
    load_scan,
    read,
    recon,
    record,
    refused,
    run,
    save_scan,
    setting,
    simulate,
)

FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann", "parzen")
TUNED = ("strength", "edge", "z-share", "curvature", "nonnegative", "polish", "layers", "halo")


@pytest.mark.parametrize(
    "scan_options",
    [
        "--views 96 --photons 20000",
        "--views 48 --photons 1000",
        "--views 16 --photons 10000",
        "--views 96 --photons 1500 --blur 0.8",
    ],
)
def test_on_texture_the_defaults_beat_the_best_fbp_and_tv(scan_options):
    truth = simulate("--phantom texture --size 96 --slices 8", scan_options)
    best = min(distance(recon("scan.h5", "--method fbp --filter", name), truth) for name in FILTERS)
    tv = distance(recon("scan.h5", "--prior tv"), truth)
    assert distance(recon("scan.h5"), truth) < 0.9 * min(best, tv)
    low, high = record("volume.h5", "error_over_fbp")
    assert low < high < 1


def test_a_wide_scan_gets_the_same_settings_and_a_true_gain_whichever_rank_made_the_best_trial():
    truth = simulate("--phantom texture --size 480 --views 240 --slices 3 --photons 3000")
    best = min(distance(recon("scan.h5", "--method fbp --filter", name), truth) for name in FILTERS)
    alone = recon("scan.h5")
    low, high = record("volume.h5", "error_over_fbp")
    assert low < distance(alone, truth) / best < high < 1
    for ranks in (2, 3, 4):
        assert np.array_equal(recon("scan.h5", ranks=ranks), alone)
        assert list(record("volume.h5", "error_over_fbp")) == [low, high]


def test_the_blur_correlates_the_noise_along_rows_and_columns():
    simulate("--phantom texture --size 64 --views 2 --slices 30 --blur 0.8")
    flats = load_scan()[1].astype(float)
    noise = (flats - flats.mean(0))[:, 3:-3, 3:-3]
    for axis, expected in enumerate([0, np.exp(-1 / (4 * 0.8**2)), np.exp(-1 / (4 * 0.8**2))]):
        assert np.mean(noise * np.roll(noise, 1, axis)) / noise.var() == pytest.approx(expected, abs=0.07)


def test_no_seam_shows_between_slabs():
    truth = simulate("--phantom texture --size 80 --views 60 --slices 24 --photons 500")
    errors = [
        np.linalg.norm(recon("scan.h5", options, "--iterations 6 --tolerance 0") - truth, axis=(1, 2))[
            [7, 8, 15, 16]
        ]
        for options in ("--slab 24", "--slab 8", "--slab 8 --halo 0")
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)
    assert np.all(errors[2] > 1.03 * errors[0])


def test_rough_steps_cost_wide_slices_nothing_and_do_not_depend_on_ranks():
    truth = simulate("--phantom texture --size 460 --views 300 --slices 6 --photons 3000")
    rough = recon("scan.h5", "--slab 3 --threads 1")
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert np.array_equal(recon("scan.h5", "--slab 3", ranks=2), rough)
    exact = recon("scan.h5", "--job job.ini --rough-steps off")
    assert not np.array_equal(rough, exact)
    assert np.linalg.norm(rough - truth) < 1.01 * np.linalg.norm(exact - truth)


@pytest.mark.parametrize("options", ["--slab 1", "--prior tv"])
def test_slices_can_be_independent(scan, options):
    before = recon(scan, options)
    Path("job.ini").write_text(record("volume.h5", "job"))
    views, *rest = load_scan(scan)
    views[:, 2] = views[:, 6]
    after = recon(save_scan("in.h5", views, *rest), "--job job.ini")
    assert [np.array_equal(a, b) for a, b in zip(before, after, strict=True)] == [i != 2 for i in range(7)]


def test_the_settings_come_from_the_sample_whatever_the_slices():
    simulate("--phantom texture --size 64 --views 64 --slices 10 --photons 2000")
    recon("scan.h5")
    expected = float(setting("strength")) * float(setting("edge"))
    views, flats, darks, theta = load_scan()
    air = np.random.default_rng(1).poisson(np.tile(flats.mean((0, 1)), (64, 30, 1)))
    fields = (np.tile(frames, (1, 4, 1)) for frames in (flats, darks))
    save_scan("in.h5", np.concatenate([air, views], 1).astype("u2"), *fields, theta)
    chosen = []
    for slices in ("0:1", "35:36"):
        recon("in.h5", "--slices", slices)
        chosen.append([setting(name) for name in TUNED])
    assert chosen[0] == chosen[1]
    assert 0.4 < float(chosen[0][0]) * float(chosen[0][1]) / expected < 2.5


def test_a_repeat_and_a_resume_skip_the_search(scan):
    assert "the trials chose --strength" in run("recon -o volume.h5 --smoothing 2 --verbose", scan).stderr
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert "chose" not in run("recon -o again.h5 --job job.ini --verbose").stderr
    with h5py.File("volume.h5", "r+") as file:
        file["process/proxtomo/done"][1::3] = 0
        file["exchange/data"][1::3] = 0
    assert "views left out" not in run("recon -o volume.h5 --resume --smoothing 2", scan).stderr
    assert np.array_equal(read("volume.h5"), read("again.h5"))


def test_the_bound_is_dropped_for_a_sample_that_breaks_it():
    truth = simulate("--phantom texture --size 80 --views 80 --slices 2 --photons 2e4")
    assert recon("scan.h5").min() == 0
    views, flats, _, theta = load_scan()
    sums = np.log((flats.mean(0) - 100) / (views - 100))
    # An edge enhancement, as phase fringes give.
    save_scan("in.h5", 4 * sums - 1.5 * (np.roll(sums, 1, 2) + np.roll(sums, -1, 2)), theta=theta)
    assert recon("in.h5").min() < -0.1 * truth.max()
    assert setting("nonnegative") == "off"
    assert recon("in.h5", "--nonnegative on").min() == 0
    assert recon("in.h5", "--nonnegative off --prior tv").min() < -0.1 * truth.max()


def test_tv_is_selected_by_its_options_and_by_an_old_job(scan):
    expected = recon(scan, "--prior tv --tv 500")
    assert np.array_equal(recon(scan, "--tv 500"), expected)
    recon(scan)
    assert setting("prior") == "hyperbolic"
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert np.array_equal(recon(scan, "--job job.ini --tv 500"), expected)
    old = ROOT / "tests/formats/1"
    for options in (["--preset", "reference"], ["--job", str(old / "job.ini")]):
        recon(old / "scan.h5", options)
        assert setting("prior") == "tv"


def test_an_unfinished_volume_of_format_1_resumes_with_tv():
    old = ROOT / "tests/formats/1"
    Path("volume.h5").write_bytes((old / "volume.h5").read_bytes())
    with h5py.File("volume.h5", "r+") as file:
        file["process/proxtomo/done"][1] = 0
        file["exchange/data"][1] = 0
    assert ", TV 1320" in run("recon -o volume.h5 --resume --iterations 20 --verbose", old / "scan.h5").stderr
    assert distance(read("volume.h5"), read(old / "volume.h5")) < 1e-3


def test_a_slab_that_does_not_fit_is_refused_with_the_cures():
    simulate("--size 400 --views 100 --slices 20 --subrays 1")
    message = refused("recon scan.h5 -o volume.h5 --memory 70M")
    assert all(words in message for words in ("a slab of 16 slices", "--memory", "--bin", "--slab"))


def test_preview_says_that_its_slab_is_thin(scan):
    assert "one neighbour on each side" in run("preview -o shown --smoothings 0.5,4", scan).stderr
    assert sorted(path.name for path in Path("shown").iterdir()) == [
        "sheet.png",
        "smoothing_0.5.png",
        "smoothing_4.png",
    ]


def test_too_few_views_to_leave_out_still_give_a_volume():
    truth = simulate("--phantom disc --size 32 --views 6 --slices 2")
    assert distance(recon("scan.h5", "--center middle"), truth) < 0.2
    assert "too few views" in record("volume.h5", "warnings")


def test_a_job_stops_before_a_step_that_would_gain_next_to_nothing():
    least_gain, looked_ahead = 1e-3 * 4 * np.pi * 48**2, []
    for photons in (140, 170, 400, 800):
        truth = textures.scan_of([(textures.foam, 4)], 96, 48, photons)
        volume = recon("scan.h5")
        steps = record("volume.h5", "iterations")[0]
        Path("job.ini").write_text(record("volume.h5", "job"))
        longer = recon("scan.h5", f"--job job.ini --tolerance 0 --iterations {steps + 1}")
        assert distance(volume, truth) < 1.02 * distance(longer, truth)
        last_gain, next_gain = -np.diff(record("volume.h5", "objective")[0])[-2:]
        looked_ahead.append(last_gain > least_gain > next_gain)
    assert any(looked_ahead)
