"""Makes a tall scan in seconds, where simulating each of its slices would take minutes."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

# A node's NumPy may be older than 1.21.
if TYPE_CHECKING:
    from numpy.typing import NDArray

FRAMES_AT_ONCE = 64


def stack_up(clean: Path, scan: Path, slices: int) -> None:
    """Goes back and forth through the rows of a scan without noise, and gives each copy noise of its own."""
    with h5py.File(clean) as source, h5py.File(scan, "w") as target, ThreadPoolExecutor() as threads:
        source.copy("exchange/theta", target, "exchange/theta")
        for stream, name in enumerate(("data", "data_white", "data_dark")):
            means = source[f"exchange/{name}"][()].astype(np.float32)
            frames, height, columns = means.shape
            rows = np.pad(np.arange(height), (0, slices), "reflect")[:slices]
            counts = target.create_dataset(f"exchange/{name}", (frames, slices, columns), np.uint16)
            for first in range(0, frames, FRAMES_AT_ONCE):
                some = means[first : first + FRAMES_AT_ONCE, rows]
                seeds = [(stream, first + number) for number in range(len(some))]
                counts[first : first + len(some)] = np.stack(list(threads.map(with_noise, some, seeds)))


def with_noise(means: NDArray[np.float32], seed: tuple[int, int]) -> NDArray[np.uint16]:
    """Normal noise with Poisson's variance, which is several times as quick to draw."""
    noise = np.random.default_rng(seed).standard_normal(means.shape, np.float32)
    return np.asarray(np.rint(np.maximum(means + np.sqrt(means) * noise, 0)), np.uint16)
