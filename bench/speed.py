"""The whole default command beside direct methods, on two cores, and without its solver."""

import importlib.util
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from harness import BUILD, GIVEN, error, execute, interleaved, program_of, read, simulate, spread
from tables import header, row

# Columns, views, the slices of the job, and those of a taller one.
SCANS = ((2048, 1500, 64, 128), (768, 512, 48, 64))
# Two ranks need an even number of slabs.
SHARED_SLICES = 64
OURS = BUILD / "proxtomo"
CORES = sorted(os.sched_getaffinity(0))


def job(
    slices: int, output: str, options: str = "--threads 1", launcher: str | None = None, program: Path = OURS
) -> float:
    """Seconds from launch to exit. Without a `launcher` it is held to one core."""
    Path(output).unlink(missing_ok=True)
    before = f"taskset -c {CORES[0]}" if launcher is None else launcher
    words = f"recon scan.h5 -o {output} --backend cpu --slices :{slices} {options}"
    return execute(*before.split(), program, *words.split()).seconds


def side_by_side() -> float:
    with ThreadPoolExecutor() as pool:
        return float(
            np.mean(
                list(
                    pool.map(
                        lambda core: job(SHARED_SLICES, f"core-{core}.h5", launcher=f"taskset -c {core}"),
                        CORES[:2],
                    )
                )
            )
        )


def gridrec_seconds(slices: int) -> float:
    """Reading, normalising and reconstructing on one core."""
    import tomopy

    began = time.perf_counter()
    with h5py.File("scan.h5") as file:
        views, flats, darks = (file[f"exchange/data{name}"][:, :slices] for name in ("", "_white", "_dark"))
    sums = tomopy.minus_log(tomopy.normalize(views, flats, darks, ncore=1), ncore=1)
    tomopy.recon(sums, np.radians(read("scan.h5", "exchange/theta")), algorithm="gridrec", ncore=1)
    return time.perf_counter() - began


def feeding_seconds(threads: int) -> float:
    """How long the solver waits for one more slice to be read, prepared and written to memory."""
    few, more = 16, 64
    waits = []
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for slices in (more, few):
            output = f"{folder}/volume.h5"
            options = f"{GIVEN} --halo 2 --iterations 1 --threads {threads}"
            job(slices, output, options, launcher=None if threads == 1 else "")
            waits.append(float(read(output, "process/proxtomo/rank_seconds")[0, 3]))
    return (waits[0] - waits[1]) / (more - few)


def figures_of(slices: int, taller: int, against: str | None, rounds: int) -> dict[str, str | float]:
    contenders: dict[str, Callable[[], float]] = {
        "ours": partial(job, slices, "volume.h5"),
        "ours, taller": partial(job, taller, "other.h5"),
    }
    if against is not None:
        contenders["earlier, taller"] = partial(job, taller, "other.h5", program=program_of(against))
        contenders["earlier"] = partial(job, slices, "earlier.h5", program=program_of(against))
    direct = {"our FBP": partial(job, slices, "other.h5", "--threads 1 --method fbp")}
    if importlib.util.find_spec("tomopy") is not None:
        direct["TomoPy's gridrec"] = partial(gridrec_seconds, slices)
    seconds = interleaved(
        contenders
        | direct
        | {
            "two threads": partial(job, SHARED_SLICES, "other.h5", "--threads 2", ""),
            "side by side": side_by_side,
            "two ranks": partial(job, SHARED_SLICES, "other.h5", launcher="mpirun -n 2"),
            "feeding": partial(feeding_seconds, 1),
            "feeding by two": partial(feeding_seconds, 2),
        },
        rounds,
    )
    ours, more = seconds["ours"], seconds["ours, taller"] - seconds["ours"]
    figures: dict[str, str | float] = {
        "default, s": spread(ours),
        "passes": float(read(name="process/proxtomo/passes").mean()),
        "one more slice, s": spread(more / (taller - slices)),
    }
    if against is not None:
        figures |= {
            f"time of {against} over ours": spread(seconds["earlier"] / ours),
            "the same for one more slice": spread((seconds["earlier, taller"] - seconds["earlier"]) / more),
            "its passes": float(read("earlier.h5", "process/proxtomo/passes").mean()),
            "our error over its": f"{error(read()) / error(read('earlier.h5')):.3f}",
        }
    figures |= {f"our time over that of {name}": spread(ours / seconds[name]) for name in direct}
    for name in ("two threads", "two ranks"):
        figures[f"{name}, % of the throughput of two jobs"] = spread(
            50 * seconds["side by side"] / seconds[name]
        )
    return figures | {
        "reading, preparing and writing a slice, core-seconds": spread(seconds["feeding"]),
        "speed of two threads at that, over one": spread(seconds["feeding"] / seconds["feeding by two"]),
    }


def measure(against: str | None, rounds: int) -> None:
    for columns, views, slices, taller in SCANS:
        simulate(f"--phantom texture --size {columns} --views {views} --slices {taller} --truth truth.h5")
        header("", f"{slices} slices, {columns} columns, {views} views")
        for name, figure in figures_of(slices, taller, against, rounds).items():
            row(name, figure)
