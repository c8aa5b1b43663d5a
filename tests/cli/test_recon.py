"""The job as a whole: ranks, threads, backends and what the volume records."""

import json
import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    ROOT,
    distance,
    finished,
    on_a_terminal,
    radii,
    read,
    recon,
    record,
    refused,
    run,
    simulate,
)


@pytest.mark.parametrize("projector", ["fourier", "ray"])
@pytest.mark.parametrize("prior", ["--slab 3 --curvature 0.1 --edge 1e-4 --nonnegative on", "--prior tv"])
@pytest.mark.costly_combinations
def test_the_volume_depends_on_neither_ranks_nor_threads_nor_slices(scan, projector, prior):
    options = f"--projector {projector} --iterations 6 {prior}"
    alone = recon(scan, options)
    assert len({image.tobytes() for image in alone}) == len(alone)
    for ranks in (1, 2, 3, 5, 9):
        assert np.array_equal(recon(scan, options, ranks=ranks), alone), ranks
    for threads in (2, 3, 7):
        assert np.array_equal(recon(scan, options, "--threads", threads), alone), threads
    assert np.array_equal(recon(scan, options, "--writer gather", ranks=3), alone)
    assert np.array_equal(recon(scan, options, "--slices 4:5"), alone[4:5])
    assert np.array_equal(recon(scan, options, "--slices 2:7 --memory 60M", ranks=2), alone[2:7])


@pytest.mark.costly_combinations
def test_rank_0_writes_for_all(long_job, transport):
    job, whole = long_job
    run("recon -o volume.h5 --writer gather", job, ranks=3)
    assert np.array_equal(read("volume.h5"), whole)


@pytest.mark.costly_combinations
def test_every_rank_computes_and_writes_through_parallel_hdf5(long_job, transport):
    job, whole = long_job
    run("recon -o volume.h5 --writer parallel", job, ranks=3)
    assert np.array_equal(read("volume.h5"), whole)
    assert set(record("volume.h5", "rank")) == {0, 1, 2}
    times = json.loads(run("status volume.h5 --json").stdout)["rank_seconds"]
    assert [rank["compute"] > 0 and rank["write"] > 0 for rank in times] == [True] * 3


def test_the_recorded_job_repeats_the_run(scan):
    first = recon(scan, "--bin 2 --smoothing 1.5")
    Path("job.ini").write_text(record("volume.h5", "job"))
    run("recon --job job.ini -o again.h5")
    assert np.array_equal(read("again.h5"), first)
    assert sorted(os.listdir()) == ["again.h5", "job.ini", "volume.h5"]


def test_the_defaults_stop_by_themselves_and_record_the_trace(scan):
    assert "7 slices met the tolerance" in run("recon -o volume.h5 --verbose", scan).stderr
    for objective, count in zip(
        record("volume.h5", "objective"), record("volume.h5", "iterations"), strict=True
    ):
        assert 0 < count < 200
        assert np.all(np.diff(objective[:count]) <= 0)
        assert np.isnan(objective[count:]).all()
    assert record("volume.h5", "done").tolist() == [1] * 7


def test_a_nexus_viewer_finds_the_picture(scan):
    recon(scan, "--method fbp")
    with h5py.File("volume.h5") as file:
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        signal = data[data.attrs["signal"]]
        assert (data.attrs["NX_class"], signal.attrs["units"]) == ("NXdata", "1/cm")
        assert tuple(len(data[axis]) for axis in data.attrs["axes"]) == signal.shape
        assert np.allclose(np.diff(data["x"]), 2.5)


def test_a_terminal_gets_a_bar_that_moves_within_a_batch(long_scan):
    bar = re.compile(rb"\r\x1b\[K\[[# ]{20}\] 0/16 slices, ([\d.]+) %.*? left")
    on_a_terminal(
        "recon -o volume.h5 --tv 900 --held-out off --projector ray --slices :16",
        "--iterations 4000 --tolerance 0",
        long_scan,
        until=lambda shown: len(set(bar.findall(shown))) > 1,
    )
    assert finished() == 0


def test_a_dry_run_writes_nothing_and_foresees_the_memory():
    simulate("--size 768 --views 100 --slices 12 --subrays 1")
    for options in (
        "--iterations 1",
        "--prior tv --projector ray --iterations 1",
        "--prior tv --projector ray --iterations 1 --memory 200M",
    ):
        plan = run("recon scan.h5 -o volume.h5 --dry-run", options).stdout
        assert not Path("volume.h5").exists()
        assert re.search(r"batch: \d+ slices?\nmemory a rank: .*\ndisk: 27\.\d MiB\ntime: about", plan)
    assert float(re.search(r"memory a rank: ([\d.]+) MiB", plan)[1]) <= 200
    assert "Raise --memory" in refused("recon scan.h5 -o volume.h5 --memory 20M")


def test_doctor_tests_the_projectors_mpi_and_a_parallel_write():
    report = run("doctor . --size 64 --backend cpu", ranks=2).stdout
    for line in (
        "ok   ray projector",
        "ok   Fourier projector",
        "ok   MPI: 2 ranks",
        "ok   a parallel write",
    ):
        assert line in report
    assert os.listdir() == []


def test_a_volume_and_a_job_of_format_1_still_work():
    stored = ROOT / "tests/formats/1"
    assert json.loads(run("inspect --json", stored / "volume.h5").stdout)["done"] == 2
    run("export -o copy.h5 --format h5", stored / "volume.h5")
    assert np.array_equal(read("copy.h5"), read(stored / "volume.h5"))
    run("recon -o again.h5 --job", stored / "job.ini")
    seen = radii(read("copy.h5").shape[1]) <= read("copy.h5").shape[1] / 2
    assert distance(read("again.h5"), read("copy.h5") * seen) < 1e-3
    Path("resumed.h5").write_bytes((stored / "volume.h5").read_bytes())
    with h5py.File("resumed.h5", "r+") as file:
        file["process/proxtomo/done"][1] = 0
    assert "1 of 2 slices are whole" in run("recon -o resumed.h5 --resume --job", stored / "job.ini").stderr
    assert distance(read("resumed.h5"), read("copy.h5")) < 1e-3
