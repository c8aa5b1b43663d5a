"""What each stage does. try_gpu.py runs one in a process of its own, and in a scratch folder."""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from gpu_model import A100, Card, Slab, by_name, print_kernels
from launch import ABOUT, command, environment
from tables import header, row
from tall_scan import stack_up
from try_gpu import Outcome

MOST_DIFFERENCE = 1e-4
SLICES_PROJECTED = 32
BAD_INPUT = 2
# Those whose kernels have shared memory, which is all that racecheck watches.
RACING_TESTS = "--gtest_filter=*.ProjectorMatchesTheReference:*.Prox:*.VectorKernels"


def status_of(program: str, *words: str | Path, under: Sequence[str] = ()) -> int:
    print("\n$", shlex.join([*under, program, *map(str, words)]))
    status = subprocess.run([*under, *command(program), *words], env=environment()).returncode
    if status != 0:
        print(f"It ended by signal {-status}." if status < 0 else f"It ended with status {status}.")
    return status


def outcome(is_passed: bool) -> Outcome:
    return Outcome.PASSED if is_passed else Outcome.FAILED


def doctor(given: argparse.Namespace) -> Outcome:
    if shutil.which("nvidia-smi"):
        facts = "name,driver_version,compute_cap,memory.total,memory.used"
        subprocess.run(["nvidia-smi", f"--query-gpu={facts}", "--format=csv"])
    status = status_of("proxtomo", "doctor", "--backend", "cuda", "--size", str(max(64, given.size[0])))
    if status != BAD_INPUT:
        return outcome(status == 0)
    # This status is also that of a folder that cannot be written, and then the CPU has it too.
    return Outcome.NO_CARD if status_of("proxtomo", "doctor", "--backend", "cpu") == 0 else Outcome.FAILED


def tests(_given: argparse.Namespace) -> Outcome:
    return outcome(status_of("proxtomo_device_tests") == 0)


def sanitizer(_given: argparse.Namespace) -> Outcome:
    toolkits = [os.environ.get(name) for name in ("CUDA_HOME", "CUDA_PATH", "CUDA_ROOT")]
    folders = [
        *os.get_exec_path(),
        *(f"{toolkit}/bin" for toolkit in [*toolkits, "/usr/local/cuda"] if toolkit),
    ]
    tool = shutil.which("compute-sanitizer", path=":".join(folders))
    if tool is None:
        print("compute-sanitizer is not on the PATH, nor in CUDA_HOME or /usr/local/cuda.")
        return Outcome.SKIPPED
    # One test asks for more memory than a card has.
    under = [tool, "--error-exitcode=1", "--report-api-errors=no", "--print-limit=20"]
    statuses = [
        status_of("proxtomo_device_tests", "--gtest_brief", *which, under=[*under, f"--tool={check}"])
        for check, which in (("memcheck", []), ("racecheck", [RACING_TESTS]))
    ]
    return outcome(not any(statuses))


def kernels(_given: argparse.Namespace) -> Outcome:
    slab = Slab(**ABOUT["slab"])
    print(f"An iteration on {slab.slices} slices of {slab.columns} columns and {slab.views} views.")
    words = [*command("proxtomo_gpu_times"), *map(str, (slab.columns, slab.views, slab.slices))]
    timing = subprocess.run(words, env=environment(), stdout=subprocess.PIPE, text=True)
    if timing.returncode != 0:
        print(f"The timing ended with status {timing.returncode}. This is only the model, for an A100.")
        print_kernels(ABOUT["counts"], slab, A100)
        return Outcome.FAILED
    limits, times = timing.stdout.splitlines()
    card = Card(**json.loads(limits))
    print(
        f"The model takes this card's limits: {card.dram_bytes_a_second / 1e12:.2f} TB/s from DRAM, and "
        f"{card.l1_clocks_a_second / 1e9:.0f} G clocks a second of all its SMs."
    )
    print_kernels(ABOUT["counts"], slab, card, by_name(times))
    return Outcome.PASSED


