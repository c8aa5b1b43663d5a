"""Job files in a queue."""

import json
import os
import signal
import subprocess
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from serving import jobs, run_of, states, wait_for_state
from support import command, finished, read, recon, refused, run, wait_for


def write_job(name, job, more=""):
    keys = "".join(f"{key} = {value}\n" for key, value in zip(job[1::2], job[2::2], strict=True))
    Path("queue").mkdir(exist_ok=True)
    Path(f"queue/{name}.ini").write_text(f"input = {job[0]}\noutput = {name}.h5\n{keys}{more}")


def test_a_bad_job_fails_alone(scan):
    for name, more in (
        ("1", ""),
        ("2", "centre = 3"),
        ("3", "slices = 5:50"),
        ("4", "bin = 2"),
        ("5", "deadline = 0"),
    ):
        write_job(name, [scan], more)
    write_job("6", ["nowhere.h5"])
    run("serve queue --idle 0 --settle 0")
    assert list(states().values()) == ["done", "failed", "failed", "done", "failed", "failed"]
    assert "Did you mean 'center'" in Path("queue/2.ini.log").read_text()
    assert np.array_equal(read("queue/4.h5"), recon(scan, "--bin 2"))
    write_job("2", [scan], "method = fbp")
    assert run("serve queue --idle 0 --settle 0").stderr.count("starting") == 1
    assert states()["2.ini"] == "done"


@pytest.mark.parametrize("settle", [0, 0.2])
def test_a_file_is_taken_only_once_it_is_closed(scan, start, settle):
    Path("queue").mkdir()
    start(f"serve queue --settle {settle}")
    with Path("queue/a.ini").open("w") as file:
        print(f"input = {scan}\noutput = a.h5", file=file, flush=True)
        write_job("b", [scan])
        wait_for_state("b.ini", "done")
        assert states()["a.ini"] == "waiting"
        print("slices = 0:2", file=file)
    wait_for_state("a.ini", "done")
    assert len(read("queue/a.h5")) == 2
    assert Path("log").read_text().count("starting a.ini") == 1
    assert "another job or server" in refused("serve queue")


@pytest.mark.parametrize(
    ("second", "state"), [("serve queue --idle 0 --settle 0", "done"), ("cancel queue b.ini", "cancelled")]
)
def test_a_command_that_tends_the_queue_is_not_taken_for_its_server(scan, second, state):
    for name in "ab":
        write_job(name, [scan], "method = fbp")
    slowed = ["strace", "-f", "-o", "calls", "-e", "inject=unlink,unlinkat:delay_enter=1s"]
    with subprocess.Popen([*slowed, *command("cancel queue a.ini")]) as first:
        wait_for(Path("queue/a.ini.state").exists)
        run(second)
    assert first.returncode == 0
    assert states() == {"a.ini": "cancelled", "b.ini": state}


def test_a_restarted_server_finds_its_job_and_a_stopped_one_leaves_it_to_resume(slab_job, start):
    job, whole = slab_job
    write_job("a", job, "overwrite")
    server = start("serve queue --settle 0")
    wait_for(lambda: finished("queue/a.h5"))
    process = run_of("a.ini")
    os.kill(process, signal.SIGSTOP)
    server.kill()
    server.wait()
    assert states() == {"a.ini": "running"}
    server = start("serve queue --settle 0")
    wait_for(lambda: Path("log").read_text().count("jobs run") == 2)
    assert run_of("a.ini") == process
    server.terminate()
    assert server.wait(30) == 75
    assert states() == {"a.ini": "interrupted"}
    run("serve queue --idle 0 --settle 0")
    assert Path("queue/a.ini.log").read_text().count("resuming") == 1
    assert np.array_equal(read("queue/a.h5"), whole)


def test_under_a_launcher_the_server_says_what_to_run_instead(scan):
    write_job("a", [scan])
    assert "Run it without mpirun or srun" in refused("serve queue --idle 0", ranks=2)
    assert os.listdir("queue") == ["a.ini"]


def test_a_queue_of_the_first_releases_goes_on(scan):
    for name, state in (("a", "done"), ("b", "failed"), ("c", "running"), ("d", "running")):
        write_job(name, [scan], "overwrite")
        stored = {"state": state, "message": "as it was" * (state == "failed"), "finished": 0, "replaces": 0}
        stored |= {"output": str(Path(f"queue/{name}.h5").resolve()), "strikes": -1}
        stored["text"] = zlib.crc32(Path(f"queue/{name}.ini").read_bytes())
        Path(f"queue/{name}.ini.state").write_text(json.dumps(stored))
    # The server died with c in mid-job, and after d's last slice.
    for name in "cd":
        run(f"recon --job queue/{name}.ini")
    whole = read("queue/c.h5")
    with h5py.File("queue/c.h5", "r+") as file:
        file["exchange/data"][4:] = file["process/proxtomo/done"][4:] = 0
        file["process/proxtomo/complete"][()] = 0
    assert list(states().values()) == ["done", "failed", "interrupted", "interrupted"]
    run("serve queue --idle 0 --settle 0")
    assert list(states().values()) == ["done", "failed", "done", "done"]
    assert jobs()["b.ini"]["message"] == "as it was"
    assert not Path("queue/a.h5").exists()
    assert "resuming: 4 of 7 slices are whole" in Path("queue/c.ini.log").read_text()
    assert not Path("queue/d.ini.log").exists()
    assert all(np.array_equal(read(f"queue/{name}.h5"), whole) for name in "cd")
