"""A killed job loses no finished slice."""

import contextlib
import fcntl
import json
import os
import random
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import command, finished, rank_pids, read, record, refused, run, wait_for, wait_for_log


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
@pytest.mark.costly_combinations
def test_a_signal_leaves_a_volume_that_says_it_is_unfinished(long_job, start, number):
    job, whole = long_job
    process = start("recon -o volume.h5", job, ranks=2)
    wait_for(finished)
    os.kill(rank_pids(process, 2)[number == signal.SIGTERM], number)
    assert process.wait(20) == 75
    assert 0 < finished() < len(whole)
    assert json.loads(run("inspect volume.h5 --json").stdout)["state"] == "unfinished"
    assert "unfinished" in run("export volume.h5 -o tiffs").stderr
    run("recon -o volume.h5 --resume", job, ranks=3)
    assert np.array_equal(read("volume.h5"), whole)
    assert record("volume.h5", "complete") == 1


@pytest.mark.parametrize("seed", range(int(os.environ.get("PROXTOMO_KILLS", 5))))
@pytest.mark.costly_combinations
def test_sigkill_at_any_moment(long_job, start, transport, seed):
    job, whole = long_job
    choose = random.Random(seed)
    process = start(
        "recon -o volume.h5", job, "--writer", choose.choice(["parallel", "parallel", "gather"]), ranks=2
    )
    victim = wait_for(lambda: rank_pids(process, 2))[choose.randrange(2)]
    target = choose.randrange(1, len(whole))
    moment, pause = [
        (lambda: Path("volume.h5.lock").exists(), 0.02),  # surveying
        (lambda: Path("volume.h5.proxtomo-draft").exists() or Path("volume.h5").exists(), 0.001),  # creating
        (lambda: finished() >= target, 0.1),  # computing
        (lambda: finished() >= target, 0),  # writing
        (lambda: finished() == len(whole), 0.001),  # closing
    ][seed % 5]
    wait_for(moment, pause=0.0002)
    time.sleep(choose.uniform(0, pause))
    with contextlib.suppress(ProcessLookupError):
        os.kill(victim, signal.SIGKILL)
    process.wait(60)
    kept = finished()
    log = run("recon -o volume.h5 --resume", job, ranks=choose.choice([None, 2, 3])).stderr
    assert kept == 0 or f"{kept} of {len(whole)} slices are whole" in log
    assert np.array_equal(read("volume.h5"), whole)
    assert sorted(os.listdir()) == ["log", "volume.h5"]


def test_a_torn_slice_is_redone(scan):
    run("recon -o volume.h5", scan)
    whole = read("volume.h5")
    with h5py.File("volume.h5", "r+") as file:
        file["exchange/data"][3, 30:] = 0
    assert "6 of 7 slices are whole; redoing 1 torn slice" in run("recon -o volume.h5 --resume", scan).stderr
    assert np.array_equal(read("volume.h5"), whole)


def test_a_changed_setting_or_input_is_named(long_scan):
    Path("scan.h5").write_bytes(long_scan.read_bytes())
    job = "recon scan.h5 -o volume.h5 --resume --method fbp"
    run(job)
    before = Path("volume.h5").read_bytes()
    assert "--filter was shepp-logan and is now hann" in refused(job, "--filter hann")
    assert "angles have changed" in refused(job, "--angles 0:179")
    with h5py.File("scan.h5", "r+") as file:
        file["exchange/data"][5, 13, 40] += 1
    assert "the input has changed in slice 13" in refused(job)
    assert Path("volume.h5").read_bytes() == before


def test_a_second_job_is_refused_while_the_first_runs(long_scan, start):
    start("recon -o volume.h5 --iterations 100000 --tolerance 0 --tv 900", long_scan)
    wait_for(Path("volume.h5").exists)
    assert json.loads(run("status volume.h5 --json").stdout)["state"] == "running"
    for mode in ("--resume", "--overwrite"):
        assert "another job is working" in refused("recon -o volume.h5", long_scan, mode)


@pytest.mark.parametrize(("wakes", "writer"), [(False, "parallel"), (True, "gather")])
@pytest.mark.costly_combinations
def test_a_stalled_rank_is_named_and_its_slices_go_to_another(long_job, start, transport, wakes, writer):
    job, whole = long_job
    process = start("recon -o volume.h5 --stall 0.5 --writer", writer, job, ranks=2)
    wait_for(finished)
    worker = rank_pids(process, 2)[1]
    os.kill(worker, signal.SIGSTOP)
    wait_for_log("has made no progress")
    if wakes:
        os.kill(worker, signal.SIGCONT)
    assert process.wait(90) == 0
    assert "warning: rank 1 on" in Path("log").read_text()
    assert np.array_equal(read("volume.h5"), whole)


def test_a_worker_that_freezes_while_it_sends_a_slice_holds_up_nobody(tv_job, start, transport, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_btl_vader_single_copy_mechanism", "none")
    process = start("recon -o volume.h5 --writer gather --stall 1", tv_job[0], ranks=2)
    wait_for(lambda: finished() and 1 in record("volume.h5", "rank"))
    master, worker = rank_pids(process, 2)
    for pid, number in ((master, signal.SIGSTOP), (worker, signal.SIGSTOP), (master, signal.SIGCONT)):
        os.kill(pid, number)
        time.sleep(0.7)
    assert process.wait(90) == 0
    assert finished() == 24


@pytest.fixture(scope="module")
def tall_scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("tall") / "scan.h5"
    run("simulate --size 64 --views 32 --slices 2048 --subrays 1 -o", path)
    return path


@pytest.mark.parametrize(
    ("number", "statuses"), [(signal.SIGUSR1, {75}), (signal.SIGTERM, {1, 75}), (signal.SIGINT, {1, 75})]
)
@pytest.mark.costly_combinations
def test_a_signal_to_mpirun_loses_no_finished_slice(
    long_job, tall_scan, start, number, statuses, monkeypatch
):
    monkeypatch.delenv("OMPI_MCA_odls_base_sigkill_timeout")
    # mpirun waits a second before it passes a signal on, so the job has far more than that to do.
    job = [str(tall_scan), *long_job[0][1:], "--iterations", "400"]
    process = start("recon -o volume.h5", job, ranks=2)
    before = wait_for(finished)
    process.send_signal(number)
    assert process.wait(60) in statuses
    kept = finished()
    assert before <= kept < 2048
    start("recon -o volume.h5 --resume", job)
    wait_for_log(f"{kept} of 2048 slices are whole\n")


@pytest.mark.parametrize("option", ["--angles", "--shifts"], ids=["opening", "surveying"])
def test_a_signal_is_heard_while_a_read_hangs(scan, start, option):
    os.mkfifo("pipe")
    job = start("recon -o volume.h5", scan, option, "pipe")
    with Path("pipe").open("w"):
        job.send_signal(signal.SIGINT)
        assert job.wait(20) == 75
    assert sorted(os.listdir()) == ["log", "pipe"]


def test_a_second_ctrl_c_ends_a_job_whose_log_is_blocked(scan):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with subprocess.Popen(command("recon -o volume.h5", scan), stderr=writer) as job:
        wait_for(Path("volume.h5.lock").exists)
        job.send_signal(signal.SIGINT)
        time.sleep(0.5)
        assert job.poll() is None
        job.send_signal(signal.SIGINT)
        assert job.wait(20) == 75
    os.close(reader)
    os.close(writer)
