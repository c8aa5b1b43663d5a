"""The GPU kit: as it is packed, on this machine without its cards, and with the host harness for a card."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hosts import why_no_hosts
from support import BUILD, PROGRAM, ROOT, load_scan, read, recon, simulate, wait_for

sys.path += [str(ROOT / "bench"), str(ROOT / "bench/kit")]
from gpu_model import Slab
from pack_kit import gather, pack
from tall_scan import stack_up

pytestmark = pytest.mark.xdist_group("kit")
SMALL_SLAB = Slab(32, 24, 2, shrunk=1)
SMALL = "--size 16 12 3"
DOCTOR = ("doctor", "--backend=cpu", "--size=64")
STAGES = ["doctor", "tests", "sanitizer", "kernels", "projectors", "jobs", "speed"]


@pytest.fixture(scope="module")
def kit(tmp_path_factory):
    if not (BUILD / "proxtomo_gpu_times").exists():
        pytest.skip("this build has no CUDA")
    folder = tmp_path_factory.mktemp("kit") / "a b"
    pack(BUILD, folder / "kit.tar.gz", SMALL_SLAB)
    with tarfile.open(folder / "kit.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "proxtomo-gpu-kit"


@pytest.fixture(scope="module")
def harness_kit(tmp_path_factory):
    build = tmp_path_factory.mktemp("harness")
    for name, stand_in in {
        "proxtomo": "proxtomo_on_host_gpu",
        "proxtomo_device_tests": "proxtomo_host_gpu_tests",
        "proxtomo_gpu_times": "proxtomo_host_gpu_times",
        "proxtomo_gpu_counts": "proxtomo_gpu_counts",
    }.items():
        (build / name).symlink_to(BUILD / stand_in)
    gather(build, build / "kit", SMALL_SLAB)
    return build / "kit"


@pytest.fixture
def sanitizer(monkeypatch):
    """Puts a script in the place of compute-sanitizer. It gets the program's words in "$@"."""

    def install(script):
        tool = Path("tools/compute-sanitizer")
        tool.parent.mkdir()
        tool.write_text(f"#!/bin/bash\nwhile [[ $1 == --* ]]; do shift; done\n{script}\n")
        tool.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tool.parent.resolve()}:{os.environ['PATH']}")

    return install


def try_gpu(kit, words, status, **variables):
    """Gives the report, and the result of each stage."""
    line = [sys.executable, kit / "try_gpu.py", *words.split()]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | variables)
    report = Path("gpu-report.txt").read_text()
    assert done.returncode == status, report + done.stderr
    return report, dict(re.findall(r"\| (\w+) \| ([a-z].*) \| \d+ \|", report.rpartition("## Summary")[2]))


