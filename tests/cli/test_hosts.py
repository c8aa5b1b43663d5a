"""Jobs under mpirun on three hosts, which share all files but those on their own disks."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    PROGRAM,
    finished,
    load_scan,
    read,
    recon,
    record,
    refused,
    run,
    save_scan,
    wait_for,
    wait_for_log,
)

FBP = "--method fbp"


def on_all(hosts):
    return {"ranks": 3, "before": hosts.with_mpirun()}


def stage(hosts, file, names=None):
    for name in names or hosts.names:
        shutil.copy(file, hosts.disk(name))
    return hosts.local / Path(file).name


def test_old_volumes_on_the_other_hosts_disks_are_left_alone(hosts, long_scan):
    expected = recon(long_scan, FBP)
    volume = stage(hosts, "volume.h5", ["node1", "node2"])
    log = run("recon", long_scan, FBP, "-o", volume, **on_all(hosts)).stderr
    assert "does not work for rank 1 on node1 and 1 more" in log
    assert np.array_equal(read(hosts.disk("node0") / "volume.h5"), expected)
    assert (hosts.disk("node2") / "volume.h5").read_bytes() == Path("volume.h5").read_bytes()


def test_a_compressed_scan_is_resumed_into_rank_0s_own_disk(hosts, long_scan):
    views, *rest = load_scan(long_scan)
    save_scan("scan.h5", views, *rest, chunks=(1, *views.shape[1:]), compression="gzip")
    expected = recon("scan.h5", FBP)
    with h5py.File("volume.h5", "r+") as file:
        file["process/proxtomo/done"][4:] = file["exchange/data"][2:] = 0
    log = run(
        "recon scan.h5 --resume", FBP, "-o", stage(hosts, "volume.h5", ["node0"]), **on_all(hosts)
    ).stderr
    assert "redoing 2 torn slices" in log
    assert "for every batch" not in log
    assert np.array_equal(read(hosts.disk("node0") / "volume.h5"), expected)
    assert not list(hosts.disk("node1").glob("volume*"))


@pytest.mark.parametrize(("name", "part"), [("data", "views"), ("data_dark", "darks"), ("theta", "angles")])
def test_a_copy_that_differs_is_refused_by_its_host(hosts, scan, name, part):
    shutil.copy(scan, "scan.h5")
    staged = stage(hosts, "scan.h5")
    with h5py.File("scan.h5", "r+") as file:
        data = file["exchange"][name]
        data[(3,) * data.ndim] += 1
    stage(hosts, "scan.h5", ["node2"])
    message = refused("recon -o volume.h5", staged, **on_all(hosts))
    assert "not the same for rank 2 on node2" in message
    assert f"its {part} differ" in message


def test_equal_copies_are_accepted_and_a_missing_one_names_its_host(hosts, scan):
    staged = stage(hosts, scan, ["node0", "node2"])
    assert refused("recon -o volume.h5", staged, **on_all(hosts)).endswith("[rank 1 on node1]")
    stage(hosts, scan, ["node1"])
    assert np.array_equal(recon(staged, FBP, **on_all(hosts)), recon(scan, FBP))


def test_job_files_that_differ_are_refused(hosts, scan):
    for name, text in zip(hosts.names, ("bin = 2", "bin = 2", "bin = 1"), strict=True):
        (hosts.disk(name) / "job.ini").write_text(text)
    message = refused("recon -o volume.h5", scan, "--job", hosts.local / "job.ini", **on_all(hosts))
    assert "--bin was 2 and is now 1" in message
    assert "node2" in message


def with_faulty_rank(job, call, fault):
    """Two ranks, of which the second meets a fault in its calls on the volume."""
    tracer = ["strace", "-f", "-o", "trace", "-P", str(Path("volume.h5").resolve()), "-e", f"trace={call}"]
    if subprocess.run([*tracer, "true"]).returncode != 0:
        pytest.skip("this system does not allow tracing")
    return [*job, ":", "-n", "1", *tracer, "-e", f"inject={call}:{fault}", str(PROGRAM), *job]


def test_slices_that_never_reached_the_file_are_solved_again(slab_job):
    job, whole = slab_job
    words = with_faulty_rank(
        ["recon", "-o", "volume.h5", *job], "pwrite64", f"retval={whole[0].nbytes}:when=3..4"
    )
    assert "2 slices did not reach the file, the first from rank 1" in run(words, ranks=1).stderr
    assert np.array_equal(read("volume.h5"), whole)
    assert record("volume.h5", "complete") == 1


def test_a_slow_flush_is_no_dead_rank(scan):
    job = ["recon", str(scan), *f"-o volume.h5 {FBP} --silence 2 --stall 1".split()]
    assert "warning" not in run(with_faulty_rank(job, "fsync", "delay_exit=6s"), ranks=1).stderr
    assert record("volume.h5", "complete") == 1


def test_a_link_that_is_cut_in_the_tuning_ends_every_rank(hosts, long_scan, start):
    start("recon -o volume.h5 --silence 2 --verdict how.json", long_scan, **on_all(hosts))
    wait_for(Path("volume.h5.lock").exists)
    hosts.plug("node2", False)
    wait_for(lambda: not any(hosts.processes(name, "recon") for name in hosts.names))
    verdict = json.loads(Path("how.json").read_text())
    assert (verdict["status"], verdict["cause"]) == (75, "lost_rank")
    assert verdict["message"].startswith("rank 2 on node2 has sent no heartbeat")
    assert not Path("volume.h5.lock").exists()
    hosts.signal("node0", signal.SIGKILL)


def test_a_link_that_is_cut_in_mid_job_costs_no_slice(hosts, slab_job, start):
    job, whole = slab_job
    start("recon -o volume.h5 --silence 2", job, **on_all(hosts))
    wait_for(finished)
    hosts.plug("node1", False)
    wait_for(lambda: not any(hosts.processes(name, "recon") for name in hosts.names))
    assert "rank 1 on node1 sends no heartbeat" in Path("log").read_text()
    assert np.array_equal(read("volume.h5"), whole)
    assert record("volume.h5", "complete") == 1
    hosts.signal("node0", signal.SIGKILL)


def test_workers_give_up_on_a_frozen_master(hosts, slab_job, start):
    job = start("recon -o volume.h5 --silence 2", slab_job[0], **on_all(hosts))
    wait_for(finished)
    hosts.signal("node0", signal.SIGSTOP, "recon")
    assert job.wait(60) == 75
    assert "error: rank 0 on node0 has sent no heartbeat" in Path("log").read_text()


def test_a_lock_that_holds_on_one_node_only_still_keeps_a_second_job_out(hosts, long_scan, start):
    job = "recon -o volume.h5 --resume --iterations 100000 --tolerance 0 --tv 900"
    # As on Lustre with localflock, this job's lock reaches no other node.
    unlocked = [
        "strace",
        "-o",
        "trace",
        "-P",
        str(Path("volume.h5.lock").resolve()),
        "-e",
        "inject=fcntl:retval=0",
    ]
    start(job, long_scan, before=[*hosts.on("node1"), *unlocked])
    wait_for(Path("volume.h5").exists)
    assert "on node1). Wait for it" in refused(job, long_scan, before=hosts.on("node2"))
    hosts.signal("node1", signal.SIGKILL, "recon")
    second = start(job, long_scan, before=hosts.on("node2"))
    wait_for_log("resuming")
    second.terminate()
    assert second.wait(20) == 75
