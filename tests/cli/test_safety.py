"""No command loses data, and none takes a gap in a file for data."""

import fcntl
import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from serving import WATCH, arrive, run_of
from support import command, finished, load_scan, read, recon, record, refused, run, save_scan, wait_for

FBP = "--method fbp --pixel-size 2.5"


@pytest.mark.parametrize(
    "line",
    [
        "recon scan.h5 --method fbp -o",
        "report volume.h5 -o",
        "export volume.h5 --format h5 -o",
        "export volume.h5 --format tiff -o",
        "simulate --size 16 --views 8 -o",
        "simulate --size 16 --views 8 -o new.h5 --truth",
    ],
)
def test_a_command_replaces_only_its_own_kind(scan, line):
    shutil.copy(scan, "scan.h5")
    recon("scan.h5", FBP)
    save_scan("raw.h5", *load_scan(scan))
    Path("notes.txt").write_text("precious")
    shutil.copy("volume.h5", "other.h5")
    for name in ["raw.h5", "notes.txt"] + ["other.h5"] * (not line.startswith("recon")):
        before = Path(name).read_bytes()
        for message in (refused(line, name), refused(line, name, "--overwrite")):
            assert f"{name} exists and is not" in message
            assert "--overwrite" not in message
        assert Path(name).read_bytes() == before
    run(line, "own")
    run(line, "own --overwrite")


def test_foreign_pictures_folders_and_scans_are_kept(scan):
    recon(scan, FBP)
    Path("out").mkdir()
    tifffile.imwrite("out/slice_00000.tif", np.ones((4, 4), "u2"))
    Path("photo.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(100))
    save_scan("out/scan.h5", *load_scan(scan))
    assert "is kept" in refused("export volume.h5 -o out --overwrite")
    assert "is kept" in refused("report volume.h5 -o photo.png --overwrite")
    assert "is kept" in refused("study detectability -o out --overwrite --phantoms 2 --size 48")
    for centers in ("20,21", "31,32"):
        run("preview -o out --overwrite --method fbp --centers", centers, scan)
    assert sorted(os.listdir("out")) == [
        "center_31.png",
        "center_32.png",
        "scan.h5",
        "sheet.png",
        "slice_00000.tif",
    ]


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_the_old_volume_stays_until_the_new_one_has_a_slice(long_scan, start, stop):
    old = recon(long_scan, FBP)
    job = start(
        "recon -o volume.h5 --overwrite --iterations 100000 --tolerance 0 --tv 900 --held-out off", long_scan
    )
    wait_for(Path("volume.h5.proxtomo-draft").exists)
    getattr(job, stop)()
    assert job.wait(20) == (75 if stop == "terminate" else -9)
    assert finished() == len(old)
    assert np.array_equal(read("volume.h5"), old)
    assert not np.array_equal(recon(long_scan, FBP, "--filter hann"), old)
    assert sorted(os.listdir()) == ["log", "volume.h5"]


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize("call", ["fsync", "close"])
def test_a_write_that_the_disk_reports_lost_is_no_success(scan, call, ranks):
    tracer = ["strace", "-f", "-o", "trace", "-P", str(Path("volume.h5").resolve()), "-e", f"trace={call}"]
    if subprocess.run([*tracer, "true"]).returncode != 0:
        pytest.skip("this system does not allow tracing")
    line = [*tracer, "-e", f"inject={call}:error=EIO", *command("recon -o volume.h5", scan, FBP, ranks=ranks)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert done.returncode in (1, 2)
    assert "error: cannot write volume.h5" in done.stderr
    assert record("volume.h5", "complete") == 0


def split_scan(scan, parts, axis=0, folder=Path()):
    """Writes scan.h5, whose views are every `parts`-th frame or row of part0.h5, part1.h5 and so on."""
    views, flats, darks, theta = load_scan(scan)
    layout = h5py.VirtualLayout(views.shape, views.dtype)
    for part in range(parts):
        place = axis * (slice(None),) + (slice(part, None, parts),)
        with h5py.File(folder / f"part{part}.h5", "w") as file:
            data = file.create_dataset("data", data=views[place], chunks=True)
            layout[place] = h5py.VirtualSource(f"part{part}.h5", "data", data.shape)[:]
    with h5py.File(save_scan(folder / "scan.h5", None, flats, darks, theta), "a") as file:
        file.create_virtual_dataset("exchange/data", layout)


def test_a_virtual_dataset_is_read_though_locked_linked_or_past_the_limit_of_files(scan):
    expected = recon(scan, FBP)
    Path("raw").mkdir()
    split_scan(scan, 60, folder=Path("raw"))
    Path("link.h5").symlink_to("raw/scan.h5")
    with h5py.File("raw/part7.h5", "r+", locking=True):
        volume = recon(
            "link.h5", FBP, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))
        )
    assert np.array_equal(volume, expected)


def test_a_virtual_dataset_with_a_short_source_is_refused(scan):
    split_scan(scan, 3, axis=1)
    assert np.array_equal(recon("scan.h5", FBP), recon(scan, FBP))
    with h5py.File("part1.h5", "r+") as file:
        file["data"].resize(50, axis=0)
    assert "part1.h5 does not hold the frames" in refused("inspect scan.h5")


def test_a_virtual_dataset_over_a_numbered_series_of_files(scan):
    views, flats, darks, theta = load_scan(scan)
    for number, block in enumerate(np.split(views, 6)):
        with h5py.File(f"run_{number}.h5", "w") as file:
            file["data"] = block
    space = h5py.h5s.create_simple(views.shape, (h5py.h5s.UNLIMITED, 7, 64))
    space.select_hyperslab((0, 0, 0), (h5py.h5s.UNLIMITED, 1, 1), (10, 1, 1), (10, 7, 64))
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_virtual(space, b"run_%b.h5", b"data", h5py.h5s.create_simple((10, 7, 64)))
    with h5py.File(save_scan("scan.h5", None, flats, darks, theta), "a") as file:
        h5py.h5d.create(file["exchange"].id, b"data", h5py.h5t.NATIVE_UINT16, space, dcpl=layout)
    assert np.array_equal(recon("scan.h5", FBP), recon(scan, FBP))


def test_network_disks_can_show_a_runs_beats_and_its_verdict(slab_job, start):
    """On SMB a lock bars readers from the bytes that it covers, and NFS remembers that a name was missing."""
    job, _ = slab_job
    arrive(job[0], "a.h5")
    start(WATCH, job[1:])
    wait_for(lambda: finished("out/a/volume.h5"))
    os.kill(run_of("a.h5"), signal.SIGSTOP)
    try:
        assert [path.read_text() for path in Path("queue/scans").glob("*.verdict")] == [""]
        with Path("out/a/volume.h5.lock").open() as lock:
            fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB, 1 << 20)
            with pytest.raises(BlockingIOError):
                fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    finally:
        os.kill(run_of("a.h5"), signal.SIGCONT)
