"""How a server recovers, is steered and shows itself."""

import os
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from serving import FBP, WATCH, arrive, is_right, jobs, run_of, states, status, teller, wait_for_state
from support import (
    command,
    finished,
    load_scan,
    recon,
    record,
    refused,
    run,
    save_scan,
    setting,
    simulate,
    wait_for,
)


def started():
    return [line.split()[1] for line in Path("log").read_text().splitlines() if line.startswith("starting")]


@pytest.mark.parametrize("fault", [signal.SIGSEGV, signal.SIGTERM, signal.SIGSTOP])
def test_a_job_that_dies_or_freezes_resumes(slab_job, start, fault):
    job, whole = slab_job
    arrive(job[0], "a.h5")
    start(WATCH, job[1:], "--silence 1")
    wait_for(lambda: finished("out/a/volume.h5"))
    os.kill(run_of("a.h5"), fault)
    assert "resuming: " in Path(wait_for_state("a.h5", "done")["log"]).read_text()
    assert is_right("a", whole)


def test_the_gravest_warning_shows_while_the_job_still_runs(slab_job, start):
    job, _ = slab_job
    views, flats, _, theta = load_scan(job[0])
    arrive(save_scan("scan.h5", views, flats, None, theta), "a.h5")
    # No preview can tell that the prior does harm.
    start(WATCH, job[1:], "--held-out on --smoothing 1e4")
    wait_for(lambda: finished("out/a/volume.h5"))
    os.kill(run_of("a.h5"), signal.SIGSTOP)
    try:
        first, *rest = jobs()["a.h5"]["warnings"]
        assert jobs()["a.h5"]["state"] == "running"
        assert "no darks" not in first
        assert "no darks" in rest[-1]
        assert f"warning: {first}" in run("status queue").stdout
        wait_for(lambda: first[:30] in Path("out/index.html").read_text())
    finally:
        os.kill(run_of("a.h5"), signal.SIGCONT)


def test_a_full_disk_pauses_the_queue_until_there_is_room(scan, hosts, start):
    disk = hosts.disk("node0")
    hosts.shell(
        "node0", f"mount -o remount,size=3m {hosts.local}; head -c 2700k /dev/zero >{hosts.local}/filler"
    )
    for name in "ab":
        arrive(scan, f"{name}.h5")
    start("serve queue --watch raw --settle 0 --into", hosts.local, FBP, before=hosts.on("node0"))
    wait_for(lambda: status().get("paused") and len(jobs()) == 2, pause=0.1)
    assert "The queue is paused: the disk is full" in run("status queue").stdout
    assert states() == {"a.h5": "waiting", "b.h5": "waiting"}
    (disk / "filler").unlink()
    for name in "ab":
        wait_for_state(f"{name}.h5", "done")
    assert status()["paused"] is None


@pytest.mark.parametrize(("order", "expected"), [("oldest", "urgent/d a b c"), ("newest", "urgent/d c b a")])
def test_previews_come_first_and_volumes_by_priority_and_age(scan, start, order, expected):
    for age, name in enumerate(["c", "urgent/d", "b", "a"]):
        os.utime(arrive(scan, f"{name}.h5"), (1e9 - age, 1e9 - age))
    Path("raw/urgent/proxtomo.ini").write_text("priority = 5")
    assert start(WATCH, FBP, "--jobs 1 --idle 0 --order", order).wait(60) == 0
    assert started() == [f"{name}.h5" for name in expected.split()]
    first_volume = min(job["started_at"] for job in jobs().values())
    assert max(path.stat().st_mtime for path in Path("out").rglob("preview.png")) <= first_volume


def test_cancel_and_retry(slab_job, start):
    job, whole = slab_job
    arrive(job[0], "day/a.h5")
    server = start(WATCH, job[1:])
    wait_for(lambda: finished("out/day/a/volume.h5"))
    run("cancel queue day/a")
    assert states() == {"day/a.h5": "cancelled"}
    wait_for(lambda: not Path("out/day/a/volume.h5.lock").exists())
    assert finished("out/day/a/volume.h5") < len(whole)
    assert "Did you mean 'day/a.h5'" in refused("retry queue day/b.h5")
    server.terminate()
    server.wait(20)
    assert "waits for a server" in run("retry queue raw/day/a.h5").stderr
    assert "resuming day/a.h5" in run(WATCH, job[1:], "--idle 0").stderr
    assert is_right("day/a", whole)
    Path("raw/proxtomo.ini").write_text("bin = 2")
    run("retry queue out/day/a")
    run(WATCH, FBP, "--idle 0")
    assert is_right("day/a", recon(job[0], FBP, "--bin 2"))


def test_options_come_from_the_nearest_folder_and_then_from_the_beamlines_file(scan):
    Path("beamline.ini").write_text("method = fbp\nfilter = hann\nbin = 2\nsettle = 0\noutput = unused.h5")
    for name in ("a.h5", "user/b.h5", "user/day/c.h5"):
        arrive(scan, name)
    Path("raw/user/proxtomo.ini").write_text("bin = 1\ncenter = 30")
    Path("raw/user/day/proxtomo.ini").write_text("Center: 31,5\r\n", "utf-16")
    run("serve queue --watch raw --into out --job beamline.ini --idle 0")
    for name, options in (("a", "--bin 2"), ("user/b", "--center 30"), ("user/day/c", "--center 31.5")):
        assert is_right(name, recon(scan, FBP, "--filter hann", options))


