"""A server's jobs on several hosts: under mpirun, as steps of an allocation, and through sbatch."""

import os
import signal
from pathlib import Path

import pytest
from serving import FBP, WATCH, arrive, is_right, jobs, states, wait_for_state
from support import PROGRAM, ROOT, finished, recon, record, run, wait_for


@pytest.fixture(scope="module")
def wide_scan(tmp_path_factory):
    """One that is worth three cores."""
    path = tmp_path_factory.mktemp("wide") / "scan.h5"
    run("simulate --size 256 --views 64 --slices 48 -o", path)
    return path


def ranks_of(name):
    return int((record(f"out/{name}/volume.h5", "rank_seconds")[:, 0] >= 0).sum())


def test_under_mpirun_each_job_gets_the_ranks_that_it_is_worth(hosts, scan, wide_scan, start):
    arrive(wide_scan, "wide.h5")
    start(WATCH, FBP, "--launcher mpirun", before=hosts.with_mpirun())
    wait_for_state("wide.h5", "done")
    arrive(scan, "small.h5")
    wait_for_state("small.h5", "done")
    assert (ranks_of("wide"), ranks_of("small")) == (3, 1)
    assert is_right("wide", recon(wide_scan, FBP))


def test_the_batch_script_runs_jobs_as_steps_side_by_side(slurm, slab_job, monkeypatch):
    job, whole = slab_job
    monkeypatch.setenv("PATH", f"{PROGRAM.parent}:{os.environ['PATH']}")
    for name in "abc":
        arrive(job[0], f"{name}.h5")
    small = ["sbatch", "--parsable", "--nodes=2", "--ntasks-per-node=2", "--mem=2000", "--oversubscribe"]
    number = slurm(*small, ROOT / "slurm/serve.sbatch", *WATCH.split()[1:], *job[1:], "--idle", "1")
    wait_for(lambda: all(0 < finished(f"out/{name}/volume.h5") < len(whole) for name in "abc"))
    # The server, and any job beside it.
    for command in ("serve", "recon"):
        slurm.hosts.signal(slurm.fact(number, "BatchHost"), signal.SIGKILL, command)
    assert slurm.wait_for_end(number) == "COMPLETED"
    assert "as steps of this allocation, up to 4 at once" in Path(f"slurm-{number}.out").read_text()
    assert all(is_right(name, whole) for name in "abc")


def test_on_a_login_node_jobs_go_through_sbatch_and_outlive_the_server(slurm, slab_job, start):
    job, whole = slab_job
    for name in "ab":
        arrive(job[0], f"{name} %j.h5")
    words = (WATCH, job[1:], "--nodes 2 --cpus-per-rank 1")
    server = start(*words, before=slurm.login)
    wait_for(
        lambda: list(states().values()) == ["running"] * 2 and len(slurm("squeue", "-h").splitlines()) == 2
    )
    server.kill()
    server.wait()
    log = run(*words, "--idle 0", before=slurm.login).stderr
    assert "through sbatch" in log
    assert "starting" not in log
    assert all(is_right(f"{name} %j", whole) for name in "ab")
    assert "wrote" in Path(jobs()["a %j.h5"]["log"]).read_text()