def projectors(given: argparse.Namespace) -> Outcome:
    columns, views, slices = given.size[0], given.size[1], min(given.size[2], SLICES_PROJECTED)
    print(f"Each way, for one of {slices} slices of {columns} columns and {views} views, all on the card.")
    words = [*command("proxtomo_gpu_times"), "projections", *map(str, (columns, views, slices))]
    timing = subprocess.run(words, env=environment(), stdout=subprocess.PIPE, text=True)
    if timing.returncode != 0:
        return Outcome.FAILED
    times = json.loads(timing.stdout)
    if all(map(importlib.util.find_spec, ("astra", "cupy"))):
        times["ASTRA"] = importlib.import_module("astra_peer").seconds_a_slice(columns, views, slices)
    else:
        print("ASTRA is not timed, since this Python lacks it or CuPy.")
    passes = {name: ways["forward"] + ways["back"] for name, ways in times.items()}
    header("projector", "forward, ms", "back, ms", "ASTRA's pass over this one's")
    for name, ways in times.items():
        ratio = passes["ASTRA"] / passes[name] if "ASTRA" in passes else ""
        row(name, 1e3 * ways["forward"], 1e3 * ways["back"], ratio)
    return Outcome.PASSED


def seconds_of(*words: str | Path) -> float:
    """From launch to exit."""
    began = time.monotonic()
    if status_of("proxtomo", *words) != 0:
        raise SystemExit(Outcome.FAILED.value)
    return time.monotonic() - began


def difference(tried: str, expected: str) -> float:
    """The norm of the difference between two volumes, over that of the second."""
    error = norm = 0.0
    with h5py.File(tried) as first, h5py.File(expected) as second:
        for number, wanted in enumerate(second["exchange/data"]):
            error += np.square(first["exchange/data"][number] - wanted).sum(dtype=float)
            norm += np.square(wanted).sum(dtype=float)
    return float(np.sqrt(np.divide(error, norm)))


def agrees_with_cpu(scan: Path, backend: str) -> bool:
    """The card goes first, so that the report has its times even if the CPU runs into the time limit."""
    job: list[str | Path] = ["recon", scan, "--overwrite", "--verbose", "--rough-steps", "off"]
    tried = seconds_of(*job, "-o", "tried.h5", "--backend", backend)
    expected = seconds_of(*job, "-o", "cpu.h5", "--backend", "cpu")
    apart = difference("tried.h5", "cpu.h5")
    header(
        "scan", f"--backend {backend}, s", "CPU with exact steps, s", "times as fast", "relative difference"
    )
    row(scan.name, tried, expected, expected / tried, f"{apart:.1e}")
    if apart <= MOST_DIFFERENCE:
        return True
    print(f"\nThat is more than {MOST_DIFFERENCE:.0e}. The next run shows whether the tuning is the cause.")
    seconds_of(*job, "-o", "tried.h5", "--backend", backend, "--like", "cpu.h5")
    print(f"With the CPU's settings, the relative difference is {difference('tried.h5', 'cpu.h5'):.1e}.")
    return False


def simulate(name: str, columns: int, views: int, slices: int, *more: str) -> Path:
    options = f"--phantom texture --photons 2000 --size {columns} --views {views} --slices {slices}"
    seconds_of("simulate", "-o", name, *options.split(), *more)
    return Path(name)


def jobs(given: argparse.Namespace) -> Outcome:
    columns, views, slices = map(min, given.size, (512, 256, 32))
    scans = [simulate("simulated.h5", columns, views, slices), *map(Path, given.scan)]
    results = [agrees_with_cpu(scan, given.backend) for scan in scans]
    return outcome(all(results))


def speed(given: argparse.Namespace) -> Outcome:
    columns, views, slices = given.size
    stack_up(simulate("clean.h5", columns, views, min(slices, 8), "--no-noise"), Path("tall.h5"), slices)
    return outcome(agrees_with_cpu(Path("tall.h5"), given.backend))


if __name__ == "__main__":
    stages = {stage.__name__: stage for stage in (doctor, tests, sanitizer, kernels, projectors, jobs, speed)}
    sys.exit(stages[sys.argv[1]](argparse.Namespace(**json.loads(sys.argv[2]))).value)
