"""A server loses no volume and no scan, whatever happens to names and folders.

PROXTOMO_EVENTS sets the length of the random trial, and PROXTOMO_SEED chooses another.
"""

import json
import os
import random
import shutil
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from balls import Rig, conglomerate
from serving import FBP, WATCH, arrive, is_right, jobs, states, status, teller, wait_for_state
from support import finished, read, recon, record, run, save_scan, wait_for
from test_file_names import numbered, save

RIG = Rig(rows=1)
ONCE = f"{WATCH} {FBP} --idle 0"


def sample(seed, views=120):
    """A file with so many of the sample's views."""
    frames = RIG.but(balls=conglomerate(seed)).frames()
    return save_scan(f"sample{seed}-{views}.h5", frames[0][:views], *frames[1:], RIG.theta[:views])


def volumes():
    """The whole ones under `out`, by their contents."""
    found = {}
    for path in Path("out").rglob("volume*.h5"):
        try:
            with h5py.File(path, locking=False) as file:
                if file["process/proxtomo/complete"][()]:
                    found[file["exchange/data"][:].tobytes()] = path
        except (OSError, KeyError):
            continue
    return found


def hanging(name):
    """As `teller`, but it then waits for as long as the file `hold` exists."""
    told = teller(name)
    Path(name).write_text(Path(name).read_text() + 'while [ -e "${0%/*}/hold" ]; do sleep 0.2; done\n')
    Path("hold").touch()
    return told


@pytest.mark.parametrize("between", ["nothing", "archive", "next day", "new queue"])
def test_another_scan_under_the_same_name_gets_another_folder(between):
    arrive(sample(1), "a.h5")
    run(ONCE)
    before = {path: path.read_bytes() for path in Path("out/a").iterdir()}
    if between == "archive":
        Path("raw/a.h5").unlink()
        run(ONCE)
    if between == "new queue":
        shutil.rmtree("queue")
    day = Path("day2" if between == "next day" else "raw")
    day.mkdir(exist_ok=True)
    shutil.copy(sample(2), day / "a.h5")
    run(ONCE.replace("raw", day.name))
    assert {path: path.read_bytes() for path in before} == before
    assert is_right("a~2", recon(sample(2), FBP))
    assert jobs()["a.h5"]["volume"].endswith("a~2/volume.h5")
    assert 'in the folder "a~2", since "a" holds another volume' in Path("out/index.html").read_text()
    assert [job["state"] for job in status()["jobs"]] == ["done"] * (1 if between == "new queue" else 2)


@pytest.mark.parametrize("is_redone", [False, True])
def test_a_users_own_volume_is_kept_even_of_the_same_scan(is_redone):
    arrive(sample(1), "a.h5")
    run(ONCE) if is_redone else Path("out/a").mkdir(parents=True)
    run("recon raw/a.h5 -o out/a/volume.h5 --overwrite --filter hann", FBP)
    own = read("out/a/volume.h5")
    if is_redone:
        run("retry queue a")
    run(ONCE)
    assert is_right("a", own)
    assert is_right("a~2", recon("raw/a.h5", FBP))


def test_a_cancelled_scan_stays_so_as_it_grows_but_the_next_of_its_name_is_done(start):
    arrive(sample(1, 118), "a.h5")
    server = start(WATCH, FBP, "--settle 100")
    wait_for(Path("out/a/preview.png").exists)
    run("cancel queue a")
    server.terminate()
    server.wait(20)
    for scan, state in ((sample(1), "cancelled"), (sample(2), "done")):
        arrive(scan, "a.h5")
        run(ONCE)
        assert states() == {"a.h5": state}
    assert list(volumes()) == [recon(sample(2), FBP).tobytes()]


def test_a_job_file_does_not_replace_another_scans_volume():
    Path("queue").mkdir()
    Path("queue/a.ini").write_text("input = ../a.h5\noutput = ../volume.h5\nmethod = fbp\n")
    for seed, state in ((1, "done"), (2, "failed")):
        shutil.copy(sample(seed), "a.h5")
        run("serve queue --idle 1 --settle 0")
        assert states() == {"a.ini": state}
    assert np.array_equal(read("volume.h5"), recon(sample(1), FBP))


