"""Jobs on the cards of the host harness."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from support import BUILD, ON_HOST_GPU, distance, read, recon, record, refused, run, simulate


def on_cards(cards):
    return {"program": ON_HOST_GPU, "env": {"CUDA_VISIBLE_DEVICES": cards}}


def test_cuda_without_a_device_is_refused_before_any_output(scan):
    hidden = {"CUDA_VISIBLE_DEVICES": ""}
    assert "Use --backend cpu" in refused("recon -o volume.h5 --backend cuda", scan, ranks=2, env=hidden)
    assert os.listdir() == []
    assert re.search(
        r"1 rank on the CPU \(.*\): .*(CUDA|NVIDIA)",
        run("recon -o volume.h5 --verbose", scan, env=hidden).stderr,
    )


@pytest.mark.parametrize("prior", ["--slab 2", "--prior tv"])
def test_cpu_and_gpu_ranks_serve_one_job(prior):
    simulate("--size 24 --views 20 --slices 6")
    options = f"--iterations 3 --tolerance 0 {prior}"
    expected = recon("scan.h5", options)
    log = run(
        "recon scan.h5 -o mixed.h5 --threads 3",
        options,
        ranks=3,
        program=ON_HOST_GPU,
        env={"CUDA_VISIBLE_DEVICES": "4,7"},
    ).stderr
    for device in ("a GPU: host card 4", "a GPU: host card 7", "the CPU"):
        assert f"1 rank on {device}" in log
    assert distance(read("mixed.h5"), expected) < 1e-4


def test_a_gpu_that_disagrees_with_the_cpu_is_refused(scan):
    log = run(
        "recon -o volume.h5", scan, status=1, program=ON_HOST_GPU, env={"CUDA_VISIBLE_DEVICES": "faulty"}
    ).stderr
    assert re.search(r"rank 0 on \S+, device 0: the GPU differs from the CPU", log)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("cards", "lines"),
    [
        (
            "old0,1",
            [
                "1 rank on a GPU: host card 1",
                "1 rank on the CPU .* old0 is sm_60, for which this build has no code",
            ],
        ),
        (
            "busy0,1,2",
            [
                "a GPU: host card 2 .*, since host card busy0 is busy",
                "1 rank on a GPU: host card 1 \\([^)]*\\), and",
            ],
        ),
        ("busy0,old1", ["the CPU .* host card busy0 is busy; host card old1 is sm_60"]),
    ],
)
def test_each_card_is_judged_by_itself(cards, lines):
    simulate("--size 16 --views 12 --slices 2")
    job, more = (
        "recon scan.h5 -o volume.h5 --overwrite --method fbp",
        {"program": ON_HOST_GPU, "env": {"CUDA_VISIBLE_DEVICES": cards}},
    )
    log = run(job, ranks=2, **more).stderr
    assert all(re.search(line, log) for line in lines), log
    assert distance(read("volume.h5"), recon("scan.h5", "--method fbp")) < 1e-4
    if "GPU" not in lines[0]:
        assert "is busy" in refused(job, "--backend cuda", **more)


def test_the_default_with_its_tuning_agrees_with_the_cpus():
    simulate("--phantom texture --size 32 --views 40 --slices 3")
    run("recon scan.h5 -o gpu.h5 --backend cuda", **on_cards("0"))
    assert distance(read("gpu.h5"), recon("scan.h5")) < 1e-4


def test_a_job_builds_its_tables_once_and_sends_them_in_few_waits():
    simulate("--size 32 --views 100 --slices 1")
    job = "recon scan.h5 -o gpu.h5 --backend cuda --iterations 2 --strength 1e7 --edge 1e-4 --nonnegative on"
    run(job, program=ON_HOST_GPU, env={"HOST_GPU_LOG": "log"})
    assert record("gpu.h5", "held_out_error") > 0, "the tuning has had a backend too"
    events = [line.split() for line in Path("log").read_text().splitlines()]
    uploads = {place: [*map(int, event[1:])] for place, event in enumerate(events) if event[0] == "upload"}
    # No array is as large as the back projector's list of visits.
    largest = max(size for _, _, size in uploads.values())
    starts = [place for place, (offset, _, size) in uploads.items() if (offset, size) == (0, largest)]
    assert len(starts) == 1
    # The first table has a float for each row of the image. After the last comes a padded sinogram.
    first = max(
        place
        for place, (offset, _, size) in uploads.items()
        if place < starts[0] and (offset, size) == (0, 4 * 32)
    )
    end = min(place for place, (_, _, size) in uploads.items() if place > starts[0] and size == 4 * 33 * 100)
    assert 1 < events[first:end].count(["wait"]) <= 20


def test_a_driver_that_is_too_old_is_named_with_both_versions(scan):
    log = refused("recon -o volume.h5 --backend cuda", scan, **on_cards("stale"))
    assert "the driver has CUDA 12.4 and this build CUDA 13.0" in log


@pytest.mark.parametrize(
    ("options", "insists"),
    [("--gpus 1", True), ("", False), ("--gpus 1 --backend cpu", False), ("--gpus 1 --method art", False)],
)
def test_a_job_that_holds_gpus_insists_on_them(scan, options, insists):
    assert ("--backend=cuda" in run("submit -o volume.h5 --print", options, scan).stdout) == insists


def test_each_rank_takes_a_mig_instance_of_its_own():
    simulate("--size 16 --views 12 --slices 2")
    log = run("recon scan.h5 -o volume.h5 --method fbp", ranks=2, **on_cards("MIG-a,MIG-b")).stderr
    assert "1 rank on a GPU: host card MIG-a" in log
    assert "1 rank on a GPU: host card MIG-b" in log


def test_a_slab_that_does_not_fit_the_card_goes_to_the_cpu():
    simulate("--size 32 --views 24 --slices 4")
    log = run("recon scan.h5 -o gpu.h5", **on_cards("small")).stderr
    assert re.search(r"1 rank on the CPU .*: a slab of 4 slices needs .* on a GPU: host card small", log)
    assert (read("gpu.h5") == recon("scan.h5")).all()
    assert "Use --bin" in refused("recon scan.h5 -o other.h5 --backend cuda", **on_cards("small"))


def test_a_card_that_is_wrong_only_at_the_jobs_size_is_refused():
    simulate("--size 64 --views 12 --slices 1")
    log = run("recon scan.h5 -o volume.h5 --method fbp", status=1, **on_cards("flawed")).stderr
    assert "projections disagree" in log


def test_the_back_projector_keeps_a_warps_lanes_busy():
    counts = subprocess.run(
        [BUILD / "proxtomo_gpu_counts", "128", "94", "1"], capture_output=True, check=True
    )
    (gather,) = (figures for name, figures in json.loads(counts.stdout).items() if "Gather" in name)
    assert 0.8 < gather["busy_lanes"] / (32 * gather["requests"]) < 1
