"""The same counts give the same volume, however the frames were saved."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import load_scan, recon, refused, save_scan

OPTIONS = "--method fbp --angles 0:177 --pixel-size 2.5"


def write_edf(path, frame):
    header = "{\nByteOrder = HighByteFirst ;\nDataType = UnsignedShort ;\n"
    header += f"Dim_1 = {frame.shape[1]} ;\nDim_2 = {frame.shape[0]} ;\nSize = {frame.nbytes} ;\n"
    Path(path).write_bytes(f"{header:<1022}}}\n".encode() + frame.astype(">u2").tobytes())


def write_fits(path, frame):
    cards = {
        "SIMPLE": "T",
        "BITPIX": 16,
        "NAXIS": 2,
        "NAXIS1": frame.shape[1],
        "NAXIS2": frame.shape[0],
        "BZERO": 32768,
    }
    header = "".join(f"{key:<8}= {value:>20}".ljust(80) for key, value in cards.items()) + "END"
    data = (frame.astype(int) - 32768).astype(">i2").tobytes()
    Path(path).write_bytes(header.ljust(2880).encode() + data + bytes(-len(data) % 2880))


@pytest.mark.parametrize(
    ("names", "suffix"),
    [
        (("tomo_", "ff_", "df_"), ".tif"),
        (("S7_radio_", "S7_OpenBeam_", "S7_dc_"), ".tif"),
        (("flatfish_", "flatfish_flat_", "flatfish_dark_"), ".tif"),
        (("dark_chocolate_", "white_", "dark_"), ".tif"),
        (("bone_", "ref0000_", "darkend"), ".edf"),
        (("proj_", "ob_", "di_"), ".fits"),
    ],
)
def test_a_folder_of_frames(scan, names, suffix):
    write = {".tif": tifffile.imwrite, ".edf": write_edf, ".fits": write_fits}[suffix]
    Path("frames").mkdir()
    for name, frames in zip(names, load_scan(scan), strict=False):
        for number, frame in enumerate(frames):
            write(f"frames/{name}{number}{suffix}", frame)
    assert np.array_equal(recon("frames", OPTIONS), recon(scan, OPTIONS))


def test_an_imagej_stack_with_one_directory(scan):
    views = load_scan(scan)[0]
    tifffile.imwrite("views.tif", views, imagej=True, truncate=True, byteorder=">")
    assert np.array_equal(recon("views.tif", OPTIONS, "--flats", scan, "--darks", scan), recon(scan, OPTIONS))
    Path("views.tif").write_bytes(Path("views.tif").read_bytes()[:30000])
    assert "views.tif" in refused("inspect views.tif")


@pytest.mark.parametrize(("name", "option"), [("sino_", ""), ("row", "--images sinograms")])
def test_a_folder_of_sinograms(scan, name, option):
    views, flats, *_ = load_scan(scan)
    sums = np.log(flats.mean(0) / views).astype("f4")
    Path("rows").mkdir()
    for row in range(sums.shape[1]):
        tifffile.imwrite(f"rows/{name}{row}.tif", sums[:, row])
    assert np.array_equal(recon("rows", OPTIONS, option), recon(save_scan("sums.h5", sums), OPTIONS))


def test_lzf_needs_no_plug_in(scan):
    packed = save_scan("packed.h5", *load_scan(scan), compression="lzf", shuffle=True)
    assert np.array_equal(recon(packed, OPTIONS, env={"HDF5_PLUGIN_PATH": "/nowhere"}), recon(scan, OPTIONS))


def test_a_header_that_claims_more_than_there_is_memory_for():
    tifffile.imwrite(
        "huge.tif", np.ones((4, 8, 8), "u2"), compression="zlib", photometric="minisblack", metadata=None
    )
    with tifffile.TiffFile("huge.tif", mode="r+b") as file:
        for page in list(file.pages):
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                page.tags[tag].overwrite(50000)
    assert "huge.tif claims frames of 50000 x 50000" in refused(
        "inspect huge.tif", env={"SLURM_MEM_PER_NODE": "2000"}
    )
