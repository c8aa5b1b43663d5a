"""What each release stored, as tests/formats/record.py found it, opens and goes on."""

import json
import subprocess
from pathlib import Path

import numpy as np
import proxtomo
import pytest
from hosts import why_no_hosts
from support import ROOT, distance, read, record, refused, run, simulate

RELEASES = sorted(ROOT.glob("tests/formats/*.tar.xz"))


@pytest.fixture(params=RELEASES, ids=lambda archive: archive.name[:7])
def release(request):
    subprocess.run(["tar", "-xf", request.param, "--warning=no-timestamp"], check=True)


def jobs_of_release():
    names = [path.stem for path in Path().glob("*.options")]
    assert {"default", "tv"} <= set(names)
    return names


def finished_slices(volume):
    done = record(volume, "done").astype(bool)
    assert 0 < done.sum() < len(done)
    return done, read(volume)[done]


def assert_as_true(volume, whole):
    """The cleaning has been corrected, so a slice now differs, but is no further from the sample."""
    truth = simulate("--size 32 --views 24 --slices 10 --pixel-size 2", name="unused.h5")
    assert distance(read(volume), truth) < 1.001 * distance(read(whole), truth) < 0.2


def assert_goes_on(volume, before, whole):
    done, kept = before
    assert record(volume, "complete") == 1
    assert np.array_equal(read(volume)[done], kept)
    assert_as_true(volume, whole)


def test_all_releases_are_recorded():
    assert {"f7a05c4", "257fbfb", "1e75261"} <= {archive.name[:7] for archive in RELEASES}


@pytest.mark.usefixtures("release")
def test_a_volume_opens_and_its_job_file_runs():
    for name in jobs_of_release():
        volume = proxtomo.Volume(f"{name}.h5")
        assert np.array_equal(volume[:], read(f"{name}.h5"))
        assert volume.center == record(f"{name}.h5", "center")
        assert len(volume.inferred) == len(record(f"{name}.h5", "inferred").splitlines())
        assert json.loads(run(f"inspect {name}.h5 --json").stdout)["complete"]
        run(f"recon scan.h5 --job {name}.ini -o again.h5 --overwrite")
        assert_as_true("again.h5", f"{name}.h5")
    run("report default.h5 -o report.html")
    assert "no longer fit" not in run("recon scan.h5 -o like.h5 --like tv.h5").stderr


@pytest.mark.usefixtures("release")
def test_a_volume_that_was_begun_resumes():
    assert "--tv was" in refused("recon scan.h5 -o tv-begun.h5 --resume --iterations 30 --smoothing 3")
    for name in jobs_of_release():
        before = finished_slices(f"{name}-begun.h5")
        run(f"recon scan.h5 -o {name}-begun.h5 --resume", Path(f"{name}.options").read_text())
        assert_goes_on(f"{name}-begun.h5", before, f"{name}.h5")


@pytest.mark.usefixtures("release")
def test_a_queue_goes_on():
    if why := why_no_hosts():
        pytest.skip(why)
    # Where it was recorded. A mount would hide a checkout that lies there.
    if ROOT.is_relative_to("/mnt"):
        pytest.skip("the source is under /mnt")
    there = ["unshare", "--mount", "sh", "-c", 'mount --bind . /mnt && cd /mnt && exec "$@"', "-"]

    def states(queue):
        return [job["state"] for job in json.loads(run("status --json", queue, before=there).stdout)["jobs"]]

    def serves(queue, options, done, begun):
        before, time = finished_slices(begun), Path(done).stat().st_mtime_ns
        log = run(f"serve {queue} --idle 0 --settle 0 {options}", before=there).stderr
        assert log.count("resuming") == 1, log
        assert Path(done).stat().st_mtime_ns == time
        assert_goes_on(begun, before, "default.h5")

    assert states("queue") == ["done", "failed", "interrupted", "waiting"]
    serves("queue", "", "queue/1-done.h5", "queue/3-begun.h5")
    assert states("queue") == ["done", "failed", "done", "done"]
    if Path("watched").exists():
        serves(
            "watched", "--watch raw --into out --iterations 30", "out/done/volume.h5", "out/begun/volume.h5"
        )
        assert states("watched") == ["done", "done"]
