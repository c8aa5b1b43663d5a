"""What users of NumPy, TomoPy and svMBIR expect of the Python package."""

import copy
import multiprocessing
import operator
import pickle
import warnings
from pathlib import Path

import dask.array
import h5py
import numpy as np
import proxtomo
import pytest
import tifffile
from support import FRAMES, distance, load_scan, read, recon, record, simulate

QUICK = {
    "strength": 1e7,
    "edge": 1e-4,
    "z_share": 1,
    "curvature": 0.1,
    "nonnegative": True,
    "held_out": False,
}


@pytest.fixture
def arrays(scan):
    views, flats, darks, theta = load_scan(scan)
    return {"data": views, "theta": np.radians(theta), "flats": flats, "darks": darks}


@pytest.mark.parametrize(("unit", "convert"), [("degrees", np.degrees), ("radians", np.asarray)])
def test_angle_unit_is_the_unit_of_theta(arrays, unit, convert):
    given = arrays | {"theta": convert(arrays["theta"]), "angle_unit": unit}
    assert distance(proxtomo.recon(**given, method="fbp"), proxtomo.recon(**arrays, method="fbp")) < 1e-5


def spoilt(views):
    bad = np.zeros(views.shape, bool)
    bad[::3, :, 20:40] = np.random.default_rng(1).random((20, views.shape[1], 20)) < 0.3
    return np.where(bad, views // 2, views), bad


@pytest.mark.filterwarnings("ignore::proxtomo.ScanWarning")
def test_a_mask_or_a_weight_of_zero_leaves_rays_out(arrays):
    options = QUICK | {"center": 31.5, "rings": False, "zingers": False}
    views, bad = spoilt(arrays["data"])
    expected = proxtomo.recon(**arrays, **options)

    def error(**changes):
        return distance(proxtomo.recon(**arrays | changes, **options), expected)

    harm = error(data=views)
    assert error(data=np.ma.array(views, mask=bad)) < 0.1 * harm
    assert error(data=views, weights=1.0 - bad) < 0.1 * harm
    assert 0.1 * harm < error(data=views, weights=np.where(bad, 0.3, 1)) < 0.9 * harm
    assert error(weights=np.full(views.shape, 7.0)) < 1e-4
    with pytest.raises(ValueError, match="weights"):
        error(weights=np.ones((3, 4, 5)))


def test_every_scan_of_a_loop_shows_its_warning_at_the_callers_line(scan):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        for _ in range(3):
            proxtomo.recon(scan, darks="none", method="fbp")
    assert [warning.filename for warning in shown if "no darks" in str(warning.message)] == [__file__] * 3


@pytest.mark.parametrize(("options", "solves"), [(QUICK | {"slab": 4}, 2), ({"method": "fbp"}, 2)])
def test_a_loop_over_the_slices_solves_each_once(scan, monkeypatch, options, solves):
    found = proxtomo.Reconstruction(scan, **options)
    whole, lengths, solve = np.copy(proxtomo.recon(scan, **options)), [], found._solve
    monkeypatch.setattr(found, "_solve", lambda first, out: (lengths.append(len(out)), solve(first, out)))
    assert np.array_equal(list(found), whole)
    assert (sum(lengths), len(lengths)) == (7, solves)


def test_scans_and_volumes_index_as_numpy_does(scan):
    expected = recon(scan, "--method fbp")
    mask = np.arange(7) % 3 == 0
    indices = (
        -2,
        np.s_[::-2],
        np.s_[1:6:2, ::-3, 5],
        np.s_[..., 3],
        np.s_[2, -1],
        [4, 1, 4],
        mask,
        np.s_[None, 2],
    )
    for slices in (proxtomo.Reconstruction(scan, method="fbp"), proxtomo.Volume("volume.h5")):
        assert (slices.dtype, slices.ndim, slices.size) == (expected.dtype, 3, expected.size)
        for index in (*indices, np.s_[3, 4, 5], np.s_[1:3, 9:2], np.s_[[1, 2], [3, 4]], ...):
            assert np.array_equal(slices[index], expected[index]), index
        assert np.array_equal(slices, expected)


def test_out_writes_the_commands_volume_and_finishes_it(scan):
    expected = recon(scan)
    volume = proxtomo.recon(scan, out="own.h5")
    assert np.array_equal(volume[:], expected)
    assert volume.gain == proxtomo.Volume("volume.h5").gain
    assert (volume.units, volume.pixel_size, volume.done.all()) == ("1/cm", 2.5, True)
    with h5py.File("own.h5", "r+") as file:
        file["process/proxtomo/done"][2:5] = 0
        file["exchange/data"][1:5] = 0
    with pytest.warns(proxtomo.ScanWarning, match="4 of 7"):
        assert np.isnan(proxtomo.Volume("own.h5")[3]).all()
    assert np.array_equal(proxtomo.recon(scan, out="own.h5"), expected)
    with pytest.raises(ValueError, match="cannot resume"):
        proxtomo.recon(scan, out="own.h5", smoothing=2)
    assert proxtomo.recon(scan, out="own.h5", smoothing=2, overwrite=True).prior["smoothing"] == 2
    with pytest.raises(ValueError, match="TIFF"):
        proxtomo.recon(scan, out="own.tif")


def test_a_volume_from_arrays_has_a_report_and_exports(arrays, scan):
    volume = proxtomo.recon(**arrays, out="own.h5")
    assert record("own.h5", "done").all()
    assert "less error than the best FBP" in volume.report("report.html").read_text()
    assert np.array_equal(
        tifffile.imread(volume.export("stack.tif", slices=slice(2, 5))), read("own.h5")[2:5]
    )
    with pytest.raises(ValueError, match="overwrite=True"):
        volume.export("stack.tif")
    assert proxtomo.preview(scan, "centres", centers=[31, 32], method="fbp").exists()
    assert Path("centres/center_31.png").exists()


def test_the_centre_and_the_cleaned_sinogram():
    simulate("--size 48 --columns 64 --center 29.25 --views 60 --slices 2 --no-noise")
    views, flats, darks, theta = load_scan()
    assert proxtomo.find_center("scan.h5") == pytest.approx(29.25, abs=0.1)
    found = proxtomo.Reconstruction("scan.h5", method="fbp", skip_views=[0])
    expected = np.log((flats - darks).mean(0) / (views - darks.mean(0)))[1:, -1]
    assert distance(found.sinogram(-1), expected) < 0.01
    assert np.allclose(found.theta, np.radians(theta[1:]))


def test_sinogram_order(arrays):
    by_rows = arrays | {"data": arrays["data"].swapaxes(0, 1), "sinogram_order": True}
    assert np.array_equal(proxtomo.recon(**by_rows, method="fbp"), proxtomo.recon(**arrays, method="fbp"))


@pytest.mark.parametrize("prior", [QUICK, {"tv": 50, "held_out": False}])
def test_the_solver_goes_on_from_a_starting_image(scan, prior):
    settled = proxtomo.recon(scan, iterations=150, tolerance=0, **prior)
    from_zero, from_there = (
        proxtomo.recon(scan, iterations=2, start=start, **prior) for start in ("zero", settled)
    )
    assert distance(from_there, settled) < 0.1 * distance(from_zero, settled)
    with pytest.raises(ValueError, match="start"):
        proxtomo.recon(scan, start=settled[:, 1:], **prior)


def test_it_pickles_for_dask_and_other_processes(arrays, scan):
    for found in (proxtomo.Reconstruction(scan, slab=4), proxtomo.Reconstruction(**arrays, slab=4)):
        expected = found[:]
        assert np.array_equal(pickle.loads(pickle.dumps(found))[:], expected)
        assert np.array_equal(dask.array.from_array(found, found.chunks).compute(), expected)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert np.array_equal(pool.apply(operator.getitem, (found, 5)), expected[5])


def test_datasets_of_h5py_and_the_projector_pickle_too(arrays, scan):
    with h5py.File(scan) as file:
        data, flats, darks = (file[f"exchange/{name}"] for name in FRAMES)
        found = proxtomo.Reconstruction(data, arrays["theta"], flats=flats, darks=darks, **QUICK)
        expected, pickled = found[:], pickle.dumps(found)
        assert np.array_equal(copy.copy(found)[:], expected)
    assert len(pickled) < arrays["data"].nbytes / 4
    assert np.array_equal(pickle.loads(pickled)[:], expected)
    projector = proxtomo.Projector(64, arrays["theta"], 70, 30.25, projector="ray")
    assert np.array_equal(
        pickle.loads(pickle.dumps(projector)).forward(expected), projector.forward(expected)
    )


@pytest.mark.filterwarnings("ignore:.*Unless you masked them:proxtomo.ScanWarning")
def test_a_mask_may_come_frame_by_frame_or_as_weights(arrays):
    views = arrays.pop("data")
    is_bad = np.random.default_rng(1).random(views.shape) < 0.02
    masked = np.ma.masked_array(np.where(is_bad, views // 2, views), is_bad)
    given = arrays | QUICK | {"center": 31.5}
    assert np.array_equal(proxtomo.recon(list(masked), **given), proxtomo.recon(masked, **given))
    by_mask, by_numbers = (proxtomo.recon(masked.data, weights=w, **given) for w in (~is_bad, 1.0 - is_bad))
    assert np.array_equal(by_mask, by_numbers)


@pytest.mark.parametrize("name", ["flats", "darks"])
def test_a_pixel_masked_in_some_flats_or_darks_is_taken_from_the_others(arrays, name):
    frames = arrays[name]
    is_bad = np.zeros(frames.shape, bool)
    is_bad[0, :, 20:30] = is_bad[1, :, 25:28] = is_bad[2] = True
    masked = np.ma.masked_array(np.where(is_bad, 60000, frames).astype(frames.dtype), is_bad.copy())
    options = QUICK | {"center": 31.5}
    with warnings.catch_warnings(action="error"):
        volume = proxtomo.recon(**arrays | {name: masked}, **options)
    assert distance(volume, proxtomo.recon(**arrays, **options)) < 0.01
    assert np.array_equal(masked.mask, is_bad)


@pytest.mark.parametrize("unusable", [np.nan, np.inf])
def test_an_unusable_pixel_beside_a_mask_counts_as_masked(arrays, unusable):
    flats = np.ma.masked_array(arrays["flats"], dtype="f4")
    flats[0, :, 20:30] = np.ma.masked
    given = arrays | QUICK | {"center": 31.5, "flats": flats}
    flats[1, 3, 40] = unusable
    volume = proxtomo.recon(**given)
    flats[1, 3, 40] = np.ma.masked
    assert np.array_equal(volume, proxtomo.recon(**given))


def test_the_centre_alone_takes_the_solvers_options_without_a_warning(arrays):
    with warnings.catch_warnings(action="error"):
        assert proxtomo.find_center(**arrays, method="fbp", slab=4) == pytest.approx(31.5, abs=0.1)


def test_out_must_be_a_path_and_its_cure_is_a_keyword(arrays):
    with pytest.raises(ValueError, match="not a path"):
        proxtomo.recon(**arrays, out=np.empty((7, 64, 64)))
    proxtomo.recon(**arrays, out="volume.h5", method="fbp")
    with pytest.raises(ValueError, match="overwrite=True"):
        proxtomo.recon(**arrays, out="volume.h5", method="fbp", filter="parzen")
