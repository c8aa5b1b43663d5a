"""Floats without flats are taken for what they are, or refused. They are never inverted."""

import json

import numpy as np
import pytest
from balls import COLUMNS, Rig, conglomerate
from support import recon, refused, run, save_scan

FBP = "--method fbp"
ACROSS = np.linspace(-1, 1, COLUMNS)


def taken_for(views, theta=None):
    """None if the scan is refused."""
    save_scan(
        "scan.h5", views.astype("f4"), theta=np.linspace(0, 180, len(views)) if theta is None else theta
    )
    found = json.loads(run("inspect --json scan.h5").stdout)
    notes = [note for note in found["inferred"] if note.endswith("(--input-kind)")]
    assert notes or "--input-kind" in " ".join(found["warnings"])
    return notes[0].split("as ")[1].split(" (")[0] if notes else None


def transmission(balls, photons, seed=0):
    return np.random.default_rng(seed).poisson(photons * np.exp(-Rig(balls).sums())).clip(1) / photons


def scaled(balls, factor):
    return [(*ball[:4], factor * ball[4]) for ball in balls]


WITH_AIR = {
    "rock": conglomerate(1),
    "faint": scaled(conglomerate(2), 0.04),
    "dense": scaled(conglomerate(3), 5),
    "grain": [(20, -9, None, 3, 0.04)],
    "pipe": [(0, 0, None, 41, 0.03), (0, 0, None, 36, -0.03)],
    "at one edge": [(9, 0, None, 44, 0.008)],
}


@pytest.mark.parametrize("sample", WITH_AIR)
@pytest.mark.parametrize(
    "air", [1, 1 - 0.02 * ACROSS**2, 1 + 0.03 * ACROSS], ids=["even", "shaded", "leaning"]
)
def test_air_at_zero_or_at_one_decides(sample, air):
    passed = air * transmission(WITH_AIR[sample], 1e4)
    assert taken_for(passed) == "transmission"
    assert taken_for(-np.log(passed)) == "attenuation"


@pytest.mark.parametrize("air", [0.66, 1.4])
def test_even_edges_are_air_at_any_level(air):
    passed = air * transmission(WITH_AIR["rock"], 1e4)
    assert taken_for(passed) == "transmission"
    assert taken_for(-np.log(passed)) == "attenuation"


def test_without_air_the_noise_decides_or_the_scan_is_refused():
    random, found = np.random.default_rng(5), []
    for seed in range(20):
        balls = conglomerate(seed, random.uniform(55, 110))
        if seed % 2:
            balls = [(0, 0, None, 80, 0.012), (0, 0, None, 52, -0.012), *scaled(conglomerate(seed, 12), 0.1)]
        passed = transmission(scaled(balls, random.uniform(0.3, 3)), 10 ** random.uniform(3, 4.5), seed)
        for kind, views in (("transmission", passed), ("attenuation", -np.log(passed))):
            found.append(taken_for(views))
            assert found[-1] in (kind, None), seed
    assert found.count(None) < len(found) / 2


def test_a_refusal_names_the_cure():
    views = np.random.default_rng(1).normal(0.5, 0.01, (60, 1, COLUMNS))
    assert "--input-kind transmission" in refused("recon -o v.h5", save_scan("scan.h5", views))


@pytest.mark.parametrize("scale", [0.05, 1, 40])
def test_phase_that_is_negative_in_the_sample_gives_a_positive_volume(scale):
    sums = scale * -np.log(transmission(WITH_AIR["rock"], 1e4)).astype("f4")
    expected = recon(save_scan("a.h5", sums, theta=Rig().theta), FBP, "--input-kind attenuation")
    assert np.array_equal(recon(save_scan("b.h5", -sums, theta=Rig().theta), FBP), expected)
