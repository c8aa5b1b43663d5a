"""Cameras that clip, wrap, lie on their side, have gaps or are hit by gamma rays."""

import h5py
import numpy as np
import pytest
from balls import BEAM, COLUMNS, Rig, said
from support import distance, recon, record, refused, run, save_scan
from test_faults import bound

RIG, FBP = Rig(), "--method fbp"


@pytest.mark.parametrize("saved_as", ["i2", "i4", "f4"])
@pytest.mark.parametrize("beam", [40000, 60000])
def test_counts_that_wrapped_in_a_signed_type(beam, saved_as):
    frames = RIG.but(beam=beam).frames()
    wrapped = RIG.solve([stack.view("i2").astype(saved_as) for stack in frames], FBP)
    assert "reading them as unsigned" in said()
    assert np.array_equal(wrapped, RIG.solve(frames, FBP))


def test_true_negatives_are_not_unwrapped():
    RIG.solve([stack.astype("i2") - 101 for stack in RIG.frames(lit=np.arange(COLUMNS) > 5)], FBP)
    assert "unsigned" not in said()


@pytest.mark.parametrize("top", [19000, 16383, 17777.5])
def test_flats_that_are_clipped_at_any_level_are_named(top):
    RIG.solve([np.minimum(stack, top) for stack in RIG.frames(lit=np.linspace(0.8, 1, COLUMNS))], FBP)
    (warning,) = record("volume.h5", "warnings").splitlines()
    assert f"saturated at {top}" in warning


@pytest.mark.parametrize("level", [65535, 31000])
def test_views_that_are_saturated_throughout_are_left_out(level):
    limit, (views, flats, darks) = bound(), RIG.frames()
    views[[1, 50]] = level
    assert RIG.error([views.astype("f4"), flats, darks]) < limit
    assert "views 1:2,50:51 have no light or are saturated" in said()


@pytest.mark.parametrize(
    "spread", [{-1: 0.3, 1: 0.3}, {1: 0.7, 2: 0.5, 3: 0.3, 4: 0.15}], ids=["halo", "tail"]
)
def test_gamma_spots_go_whole(spread):
    limit, (views, flats, darks) = bound(), RIG.frames()
    random = np.random.default_rng(2)
    hits = (random.random(views.shape) < 0.003) * random.exponential(BEAM, views.shape)
    frames = [
        views + hits + sum(share * np.roll(hits, step, -1) for step, share in spread.items()),
        flats,
        darks,
    ]
    assert RIG.error(frames) < limit < RIG.error(frames, "--zingers off")


@pytest.mark.parametrize("view", [0, 1, -1])
def test_a_saturated_spot_takes_its_halo_along_in_any_view(view):
    views, flats, darks = RIG.frames()
    sound, middle = RIG.solve([views, flats, darks], FBP), views.shape[2] // 2
    views[view, :, middle - 1 : middle + 2] = [40000, 65535, 40000]
    harm = distance(RIG.solve([views, flats, darks], f"{FBP} --zingers off"), sound)
    assert distance(RIG.solve([views, flats, darks], FBP), sound) < harm / 5


@pytest.mark.parametrize(
    ("how", "undo"),
    [
        ("left", lambda stack: np.rot90(stack, -1, (1, 2))),
        ("right", lambda stack: np.rot90(stack, 1, (1, 2))),
        ("transpose", lambda stack: stack.transpose(0, 2, 1)),
    ],
)
def test_a_camera_on_its_side(how, undo):
    rig = RIG.but(rows=24)
    frames = rig.frames()
    upright = rig.solve(frames, FBP)
    assert "on its side" not in said()
    sideways = [undo(stack) for stack in frames]
    rig.solve(sideways, FBP)
    assert "--turn-frames" in record("volume.h5", "warnings")
    assert np.array_equal(rig.solve(sideways, f"{FBP} --turn-frames {how}"), upright)


def modules(path, frames, parts):
    with h5py.File(path, "w") as file:
        for name, stack in zip(("data", "data_white", "data_dark"), frames, strict=True):
            layout = h5py.VirtualLayout(stack.shape, stack.dtype)
            for number, part in enumerate(parts):
                layout[part] = h5py.VirtualSource(file.create_dataset(f"{name}{number}", data=stack[part]))
            file.create_virtual_dataset(f"exchange/{name}", layout)
        file["exchange/theta"] = RIG.theta
    return path


def test_gaps_between_modules_are_masked():
    rig, limit = RIG.but(rows=3), bound()
    parts = [np.s_[:, row : row + 1, columns] for row in (0, 2) for columns in (np.s_[:66], np.s_[69:])]
    volume = recon(modules("gaps.h5", rig.frames(), parts))
    assert distance(volume[::2], rig.truth()[::2]) < limit
    assert not volume[1].any()


def test_a_module_that_lacks_frames_is_no_gap():
    parts = [np.s_[:, :, :66], np.s_[:10, :, 69:]]
    assert "no source" in refused("inspect", modules("short.h5", RIG.frames(), parts))


def test_a_file_from_a_newer_hdf5_is_not_called_damaged():
    if f"HDF5 {h5py.version.hdf5_version_tuple[0]}." in run("doctor --size 64").stdout:
        pytest.skip("h5py's HDF5 is no newer than the program's")
    with h5py.File("new.h5", "w", libver="latest") as file:
        file.create_dataset("exchange/data", data=RIG.frames()[0], compression="gzip")
    error = refused("inspect new.h5")
    assert "newer format" in error
    assert "damaged" not in error


@pytest.mark.parametrize("options", ["", "--prior tv", "--bad-rays off", "--nonnegative off"])
@pytest.mark.parametrize("share", [0.25, 0.35, 0.5])
def test_rays_at_the_dark_level_leave_the_image_bounded(share, options):
    views, flats, darks = RIG.frames()
    # As a sum of darks that is taken for their mean.
    volume = recon(save_scan("s.h5", views, flats, darks * (share * BEAM / 100), RIG.theta), options)
    assert np.abs(volume).max() < 100 * RIG.truth().max()
