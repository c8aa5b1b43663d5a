"""What a file says of its frames and its units is obeyed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from balls import Rig
from support import BUILD, command, distance, recon, refused, run, save_scan
from test_layouts import keyed

RIG, FBP = Rig(rows=4), "--method fbp"
FRAMES = RIG.frames()
PASSED = ((FRAMES[0] - FRAMES[2].mean(0)) / (FRAMES[1].mean(0) - FRAMES[2].mean(0))).astype("f4")
ANGLES = "--angles 0:178.5"


def nxtomo(frames=FRAMES, **datasets):
    """A dataset is a value, or a value with its attributes. In its name, __ stands for a slash."""
    stack, keys, angles = keyed(*frames, RIG.theta)
    datasets = {"sample__rotation_angle": angles} | datasets
    with h5py.File("scan.nx", "w") as file:
        file["entry/instrument/detector/data"], file["entry/instrument/detector/image_key"] = stack, keys
        for name, value in datasets.items():
            data, attributes = value if isinstance(value, tuple) else (value, {})
            path = "entry/" + name.replace("detector__", "instrument/detector/").replace("__", "/")
            file.create_dataset(path, data=data).attrs.update(attributes)
    return "scan.nx"


def half_turn(axis, amount=180, units="deg"):
    attributes = {"transformation_type": "rotation", "vector": np.eye(3)["xyz".index(axis)], "units": units}
    return {f"detector__transformations__r{axis}": (amount, attributes)}


@pytest.mark.parametrize(
    ("said", "of_entry", "axes"),
    [
        ({"detector__x_flipped": True, "detector__y_flipped": False}, {}, [2]),
        ({"detector__x_flipped": "False", "detector__y_flipped": 1}, {}, [1]),
        (half_turn("y") | half_turn("x", 0), {"NeXus_Coordinate_System": "McStas", "version": 2.1}, [2]),
        (half_turn("x", np.pi, "rad"), {}, [1]),
        (half_turn("z"), {}, [1, 2]),
        (half_turn("z") | half_turn("y", 0), {"version": 1.4}, [2]),
        (half_turn("y"), {"version": 1.3}, [1]),
    ],
)
def test_nxtomos_flips_are_undone(said, of_entry, axes):
    expected = recon(nxtomo(), FBP, "--slices 1:4")
    with h5py.File(nxtomo([np.flip(frames, axes) for frames in FRAMES], **said), "a") as file:
        file["entry"].attrs.update(of_entry)
    assert np.array_equal(recon("scan.nx", FBP, "--slices 1:4"), expected)


@pytest.mark.parametrize(
    ("unit", "size"), [("mdeg", 1e-3), ("mrad", 0.18 / np.pi), ("Microradians", 1.8e-4 / np.pi), ("rev", 360)]
)
def test_angles_are_converted_from_their_unit(unit, size):
    def last_angle(*words):
        return json.loads(run("inspect --json", *words).stdout)["last_angle"]

    assert last_angle(nxtomo(sample__rotation_angle=(RIG.theta / size, {"units": unit}))) == pytest.approx(
        178.5
    )
    if unit != "rev":
        np.savetxt("angles.txt", RIG.theta / size, header=f"angle\uff08{unit}\uff09", encoding="utf-8")
        assert last_angle("scan.nx --angles angles.txt") == pytest.approx(178.5)


def test_an_unknown_unit_is_an_error_where_the_number_is_needed():
    nxtomo(sample__rotation_angle=(RIG.theta, {"units": "grad"}))
    assert "'grad'" in refused("recon scan.nx -o v.h5")
    expected = recon("scan.nx", FBP, "--angle-unit degrees")
    nxtomo(detector__x_pixel_size=(2.0, {"units": "thou"}), beam__incident_energy=(1.0, {"units": "erg"}))
    assert "'thou', a unit that proxtomo does not know. Give --pixel-size" in refused("recon scan.nx -o v.h5")
    assert np.array_equal(recon("scan.nx", FBP, "--pixel-size none"), expected)
    assert "Give --energy" in refused("recon scan.nx -o v.h5 --pixel-size 2 --paganin 100 --distance 40")


def test_a_magnified_beam_has_its_own_distance():
    nxtomo(
        detector__distance=(0.5, {"units": "m"}), sample__propagation_distance=(4.0, {"units": "centimeter"})
    )
    assert json.loads(run("inspect --json scan.nx").stdout)["distance_mm"] == pytest.approx(40)


def plain_volume(views=PASSED):
    return recon(save_scan("plain.h5", views), FBP, ANGLES, "--slices 1:3")


def volume_of_stack():
    return recon("views.tif", FBP, ANGLES, "--slices 1:3")


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_tiffs_orientation(orientation):
    stored = np.flip(PASSED, [(), (2,), (1, 2), (1,)][(orientation - 1) % 4])
    with tifffile.TiffWriter("views.tif") as file:
        for page in stored:
            file.write(page.T if orientation > 4 else page, extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(volume_of_stack(), plain_volume())


@pytest.mark.parametrize(
    ("channels", "storage"),
    [
        ("ggg", {"photometric": "rgb"}),
        ("ggga", {"photometric": "rgb", "compression": "zlib", "tile": (16, 32)}),
        ("ggg", {"photometric": "rgb", "planarconfig": "separate", "rowsperstrip": 2}),
        ("ga", {"photometric": "minisblack", "extrasamples": ["unassalpha"]}),
    ],
)
def test_grey_that_was_saved_with_more_channels(channels, storage):
    planes = [PASSED if channel == "g" else np.ones_like(PASSED) for channel in channels]
    tifffile.imwrite("views.tif", np.stack(planes, 1 if "planarconfig" in storage else -1), **storage)
    assert np.array_equal(volume_of_stack(), plain_volume())


def test_true_colour_is_refused():
    tifffile.imwrite("views.tif", np.stack([PASSED, PASSED, PASSED / 2], -1), photometric="rgb")
    assert "its channels differ" in refused("recon views.tif -o v.h5")


def test_floats_of_16_bits():
    sums = -np.log(PASSED).astype("f2")
    tifffile.imwrite("views.tif", sums, photometric="minisblack")
    assert np.array_equal(volume_of_stack(), plain_volume(sums.astype("f4")))


@pytest.mark.parametrize("mark", [0, 1])
def test_a_thumbnail_as_the_first_page(mark):
    with tifffile.TiffWriter("views.tif") as file:
        file.write(np.zeros((32, 32, 3), "u1"), subfiletype=mark)
        file.write(PASSED, photometric="minisblack")
    assert np.array_equal(volume_of_stack(), plain_volume())


@pytest.mark.parametrize(
    "theta",
    [
        np.arange(1440) * 1.5,
        np.repeat(RIG.theta, 12),
        np.arange(1440) * 1.5 + np.random.default_rng(1).normal(0, 0.002, 1440),
    ],
    ids=["twelve half turns", "twelve frames an angle", "as an encoder reads them"],
)
def test_fbp_keeps_its_scale_where_directions_come_many_times(theta):
    options = f"{FBP} --center {RIG.center} --rings off"
    once = recon(save_scan("once.h5", RIG.sums(), theta=RIG.theta), options)
    log = run(
        "recon -o volume.h5 --overwrite",
        save_scan("many.h5", RIG.but(theta=theta).sums(), theta=theta),
        options,
    )
    assert "cover only" not in log.stderr
    assert distance(recon("many.h5", options), once) < 0.02


IN_PYTHON = [sys.executable, "-c", "import proxtomo; proxtomo.Reconstruction('scan.h5', method='fbp')"]
BY_COMMAND = command("recon scan.h5 -o volume.h5", FBP)


@pytest.mark.parametrize("kind", ["external link", "virtual dataset", "growing virtual dataset"])
@pytest.mark.parametrize("reader", [IN_PYTHON, BY_COMMAND], ids=["python", "command"])
def test_no_file_of_a_scan_is_locked(kind, reader):
    """A detector fails to open its own file while a reader has it locked."""
    views = FRAMES[0]
    save_scan("camera.h5", views, maxshape=(None, *views.shape[1:]))
    with h5py.File(save_scan("scan.h5", None, *FRAMES[1:], RIG.theta), "a") as file:
        if kind == "external link":
            file["exchange/data"] = h5py.ExternalLink("camera.h5", "exchange/data")
        else:
            part = np.s_[: h5py.h5s.UNLIMITED] if "growing" in kind else np.s_[:]
            shapes = {"shape": views.shape, "maxshape": (None, *views.shape[1:])}
            layout = h5py.VirtualLayout(dtype=views.dtype, **shapes)
            layout[part] = h5py.VirtualSource("camera.h5", "exchange/data", **shapes)[part]
            file.create_virtual_dataset("exchange/data", layout)
    trace = ["strace", "-f", "-y", "-o", "calls", "-e", "trace=flock,openat"]
    subprocess.run([*trace, *reader], check=True, env=os.environ | {"PYTHONPATH": str(BUILD / "python")})
    calls = [line for line in Path("calls").read_text().splitlines() if "camera.h5" in line]
    assert calls
    assert not [call for call in calls if "flock(" in call]
