"""The gain over FBP: that there is one on fine textures, and what is said of it."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import textures
from support import ROOT, load_scan, recon, record, run, save_scan, simulate

FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann", "parzen")


def error_with(options, truth):
    return np.linalg.norm(textures.errors(recon("scan.h5", options), truth))


def over_best_fbp(truth, options=""):
    best = min(error_with(f"--method fbp --center middle --filter {name}", truth) for name in FILTERS)
    return error_with(options, truth) / best


@pytest.mark.parametrize("texture", [textures.fibres, textures.windings, textures.weave])
@pytest.mark.parametrize(("views", "photons"), [(64, 1000), (21, 10000)])
def test_few_views_of_a_fine_texture_lose_nothing_and_no_more_is_claimed(texture, views, photons):
    ratio = over_best_fbp(textures.scan_of([(texture, 4)], 128, views, photons))
    assert ratio < min(1, record("volume.h5", "error_over_fbp")[1])


@pytest.mark.parametrize("texture", [textures.fibres, textures.foam])
def test_the_cleaning_does_no_harm_to_a_sound_scan(texture):
    truth = textures.scan_of([(texture, 4)], 96, 96, 20000)
    untouched = "--center middle --tilt off --rings off --zingers off --drift off --bad-rays off"
    assert error_with("", truth) < 1.05 * error_with(untouched, truth)


@pytest.mark.parametrize("frames_a_flat", [1, 4])
def test_noise_that_the_flats_understate_is_not_taken_for_the_sample(frames_a_flat):
    truth = simulate("--size 192 --views 192 --slices 2 --photons 300")
    views, flats, darks, theta = load_scan()
    save_scan("scan.h5", views, flats.reshape(-1, frames_a_flat, 2, 192).mean(1), darks, theta)
    assert over_best_fbp(truth) < 0.6


def test_the_range_holds_the_truth_and_is_said_in_words_everywhere():
    ratio = over_best_fbp(textures.scan_of([(textures.foam, 4)], 96, 48, 1000))
    log = run("recon scan.h5 -o volume.h5 --overwrite").stderr
    low, high = record("volume.h5", "error_over_fbp")
    assert low < ratio < high < min(1, low + 0.35)
    facts = json.loads(run("status volume.h5 --json").stdout)
    assert facts["error_over_fbp"] == {"low": low, "high": high}
    assert facts["gain"].endswith("% less error than the best FBP")
    run("report volume.h5 -o report.html")
    for text in (log, run("status volume.h5").stdout, Path("report.html").read_text()):
        assert facts["gain"] in text
        assert "FBP predicts" not in text


@pytest.mark.parametrize("options", ["--smoothing 300", "--tv 1e6"])
def test_settings_that_lose_to_fbp_claim_no_gain_and_get_a_warning(options):
    assert over_best_fbp(textures.scan_of([(textures.foam, 2)], 64, 64, 10000), options) > 1
    assert "less error than the best FBP" not in run("status volume.h5").stdout
    assert "FBP predicts the views left out better" in record("volume.h5", "warnings")


def test_where_there_is_no_estimate_that_is_said():
    simulate("--phantom disc --size 32 --views 6 --slices 2")
    assert "cannot be estimated from so few views" in run("recon scan.h5 -o volume.h5").stderr
    with h5py.File("volume.h5") as file:
        assert "error_over_fbp" not in file["process/proxtomo"].attrs
    assert json.loads(run("status --json", ROOT / "tests/formats/1/volume.h5").stdout)["gain"] is None
