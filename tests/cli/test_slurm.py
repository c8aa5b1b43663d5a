"""Through a private Slurm cluster of several hosts."""

import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from support import PROGRAM, ROOT, finished, read, record, refused, run, wait_for

THREE_NODES = "--nodes 3 --cpus-per-rank 1 --silence 3"


def log_of(job):
    return Path(f"proxtomo-{job}.log").read_text()


def test_a_signalled_job_requeues_and_gives_the_same_volume(slurm, slab_job):
    job, whole = slab_job
    volume = Path("""a "b" $(touch c) it's.h5""")
    run("recon --method fbp", job[0], "-o", volume)
    number = slurm.submit(THREE_NODES, "--overwrite", job, "-o", volume)
    wait_for(lambda: 0 < finished(volume) < len(whole))
    slurm("scancel", "--signal=USR1", number)
    assert slurm.wait_for_end(number) == "COMPLETED"
    assert slurm.fact(number, "Restarts") == "1"
    assert "resuming" in log_of(number)
    assert np.array_equal(read(volume), whole)
    assert sorted(os.listdir()) == [volume.name, f"{volume}.sbatch", f"proxtomo-{number}.log"]


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_rank_0_and_its_supervisor_fail_and_the_job_resumes_in_its_allocation(slurm, slab_job, fault):
    job, whole = slab_job
    number = slurm.submit(THREE_NODES, job, "-o volume.h5")
    wait_for(finished)
    for command in ("recon", "supervise"):
        assert slurm.hosts.signal(slurm.fact(number, "BatchHost"), fault, command)
    assert slurm.wait_for_end(number) == "COMPLETED"
    assert slurm.fact(number, "Restarts") == "0"
    assert "resuming: " in log_of(number)
    assert np.array_equal(read("volume.h5"), whole)


def test_a_job_whose_first_node_is_lost_ends_on_others(slurm, slab_job):
    job, whole = slab_job
    number = slurm.submit(THREE_NODES, job, "-o volume.h5")
    wait_for(finished)
    lost = slurm.fact(number, "BatchHost")
    slurm.hosts.plug(lost, False)
    slurm.hosts.signal(lost, signal.SIGKILL, "recon")
    assert slurm.wait_for_end(number) == "COMPLETED"
    assert slurm.fact(number, "BatchHost") != lost
    assert np.array_equal(read("volume.h5"), whole)


def test_wait_gives_the_jobs_status(slurm, scan):
    job = "submit -o volume.h5 --wait --cpus-per-rank 1 --overwrite"
    run(job, scan, before=slurm.login)
    assert record("volume.h5", "complete") == 1
    stopped = run(job, scan, "--deadline 0", status=75, before=slurm.login)
    assert "not requeued" in log_of(stopped.stdout.strip())
    # Only the login host has this copy.
    (slurm.hosts.disk("node0") / "scan.h5").write_bytes(scan.read_bytes())
    bad = run(job, slurm.hosts.local / "scan.h5", "--verdict how.json", status=2, before=slurm.login)
    assert "does not exist" in log_of(bad.stdout.strip())
    assert "resuming" not in log_of(bad.stdout.strip())
    assert json.loads(Path("how.json").read_text())["cause"] == "unfinished"


def test_slurms_refusal_is_passed_on(slurm, scan):
    assert "nvalid partition" in refused("submit -o volume.h5 --partition nowhere", scan, before=slurm.login)


def test_the_plain_scripts(slurm, scan, slab_job, monkeypatch):
    job, whole = slab_job
    monkeypatch.setenv("PATH", f"{PROGRAM.parent}:{os.environ['PATH']}")
    small = ["sbatch", "--parsable", "--nodes=2", "--ntasks-per-node=1", "--cpus-per-task=1"]
    number = slurm(*small, ROOT / "slurm/cpu.sbatch", job[0], "volume.h5", *job[1:])
    wait_for(finished)
    assert slurm.hosts.signal(slurm.fact(number, "BatchHost"), signal.SIGSEGV, "recon")
    assert slurm.wait_for_end(number) == "COMPLETED"
    assert np.array_equal(read("volume.h5"), whole)
    number = slurm(*small, ROOT / "slurm/scaling.sbatch", scan, "scaling", "--series", "strong")
    assert slurm.wait_for_end(number) == "COMPLETED"
    with Path("scaling/scaling.csv").open() as file:
        assert [row["ranks"] for row in csv.DictReader(file)] == ["1", "2"]


def test_print_checks_the_job_and_shows_the_script(scan):
    script = run(
        "submit -o volume.h5 --print --nodes 3 --gpus 4 --account lab --time 1-0 --sbatch=--qos=high", scan
    ).stdout
    for directive in (
        "nodes=3",
        "ntasks-per-node=4",
        "gres=gpu:4",
        "account=lab",
        "time=1-0",
        "qos=high",
        "signal=USR1@120",
    ):
        assert f"#SBATCH --{directive}\n" in script
    assert os.listdir() == []
    assert "outside the columns" in refused("submit -o volume.h5 --print --center 500", scan)
    assert "line break" in refused("submit --print", scan, ["-o", "a\n#SBATCH.h5"])
    assert "cannot hold" in refused("submit -o volume.h5 --print", scan, ["--account", "a b"])
