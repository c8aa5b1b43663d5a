import subprocess
import sys
from pathlib import Path

import pytest
from support import BUILD, command, read, run

sys.path.insert(0, str(BUILD / "python"))


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    # mpirun otherwise pauses for seconds after a rank ends with an error.
    monkeypatch.setenv("OMPI_MCA_odls_base_sigkill_timeout", "0")


@pytest.fixture(scope="session")
def scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "scan.h5"
    run("simulate --size 64 --views 60 --slices 7 --pixel-size 2.5 -o", path)
    return path


@pytest.fixture(scope="session")
def long_scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "scan.h5"
    run("simulate --size 192 --views 96 --slices 24 -o", path)
    return path


# The prior is given whole, so that a job soon gets to its slices.
SLABS = "--slab 3 --halo 1 --strength 1e7 --edge 1e-4 --z-share 1 --curvature 0.1 --nonnegative on"


@pytest.fixture(scope="session", params=[SLABS, "--prior tv"], ids=["slabs", "tv"])
def long_job(request, long_scan, tmp_path_factory):
    """A job long enough to interrupt, and its volume when it is left alone."""
    folder = tmp_path_factory.mktemp("whole")
    job = [str(long_scan), *f"--iterations 40 --tolerance 0 --held-out off {request.param}".split()]
    run("recon", job, "-o", folder / "whole.h5")
    return job, read(folder / "whole.h5")


@pytest.fixture(params=["vader", "tcp"])
def transport(request, monkeypatch):
    """Shared memory, or TCP on loopback as between nodes, where a sender must take part in every transfer."""
    monkeypatch.setenv("OMPI_MCA_btl", f"self,{request.param}")
    monkeypatch.setenv("OMPI_MCA_btl_tcp_if_include", "lo")


@pytest.fixture
def start():
    """Starts the program in the background, with its messages in the file `log`."""
    jobs = []

    def starter(*words, **more):
        with Path("log").open("a") as log:
            jobs.append(subprocess.Popen(command(*words, **more), stdin=subprocess.DEVNULL, stderr=log))
        return jobs[-1]

    yield starter
    for job in jobs:
        job.terminate()
        job.wait(60)
