"""A region off the axis, and where a volume lies."""

import json
from pathlib import Path

import h5py
import ngff_zarr
import numpy as np
import proxtomo
import pytest
import tifffile
from support import ROOT, distance, load_scan, read, recon, record, refused, run, save_scan, simulate
from towers import MICRONS, RIG, save_nexus

BOX, PART = "--box 50:80,10:27", np.s_[..., 10:27, 50:80]


def axes(path="volume.h5"):
    return [read(path, f"exchange/{name}") for name in "zyx"]


@pytest.fixture
def lifted():
    """A scan whose stage stood 400 rows up."""
    return save_nexus("scan.nx", RIG.but(rows=6), recorded=400)


def test_a_box_is_that_part_of_the_whole_volume_and_resumes(lifted):
    whole, (z, y, x) = recon(lifted), axes()
    assert z[0] == pytest.approx(400 * MICRONS) and x[0] == -y[0] == -47.5 * MICRONS
    assert np.array_equal(recon(lifted, BOX, "--slices 2:", ranks=2), whole[2:][PART])
    assert all(map(np.allclose, axes(), (z[2:], y[10:27], x[50:80])))
    assert record("volume.h5", "format_version") == 3
    with h5py.File("volume.h5", "r+") as file:
        file["exchange/data"][1, 16] = 0
    assert "redoing 1 torn slice" in run("recon -o volume.h5 --resume --slices 2:", lifted, BOX).stderr
    assert np.array_equal(read("volume.h5"), whole[2:][PART])
    assert "--box was 50:80,10:27" in refused("recon -o volume.h5 --resume --slices 2:", lifted)
    facts = json.loads(run("inspect volume.h5 --json").stdout)
    assert (
        facts["origin"] == pytest.approx({"z": z[2], "y": y[10], "x": x[50]})
        and facts["box"] == "50:80,10:27"
    )
    run("preview -o shown --centers 50,51 --method fbp", lifted, BOX)


def test_each_export_crops_and_keeps_its_place(lifted):
    whole, (z, y, x) = recon(lifted, "--method fbp"), axes()
    expected, origin = whole[1:4][PART], (z[1], y[10], x[50])
    for name in ("part.h5", "stack.tif", "part.zarr", "each"):
        run("export volume.h5 --slices 1:4 -o", name, BOX)
    part = proxtomo.Volume("part.h5")
    assert np.array_equal(part[:], expected) and part.origin == pytest.approx(origin)
    with tifffile.TiffFile("stack.tif") as stack:
        voxels = np.array([stack.imagej_metadata[f"{axis}origin"] for axis in "zyx"])
        assert np.array_equal(stack.asarray(), expected) and np.allclose(
            voxels * MICRONS * [-1, 1, -1], origin
        )
    level = ngff_zarr.from_ngff_zarr("part.zarr").images[0]
    assert np.array_equal(level.data.compute(), expected)
    assert level.translation == {"z": z[1], "y": -y[10], "x": x[50]}
    with tifffile.TiffFile("each/slice_00002.tif") as one:
        assert np.array_equal(one.asarray(), expected[1])
        assert f"z {z[2]:g}, y {y[10]:g}, x {x[50]:g} um" in one.pages[0].description
    part.export("less.h5", box=np.s_[60:, :20])
    assert np.array_equal(read("less.h5"), whole[1:4, 10:20, 60:80]) and axes("less.h5")[2][0] == x[60]
    assert "within 50:80,10:27" in refused("export part.h5 -o more.h5 --box 40:60,10:20")


def test_zarr_levels_of_a_long_box():
    truth = simulate("--size 300 --views 4 --slices 2")
    run("export truth.h5 -o part.zarr --box 10:290,100:141")
    fine, coarse, _ = ngff_zarr.from_ngff_zarr("part.zarr").images
    assert np.array_equal(fine.data.compute(), truth[:, 100:141, 10:290])
    assert np.allclose(
        coarse.data.compute()[0, :20], truth[:, 100:140, 10:290].reshape(2, 20, 2, 140, 2).mean((0, 2, 4))
    )


def test_python_takes_a_box_of_a_series():
    simulate("--size 96 --views 24 --slices 2 --steps 4")
    whole = recon("scan.h5", "--method fbp --time-series on")
    lazy = proxtomo.Reconstruction(
        "scan.h5", method="fbp", time_series=True, box=np.s_[50:80, 10:27], progress=False
    )
    assert lazy.origin == (0, *(axis[place] for axis, place in zip(axes()[1:], (10, 50), strict=True)))
    assert np.array_equal(recon("scan.h5", "--method fbp --time-series on", BOX), whole[PART])
    for series in (lazy, proxtomo.Volume("volume.h5")):
        assert np.array_equal(series[1:, :, -3:], whole[PART][1:, :, -3:])
    run("report volume.h5 -o report.html")


@pytest.mark.parametrize("box", ["10:20", "10:20,90:99", "20:10,0:5", "a:b,c:d", "1:2,3:4,5:6"])
def test_a_bad_box_is_refused(lifted, box):
    assert "LEFT:RIGHT,TOP:BOTTOM in a slice's pixels, within 0:96,0:96" in refused(
        "recon -o volume.h5 --box", box, lifted
    )


def test_a_crop_that_leaves_out_the_axis_is_told_where_that_is():
    simulate("--size 256 --views 120 --slices 2")
    *frames, theta = load_scan()
    save_scan("scan.h5", *(np.pad(stack, ((0, 0), (0, 0), (0, 40)), "edge") for stack in frames), theta)
    for crop in ("160:230", "135:200"):
        message = refused("recon scan.h5 -o volume.h5 --crop", crop)
        assert (
            float(message.split("column ")[1].split()[0]) == pytest.approx(127.5, abs=0.5)
            and "--box" in message
        )


def test_a_box_of_a_tall_sample_of_format_3_opens_and_goes_on():
    stored = ROOT / "tests/formats/3"
    volume = proxtomo.Volume(stored / "volume.h5")
    whole = read(stored / "volume.h5")
    assert whole.shape == (7, 6, 10) and np.array_equal(volume[:], whole) and volume.origin == (0, 4.5, -3.5)
    run("report -o report.html", stored / "volume.h5")
    Path("job.ini").write_text(record(stored / "volume.h5", "job"))
    Path("resumed.h5").write_bytes((stored / "volume.h5").read_bytes())
    with h5py.File("resumed.h5", "r+") as file:
        file["process/proxtomo/done"][3] = 0
    assert (
        "6 of 7" in run("recon -o resumed.h5 --resume --job job.ini", stored / "a.h5", stored / "b.h5").stderr
    )
    assert distance(read("resumed.h5"), whole) < 1e-3