def test_a_queue_from_before_there_were_labels_goes_on():
    arrive(sample(1), "a.h5")
    run(ONCE)
    (file,) = Path("queue/scans").glob("*.state")
    state = json.loads(file.read_text())
    for key in ("marks", "readers", "past", "taken_folder"):
        state.pop(key)
        state["look"].pop(key, None)
    file.write_text(json.dumps(state | {"to_tell": state["told"], "told": ""}))
    with h5py.File("out/a/volume.h5", "r+") as volume:
        del volume["process/proxtomo"].attrs["label"]
    told = teller()
    assert "starting" not in run(ONCE, "--on-done tell").stderr
    assert len(told()) == 1
    run("retry queue a")
    run(ONCE, "--filter hann")
    assert volumes() == {recon("raw/a.h5", FBP, "--filter hann").tobytes(): Path("out/a/volume.h5")}


def test_a_watched_folder_that_has_moved_keeps_its_results():
    arrive(sample(1), "a.h5")
    run(ONCE)
    Path("raw").rename("moved")
    assert "starting" not in run(ONCE.replace("raw", "moved")).stderr
    assert [job["scan"] for job in status()["jobs"]] == [str(Path("moved/a.h5").resolve())]
    assert states() == {"a.h5": "done"}


def test_frames_in_any_order_are_one_scan_and_fewer_do_not_replace_its_volume():
    views, flats, darks = RIG.frames()
    frames = numbered("raw/s/p{:03}.tif", views)
    late = random.Random(1).sample(sorted(frames), 40)
    fields = numbered("raw/s/flat{}.tif", flats) | numbered("raw/s/dark{}.tif", darks)
    for names in (frames.keys() - late, late):
        save({name: frames[name] for name in names} | fields)
        run(ONCE)
    whole = recon("raw/s", FBP)
    assert list(volumes()) == [whole.tobytes()]
    for name in [*late, *fields]:
        Path(name).unlink()
    run(ONCE)
    assert list(volumes()) == [whole.tobytes()]
    assert "has lost frames" in jobs()["s"]["message"]


def test_a_scan_is_seen_though_its_folder_keeps_its_time_or_it_grows_in_place(start):
    os.utime(arrive(sample(1), "day/a.h5").parent, (1e9, 1e9))
    sums = RIG.sums().astype("f4")
    tifffile.imwrite("raw/stack.tif", sums[0], metadata=None)
    start(WATCH, FBP)
    wait_for_state("day/a.h5", "done")
    time.sleep(3)
    os.utime(Path(shutil.copy2("raw/day/a.h5", "raw/day/b.h5")).parent, (1e9, 1e9))
    for view in sums[1:]:
        tifffile.imwrite("raw/stack.tif", view, append=True, metadata=None)
    wait_for(lambda: states() == dict.fromkeys(["day/a.h5", "day/b.h5", "stack.tif"], "done"), 60, 0.1)


def test_a_scan_that_is_moved_away_is_finished_or_somebody_hears(slab_job, start):
    job, whole = slab_job
    for name in "ab":
        arrive(job[0], f"day/{name}.h5")
    told = teller()
    start(WATCH, job[1:], "--jobs 1 --on-fail tell")
    wait_for(lambda: finished("out/day/a/volume.h5"))
    Path("raw/day").rename("archive")
    assert "moved or removed" in wait_for_state("day/b.h5", "failed")["message"]
    assert [line[1] for line in wait_for(told)] == [str(Path("out/day/b/volume.h5").resolve())]
    wait_for_state("day/a.h5", "done")
    assert is_right("day/a", whole)


def test_programs_that_hang_delay_no_alert_and_miss_no_volume(start):
    for number in range(17):
        arrive(sample(1, 118), f"{number}.h5")
    done, failed = hanging("done"), teller("failed")
    start(WATCH, FBP, "--held-out off --on-done done --on-fail failed")
    try:
        wait_for(lambda: len(done()) == 16 and list(states().values()) == ["done"] * 17, pause=0.2)
        first = Path(done()[0][1])
        arrive(sample(1), f"{first.parent.name}.h5")
        Path("raw/bad.h5").write_text("no scan")
        wait_for(failed)
        wait_for(lambda: "120 views" in record(first, "scan"), pause=0.1)
    finally:
        Path("hold").unlink()
    wait_for(lambda: len(done()) == 18)
    assert [line[1] for line in done()].count(str(first)) == 2


