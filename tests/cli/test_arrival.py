"""What a server takes for a scan, and when."""

import contextlib
import os
import shutil
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import test_layouts as layouts
import tifffile
from serving import FBP, WATCH, arrive, is_right, jobs, states, teller, wait_for_state
from support import load_scan, read, recon, run, save_scan, wait_for
from test_image_files import write_edf, write_fits


def write_frames(folder, scan, names=("proj_", "flat_", "dark_"), write=tifffile.imwrite, suffix=".tif"):
    for name, frames in zip(names, scan, strict=False):
        Path(folder, name + "0").parent.mkdir(parents=True, exist_ok=True)
        for number, frame in enumerate(frames):
            write(Path(folder, f"{name}{number:03}{suffix}"), frame)


def listing():
    return {path: path.lstat().st_mtime_ns for path in Path("raw").rglob("*")}


def test_each_format_gives_recons_volume_and_nothing_else_is_a_scan(scan):
    frames, inputs = load_scan(scan), {}
    for layout in (layouts.diamond, layouts.esrf, layouts.imx, layouts.fxi, layouts.als, layouts.tiff_folder):
        Path("raw", layout.__name__).mkdir(parents=True)
        with contextlib.chdir(Path("raw", layout.__name__)):
            path = Path(layout.__name__, layout(*frames).split()[0])
        inputs[str(path / "tomo" if layout is layouts.imx else path.with_suffix(""))] = path
    inputs["tiff_folder"] = inputs.pop("tiff_folder/tiffs")
    Path("raw/tomcat").mkdir()
    with contextlib.chdir("raw/tomcat"):
        layouts.tomcat(*frames)
    write_frames("raw/day 1/white_oak", frames, ("white_oak_", "ref_", "dark_"), write_edf, ".edf")
    write_frames("raw/neutrons", frames, ("projections/p", "ob/p", "dc/p"), write_fits, ".fits")
    names = ("p", "flats/before/f", "dark_", "flats/after/f")
    write_frames("raw/two_flats", [*frames[:3], frames[1][::2]], names)
    for number in (1, 2):
        tifffile.imwrite(
            f"raw/stack{number}.tif", frames[0] / np.float32(frames[1].mean()), photometric="minisblack"
        )
    inputs |= {name: name for name in ("tomcat", "day 1/white_oak", "neutrons", "two_flats")}
    inputs |= {"stack1": "stack1.tif", "stack2": "stack2.tif"}
    # A detector's file that could pass for a scan, and its master.
    save_scan("raw/detector.h5", frames[0])
    with h5py.File(save_scan("raw/master.h5", None, *frames[1:]), "a") as file:
        file["exchange/data"] = h5py.ExternalLink("detector.h5", "exchange/data")
    inputs["master"] = "master.h5"

    run("recon -o raw/own.h5", scan, FBP)
    run("export raw/own.h5 -o raw/own")
    tifffile.imwrite("raw/day 1/photo.tif", frames[0][0])
    shutil.copy(scan, "raw/.copy.h5.Ab12Cd")
    shutil.copy(scan, "raw/copy.h5.part")
    Path("raw/notes.txt").write_text("notes")
    before = listing()
    run(WATCH, FBP, "--idle 0")
    assert listing() == before
    assert list(states().values()) == ["done"] * len(inputs)
    assert {str(path.parent.relative_to("out")) for path in Path("out").rglob("*.png")} == set(inputs)
    for name, path in inputs.items():
        assert is_right(name, recon(Path("raw", path), FBP)), name
        assert sorted(os.listdir(Path("out", name))) == [
            "preview.png",
            "report.html",
            "thumbnail.png",
            "volume.h5",
        ]


def open_file(frames):
    with h5py.File(save_scan("arriving", *frames), "r+", locking=False):
        Path("arriving").rename("raw/a.h5")
        yield "open for writing"


def cut_short(frames):
    data = Path(save_scan("whole.h5", *frames)).read_bytes()
    Path("raw/a.h5").write_bytes(data[:20000])
    yield "truncated"
    Path("raw/a.h5").write_bytes(data)


