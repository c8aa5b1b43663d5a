"""Runs the program in the current folder, and prints tables."""

import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

BUILD = Path(os.environ.get("PROXTOMO_BUILD", Path(__file__).parents[1] / "build-dev")).resolve()
BASELINE = BUILD / "baseline/build/proxtomo"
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


def baseline(options: str = "") -> Run:
    """The first release's default, on one thread."""
    return execute(BASELINE, *f"recon scan.h5 -o volume.h5 --overwrite --threads 1 {options}".split())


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


def error(volume: Array) -> float:
    """The RMSE against truth.h5 inside the field of view, in percent of the phantom's own RMS there."""
    truth = read("truth.h5")[: len(volume)]
    size = truth.shape[-1]
    inside = np.hypot(*(np.mgrid[:size, :size] - (size - 1) / 2)) < size / 2 - 1
    return float(100 * np.linalg.norm((volume - truth)[:, inside]) / np.linalg.norm(truth[:, inside]))


def row(*cells: str | float) -> None:
    shown = (
        cell if isinstance(cell, str) else f"{cell:.0f}" if cell >= 100 else f"{cell:.3g}" for cell in cells
    )
    print("|", " | ".join(shown), "|", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))
