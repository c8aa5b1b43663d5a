"""Scans as their authors published them, from the folder that PROXTOMO_PUBLIC_SCANS names.

They come from these repositories' test data:
  tomopy/tomopy                  tooth.h5
  DiamondLightSource/Savu        tiff_stack/
  nghia-vo/sarepy                sinogram_360_neutron_image.tif
  DiamondLightSource/httomo      diad/, 112482.nxs, separate_flat_dark/
  als-computing/microct          20200521_160002_heartbeat_test.h5
  data-exchange/dxfile, dxchange txm.h5, DataExchange-example3.h5
  neutronimaging/TestData        published/neutron_folder/, published/two_turns.tif
"""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import read, recon, record, refused, run, save_scan

DATA = Path(os.environ.get("PROXTOMO_PUBLIC_SCANS", "/nonexistent")).resolve()
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="PROXTOMO_PUBLIC_SCANS names no folder")


def facts(path, *options):
    return json.loads(run("inspect --json", path, *options).stdout)


@pytest.mark.parametrize(
    ("name", "options", "center"),
    [
        ("tooth.h5", "", 296),
        ("tiff_stack", "--angles -88.2:91.8", 85.8),
        ("sinogram_360_neutron_image.tif", "--angles 0:360", 244.8),
        ("published/two_turns.tif", "--method fbp", 578.7),
        ("published/two_turns.tif", "--method fbp --angles 0:749", 578.7),
    ],
)
def test_centres(name, options, center):
    volume = recon(DATA / name, options, "--slices :1")
    assert volume.ndim == 3 and np.isfinite(volume).all()
    assert abs(record("volume.h5", "center") - center) < 1


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("tooth.h5", [181, 2, 640, 10, 10]),
        ("tiff_stack/tiffs", [91, 135, 160, 1, 1]),
        ("diad/k11-18014.nxs", [3001, 22, 26, 100, 100]),
        ("20200521_160002_heartbeat_test.h5", [64, 59, 50, 12, 4]),
    ],
)
def test_shapes(name, shape):
    found = facts(DATA / name)
    assert [found[key] for key in ("views", "rows", "columns", "flats", "darks")] == shape


def test_two_short_series_through_a_grid_are_no_views():
    found = facts(DATA / "published/neutron_folder")
    assert [found[key] for key in ("views", "flats", "darks")] == [376, 10, 10]
    assert "Left out: bbob_*.tif (5 frames), bbs_*.tif (5 frames)" in " ".join(found["inferred"])


def test_l_stays_put_on_the_tooth():
    recon(DATA / "tooth.h5", "--preset reference --center 296 --bin 2 --iterations 1000")
    lipschitz = record("volume.h5", "lipschitz")[0]
    assert lipschitz[999] <= 4 * lipschitz[19]


def test_what_is_missing_or_wrong_is_said():
    assert "111 angles for 91 views" in refused(
        "inspect", DATA / "tiff_stack", "--angles", DATA / "tiff_stack/angles.txt"
    )
    assert "txm.h5" in refused("recon -o volume.h5", DATA / "txm.h5")
    warnings = " ".join(facts(DATA / "DataExchange-example3.h5")["warnings"])
    assert all(option in warnings for option in ("--flats", "--darks", "--angles"))


def test_a_master_file_finds_its_frames():
    assert "pco1-112482.hdf" in refused("inspect", DATA / "112482.nxs")
    shutil.copy(DATA / "112482.nxs", ".")
    frames = len(read("112482.nxs", "entry1/tomo_entry/instrument/detector/image_key"))
    with h5py.File("pco1-112482.hdf", "w") as file:
        file["entry/instrument/detector/data"] = np.ones((frames, 2, 8), "u2")
    found = facts("112482.nxs")
    assert (found["views"], round(found["last_angle"] - found["first_angle"])) == (3601, 360)


def test_a_saturated_flat_in_a_file_of_its_own():
    flats, darks = (DATA / f"separate_flat_dark/{kind}_field.h5" for kind in ("flat", "dark"))
    save_scan("scan.h5", np.ones((9, *read(flats, "1-NoProcessPlugin-tomo/data").shape[1:]), "u2"))
    assert "saturated at 65535" in " ".join(facts("scan.h5", "--flats", flats, "--darks", darks)["warnings"])
