"""A good volume with no options."""

from pathlib import Path

import numpy as np
import pytest
from support import distance, load_scan, radii, recon, record, run, save_scan, setting, simulate


@pytest.mark.parametrize(
    ("scan_options", "center", "options"),
    [
        ("", 131.3, ""),
        ("--photons 300", 120.8, ""),
        ("--views 90", 124.25, ""),
        ("--turn 360", 137.6, ""),
        ("--columns 170", 81.4, ""),
        ("--columns 150 --turn 360 --views 400", 20.3, ""),
        ("--columns 150 --turn 360 --views 400", 128.7, ""),
        ("", 133.1, "--crop 40:231 --bin 2 --pad 0.3"),
    ],
)
def test_the_centre_is_found_to_a_quarter_pixel(scan_options, center, options):
    simulate("--slices 10", scan_options, "--center", center)
    views, flats, darks, theta = load_scan()
    views[:, :2] = np.random.default_rng(1).poisson(flats[:, :2].mean(0), views[:, :2].shape)
    recon(save_scan("in.h5", views, flats, darks, theta), "--method fbp --slices 3:4", options)
    assert abs(record("volume.h5", "center") - center) < 0.25


PROXIMAL = ["mfpgm", "fpgm", "fista", "mfista", "oista", "ista"]


@pytest.mark.parametrize(
    "options",
    [f"--method {method} --model {model}" for method in PROXIMAL for model in ("poisson", "least-squares")]
    + [
        "--method fbp",
        "--method art",
        "--method supart",
        "--start fbp",
        "--start uniform --projector ray",
        "--start zero",
    ],
)
@pytest.mark.parametrize("factor", [1, 2, 4])
@pytest.mark.costly_combinations
def test_a_disc_reads_its_attenuation(options, factor):
    density = simulate("--phantom disc --size 128 --views 128 --slices 4 --photons 1e5 --pixel-size 10").max()
    image = recon("scan.h5", options, "--slices :1 --bin", factor)[0]
    assert image[radii(len(image)) < 0.3 * len(image)].mean() == pytest.approx(density, rel=0.01)


@pytest.mark.parametrize("geometry", ["fan-arc", "fan-flat"])
@pytest.mark.parametrize("method", ["mfpgm", "fista", "supart"])
@pytest.mark.costly_combinations
def test_a_fan_beam(geometry, method):
    truth = simulate("--size 96 --views 120 --slices 2 --photons 1e5 --geometry", geometry)
    assert distance(recon("scan.h5", "--method", method), truth) < 0.08


@pytest.mark.parametrize("center", [15.4, 112.2])
def test_a_half_acquisition_doubles_the_field_of_view(center):
    truth = simulate("--size 200 --columns 128 --turn 360 --views 360 --slices 1 --center", center)[0]
    for options, limit in (("", 0.05), ("--method fbp", 0.15)):
        image = recon("scan.h5", options)[0]
        margin = (len(image) - 200) // 2
        assert len(image) >= 222
        assert distance(image[margin:-margin, margin:-margin], truth) < limit


def test_a_sample_wider_than_the_detector_has_no_bright_rim():
    density = simulate("--phantom disc --size 200 --columns 128 --views 180 --slices 1").max()
    radius = radii(128)
    for options in ("", "--method fbp"):
        image = recon("scan.h5", "--center middle", options)[0]
        assert abs(image[(radius > 58) & (radius < 63)].mean() - image[radius < 30].mean()) < 0.15 * density
    assert (
        recon("scan.h5", "--center middle --pad off")[0][(radius > 58) & (radius < 63)].mean() > 1.3 * density
    )


def test_a_texture_twice_as_wide_as_the_detector_gets_a_grid_that_holds_it():
    truth = simulate("--phantom texture --size 256 --columns 112 --views 200 --slices 4")
    inside = radii(112) < 50
    errors = {}
    for options in ("--method fbp", "--pad 0.25", ""):
        volume = recon("scan.h5", "--center middle", options)
        errors[options] = (volume - truth[:, 72:-72, 72:-72])[:, inside].std()
    assert float(setting("pad")) == 0.6 and setting("method") == "mfpgm"
    assert errors[""] < min(errors["--pad 0.25"], 0.8 * errors["--method fbp"])
    run("recon scan.h5 -o next.h5 --like volume.h5")
    assert float(setting("pad", "next.h5")) == 0.6


def ring_amplitude(error):
    """The spread of the means over half rings: on a half turn a column draws half a circle."""
    size = error.shape[-1]
    rings = np.round(radii(size) * 2).astype(int) * 2 + (np.arange(size)[:, None] < size / 2)
    means = [
        np.bincount(rings.ravel(), image.ravel()) / np.maximum(np.bincount(rings.ravel()), 1)
        for image in error
    ]
    return np.std(np.array(means)[:, 8 : int(1.8 * size)])


@pytest.mark.parametrize("fault", ["miscalibrated", "dead", "partly dead"])
@pytest.mark.parametrize("method", ["mfpgm", "fbp"])
@pytest.mark.costly_combinations
def test_planted_rings_lose_nine_tenths(fault, method):
    simulate("--slices 2 --photons 1e5")
    views, flats, darks, theta = load_scan()
    columns = [45, 70, 101, 118, 150, 151, 177, 200]
    if fault == "miscalibrated":
        views[..., columns] *= 1 + np.array([0.05, -0.08, 0.04, 0.1, -0.05, -0.06, 0.07, -0.04], "f4")
    else:
        views[slice(None) if fault == "dead" else slice(60, 170), :, columns] = 3000
    save_scan("rings.h5", views, flats, darks, theta)
    options = f"--method {method} --center middle"
    before, after = (
        ring_amplitude(recon("rings.h5", options, more) - recon("scan.h5", options, more))
        for more in ("--rings off", "")
    )
    assert after < 0.1 * before