def copied_into_zeros(frames):
    data = Path(save_scan("whole.h5", *frames)).read_bytes()
    Path("raw/a.h5").write_bytes(data[: len(data) // 3].ljust(len(data), b"\0"))
    yield "a.h5"
    Path("raw/a.h5").write_bytes(data)


def laid_out_in_zeros(frames):
    save_scan("raw/a.h5", frames[0] * (np.arange(60) < 40)[:, None, None], *frames[1:])
    yield "all zeros"
    with h5py.File("raw/a.h5", "r+") as file:
        file["exchange/data"][40:] = frames[0][40:]


def fewer_than_stated(frames):
    for count in (55, 60):
        with h5py.File(
            save_scan("raw/a.h5", frames[0][:count], *frames[1:3], frames[3][:count]), "a"
        ) as file:
            file["process/acquisition/rotation/num_angles"] = 60
        if count < 60:
            yield "55 of its 60 views"


def missing_link(frames):
    with h5py.File(save_scan("raw/a.h5", None, *frames[1:]), "a") as file:
        file["exchange/data"] = h5py.ExternalLink("parts/frames.h5", "data")
    yield "cannot be opened"
    Path("raw/parts").mkdir()
    with h5py.File("raw/parts/frames.h5", "w") as file:
        file["data"] = frames[0]


def angles_last(frames):
    save_scan("raw/a.h5", *frames[:3])
    yield "it has no angles"
    with h5py.File("raw/a.h5", "a") as file:
        file["exchange/theta"] = frames[3]


@pytest.mark.parametrize(
    "writer",
    [
        open_file,
        cut_short,
        copied_into_zeros,
        laid_out_in_zeros,
        fewer_than_stated,
        missing_link,
        angles_last,
    ],
)
def test_a_scan_waits_until_it_is_whole(scan, start, writer):
    Path("raw").mkdir()
    start(WATCH, FBP, "--settle 0.5 --patience 100")
    for reason in writer(load_scan(scan)):
        wait_for(lambda reason=reason: reason in jobs().get("a.h5", {}).get("message", ""), pause=0.1)
        time.sleep(1)
        assert states() == {"a.h5": "waiting"}
        assert not Path("out/a").exists()
    wait_for_state("a.h5", "done")
    assert is_right("a", recon("raw/a.h5", FBP))
    assert Path("log").read_text().count("starting") == 1


@pytest.mark.parametrize(("kept", "is_tomoscans"), [(np.r_[:20, 24:60], False), (np.r_[:55], True)])
def test_a_scan_whose_dropped_frames_have_no_angles_is_whole(scan, kept, is_tomoscans):
    views, flats, darks, theta = load_scan(scan)
    Path("raw").mkdir()
    with h5py.File(save_scan("raw/a.h5", views[kept], flats, darks, theta[kept].astype("f4")), "a") as file:
        file["process/acquisition/rotation/num_angles"] = [60]
        if is_tomoscans:
            file["defaults/NDArrayUniqueId"] = kept
    run(WATCH, FBP, "--idle 0")
    assert states() == {"a.h5": "done"}
    assert f"was to have 60 views but has {len(kept)}" in " ".join(jobs()["a.h5"]["warnings"])


def test_a_scan_that_stays_unfinished_fails_until_a_person_takes_it_as_it_is(scan, start):
    Path("raw").mkdir()
    next(fewer_than_stated(load_scan(scan)))
    told = teller()
    start(WATCH, FBP, "--patience 1 --on-fail tell")
    assert "use proxtomo retry" in wait_for_state("a.h5", "failed")["message"]
    assert wait_for(told)[0][:2] == ["1", str(Path("out/a/volume.h5").resolve())]
    run("retry queue a")
    wait_for_state("a.h5", "done")


def test_a_scan_that_has_grown_is_done_again_and_the_old_result_stays_meanwhile(slab_job, start):
    job, whole = slab_job
    views, flats, darks, theta = load_scan(job[0])
    arrive(save_scan("part.h5", views[:-1], flats, darks, theta[:-1]), "a.h5")
    told = teller()
    start(WATCH, job[1:], "--on-done tell")
    wait_for(told)
    old = read("out/a/volume.h5")
    # Neither of these changes the scan.
    Path("raw/a.h5").chmod(0o444)
    Path("raw/proxtomo.ini").write_text("priority = 1")
    time.sleep(2)
    arrive(job[0], "a.h5")
    wait_for(Path("out/a/volume.next.h5").exists)
    assert is_right("a", old)
    wait_for(lambda: len(told()) == 2)
    assert is_right("a", whole)
    assert Path("log").read_text().count("starting") == 2


def test_results_inside_the_watched_folder_and_names_that_collide(scan):
    for name in ("a.h5", "a.hdf5", os.fsdecode(b"caf\xe9.h5")):
        arrive(scan, name)
    for _ in range(2):
        log = run(
            "serve queue --watch raw --into raw/out --settle 0 --idle 1 --export tiff16,zarr",
            FBP,
            errors="replace",
        ).stderr
    assert "starting" not in log
    assert list(states().values()) == ["done"] * 3
    assert len(list(Path("raw/out").glob("*/volume.zarr"))) == 3
    assert len(list(Path("raw/out/a/volume_tiff16").iterdir())) == 7


def test_a_frame_that_was_seen_half_written_is_no_scan(scan, start):
    frames = load_scan(scan)
    Path("raw/slow").mkdir(parents=True)
    Path("raw/slow/proj_000.tif").write_bytes(b"II*\0")
    start(WATCH, FBP, "--patience 60")
    wait_for(lambda: "slow/proj_000.tif" in states())
    write_frames("raw/slow", frames)
    wait_for(lambda: states() == {"slow": "done"})
    assert is_right("slow", recon("raw/slow", FBP))
    assert not Path("out/slow/proj_000").exists()
