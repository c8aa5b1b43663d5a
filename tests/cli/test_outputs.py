"""Previews, reports and exports, read back as other programs read them."""

from pathlib import Path

import h5py
import ngff_zarr
import numpy as np
import pytest
import tifffile
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from skimage.io import imread
from support import read, recon, refused, run, simulate


@pytest.mark.parametrize(
    ("option", "name", "values"),
    [("--centers 30:33:1.5", "center", [30, 31.5, 33]), ("--smoothings 0.5,3", "smoothing", [0.5, 3])],
)
def test_a_previews_label_gives_that_very_image(scan, option, name, values):
    common = "--bin 2 --crop 2:64 --prior tv"
    log = run("preview -o shown --slice 2", scan, option, common, "--smoothing 2").stderr
    low, high = map(float, log.split()[-1].split(":"))
    for value in values:
        image = recon(scan, common, f"--slices 2:3 --smoothing 2 --{name} {value}")[0].astype("f8")
        assert np.array_equal(
            imread(f"shown/{name}_{value}.png"), np.round(255 * np.clip((image - low) / (high - low), 0, 1))
        )
    assert imread("shown/sheet.png").shape[1] > 2 * len(image)
    assert "--overwrite" in refused("preview -o shown", scan)


def test_tiff_stacks(scan):
    volume = recon(scan, "--slices 2:6")
    run("export volume.h5 -o floats")
    assert np.array_equal(tifffile.imread(sorted(Path("floats").iterdir())), volume)
    with tifffile.TiffFile("floats/slice_00002.tif") as file:
        assert file.pages[0].get_resolution(unit="MICROMETER") == pytest.approx((1 / 2.5, 1 / 2.5))
    for bits in (8, 16):
        run("export volume.h5 -o floats --overwrite --window 10:120 --bits", bits)
        levels = tifffile.imread("floats/slice_00003.tif")
        assert levels.dtype == f"uint{bits}"
        assert np.abs(levels - np.clip((volume[1] - 10) / 110, 0, 1) * (2**bits - 1)).max() < 0.51


@pytest.mark.parametrize("bits", [16, 8])
def test_the_default_window_clips_no_voxel(scan, bits):
    volume = recon(scan, "--method fbp")
    volume[1, 20, 31], volume[5, 40, 7], volume[6, 2, 33] = volume.max() * np.array([9, 3, -2])
    with h5py.File("volume.h5", "r+") as file:
        file["exchange/data"][:] = volume
    run("export volume.h5 -o stack.tif --bits", str(bits))
    expected = (volume - volume.min()) / np.ptp(volume) * (2**bits - 1)
    assert np.abs(tifffile.imread("stack.tif") - expected).max() < 0.52


def test_ome_zarr():
    truth = simulate("--size 300 --views 2 --slices 19 --pixel-size 1.5")
    run("export truth.h5 -o volume.zarr --format zarr")
    image = next(Reader(parse_url("volume.zarr"))())
    assert np.array_equal(image.data[0].compute(), truth)
    assert np.array_equal(ngff_zarr.from_ngff_zarr("volume.zarr").images[0].data.compute(), truth)
    assert np.allclose(
        image.data[1][:9].compute(), truth[:18].reshape(9, 2, 150, 2, 150, 2).mean((1, 3, 5)), atol=1e-4
    )
    assert [level[0]["scale"] for level in image.metadata["coordinateTransformations"]] == [
        [1.5] * 3,
        [3] * 3,
        [6] * 3,
    ]
    assert [axis["unit"] for axis in image.metadata["axes"]] == ["micrometer"] * 3


def test_compressed_hdf5_is_still_a_volume(scan):
    volume = recon(scan)
    run("export volume.h5 -o small.h5 --format h5")
    with h5py.File("small.h5") as file:
        assert file["exchange/data"].compression == "gzip"
    assert np.array_equal(read("small.h5"), volume)
    assert "state: complete" in run("inspect small.h5").stdout


def test_an_export_replaces_nothing_unasked(scan):
    recon(scan, "--method fbp")
    run("export volume.h5 -o out")
    assert "--overwrite" in refused("export volume.h5 -o out")
    Path("out/thesis.tex").write_text("precious")
    assert "thesis.tex" in refused("export volume.h5 -o out --overwrite")
    assert "is an input" in refused("export volume.h5 -o volume.h5 --format h5 --overwrite")


def test_the_format_follows_the_outputs_name(scan):
    recon(scan, "--method fbp")
    for name in ("out.zarr", "out.h5"):
        run("export volume.h5 -o", name)
    assert Path("out.zarr/.zgroup").exists()
    assert np.array_equal(read("out.h5"), read("volume.h5"))


def test_the_sheet_marks_the_automatic_choice(scan):
    def black_labels(options):
        run("preview -o shown --overwrite --iterations 3", scan, options)
        return [bool(half.mean() < 100) for half in np.split(imread("shown/sheet.png")[3:20, 4:], 2, axis=1)]

    assert black_labels("--smoothings 0.5,1") == [False, True]
    assert black_labels("--smoothings 0.5,2") == [False, False]
