"""Other people's launchers, allocations and cards."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from support import read, recon, refused, run


@pytest.mark.parametrize(
    ("offered", "default", "chosen"),
    [
        (
            "MPI plugin types are...\n\tpmi2\n\tpmix\nspecific pmix plugin versions available: pmix_v4",
            "none",
            "pmix",
        ),
        ("srun: MPI types are...\nsrun: pmix_v3\nsrun: none", "pmi2", "pmix_v3"),
        ("pmix\npmix_v4\npmix_v5", "pmix_v4", "pmix_v4"),
        ("none\npmi2\ncray_shasta", "pmi2", None),
    ],
)
def test_the_plug_in_is_one_that_srun_offers(offered, default, chosen):
    for name, output in (("srun", offered), ("scontrol", f"MpiDefault              = {default}")):
        Path(name).write_text(f"#!/bin/sh\necho '{output}'")
        Path(name).chmod(0o755)
    env = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    if chosen:
        assert run("doctor --mpi-plugin", env=env).stdout == chosen + "\n"
    else:
        assert "srun offers pmi2, cray_shasta. Launch with mpirun" in refused("doctor --mpi-plugin", env=env)


@pytest.mark.parametrize("env", [{}, {"PMI_RANK": "0", "PMI_SIZE": "2"}, {"PALS_RANKID": "0"}])
def test_tasks_that_are_each_alone_are_refused(scan, env):
    assert "each is alone" in refused(
        "recon -o volume.h5", scan, env=env | {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "2"}
    )


def test_memory_that_is_granted_by_the_gpu(scan):
    assert "a rank has 6.0 MiB" in refused(
        "recon -o volume.h5", scan, env={"SLURM_MEM_PER_GPU": "3", "SLURM_GPUS_ON_NODE": "2"}
    )


def test_a_sites_binding_of_openmp_threads_changes_nothing(scan, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    counts = [
        re.search(r"(\d+) thread", run("recon -o volume.h5 --overwrite --method fbp", scan, env=env).stderr)[
            1
        ]
        for env in ({}, {"OMP_PROC_BIND": "true"})
    ]
    assert counts[0] == counts[1]


def test_a_colon_in_the_outputs_name(scan):
    run("recon -o 09:45.h5 --writer parallel --method fbp", scan, ranks=2)
    assert np.array_equal(read("09:45.h5"), recon(scan, "--method fbp"))


def test_submit_refuses_now_what_recon_would_after_the_wait(scan):
    recon(scan, "--smoothing 2")
    assert "--smoothing was 2 and is now 3" in refused(
        "submit -o volume.h5 --print --resume --smoothing 3", scan
    )
    assert (
        "#SBATCH --time=0\n"
        in run("submit -o volume.h5 --print --resume --smoothing 2 --time 0", scan).stdout
    )
    assert "Raise --memory" in refused("submit -o other.h5 --print --memory 2M", scan)


def test_a_new_volume_is_made_with_striping_hints(scan):
    if ") 5." in run("--version", program="mpirun").stdout:
        pytest.skip("Open MPI 5 passes no hints to ROMIO")
    hints = {"ROMIO_PRINT_HINTS": "1"}
    assert re.search(
        r"striping_unit +value = 4194304 ", run("recon -o a.h5 --method fbp", scan, ranks=2, env=hints).stdout
    )
