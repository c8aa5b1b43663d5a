"""Through a private one-node Slurm cluster on loopback."""

import csv
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from support import PROGRAM, ROOT, finished, read, recon, refused, run, wait_for

CONFIGURATION = """\
ClusterName=private
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=main Nodes={host} Default=YES
"""


def slurm(*words):
    return subprocess.run([str(word) for word in words], capture_output=True, text=True, timeout=120).stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def cluster():
    if not shutil.which("slurmctld"):
        pytest.skip("Slurm is not installed")
    # A socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as name, pytest.MonkeyPatch.context() as patch:
        folder = Path(name)
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        (folder / "spool").mkdir()
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(
                host=socket.gethostname().split(".")[0],
                ports=[free_port(), free_port()],
                user=getpass.getuser(),
                folder=folder,
            )
        )
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = {"key-file": "key", "socket": "munge.socket", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={folder / file}" for option, file in files.items()]
        daemons = [subprocess.Popen(["munged", "--foreground", "--force", *options])]
        try:
            wait_for((folder / "munge.socket").exists)
            daemons += [subprocess.Popen([daemon, "-D"]) for daemon in ("slurmctld", "slurmd")]
            wait_for(lambda: "idle\n" in slurm("sinfo", "-ho", "%t"), 60, 0.2)
            yield
            slurm("scancel", "--me")
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(60)


def wait_for_state(job, state):
    wait_for(lambda: f"JobState={state}" in slurm("scontrol", "show", "job", job), pause=0.1)


def test_a_signalled_job_requeues_and_gives_the_same_volume(cluster, long_job):
    job, whole = long_job
    volume = Path("""a "b" $(touch c) it's.h5""")
    number = run("submit --ranks-per-node 2 --cpus-per-rank 1 --overwrite", job, "-o", volume).stdout.strip()
    wait_for(lambda: finished(volume))
    slurm("scancel", "--signal=USR1", number)
    wait_for_state(number, "PENDING")
    assert 0 < finished(volume) < len(whole)
    # slurmd takes a launch in the same second as the kill for part of the killed run.
    time.sleep(2.5)
    slurm("scontrol", "update", f"jobid={number}", "StartTime=now")
    wait_for_state(number, "COMPLETED")
    assert "resuming" in Path(f"proxtomo-{number}.log").read_text()
    assert np.array_equal(read(volume), whole)
    assert not Path("c").exists()


def test_a_job_without_progress_is_not_requeued(cluster, scan):
    number = run("submit -o volume.h5 --deadline 0", scan).stdout.strip()
    wait_for_state(number, "FAILED")
    assert "not requeued" in Path(f"proxtomo-{number}.log").read_text()


def test_slurms_refusal_is_passed_on(cluster, scan):
    assert "nvalid partition" in refused("submit -o volume.h5 --partition nowhere", scan)


def test_the_plain_scripts(cluster, scan, monkeypatch):
    monkeypatch.setenv("PATH", f"{PROGRAM.parent}:{os.environ['PATH']}")
    small = ["sbatch", "--parsable", "--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1"]
    wait_for_state(
        slurm(*small, ROOT / "slurm/cpu.sbatch", scan, "cpu.h5", "--bin", "2").strip(), "COMPLETED"
    )
    assert np.array_equal(read("cpu.h5"), recon(scan, "--bin 2"))
    wait_for_state(
        slurm(*small, ROOT / "slurm/scaling.sbatch", scan, "scaling", "--series", "strong").strip(),
        "COMPLETED",
    )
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
