"""Several hosts on this machine, made of namespaces, on a switch that leads nowhere else.

Each has its own name, network and `local` disk. All other files are shared.
"""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

from support import PROGRAM

REMOTE_SHELL = """#!/bin/sh
pid=$(cat "{folder}/$1.pid") && shift
exec nsenter --target "$pid" --net --uts --ipc --mount --wd="$PWD" sh -c "$*"
"""


def why_no_hosts():
    words = ["unshare", "--net", "--uts", "--ipc", "--mount", "ip", "link", "add", "type", "veth"]
    try:
        done = subprocess.run(words, capture_output=True, text=True)
    except OSError as error:
        return f"namespaces need util-linux: {error}"
    return f"this system does not allow namespaces: {done.stderr.strip()}" if done.returncode else ""


class Hosts:
    def __init__(self, folder, count):
        self.folder, self.local = folder, folder / "local"
        self.names = [f"node{number}" for number in range(count)]
        self.local.mkdir()
        addresses = {name: f"198.51.100.{number + 1}" for number, name in enumerate(self.names)}
        lines = [f"{address} {name}\n" for name, address in addresses.items()]
        (folder / "addresses").write_text("127.0.0.1 localhost\n" + "".join(lines))
        (folder / "slots").write_text("".join(f"{name} slots=1\n" for name in self.names))
        (folder / "rsh").write_text(REMOTE_SHELL.format(folder=folder))
        (folder / "rsh").chmod(0o755)
        self.variables = {
            "TMPDIR": str(self.local),
            "OMPI_MCA_btl": "self,vader,tcp",
            "OMPI_MCA_oob_tcp_if_include": "eth0",
            "PRTE_MCA_prte_if_include": "eth0",
        }
        self.holders = {name: self._hold(name) for name in ["switch", *self.names]}
        self.shell("switch", "ip link add hub up type bridge")
        for name, address in addresses.items():
            peer = f"peer name eth0 netns {self.holders[name].pid}"
            self.shell("switch", f"ip link add {name} up master hub type veth {peer}")
            self.shell(
                name,
                f"hostname {name}; ip link set lo up; ip link set eth0 up;"
                f"ip address add {address}/24 dev eth0;"
                f"mount --bind {folder}/addresses /etc/hosts;"
                f"mount -t tmpfs disk {self.local}; mount -t tmpfs memory /dev/shm",
            )

    def _hold(self, name):
        words = ["unshare", "--net", "--uts", "--ipc", "--mount", "sh", "-c", "echo; exec cat"]
        holder = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        holder.stdout.readline()
        (self.folder / f"{name}.pid").write_text(str(holder.pid))
        return holder

    def on(self, name):
        """The words that go before a command."""
        target = ["--target", str(self.holders[name].pid), f"--wd={Path.cwd()}"]
        variables = [f"{key}={value}" for key, value in self.variables.items()]
        return ["nsenter", *target, "--net", "--uts", "--ipc", "--mount", "env", *variables]

    def with_mpirun(self):
        """Those for a command on the first host, whose mpirun reaches the others."""
        agent, slots = self.folder / "rsh", self.folder / "slots"
        return [
            *self.on("node0"),
            f"OMPI_MCA_plm_rsh_agent={agent}",
            f"OMPI_MCA_orte_default_hostfile={slots}",
            f"PRTE_MCA_plm_ssh_agent={agent}",
            f"PRTE_MCA_prte_default_hostfile={slots}",
        ]

    def shell(self, name, line):
        subprocess.run([*self.on(name), "sh", "-ec", line], check=True, stdin=subprocess.DEVNULL)

    def disk(self, name):
        """A host's `local` disk, as it is reached from outside."""
        return Path(f"/proc/{self.holders[name].pid}/root{self.local}")

    def plug(self, name, is_in=True):
        self.shell("switch", f"ip link set {name} {'master hub' if is_in else 'nomaster'}")

    def processes(self, name, command=None):
        """All on a host, or those of one of proxtomo's commands."""
        network, found = Path(f"/proc/{self.holders[name].pid}/ns/net"), []
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                words = (entry / "cmdline").read_bytes().split(b"\0")
                is_wanted = not command or (
                    words[1:2] == [command.encode()] and (entry / "exe").samefile(PROGRAM)
                )
                if is_wanted and (entry / "ns/net").samefile(network):
                    found.append(int(entry.name))
        return found

    def signal(self, name, number, command=None):
        """Says whether there was a process to get it."""
        pids = [pid for pid in self.processes(name, command) if pid != self.holders[name].pid]
        for pid in pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)
        return bool(pids)

    def close(self):
        for name, holder in self.holders.items():
            while self.signal(name, signal.SIGKILL):
                pass
            holder.communicate()
