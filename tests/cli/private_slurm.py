"""A Slurm cluster on test hosts: the controller on the first, and nodes of two CPUs and two mock GPUs."""

import os
import re
import signal
import subprocess

from support import run, wait_for

CONFIGURATION = """\
ClusterName=private
SlurmctldHost=node0
SlurmUser=root
# A requeued job is held for as long as a credential lasts.
AuthInfo=socket={folder}/munge.socket,cred_expire=8
StateSaveLocation={folder}
SlurmdSpoolDir={local}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={local}/slurmd.pid
TmpFS={local}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
SlurmdTimeout=20
MessageTimeout=5
KillWait=3
ReturnToService=2
MailProg=/bin/true
GresTypes=gpu
NodeName=node[1-{last}] CPUs=2 RealMemory=4000 Gres=gpu:2
PartitionName=main Nodes=ALL Default=YES
"""
ENDS = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")


class Slurm:
    def __init__(self, hosts):
        self.hosts, self.nodes, folder = hosts, hosts.names[1:], hosts.folder
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        text = CONFIGURATION.format(folder=folder, local=hosts.local, last=len(self.nodes))
        (folder / "slurm.conf").write_text(text)
        (folder / "gres.conf").write_text("Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n")
        hosts.variables["SLURM_CONF"] = str(folder / "slurm.conf")
        files = {"key-file": "key", "socket": "munge.socket", "pid-file": "pid", "seed-file": "seed"}
        options = " ".join(f"--{option}={folder / file}" for option, file in files.items())
        self._start("node0", f"munged --foreground --force {options}")
        wait_for((folder / "munge.socket").exists)
        self._start("node0", "slurmctld -D")
        for node in self.nodes:
            self._start(node, "slurmd -D")
        self.wait_until_idle()

    def _start(self, host, line):
        self.hosts.shell(host, f"{line} >{self.hosts.folder}/{line.split()[0]}-{host}.log 2>&1 &")

    @property
    def login(self):
        return self.hosts.on("node0")

    @property
    def controller(self):
        return int((self.hosts.folder / "slurmctld.pid").read_text())

    def __call__(self, *words):
        line = [*self.login, *map(str, words)]
        return subprocess.run(line, capture_output=True, text=True, timeout=120).stdout.strip()

    def wait_until_idle(self):
        wait_for(lambda: self("sinfo", "-ho", "%t") == "idle", 120, 0.2)

    def plug_in(self, node):
        """One that Slurm has given up comes back rebooted. Otherwise Slurm might start its old job there a
        second time, and then drain the node for a "Duplicate jobid" and hold the job."""
        if self("sinfo", "-hn", node, "-o", "%T").startswith("down"):
            while self.hosts.signal(node, signal.SIGKILL):
                pass
            self._start(node, "slurmd -D -c")
        self.hosts.plug(node)

    def story(self):
        """For a test that fails."""
        log = (self.hosts.folder / "slurmctld-node0.log").read_text().splitlines()
        return "\n".join([self("sinfo", "-R"), self("squeue"), *log[-40:]])

    def submit(self, *words):
        return run("submit", *words, before=self.login).stdout.strip()

    def fact(self, job, name):
        return "".join(re.findall(rf"\b{name}=(\S+)", self("scontrol", "show", "job", job))[:1])

    def wait_for_end(self, job, seconds=240):
        return wait_for(lambda: (state := self.fact(job, "JobState")) in ENDS and state, seconds, 0.3)
