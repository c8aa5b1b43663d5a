"""A beam that differs from its flats is followed, and one that hardens is undone."""

import re
from pathlib import Path

import h5py
import numpy as np
import proxtomo
import pytest
import tifffile
from balls import BEAM, COLUMNS, DARK, Rig, conglomerate, said
from scipy.ndimage import gaussian_filter1d
from support import distance, radii, recon, record, refused, save_scan, setting
from test_faults import bound

RIG = Rig()
TIME, ACROSS = np.linspace(0, 1, 120)[:, None, None], np.linspace(-1, 1, COLUMNS)
WIDE = RIG.but(balls=conglomerate(2, 66))


def exposed(light):
    return np.random.default_rng(5).poisson(BEAM * light) + DARK


def assert_mended(frames, words, rig=RIG):
    limit, volume = bound(), rig.solve(frames)
    assert distance(volume, rig.truth()) < limit
    assert words in said()
    assert record("volume.h5", "warnings") == ""
    # The stored job says --drift on, and must repeat the run.
    assert setting("drift") == "on"
    assert np.array_equal(rig.solve(frames, "--drift on"), volume)
    assert rig.error(frames, "--drift off") > limit


def test_a_beam_that_walks_sideways():
    assert_mended(RIG.frames(light=1 + 0.06 * (0.5 + TIME) * ACROSS), "moved sideways")


def test_stripes_that_creep_upwards():
    rig, phase = RIG.but(rows=4), 1.3 * np.arange(4)[:, None]
    assert_mended(
        rig.frames(light=1 + 0.15 * (np.sin(phase + 2 * TIME) - np.sin(phase))), "by its own air", rig
    )


def test_a_beam_that_sways_as_its_flats_do():
    rig, random = RIG.but(rows=4), np.random.default_rng(1)

    def beam(count, sway):
        place = np.arange(COLUMNS) + 3 * np.arange(4)[:, None] + random.normal(0, sway, (count, 1, 1))
        return 1 + 0.35 * np.sin(place / 2.5)

    views, darks = exposed(np.exp(-rig.sums()) * beam(120, 0.8)), rig.frames()[2]
    assert_mended([views, exposed(beam(30, 0.8)), darks], "of the flats (--drift)", rig)


def with_monitor(frames, readings):
    with h5py.File("scan.nx", "w") as file:
        file["entry/instrument/detector/data"] = np.concatenate(frames[::-1])
        file["entry/instrument/detector/image_key"] = np.repeat([2, 1, 0], [12, 12, 120])
        file["entry/sample/rotation_angle"] = np.pad(RIG.theta, (24, 0))
        file["entry/control/data"] = readings
    return "scan.nx"


def test_without_air_the_monitor_is_used_if_it_fits():
    light, inside = 0.95 - 0.25 * TIME, np.s_[:, radii(COLUMNS) < 40]
    limit, faded = 1.5 * WIDE.error(where=inside), WIDE.frames(light=light)
    assert WIDE.error(faded, "--drift off", where=inside) > limit
    assert "the beam fades" in record("volume.h5", "warnings")
    volume = recon(with_monitor(faded, 300 * np.pad(light.ravel(), (24, 0), constant_values=1)))
    assert distance(volume[inside], WIDE.truth()[inside]) < limit
    assert "by the monitor" in said()
    volume = recon(with_monitor(WIDE.frames(), 100.0 + np.arange(144)))
    assert distance(volume[inside], WIDE.truth()[inside]) < limit
    assert "does not match its views" in said()


@pytest.mark.parametrize(
    ("light", "words"),
    [
        (1 - 0.25 * TIME, "fades"),
        (1 + 0.06 * (0.5 + TIME) * ACROSS, "leans"),
        (np.random.default_rng(1).normal(1, 0.03, TIME.shape), "flickers"),
    ],
    ids=["fading", "lean", "flicker"],
)
def test_without_air_or_a_monitor_the_beam_is_fitted(light, words):
    save_scan("scan.h5", *WIDE.frames(light=light), WIDE.theta)
    found = proxtomo.Reconstruction("scan.h5", method="fbp")
    left = found.sinogram(0) - WIDE.sums()[:, 0]
    assert np.linalg.norm(gaussian_filter1d(left, 8)) < 0.5 * np.linalg.norm(
        np.log(light) + 0 * left[:, None]
    )
    assert f"mended: the beam {words}" in " ".join(found.inferred)


@pytest.mark.parametrize("exposure", [1, 2])
def test_air_above_a_wide_sample(exposure):
    rig, options = WIDE.but(rows=4), "--method fbp --filter hann --slices 2:3"
    seen = np.exp(-rig.sums() * (np.arange(4) > 0)[:, None])
    light = exposure * (1 - 0.25 * TIME) * np.random.default_rng(1).normal(1, 0.02, TIME.shape)
    steady, volume = (rig.solve([exposed(seen * some), *rig.frames()[1:]], options) for some in (1, light))
    assert distance(volume, steady) < 0.05
    assert "air transmits" in said()


