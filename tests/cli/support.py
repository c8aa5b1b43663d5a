"""Runs the program as a user would, and reads what it wrote."""

import os
import pty
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BUILD = (ROOT / os.environ.get("PROXTOMO_BUILD", "build-dev")).resolve()
PROGRAM = BUILD / "proxtomo"
ON_HOST_GPU = BUILD / "proxtomo_on_host_gpu"
FRAMES = ("data", "data_white", "data_dark")


def command(*words, ranks=None, program=PROGRAM, before=()):
    """A string is split at spaces; a path or a list is taken as it is."""
    line = [*before, *(["mpirun", "-n", str(ranks)] if ranks else []), str(program)]
    for word in words:
        line += word.split() if isinstance(word, str) else word if isinstance(word, list) else [str(word)]
    return line


def run(*words, status=0, ranks=None, program=PROGRAM, env=None, before=(), **more):
    done = subprocess.run(
        command(*words, ranks=ranks, program=program, before=before),
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        **more,
    )
    assert done.returncode == status, done.stderr
    return done


def refused(*words, **more):
    """The one error line of a command that must end with status 2."""
    errors = [
        line for line in run(*words, status=2, **more).stderr.splitlines() if line.startswith("error: ")
    ]
    assert len(errors) == 1, errors
    return errors[0]


def read(path, name="exchange/data"):
    with h5py.File(path, locking=False) as file:
        return file[name][()]


def record(path, name):
    with h5py.File(path, locking=False) as file:
        group = file["process/proxtomo"]
        return group[name][()] if name in group else group.attrs[name]


def setting(name, path="volume.h5"):
    """What an option came to."""
    return dict(line.split(" = ", 1) for line in record(path, "job").splitlines())[name]


def recon(scan, *options, **more):
    """Writes volume.h5 in the test's folder, and gives its data."""
    run("recon", Path(scan), "-o volume.h5 --overwrite", *options, **more)
    return read("volume.h5")


def simulate(*options, name="scan.h5"):
    """Gives the phantom."""
    run("simulate --overwrite --truth truth.h5 -o", Path(name), *options)
    return read("truth.h5")


def load_scan(path="scan.h5"):
    return [read(path, f"exchange/{name}") for name in (*FRAMES, "theta")]


def save_scan(path, views, flats=None, darks=None, theta=None, **storage):
    with h5py.File(path, "w") as file:
        for name, frames in zip(FRAMES, (views, flats, darks), strict=True):
            if frames is not None:
                file.create_dataset(f"exchange/{name}", data=frames, **storage)
        if theta is not None:
            file["exchange/theta"] = theta
    return path


def distance(ours, expected):
    return np.linalg.norm(ours - expected) / np.linalg.norm(expected)


def radii(size):
    return np.hypot(*(np.mgrid[:size, :size] - (size - 1) / 2))


def wait_for(condition, seconds=120, pause=0.01):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return value


def wait_for_log(words):
    """Of what the fixture `start` has started."""
    wait_for(lambda: words in Path("log").read_text())


def on_a_terminal(*words, until):
    """What a job shows there. It is stopped once `until` holds of that."""
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(command(*words), stderr=theirs) as job, open(ours, "rb", 0) as screen:
        os.close(theirs)
        try:
            while not until(shown):
                shown += screen.read(4096)
        finally:
            job.terminate()
        assert job.wait(20) == 75
    return shown


def finished(path="volume.h5"):
    return int(record(path, "done").sum()) if Path(path).exists() else 0


def rank_pids(job, count):
    """The processes that an mpirun has started, in the order of their ranks; empty until all are there."""
    found = {}
    try:
        for children in Path(f"/proc/{job.pid}/task").glob("*/children"):
            for pid in children.read_text().split():
                for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                    if entry.startswith(b"OMPI_COMM_WORLD_RANK="):
                        found[int(entry.partition(b"=")[2])] = int(pid)
    except OSError:
        return []
    return [found[rank] for rank in range(count)] if len(found) == count else []
