import collections
import contextlib
import fcntl
import itertools
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hosts import Hosts, why_no_hosts
from playwright.sync_api import sync_playwright
from private_slurm import Slurm
from support import BUILD, command, read, run

sys.path.insert(0, str(BUILD / "python"))
# A shell's background job inherits an ignored SIGINT, and would hand that on to all that it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def spare_cases(cases):
    """Those that are left once a few have been chosen to give each parameter each of its values."""
    untried = {case: {(name, repr(value)) for name, value in case.callspec.params.items()} for case in cases}
    while any(untried.values()):
        tried = untried.pop(max(untried, key=lambda case: len(untried[case])))
        untried = {case: values - tried for case, values in untried.items()}
    return list(untried)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    costly = collections.defaultdict(list)
    for item in items:
        # Slurm's tests mostly wait. One worker takes them all, on one cluster, while the others compute.
        if "slurm" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("slurm"))
        if item.get_closest_marker("costly_combinations"):
            costly[item.function].append(item)
    if not {"PROXTOMO_COMBINATIONS", "PROXTOMO_KILLS"} & set(os.environ):
        for case in itertools.chain(*map(spare_cases, costly.values())):
            case.add_marker(pytest.mark.skip("others have each of its values: set PROXTOMO_COMBINATIONS=1"))


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    # mpirun otherwise pauses for seconds after a rank ends with an error.
    monkeypatch.setenv("OMPI_MCA_odls_base_sigkill_timeout", "0")


@pytest.fixture(autouse=True)
def time_limit():
    """A test that hangs fails, and the others still run. The slow trials take as long as they are told to."""
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the test has run for a quarter of an hour"))
    if not any(
        f"PROXTOMO_{trial}" in os.environ for trial in ("KILLS", "EVENTS", "FAULTS", "SCANS", "DRAWS", "PIP")
    ):
        signal.alarm(900)
    yield
    signal.alarm(0)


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
LONG_JOB_SECONDS = 3


def lengthen(job, volume, sample, views):
    """A faster machine gets more views.

    More iterations would not do, since a slab stops once its steps are lost in rounding. It is the
    processor's time that counts, as other tests share it.
    """
    while True:
        run(f"simulate {sample} --views {views} --overwrite -o", job[:1])
        before = os.times().children_user
        run("recon", job, "--overwrite -o", volume, env={"OMP_NUM_THREADS": "1"})
        seconds = os.times().children_user - before
        if seconds >= LONG_JOB_SECONDS:
            return
        views = math.ceil(1.2 * views * LONG_JOB_SECONDS / seconds)


@pytest.fixture(scope="session")
def long_enough(tmp_path_factory, worker_id):
    """Gives a job that a test has time to interrupt, and its volume when it is left alone.

    The first worker that needs one makes it for all.
    """
    own = tmp_path_factory.getbasetemp()

    def job_and_volume(name, sample, views, options):
        folder = (own if worker_id == "master" else own.parent) / f"long-{name}"
        folder.mkdir(exist_ok=True)
        job = [str(folder / "scan.h5"), *f"--tolerance 0 --held-out off {options}".split()]
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / "whole.h5").exists():
                lengthen(job, folder / "trial.h5", sample, views)
                (folder / "trial.h5").rename(folder / "whole.h5")
        return job, read(folder / "whole.h5")

    return job_and_volume


@pytest.fixture
def tv_job(long_enough):
    return long_enough("tv", "--size 192 --slices 24", 96, "--iterations 40 --prior tv")


@pytest.fixture(params=["slabs", "tv"])
def long_job(request, long_enough):
    if request.param == "tv":
        return request.getfixturevalue("tv_job")
    return long_enough("slabs", "--size 192 --slices 24", 96, f"--iterations 40 {SLABS}")


@pytest.fixture
def slab_job(long_enough):
    """As `long_job`, with many small slabs."""
    return long_enough(
        "small-slabs", "--phantom texture --size 64 --slices 48", 48, f"--iterations 200 {SLABS}"
    )


@contextlib.contextmanager
def made_hosts(count):
    if why := why_no_hosts():
        pytest.skip(why)
    # A socket's path must be short.
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as name,
        contextlib.closing(Hosts(Path(name), count)) as made,
    ):
        yield made


@pytest.fixture
def hosts():
    with made_hosts(3) as made:
        yield made


@pytest.fixture(scope="session")
def slurm_cluster():
    if not shutil.which("slurmctld"):
        pytest.skip("Slurm is not installed")
    with made_hosts(5) as made:
        yield Slurm(made)


@pytest.fixture
def slurm(slurm_cluster):
    slurm_cluster.wait_until_idle()
    yield slurm_cluster
    print(slurm_cluster.story())
    for node in slurm_cluster.nodes:
        slurm_cluster.plug_in(node)
    slurm_cluster("scancel", "--me")


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-sandbox"])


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
