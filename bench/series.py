"""A time series as one job, beside its steps as jobs of their own."""

from functools import partial
from pathlib import Path

import numpy as np
from harness import FILTERS, error, interleaved, read, recon, simulate, spread
from tables import header, row

STEPS = 24
SAMPLE = "--phantom texture --size 256 --slices 16"
REGIMES = {"noisy": (128, "--photons 500"), "sparse": (42, "--photons 10000 --interlace")}


def error_of(options: str) -> float:
    recon(options)
    return error(read().reshape(-1, 256, 256), read("truth.h5").reshape(-1, 256, 256))


def step_by_step(views: int) -> float:
    """The seconds of a job for each step, with settings that were chosen before."""
    jobs = (f"--like first.h5 --held-out off --views {views * t}:{views * (t + 1)}" for t in range(STEPS))
    return sum(recon(job).seconds for job in jobs)


def measure() -> None:
    header("scan", "error over the best FBP's", "the same with no tie", f"time over {STEPS} jobs")
    for name, (views, options) in REGIMES.items():
        simulate(f"{SAMPLE} --steps {STEPS} --views {views} {options} --truth truth.h5")
        fbp = min(error_of(f"--method fbp --filter {window}") for window in FILTERS)
        errors = [f"{error_of(choice) / fbp:.2f}" for choice in ("", "--time-smoothing 0")]
        recon(f"--views 0:{views}")
        Path("volume.h5").replace("first.h5")
        seconds = interleaved({"one": lambda: recon().seconds, "each": partial(step_by_step, views)})
        row(name, *errors, spread(seconds["one"] / seconds["each"]))

    header("scan", f"time of {10 * STEPS} steps over {STEPS}", "memory")
    for name, (views, options) in REGIMES.items():
        runs = []
        for steps in (STEPS, 10 * STEPS):
            simulate(f"{SAMPLE} --steps {steps} --views {views} {options}")
            runs.append(recon())
        ratios = np.divide([runs[1].seconds, runs[1].mebibytes], [runs[0].seconds, runs[0].mebibytes])
        row(name, *(f"{ratio:.2f}" for ratio in ratios))
