"""The whole default command beside the baseline's and beside direct methods, and on two cores."""

import importlib.util
import time

import numpy as np
from harness import GIVEN, baseline, header, passes_spent, proxtomo, read, recon, row, simulate

SCANS = ((2048, 1500, 64), (768, 512, 48))


def preparing_seconds(slices: int) -> float:
    """Reading and preparing in the last run, for each slice that was loaded."""
    return float(read(name="process/proxtomo/rank_seconds")[0, 0]) / slices


def gridrec_seconds() -> float | None:
    """Reading, normalising and reconstructing on one core, if TomoPy can be imported."""
    if importlib.util.find_spec("tomopy") is None:
        return None
    import tomopy

    began = time.perf_counter()
    views, flats, darks = (read("scan.h5", f"exchange/data{name}") for name in ("", "_white", "_dark"))
    sums = tomopy.minus_log(tomopy.normalize(views, flats, darks, ncore=1), ncore=1)
    tomopy.recon(sums, np.radians(read("scan.h5", "exchange/theta")), algorithm="gridrec", ncore=1)
    return time.perf_counter() - began


def measure() -> None:
    figures: dict[str, list[str | float]] = {}
    for columns, views, slices in SCANS:
        simulate(f"--phantom texture --size {columns} --views {views} --slices {slices}")
        theirs, their_preparing = baseline().seconds, preparing_seconds(slices)
        ours, passes = recon().seconds, passes_spent()
        # Without a halo, each slice is loaded once.
        recon(f"{GIVEN} --halo 0 --iterations 1")
        preparing = preparing_seconds(slices)
        recon(f"{GIVEN} --halo 0 --iterations 1 --rings off --zingers off --bad-rays off")
        cleaning = (preparing - preparing_seconds(slices)) * slices
        gridrec = gridrec_seconds()
        column: dict[str, str | float] = {
            "default, s": ours,
            "passes": passes,
            "the baseline's time over ours": theirs / ours,
            "its preparing over ours": their_preparing / preparing,
            "cleaning, % of the default": 100 * cleaning / ours,
            "ours over our FBP's": ours / recon("--method fbp").seconds,
            "ours over TomoPy's gridrec's": "no TomoPy" if gridrec is None else ours / gridrec,
            "two ranks, efficiency %": 50 * ours / recon(ranks=2).seconds,
            "two threads, efficiency %": 50
            * ours
            / proxtomo("recon scan.h5 -o volume.h5 --overwrite --threads 2").seconds,
        }
        for name, value in column.items():
            figures.setdefault(name, []).append(value)
    header("", *(f"{slices} slices, {columns} columns, {views} views" for columns, views, slices in SCANS))
    for name, values in figures.items():
        row(name, *values)


def tuning() -> None:
    simulate("--phantom texture --size 2048 --views 1800 --slices 16")
    three = baseline("--slices 6:9").seconds
    # One iteration on a thin slab leaves little but the start-up, with and without the tuning and its checks.
    job = "--slices :1 --slab 2 --halo 0 --iterations 1"
    seconds = recon(job).seconds - recon(f"{job} {GIVEN}").seconds
    header("tuning and checks, s", "three slices of the baseline, s", "ratio")
    row(seconds, three, seconds / three)