def test_nothing_in_the_watched_folder_leads_the_server_elsewhere(scan):
    views, flats, darks, theta = load_scan(scan)
    Path("secret").mkdir()
    secret = Path(save_scan("secret/scan.h5", views, flats, darks, theta)).resolve()
    Path("secret/words.ini").write_text("a secret line")
    lines = [
        "output = ../../secret/x.h5",
        "on-done = touch",
        "sbatch = --qos=high",
        "verdict = x",
        f"flats = {secret}",
    ]
    for number, line in enumerate([*lines, "darks = link.h5:/exchange/data_dark"]):
        arrive(scan, f"{number}/a.h5").with_name("proxtomo.ini").write_text(line)
    with h5py.File("raw/5/link.h5", "w") as file:
        file["exchange"] = h5py.ExternalLink(str(secret), "exchange")
    arrive(scan, "6/a.h5").with_name("proxtomo.ini").symlink_to("../../secret/words.ini")
    Path("raw/link.h5").symlink_to(secret)
    Path("raw/folder").symlink_to(secret.parent)
    layout = h5py.VirtualLayout(views.shape, views.dtype)
    layout[:] = h5py.VirtualSource("../secret/scan.h5", "exchange/data", views.shape)
    with h5py.File(save_scan("raw/virtual.h5", None, flats, darks, theta), "a") as file:
        file.create_virtual_dataset("exchange/data", layout)
    Path("raw/frames").mkdir()
    tifffile.imwrite("secret/frame.tif", views[0])
    for number, view in enumerate(views[1:]):
        tifffile.imwrite(f"raw/frames/{number}.tif", view)
    Path("raw/frames/99.tif").symlink_to("../../secret/frame.tif")
    arrive(scan, "escape.h5")
    Path("out").mkdir()
    Path("out/escape").symlink_to("../secret")
    before = sorted(os.listdir("secret"))
    log = run(WATCH, FBP, "--idle 0").stderr
    assert set(states().values()) == {"failed"}
    assert len(jobs()) == 12
    for job in jobs().values():
        assert any(words in job["message"] for words in ("may not set", "outside", "within", "by a link")), (
            job
        )
    assert "a secret line" not in log
    assert sorted(os.listdir("secret")) == before


def test_the_table_and_the_page_keep_names_as_text(scan, browser):
    name = "<img src=x onerror=alert(1)> & #?%20 $(touch oops)\x1b"
    arrive(scan, f"{name}.h5")
    Path("raw/junk.h5").write_text("not a scan at all")
    save_scan("raw/no darks.h5", *load_scan(scan)[:2], None, load_scan(scan)[3])
    told = teller()
    run(WATCH, FBP, "--idle 0 --on-done tell")
    assert ["1", str(Path("out", name, "volume.h5").resolve()), ""] in told()
    table = run("status queue").stdout.splitlines()
    assert table[0].split() == ["SCAN", "STATE", "SLICES", "LEFT", "AGE", "WARNINGS", "WHY"]
    assert table[1].startswith(name.replace("\x1b", "?"))
    assert "is neither HDF5" in table[2]
    assert table[-1] == "2 done, 1 failed. No server is running."

    page = browser.new_page()
    page.goto(Path("out/index.html").resolve().as_uri())
    assert page.locator("meta[http-equiv=refresh]").count() == 1
    assert "the scan has no darks" in page.locator("tr", has_text="no darks.h5").inner_text()
    row = page.locator("tr", has_text=name[:-1])
    assert page.locator("img").count() == 2
    wait_for(lambda: row.locator("img").evaluate("image => image.naturalWidth") == 128)
    row.get_by_text("report").click()
    page.wait_for_selector("body[data-ready]")
    page.close()


def test_what_a_server_refuses_at_its_start(scan):
    arrive(scan, "a.h5")
    for options, words in (
        ("--watch raw", "go together"),
        ("--watch raw --into .", "holds the watched folder"),
        ("--watch raw --into out --on-done ./nothing", "cannot be run"),
        ("--watch raw --into out --export jpeg", "--export cannot be"),
        ("--watch raw --into out --overwrite", "the server sets"),
    ):
        assert words in refused("serve queue", options)
    assert "nothing is written" in refused("serve raw/queue --watch raw --into out")
    Path("out").mkdir(exist_ok=True)
    Path("out/index.html").write_text("the beamline's own")
    assert "is kept" in refused(WATCH)


def test_a_series_takes_an_earlier_volumes_settings_and_says_when_they_no_longer_fit():
    shape = "--phantom texture --size 96 --views 90 --slices 3"
    simulate(shape, "--photons 2000")
    run("recon scan.h5 -o first.h5 --smoothing 1.5")
    simulate(shape, "--photons 2000 --seed 2")
    log = run("recon scan.h5 -o volume.h5 --like first.h5 --verbose").stderr
    assert "no longer fit" not in log
    assert "the trials chose" not in log
    for name in ("center", "strength", "edge", "z-share", "curvature", "smoothing", "halo"):
        assert setting(name) == setting(name, "first.h5")
    simulate(shape, "--photons 20000")
    views, flats, darks, theta = load_scan()
    save_scan("moved.h5", *(np.roll(frames, 2, axis=2) for frames in (views, flats, darks)), theta)
    recon("moved.h5", "--like first.h5", ranks=2)
    warnings = record("volume.h5", "warnings")
    assert "this scan's axis is at column 49." in warnings
    assert "times the dose" in warnings
    assert "--bin 1" in refused("recon scan.h5 -o other.h5 --like first.h5 --bin 2")


def test_look_draws_a_compressed_scan_as_a_plain_one(long_scan):
    views, *rest = load_scan(long_scan)
    save_scan("plain.h5", views, *rest)
    save_scan("packed.h5", views, *rest, chunks=(1, *views.shape[1:]), compression="gzip")
    for name in ("plain", "packed"):
        subprocess.run(command(f"look {name}.h5 -o {name}"), check=True)
    assert Path("plain/preview.png").read_bytes() == Path("packed/preview.png").read_bytes()