def test_with_pad_a_level_edge_is_a_bath():
    bathed, options = RIG.frames(light=0.55), "--method fbp --pad 0.5"
    assert np.array_equal(RIG.solve(bathed, options), RIG.solve(bathed, f"{options} --drift off"))
    assert RIG.error(bathed, "--method fbp") < 1.5 * RIG.error(options="--method fbp")
    RIG.solve(bathed, "--method fbp")
    assert "If that is a bath and not air, give --pad" in said()


@pytest.mark.parametrize(
    ("flats", "darks", "own"),
    [
        ("flats/a", "darks/a", "darks_flats/a"),
        ("ob_", "dc_", "dc_for_ob_"),
        ("flat_5ms_", "dark_20ms_", "dark_5ms_"),
        ("flat_", "dark_", "../other/a"),
    ],
)
def test_flats_of_another_exposure_take_their_own_darks(flats, darks, own):
    current = np.random.default_rng(1).gamma(2, 400, (2, COLUMNS))
    (views, _, cold), short = RIG.frames(), RIG.but(beam=BEAM / 4).frames()[1]
    stacks = {
        "tomo/a" if "/" in flats else "tomo_": views + current,
        darks: cold + current,
        flats: short + current / 4,
        own: cold + current / 4,
    }
    for name, frames in stacks.items():
        Path("scan", name).parent.mkdir(parents=True, exist_ok=True)
        for number, frame in enumerate(frames):
            tifffile.imwrite(f"scan/{name}{number:04d}.tif", frame.astype("u2"))
    limit, options = bound(), "--angles 0:178.5 --images projections"
    assert (
        distance(recon("scan", options, "--flat-darks other" if "other" in own else ""), RIG.truth()) < limit
    )
    assert distance(recon("scan", options, "--flat-darks none"), RIG.truth()) > limit


@pytest.mark.parametrize("options", ["", "--paganin 1 --energy 20 --distance 1 --pixel-size 2"])
def test_clipped_rays_have_no_weight(options):
    (views, flats, darks), top = RIG.frames(), 24000
    spots = np.random.default_rng(1).random(views.shape) < 0.03
    options = f"--method fbp --zingers off --center {RIG.center} {options}"
    clipped = RIG.solve([np.where(spots, top, views).astype("u2"), flats, darks], options)
    assert (
        distance(clipped, RIG.solve([np.where(spots, np.nan, views).astype("f4"), flats, darks], options))
        < 1e-3
    )


def test_the_level_edges_of_a_wide_core_are_no_air():
    core = RIG.but(
        balls=[(2, 3, None, 130, 0.007), *((x, y, z, r, mu / 2) for x, y, z, r, mu in RIG.balls[1:])]
    )
    core.solve()
    assert setting("drift") == "off"
    assert "times wider than the field of view" in record("volume.h5", "warnings")
    pad = record("volume.h5", "warnings").split("--pad ")[1].split()[0]
    assert core.error(options=f"--pad {pad}", where=np.s_[:, radii(COLUMNS) < 40]) < 0.15
    assert record("volume.h5", "warnings") == ""


@pytest.mark.parametrize("options", ["", "--model least-squares", "--method fbp"])
def test_beam_hardening_is_undone(options):
    rig = RIG.but(balls=[(x, y, z, r, 2 * mu) for x, y, z, r, mu in [*RIG.balls, (-9, 6, 0, 12, 0.012)]])
    limit, (_, flats, darks) = 1.5 * rig.error(options=options), rig.frames()
    frames = [exposed(np.exp(-(np.sqrt(1 + 4 * 0.3 * rig.sums()) - 1) / (2 * 0.3))), flats, darks]
    assert rig.error(frames, f"{options} --hardening off") > 2 * limit
    assert re.search(r"Try --hardening 0\.[23]", record("volume.h5", "warnings"))
    assert rig.error(frames, f"{options} --hardening 0.3") < limit
    assert record("volume.h5", "warnings") == ""
    volume = rig.solve(frames, options)
    assert distance(volume, rig.truth()) < limit
    assert "raises the scale" in said()
    assert np.array_equal(rig.solve(frames, f"{options} --hardening {setting('hardening')}"), volume)


def test_hardening_auto_leaves_a_sound_scan_alone():
    assert np.array_equal(
        RIG.solve(options="--method fbp --hardening off"), RIG.solve(options="--method fbp")
    )
    assert "--hardening cannot be" in refused("recon scan.h5 -o other.h5 --hardening much")
