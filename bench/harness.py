"""Runs the program in the current folder."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PROXTOMO_BUILD", ROOT / "build-dev")).resolve()
Array = NDArray[np.float32]
# A prior that needs no tuning.
GIVEN = "--strength 1e7 --edge 1e-5 --z-share 1 --curvature 0.1 --nonnegative on --held-out off"
FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann", "parzen")


@dataclass
class Run:
    seconds: float
    mebibytes: float  # the peak of the largest process
    output: str


def execute(*words: str | Path) -> Run:
    # A child's peak starts from its parent's size, so a small program has to be the parent.
    began = time.perf_counter()
    done = subprocess.run(["/usr/bin/time", "-f", "%M", *words], capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return Run(seconds, int(done.stderr.split()[-1]) / 1024, done.stdout)


def proxtomo(words: str, ranks: int = 0) -> Run:
    return execute(*(["mpirun", "-n", str(ranks)] if ranks else []), BUILD / "proxtomo", *words.split())


def simulate(options: str) -> None:
    proxtomo(f"simulate -o scan.h5 --overwrite {options}")


def recon(options: str = "", ranks: int = 0, scan: str = "scan.h5") -> Run:
    """One thread a rank, from launch to exit."""
    return proxtomo(f"recon {scan} -o volume.h5 --overwrite --backend cpu --threads 1 {options}", ranks)


def program_of(commit: str) -> Path:
    """Builds an earlier commit's program, once."""
    source = ROOT / f"build-dev/against-{commit}"
    if not (source / "build/proxtomo").exists():
        source.mkdir(parents=True, exist_ok=True)
        execute("git", "-C", ROOT, "archive", "--output", source / "source.tar", commit)
        execute("tar", "-xf", source / "source.tar", "-C", source)
        execute("cmake", "-S", source, "-B", source / "build", "-G", "Ninja", "-DPROXTOMO_CUDA=OFF")
        execute("cmake", "--build", source / "build", "--target", "proxtomo")
    return source / "build/proxtomo"


def interleaved(
    contenders: Mapping[str, Callable[[], float]], rounds: int = 3
) -> dict[str, NDArray[np.float64]]:
    """The seconds of each, by round. They take turns, there and back, so that drift falls on all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for number in range(rounds):
        for name in list(contenders)[:: -1 if number % 2 else 1]:
            seconds[name].append(contenders[name]())
    return {name: np.array(values) for name, values in seconds.items()}


def spread(ratios: NDArray[np.float64]) -> str:
    return f"{np.median(ratios):.3g} ({ratios.min():.3g} to {ratios.max():.3g})"


def read(path: str = "volume.h5", name: str = "exchange/data") -> Array:
    with h5py.File(path) as file:
        return np.asarray(file[name])


def setting(name: str) -> str:
    """What an option of the last run came to."""
    with h5py.File("volume.h5") as file:
        lines = str(file["process/proxtomo"].attrs["job"]).splitlines()
    return dict(line.split(" = ", 1) for line in lines)[name]


def passes_spent() -> float:
    return float(read(name="process/proxtomo/passes").mean())


def error(volume: Array, truth: Array | None = None) -> float:
    """The RMSE against truth.h5 inside the field of view, in percent of the phantom's own RMS there."""
    truth = read("truth.h5")[: len(volume)] if truth is None else truth
    size = truth.shape[-1]
    inside = np.hypot(*(np.mgrid[:size, :size] - (size - 1) / 2)) < size / 2 - 1
    return float(100 * np.linalg.norm((volume - truth)[:, inside]) / np.linalg.norm(truth[:, inside]))