@pytest.mark.parametrize(
    "scan_options", ["", "--photons 1e6", "--phantom disc", "--views 64", "--photons 1000"]
)
def test_cleaning_changes_clean_data_by_under_one_percent(scan_options):
    truth, uncleaned = (
        simulate("--slices 2", scan_options),
        "--rings off --zingers off --drift off --fields mean",
    )
    cleaned = recon("scan.h5")
    # A near tie in the tuning may go either way, which is no doing of the cleaning.
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert distance(cleaned, recon("scan.h5", "--job job.ini", uncleaned)) < 0.01
    assert distance(cleaned, truth) < distance(recon("scan.h5", uncleaned), truth) + 0.002


def test_zingers_bad_fields_and_drift_are_each_undone():
    simulate("--size 128 --views 128 --slices 2")
    expected = recon("scan.h5", "--method fbp")
    for fault, off in (("zingers", "--zingers off"), ("fields", "--fields mean"), ("drift", "--drift off")):
        views, flats, darks, theta = (array.astype("f4") for array in load_scan())
        if fault == "zingers":
            views[np.random.default_rng(1).random(views.shape) < 1e-3] = 60000
        elif fault == "fields":
            flats[3], flats[8], darks[5] = darks[0], views[0], flats[0]
        else:
            views = 100 + (views - 100) * np.linspace(1, 0.8, 128, dtype="f4")[:, None, None]
        save_scan("in.h5", views, flats, darks, theta)
        cured, left = (
            distance(recon("in.h5", "--method fbp", more), expected) for more in ("", off + " --drift off")
        )
        assert cured < 0.15 * left, fault


def test_a_flat_that_does_not_match_costs_no_faint_material():
    density = simulate("--phantom disc --size 80 --columns 100 --slices 1 --no-noise --dark 0").max()
    views, flats, darks, theta = load_scan()
    bowl = 0.3 + 0.1 * np.clip(np.abs(np.linspace(-10, 10, 100)) - 8.4, 0, 0.3) / 0.3
    faint = flats[0] * (views / flats[0]) ** 0.1 * np.exp(-bowl)
    options = "--center middle --rings off --pad off"
    expected = recon(save_scan("level.h5", faint * np.exp(0.3), flats, darks, theta), options, "--drift off")
    assert expected[0, 50, 50] > 0.05 * density
    assert distance(recon(save_scan("in.h5", faint, flats, darks, theta), options), expected) < 0.01


def test_flats_before_and_after_follow_a_changing_beam():
    simulate("--size 64 --views 64 --slices 2 --no-noise --dark 0")
    views, flats, darks, theta = load_scan()
    change = 0.2 * np.sin(np.arange(64) / 5)
    save_scan("in.h5", views * (1 + change * ((np.arange(64) + 0.5) / 64)[:, None, None]), None, darks, theta)
    save_scan("before.h5", views, flats), save_scan("after.h5", views, flats * (1 + change))
    assert (
        distance(recon("in.h5", "--method fbp --flats before.h5,after.h5"), recon("scan.h5", "--method fbp"))
        < 1e-3
    )


def test_the_gain_comes_from_the_flats_and_leaves_the_volume_alone(scan):
    *frames, theta = load_scan(scan)
    scaled = recon(save_scan("in.h5", *(4 * array for array in frames), theta), "--pixel-size 2.5")
    assert float(record("volume.h5", "job").split("gain = ")[1].split()[0]) == pytest.approx(4, rel=0.1)
    assert distance(scaled, recon(scan)) < 0.01


def test_paganin_undoes_propagation_whatever_the_batch():
    simulate("--size 96 --views 90 --slices 40 --no-noise --dark 0 --subrays 9")
    views, flats, _, theta = load_scan()
    contact = views / flats.mean(0)
    padded = np.pad(contact, ((0, 0), (1, 1), (1, 1)), "edge")
    laplacian = (
        padded[:, 2:, 1:-1] + padded[:, :-2, 1:-1] + padded[:, 1:-1, 2:] + padded[:, 1:-1, :-2] - 4 * contact
    )
    # wavelength distance (delta / beta) / 4 pi, in pixels of 2 microns, at 20 keV and 10 mm
    length_squared = 1.23984e-3 / 20 * 1e4 * 60 / (4 * np.pi) / 2**2
    save_scan("fringes.h5", contact - length_squared * laplacian, theta=theta)
    plain = "--method fbp --pixel-size 2 --center middle --input-kind transmission"
    retrieve = "--paganin 60 --energy 20 --distance 10"
    expected = recon(save_scan("contact.h5", contact, theta=theta), plain)
    retrieved = recon("fringes.h5", plain, retrieve)
    assert distance(retrieved, expected) < 0.01 < 0.1 < distance(recon("fringes.h5", plain), expected)
    assert np.array_equal(recon("fringes.h5", plain, retrieve, ranks=3), retrieved)
    assert np.array_equal(recon("fringes.h5", plain, retrieve, "--slices 17:18"), retrieved[17:18])


@pytest.mark.parametrize("options", ["--photons 500", "--views 40"])
def test_the_defaults_halve_the_error_of_the_best_fbp(options):
    truth = simulate("--slices 1", options)
    best = min(
        distance(recon("scan.h5", "--method fbp --filter", name), truth)
        for name in ("shepp-logan", "cosine", "hann", "parzen")
    )
    assert distance(recon("scan.h5"), truth) < best / 2


def test_what_is_inferred_is_printed(scan):
    log = run("recon -o volume.h5 --verbose", Path(save_scan("bare.h5", load_scan(scan)[0]))).stderr
    for option in ("--angles", "--flats", "--darks", "--center", "--strength", "--input-kind"):
        assert option in log