def test_a_server_makes_its_queue_again_and_redoes_nothing(start):
    arrive(sample(1), "a.h5")
    start(WATCH, FBP)
    wait_for_state("a.h5", "done")
    Path("queue").rename("removed")
    arrive(sample(2), "b.h5")
    wait_for(lambda: states() == {"a.h5": "done", "b.h5": "done"}, pause=0.1)
    assert status()["served"]
    assert Path("log").read_text().count("starting a.h5") == 1


def test_the_servers_window_goes_to_its_exports():
    arrive(sample(1), "a.h5")
    run(ONCE, "--export tiff16,zarr --window 0:0.01")
    levels = tifffile.imread("out/a/volume_tiff16/slice_00000.tif")
    assert np.abs(levels - 65535 * np.clip(read("out/a/volume.h5")[0] / 0.01, 0, 1)).max() < 0.52


def test_random_arrivals_renames_removals_and_restarts(start):
    choose = random.Random(int(os.environ.get("PROXTOMO_SEED", 1)))
    events, options = int(os.environ.get("PROXTOMO_EVENTS", 40)), f"{FBP} --held-out off"
    right = {}  # The sample and the count of views that each possible volume is of.
    present, finished_views, seen = {}, {}, set()
    day, told = Path("day0"), teller()

    def put(name, seed, views):
        right[recon(sample(seed, views), options).tobytes()] = seed, views
        (day / name).parent.mkdir(parents=True, exist_ok=True)
        Path(sample(seed, views)).rename(day / name)
        present[name] = seed, views

    def serve():
        day.mkdir(exist_ok=True)
        return start(WATCH.replace("raw", day.name), options, "--on-fail tell")

    def check_that_no_volume_is_lost():
        now = {}
        # A volume that changes its name may slip through one listing.
        for contents in volumes() | volumes():
            seed, views = right[contents]
            now[seed] = max(views, now.get(seed, 0))
        assert all(now.get(seed, 0) >= views for seed, views in finished_views.items())
        finished_views.update(now)

    server = serve()
    for number in range(events):
        name, old = (
            choose.choice(["a.h5", "b.h5", "a.nxs", "p/a.h5"]),
            choose.choice([*sorted(present), None]),
        )
        event = choose.choice(
            ["arrive"] * 4 + ["grow", "grow", "rename", "remove", "kill", "stop", "next day", "lose queue"]
        )
        if event == "arrive" or (event == "grow" and not old):
            put(name, number, choose.choice([116, 120]))
        elif event == "grow":
            put(old, present[old][0], choose.choice([118, 120]))
        elif event == "rename" and old:
            (day / name).parent.mkdir(exist_ok=True)
            (day / old).rename(day / name)
            present[name] = present.pop(old)
        elif event == "remove" and old:
            (day / old).unlink()
            del present[old]
        elif event not in ("rename", "remove"):
            server.kill() if event == "kill" else server.terminate()
            server.wait(60)
            if event == "lose queue":
                shutil.rmtree("queue", ignore_errors=True)
                seen.clear()
            if event == "next day":
                day, present = Path(f"day{number + 1}"), {}
            server = serve()
        time.sleep(choose.choice([0, 0.1, 0.4, 1.2]))
        seen |= {job["volume"] for job in status()["jobs"] if job["started_at"]}
        check_that_no_volume_is_lost()

    def is_accounted_for():
        check_that_no_volume_is_lost()
        rows = status()["jobs"]
        has_volumes = all(finished_views.get(seed, 0) >= views for seed, views in present.values())
        are_listed = {str((day / name).resolve()) for name in present} <= {job["scan"] for job in rows}
        # Whatever was begun has a volume, or an alert.
        known = {str(path.resolve()) for path in Path("out").rglob("volume.h5") if record(path, "complete")}
        are_known = seen <= known | {line[1] for line in told()}
        return (
            has_volumes and are_listed and are_known and {job["state"] for job in rows} <= {"done", "failed"}
        )

    wait_for(is_accounted_for, pause=0.3)
    print(f"{events} events, {len(volumes())} volumes, {len(told())} alerts")
    assert finished_views
