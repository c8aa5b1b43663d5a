"""Slurm's commands under stray variables, time-outs and refusals, on a private cluster."""

import contextlib
import os
import shutil
import signal
import time
from pathlib import Path

import pytest
from serving import FBP, WATCH, arrive, jobs, states, wait_for_state
from support import ON_HOST_GPU, PROGRAM, finished, record, refused, run, wait_for

SMALL = "--cpus-per-rank 1"


@pytest.fixture
def wrap(monkeypatch):
    """Puts a script before one of Slurm's commands. It notes each call, and runs the real one as $real."""
    folder, usual = Path("bin").resolve(), os.environ["PATH"]
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{usual}")

    def wrapper(name, body='exec "$real" "$@"'):
        calls = folder / f"{name}.calls"
        calls.touch()
        (folder / "new").write_text(
            f'#!/bin/bash\nreal={shutil.which(name, path=usual)}\necho "$*" >>{calls}\n{body}\n'
        )
        (folder / "new").chmod(0o755)
        (folder / "new").rename(folder / name)
        return lambda: calls.read_text().splitlines()

    return wrapper


def job_names(slurm):
    return slurm("squeue", "-h", "--states=all", "-o", "%j").split()


def test_a_server_waits_for_a_controller_that_is_down_and_submits_once(slurm, scan, start):
    """The request that timed out is still taken up when the controller wakes."""
    arrive(scan, "a.h5")
    before = job_names(slurm)
    os.kill(slurm.controller, signal.SIGSTOP)
    try:
        start(WATCH, FBP, SMALL, before=slurm.login)
        wait_for(lambda: "timed out" in jobs().get("a.h5", {}).get("message", ""), pause=0.1)
        assert "through sbatch" in Path("log").read_text()
        assert not Path("out/a/volume.h5").exists()
    finally:
        os.kill(slurm.controller, signal.SIGCONT)
    wait_for_state("a.h5", "done")
    assert len(set(job_names(slurm)) - set(before)) == 1
    assert Path(jobs()["a.h5"]["log"]).read_text().count("volume.h5 in ") == 1


def test_a_server_in_a_cluster_does_not_fall_back_when_sbatch_is_not_on_its_path():
    Path("raw").mkdir()
    assert "--launcher local" in refused(WATCH, env={"SLURM_CONF": "slurm.conf", "PATH": "/nowhere"})


def test_submit_finds_the_job_of_an_sbatch_that_timed_out(slurm, scan, wrap):
    stop, wake = (f"kill -{name} {slurm.controller}" for name in ("STOP", "CONT"))
    wrap("sbatch", f'{stop}; "$real" "$@"; status=$?; {wake}; exit $status')
    number = slurm.submit("-o volume.h5 --wait", scan, FBP, SMALL)
    assert slurm.fact(number, "JobState") == "COMPLETED"
    assert record("volume.h5", "complete") == 1


def test_a_job_that_is_submitted_from_another_has_its_own_shape_and_a_private_log(slurm, scan):
    Path(shutil.copy(scan, "scan.h5")).chmod(0o600)
    shape = f"{SMALL} --partition main --sbatch=--mem-per-cpu=500"
    inner = f"{PROGRAM} submit scan.h5 -o volume.h5 --wait {FBP} {shape} >number"
    strays = "export SQUEUE_PARTITION=other SBATCH_PARTITION=other SBATCH_WAIT=1"
    outer = slurm("sbatch", "--parsable", "--mem=300", "--wrap", f"{strays}; srun --mpi=none {inner}")
    assert slurm.wait_for_end(outer) == "COMPLETED"
    assert record("volume.h5", "complete") == 1
    assert Path(f"proxtomo-{Path('number').read_text().strip()}.log").stat().st_mode & 0o077 == 0


