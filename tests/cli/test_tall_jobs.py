"""A tall sample on many ranks, through kills, in Python and in the server."""

import os
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import proxtomo
import pytest
from serving import FBP, WATCH, arrive, is_right, jobs, states, wait_for_state
from support import ON_HOST_GPU, distance, finished, read, recon, record, refused, run, save_scan, wait_for
from towers import RIG, at_heights, helix, save_nexus, save_plain, solve


@pytest.fixture(scope="module", params=["stack", "helix"])
def tall_job(request, tmp_path_factory):
    """Its words, and its volume. Slabs differ in their angles."""
    folder = tmp_path_factory.mktemp("tall")
    rigs = [rig.but(theta=np.arange(60) * 3.0 + i) for i, rig in enumerate(at_heights())]
    rigs = rigs if request.param == "stack" else [helix(views=300, step=3.013)]
    job = [*(str(save_nexus(folder / f"{i}.nx", rig)) for i, rig in enumerate(rigs)), "--slab=4"]
    run("recon --threads 1 -o", folder / "whole.h5", job)
    return job, read(folder / "whole.h5")


def test_a_killed_job_resumes_to_the_bit_on_other_ranks(tall_job, start):
    job, whole = tall_job
    process = start("recon -o volume.h5", job)
    wait_for(finished, pause=0.0002)
    os.kill(process.pid, signal.SIGKILL)
    process.wait(60)
    kept = finished()
    assert 0 < kept < len(whole)
    os.utime(job[0])
    assert (
        f"{kept} of {len(whole)} slices are whole" in run("recon -o volume.h5 --resume", job, ranks=3).stderr
    )
    assert np.array_equal(read("volume.h5"), whole)


def test_no_voxel_depends_on_the_ranks_the_threads_or_the_slices(tall_job):
    job, whole = tall_job
    run("recon -o ranks.h5 --slices 13:30", job, ranks=2)
    assert np.array_equal(read("ranks.h5"), whole[13:30])
    direct = solve(job[:-1], FBP, "--threads 1")
    assert np.array_equal(solve(job[:-1], FBP, "--threads 3 --slices 14:35"), direct[14:35])


def test_a_changed_scan_is_not_resumed(tall_job):
    copies = [shutil.copy(name, ".") for name in tall_job[0][:-1]]
    solve(copies, FBP)
    with h5py.File(copies[-1], "r+") as file:
        file["entry/instrument/detector/data"][50, 9, 30] += 1
    assert "changed" in refused("recon -o volume.h5 --resume", copies, FBP)


def test_under_slurm(slurm, tall_job):
    job, whole = tall_job
    run("submit -o volume.h5 --wait --nodes 2 --ranks-per-node 1 --cpus-per-rank 1", job, before=slurm.login)
    assert np.array_equal(read("volume.h5"), whole)


def test_python_and_the_preview(tall_job):
    job, whole = tall_job
    lazy = proxtomo.Reconstruction(job[:-1], slab=4, progress=False)
    assert lazy.shape == whole.shape and np.array_equal(lazy[20], whole[20])
    assert lazy.sinogram(20).shape[1] == 96
    assert "of slices 30:31" in run("preview -o shown --slice 30 --centers 50,51", job[:-1], FBP).stderr


def test_the_cuda_path_agrees_with_the_cpus():
    rigs = at_heights(RIG.but(rows=4), (0, 2.5))
    names = [
        save_scan(f"{i}.h5", *rig.frames(), rig.theta)
        for i, rig in enumerate(rig.but(theta=np.arange(12) * 15.0 + 7 * i) for i, rig in enumerate(rigs))
    ]
    expected = solve(
        names, "--heights 0,2.5 --center 50.3 --size 24 --pad off --slab 2 --halo 0 --iterations 4"
    )
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert distance(solve([], "--job job.ini --backend cuda", program=ON_HOST_GPU), expected) < 1e-3


def test_compressed_scans_are_inflated_whole():
    rigs = at_heights()
    expected = solve(save_plain(rigs), FBP)
    names = [
        save_scan(f"{i}.h5", *rig.frames(), rig.theta, compression="gzip", chunks=(1, 16, 96))
        for i, rig in enumerate(rigs)
    ]
    assert np.array_equal(solve(names, FBP, "--slices 25:33"), expected[25:33])


def test_a_folder_is_joined_without_its_flats_and_its_volumes():
    names = save_plain(at_heights())
    expected = solve(names, FBP)
    shutil.copy("a.h5", "flats.h5")
    assert np.array_equal(recon(".", FBP, "--join 3"), expected)
    assert "has 3 scans to join, and should have 2" in refused("recon . -o other.h5 --join 2")


def test_the_server_joins_a_folder_that_says_so_and_a_file_of_several_heights(start):
    names = save_plain(at_heights())
    expected = solve(names, FBP)
    for i, rig in enumerate(at_heights()):
        save_nexus("all.nx", rig, entry=f"entry{i}")
    entries = recon("all.nx", FBP)
    Path("raw/core").mkdir(parents=True)
    Path("raw/core/proxtomo.ini").write_text("join = 3\n")
    start(WATCH, FBP, "--patience 0.5")
    for name in names[:2]:
        arrive(name, f"core/{name}")
    arrive("all.nx", "all.nx")
    wait_for_state("all.nx", "done")
    wait_for(lambda: "has 2 scans to join, and should have 3" in jobs().get("core", {}).get("message", ""))
    assert states() == {"all.nx": "done", "core": "waiting"}
    arrive(names[2], f"core/{names[2]}")
    wait_for_state("core", "done")
    assert is_right("core", expected) and is_right("all", entries)
    assert "The pieces" in Path("out/core/report.html").read_text()