def test_without_a_card_it_goes_as_far_as_it_can_and_says_so(kit, scan, sanitizer):
    sanitizer('exec "$@"')
    # As in a step of srun.
    launched = {"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "2"}
    report, results = try_gpu(kit, f"{SMALL} --scan {scan}", 1, CUDA_VISIBLE_DEVICES="", **launched)
    rehearsed = "passed, as a rehearsal on the CPU"
    assert list(results.items()) == list(
        zip(STAGES, ["no card", *4 * ["failed"], *2 * [rehearsed]], strict=True)
    )
    assert report.endswith("There is no card here that proxtomo can use. The doctor stage says why.\n")
    assert "SKIPPED" not in report
    assert "| Gather |" in report
    assert "| scan.h5 |" in report
    assert sorted(os.listdir()) == ["gpu-report.txt", "tools"]


def in_empty_root(kit, *words, env=None, cufft=None):
    """Runs a program with no network, and only /dev/null and the kit. `cufft` is a file and its place."""
    if why := why_no_hosts():
        pytest.skip(why)
    mount = 'mkdir -p "${1%/*}" && touch "$1" && mount --bind "$0" "$1"' if cufft else ":"
    null = "mkdir -p root/dev && touch root/dev/null && mount --bind /dev/null root/dev/null"
    enter = 'exec unshare --root=root /glibc/loader --library-path /glibc:/lib "$@"'
    if not Path("root").exists():
        shutil.copytree(kit, "root")
    line = [
        "unshare",
        "--net",
        "--mount",
        "sh",
        "-c",
        f"{null} && {mount} && shift && {enter}",
        *(cufft or "--"),
        *words,
    ]
    env = {"PATH": os.environ["PATH"], **(env or {})}
    return subprocess.run(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env).stdout


def test_the_programs_need_nothing_outside_the_kit(kit, scan):
    assert "SKIPPED" in in_empty_root(kit, "/bin/proxtomo_device_tests")
    assert "CUDA reports" in in_empty_root(kit, "/bin/proxtomo_gpu_times")
    shutil.copy(scan, "root")
    assert "wrote" in in_empty_root(kit, "/bin/proxtomo", "recon", "/scan.h5", "-o", "/volume.h5")
    assert np.array_equal(read("root/volume.h5"), recon(scan, "--backend cpu"))
    assert re.search(
        r"cuFFT cannot be loaded \(libcufft.*No such file", in_empty_root(kit, "/bin/proxtomo", *DOCTOR)
    )


def cufft_of(kit, **variables):
    line = [sys.executable, kit / "launch.py", "proxtomo", *DOCTOR]
    return Path(
        re.search(r"ok   cuFFT: (.*)", subprocess.check_output(line, env=os.environ | variables, text=True))[
            1
        ]
    )


@pytest.mark.parametrize(
    ("variables", "folder"),
    [
        ({"CUDA_HOME": "/cuda"}, "/cuda/lib64"),
        ({"PYTHONPATH": "/site"}, "/site/nvidia/cu13/lib"),
        ({}, "/opt/cuda/lib64"),
    ],
)
def test_cufft_is_found_where_a_node_has_it(kit, variables, folder):
    real = cufft_of(kit)
    output = in_empty_root(
        kit, "/bin/proxtomo", *DOCTOR, env=variables, cufft=(real, f"root{folder}/{real.name}")
    )
    assert f"ok   cuFFT: {folder}/{real.name}" in output


@pytest.mark.parametrize("packed_on", ["glibc 2.1", "glibc 99.0"])
def test_the_nodes_library_path_is_kept_with_either_loader(kit, packed_on):
    real = cufft_of(kit)
    Path(real.name).symlink_to(real)
    about = Path(shutil.copytree(kit, "kit"), "about.json")
    about.write_text(json.dumps(json.loads(about.read_text()) | {"glibc": packed_on}))
    assert cufft_of(about.parent, LD_LIBRARY_PATH=os.getcwd()) == Path.cwd() / real.name


def test_with_a_card_each_stage_gives_its_figures(harness_kit, sanitizer):
    sanitizer('echo watched && exec "$@"')
    report, results = try_gpu(harness_kit, f"{' '.join(STAGES[1:])} {SMALL}", 0, GTEST_FILTER="Cuda.Filter")
    assert results == dict.fromkeys(STAGES[1:], "passed")
    assert report.count("watched") == 2
    assert "1.56 TB/s from DRAM, and 152 G clocks" in report
    model, measured, ratio = re.search(r"\| Gather \|.* (\S+) \| (\S+) \| (\S+) \|", report).groups()
    assert float(ratio) == pytest.approx(float(measured) / float(model), rel=0.02)
    assert all(float(re.search(rf"\| {name} \| (\S+) \|", report)[1]) > 0 for name in ("Fourier", "ray"))
    assert 0 < float(re.search(r"\| tall.h5 \|.* (\S+) \|", report)[1]) < 1e-4
    assert len(re.findall(r"s reading, .* s preparing, .* s solving and .* s writing", report)) == 4


def test_a_card_that_is_wrong_fails_its_stages_and_no_others(harness_kit):
    _, results = try_gpu(harness_kit, f"doctor kernels jobs {SMALL}", 1, CUDA_VISIBLE_DEVICES="faulty")
    assert (results["doctor"], results["jobs"]) == ("failed", "failed")
    assert "kernels" in results


def test_a_volume_that_differs_from_the_cpus_fails_and_is_tried_with_the_cpus_settings(kit):
    program = Path(shutil.copytree(kit, "kit"), "bin/proxtomo")
    # In the place of a card, a CPU that stops too soon.
    program.write_text(f'#!/bin/bash\nset -- "${{@/#cuda/cpu --iterations 1}}"\nexec {PROGRAM} $*\n')
    report, results = try_gpu(Path("kit"), f"jobs {SMALL}", 1)
    assert results == {"jobs": "failed"}
    assert float(re.search(r"With the CPU's settings, the relative difference is (\S+)\.", report)[1]) > 1e-4


def test_a_stage_that_hangs_is_ended_and_the_next_runs(harness_kit, sanitizer):
    pid = Path("pid").resolve()
    sanitizer(f"echo $$ >{pid} && exec sleep 600")
    _, results = try_gpu(harness_kit, "sanitizer kernels --minutes 0.25", 1)
    assert results == {"sanitizer": "out of time", "kernels": "passed"}
    wait_for(lambda: has_ended(pid), 20)


def has_ended(pid):
    try:
        return Path(f"/proc/{pid.read_text().strip()}/cmdline").read_bytes() == b""
    except OSError:
        return True


def test_a_kit_that_is_stopped_leaves_its_report_and_nothing_else(harness_kit, sanitizer):
    pid = Path("pid").resolve()
    sanitizer(f"echo $$ >{pid} && echo begun && exec sleep 600")
    Path("gpu-report.txt").write_text("an earlier report\n")
    Path("scratch").mkdir()
    line = [sys.executable, harness_kit / "try_gpu.py", "sanitizer"]
    with subprocess.Popen(line, env=os.environ | {"TMPDIR": str(Path("scratch").resolve())}) as runner:
        wait_for(lambda: "begun" in Path("gpu-report.txt").read_text())
        runner.send_signal(signal.SIGTERM)
    assert runner.returncode == 1
    assert re.fullmatch(
        r"(?s)an earlier report.*begun\s+The kit was stopped here.\n", Path("gpu-report.txt").read_text()
    )
    assert os.listdir("scratch") == []
    wait_for(lambda: has_ended(pid), 20)


def test_each_slice_of_the_tall_scan_has_noise_of_its_own():
    simulate("--phantom texture --size 64 --views 70 --slices 3 --photons 2000 --no-noise")
    stack_up(Path("scan.h5"), Path("tall.h5"), 7)
    means = load_scan()[0][:, [0, 1, 2, 1, 0, 1, 2]].astype(float)
    with h5py.File("tall.h5") as file:
        noise = (file["exchange/data"][()] - means) / np.sqrt(means)
    assert np.allclose(np.cov(noise.swapaxes(0, 1).reshape(7, -1)), np.eye(7), atol=0.08)
