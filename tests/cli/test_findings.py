"""What a job finds is stored once, and a resume, the library and a pickled copy all go by it."""

import json
import os
import pickle
from pathlib import Path

import h5py
import numpy as np
import proxtomo
import pytest
from balls import Rig, conglomerate
from support import load_scan, read, recon, record, refused, run, save_scan, setting, simulate

RESUME = "recon scan.h5 -o volume.h5 --resume"


@pytest.fixture
def troubled():
    """A scan that jitters, leans, fades and hardens, so that each `auto` finds something."""
    body = [(2, -3, None, 36, 0.013), *((x, y, 7 * z, r, mu) for x, y, z, r, mu in conglomerate(1)[1:])]
    shifts = np.random.default_rng(1).normal(0, 0.4, 90)
    rig = Rig(body, np.arange(90) * 2.0, rows=32, tilt=-3, shifts=shifts)
    light = np.linspace(1, 0.85, 90)[:, None, None] * np.exp(0.15 * rig.sums() ** 2)
    save_scan("scan.h5", *rig.frames(light), rig.theta)


def undo(slices):
    with h5py.File("volume.h5", "r+") as file:
        file["exchange/data"][slices] = file["process/proxtomo/done"][slices] = 0


@pytest.mark.usefixtures("troubled")
@pytest.mark.parametrize("prior", ["--prior auto", "--prior tv --smoothing 2 --iterations 5"])
def test_a_resumed_job_equals_a_whole_one_with_every_auto(prior):
    whole = recon("scan.h5", prior)
    assert (setting("drift"), record("volume.h5", "shifts").any()) == ("on", True)
    assert float(setting("tilt")) != 0
    for ranks in (None, 2):
        undo(np.s_[1::3])
        log = run(RESUME, prior, ranks=ranks).stderr
        assert np.array_equal(read("volume.h5"), whole)
        assert log.count("jump sideways") == 1


@pytest.mark.usefixtures("troubled")
def test_a_damaged_survey_is_made_again():
    whole = recon("scan.h5", "--method fbp")
    with h5py.File("volume.h5", "r+") as file:
        file["process/proxtomo/survey"][40] ^= 1
    undo(np.s_[5:])
    run(RESUME, "--method fbp")
    assert np.array_equal(read("volume.h5"), whole)


@pytest.mark.usefixtures("troubled")
def test_a_resume_refuses_what_differs_from_the_stored_survey():
    job = "--method fbp"
    recon("scan.h5", job)
    for option in (
        "center middle",
        "tilt off",
        "drift off",
        "gain 7",
        "hardening 0.1",
        "shifts off",
        "crop 2:60",
    ):
        assert f"--{option.split()[0]} was" in refused(RESUME, job, f"--{option}")
    assert "--views was" in refused(RESUME, job, "--views 0:50")
    np.savetxt("shifts.txt", np.full(90, 0.5))
    recon("scan.h5", "--method fbp --shifts shifts.txt")
    np.savetxt("shifts.txt", np.full(90, 0.6))
    assert "changed" in refused(RESUME, "--method fbp --shifts shifts.txt")


@pytest.mark.usefixtures("troubled")
def test_a_pickled_copy_has_the_same_findings():
    found = proxtomo.Reconstruction("scan.h5")
    copy = pickle.loads(pickle.dumps(found))
    assert copy is not found
    assert (copy.job, copy.inferred, copy.gain) == (found.job, found.inferred, found.gain)
    assert np.array_equal(copy[:3], found[:3])


def test_a_volume_says_what_it_was_made_with():
    simulate("--size 64 --turn 360 --views 100 --slices 2 --pixel-size 2")
    save_scan("scan.h5", *load_scan()[:3])
    with h5py.File("scan.h5", "r+") as file:
        file["measurement/sample/name"] = "Zahn <3 & Käfer"
        file["measurement/instrument/monochromator/energy"] = 25.0
    recon("scan.h5", "--method fbp --paganin 10 --distance 7 --pixel-size 2")
    assert (setting("energy"), setting("distance")) == ("25", "7")
    assert record("volume.h5", "angles") == pytest.approx(3.6 * np.arange(100))
    facts = json.loads(run("inspect volume.h5 --json").stdout)
    assert facts["sample"] == record("volume.h5", "sample") == "Zahn <3 & Käfer"
    assert facts["warning_codes"] == proxtomo.Volume("volume.h5").warning_codes == ["no-angles"]


def test_the_library_inflates_a_gzip_scan_once(monkeypatch):
    simulate("--size 64 --views 40 --slices 160 --subrays 1")
    save_scan("gzip.h5", *load_scan(), compression="gzip", chunks=(1, 160, 64))
    Path("scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("scratch").resolve()))
    found = proxtomo.Reconstruction("gzip.h5", method="fbp")
    assert os.listdir("scratch") == []
    # Nothing can be inflated from now on.
    with Path("gzip.h5").open("r+b") as file:
        file.write(bytes(Path("gzip.h5").stat().st_size))
    assert np.array_equal(list(found), recon("scan.h5", "--method fbp"))


class Failing:
    """Frames of which some rows cannot be read, once the settings are chosen."""

    def __init__(self, frames):
        self.frames, self.shape, self.dtype, self.error = frames, frames.shape, frames.dtype, None

    def __getitem__(self, index):
        if self.error and index[1].stop > 16:
            raise self.error
        return self.frames[index]


def test_the_library_brings_an_overwritten_volume_back_when_the_input_proves_bad(long_scan):
    old = recon(long_scan, "--method fbp")
    found = proxtomo.Reconstruction(
        long_scan,
        start=np.where(np.arange(24)[:, None, None] > 19, np.nan, old),
        prior="tv",
        iterations=1,
        held_out=False,
    )
    with pytest.raises(ValueError, match="the starting image has nan"):
        found.write("volume.h5", overwrite=True)
    assert np.array_equal(read("volume.h5"), old)
    assert sorted(os.listdir()) == ["volume.h5"]


def test_an_error_of_the_callers_own_comes_out_as_it_is(long_scan):
    views, flats, darks, theta = load_scan(long_scan)
    frames = Failing(views)
    found = proxtomo.Reconstruction(frames, np.radians(theta), flats=flats, darks=darks, method="fbp")
    frames.error = KeyError("unplugged")
    for use in (lambda: found[:], lambda: found.write("volume.h5")):
        with pytest.raises(KeyError, match="unplugged"):
            use()