def test_many_jobs_cost_slurm_few_calls_and_no_variable_hides_them(slurm, scan, start, wrap):
    names = [f"{number}.h5" for number in range(6)]
    for name in names:
        arrive(scan, name)
    submissions, questions = wrap("sbatch"), wrap("squeue")
    slurm("scontrol", "update", "partition=main", "state=drain")
    try:
        start(WATCH, FBP, SMALL, before=[*slurm.login, "SQUEUE_PARTITION=other", "SQUEUE_USERS=nobody"])
        wait_for(submissions)
        time.sleep(3)
        assert len(submissions()) <= 3
        slurm("scontrol", "update", "partition=main", "state=down")
        wait_for(lambda: list(states().values()) == ["running"] * 6 and "job ?" not in str(jobs()), pause=0.1)
        sent, asked, began = len(submissions()), len(questions()), time.monotonic()
        time.sleep(7)
        assert 1 <= len(questions()) - asked <= 1 + (time.monotonic() - began) / 5
    finally:
        slurm("scontrol", "update", "partition=main", "state=up")
    wait_for(lambda: list(states().values()) == ["done"] * 6, pause=0.2)
    assert len(submissions()) == sent


def test_a_failed_scancel_is_an_error_and_each_call_names_the_jobs_cluster(slurm, scan, start, wrap):
    """A second cluster needs a database, so the scripts stand in for it."""
    as_old_and_local = """case "$*" in *--me*) exit 1;; esac
        for word; do shift; [[ $word = --clusters=* ]] || set -- "$@" "$word"; done
        exec "$real" "$@" """
    wrap("sbatch", 'echo "$("$real" --hold "$@");far"')
    questions, cancellations = (
        wrap("squeue", as_old_and_local),
        wrap("scancel", "echo 'scancel: error: no answer'; exit 1"),
    )
    arrive(scan, "a.h5")
    server = start(WATCH, FBP, SMALL, before=slurm.login)
    wait_for(questions)
    assert "scancel has failed" in run("cancel queue a", status=1).stderr
    server.kill()
    server.wait()
    wrap("scancel", as_old_and_local)
    start(WATCH, FBP, SMALL, before=slurm.login)
    wait_for(lambda: "message" not in jobs()["a.h5"], pause=0.2)
    assert all("--clusters=far" in call for call in questions() + cancellations())
    assert (states(), slurm("squeue", "-h")) == ({"a.h5": "cancelled"}, "")


@pytest.mark.parametrize("request_of_gpus", ["--gpus=2", "--gpus-per-node=2"])
def test_steps_run_side_by_side_each_on_a_gpu_of_its_own_also_after_a_crash(slurm, slab_job, request_of_gpus):
    job, _ = slab_job
    for name in "ab":
        arrive(job[0], f"{name}.h5")
    line = " ".join([str(ON_HOST_GPU), WATCH, *job[1:], "--iterations 100000"]).replace(
        "--iterations 200", ""
    )
    number = slurm(
        "sbatch", "--parsable", "--nodes=1", "--ntasks=2", "--mem=2000", request_of_gpus, "--wrap", line
    )

    def cards():
        found = {}
        for pid in slurm.hosts.processes(slurm.fact(number, "BatchHost") or "node0"):
            with contextlib.suppress(OSError):
                if Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")[1:2] == [b"recon"]:
                    variables = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
                    found[pid] = next(entry for entry in variables if entry.startswith(b"SLURM_STEP_GPUS="))
        return found if len(found) == 2 else None

    first = wait_for(cards, 60, 0.2)
    assert len(set(first.values())) == 2
    victim = max(first, key=first.get)
    os.kill(victim, signal.SIGKILL)
    later = wait_for(lambda: (found := cards()) and victim not in found and found, 60, 0.2)
    assert len(set(later.values())) == 2


def test_steps_on_the_cpu_do_not_take_turns_at_the_allocations_gpus(slurm, slab_job):
    job, whole = slab_job
    for name in "ab":
        arrive(job[0], f"{name}.h5")
    line = " ".join([str(PROGRAM), WATCH, *job[1:], "--backend cpu --idle 0"])
    number = slurm(
        "sbatch", "--parsable", "--nodes=1", "--ntasks=2", "--mem=2000", "--gres=gpu:2", "--wrap", line
    )
    wait_for(lambda: all(0 < finished(f"out/{name}/volume.h5") < len(whole) for name in "ab"), 60)
    assert slurm.wait_for_end(number) == "COMPLETED"
