"""The whole default command beside direct methods, and on two cores."""

import contextlib
import importlib.util
import os
import pty
import re
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import (
    BUILD,
    GIVEN,
    error,
    execute,
    interleaved,
    passes_spent,
    program_of,
    proxtomo,
    read,
    recon,
    simulate,
    spread,
)
from tables import header, row

SCANS = ((2048, 1500, 64), (768, 512, 48))


def preparing_seconds(slices: int) -> float:
    """Reading and preparing in the last run, for each slice that was loaded."""
    return float(read(name="process/proxtomo/rank_seconds")[0, 0]) / slices


def gridrec_seconds() -> float:
    """Reading, normalising and reconstructing on one core."""
    import tomopy

    began = time.perf_counter()
    views, flats, darks = (read("scan.h5", f"exchange/data{name}") for name in ("", "_white", "_dark"))
    sums = tomopy.minus_log(tomopy.normalize(views, flats, darks, ncore=1), ncore=1)
    tomopy.recon(sums, np.radians(read("scan.h5", "exchange/theta")), algorithm="gridrec", ncore=1)
    return time.perf_counter() - began


def beside_others(slices: int, against: str | None) -> dict[str, str | float]:
    contenders: dict[str, Callable[[], float]] = {"ours": lambda: recon().seconds}
    if against is not None:
        job = "recon scan.h5 -o earlier.h5 --overwrite --backend cpu --threads 1"
        earlier = program_of(against)
        contenders[against] = lambda: execute(earlier, *job.split()).seconds
    contenders["our FBP"] = lambda: (
        proxtomo("recon scan.h5 -o fbp.h5 --overwrite --threads 1 --method fbp").seconds
    )
    if importlib.util.find_spec("tomopy") is not None:
        contenders["TomoPy's gridrec"] = gridrec_seconds
    seconds = interleaved(contenders)
    ours = seconds.pop("ours")
    figures: dict[str, str | float] = {"default, s": spread(ours), "passes": passes_spent()}
    if against is not None:
        figures[f"time of {against} over ours"] = spread(seconds.pop(against) / ours)
        figures["our error over its"] = f"{error(read()) / error(read('earlier.h5')):.3f}"
    figures |= {f"our time over that of {name}": spread(ours / theirs) for name, theirs in seconds.items()}
    # Without a halo, each slice is loaded once.
    recon(f"{GIVEN} --halo 0 --iterations 1")
    preparing = preparing_seconds(slices)
    recon(f"{GIVEN} --halo 0 --iterations 1 --rings off --zingers off --bad-rays off")
    cleaning = (preparing - preparing_seconds(slices)) * slices
    return figures | {"cleaning, % of the default": float(100 * cleaning / np.median(ours))}


def on_two_cores() -> dict[str, str | float]:
    seconds = interleaved(
        {
            "two threads": lambda: proxtomo("recon scan.h5 -o volume.h5 --overwrite --threads 2").seconds,
            "one": lambda: recon().seconds,
            "two ranks": lambda: recon(ranks=2).seconds,
        }
    )
    one = seconds.pop("one")
    return {f"{name}, efficiency % on 64 slices": spread(50 * one / two) for name, two in seconds.items()}


def measure(against: str | None) -> None:
    figures = []
    for columns, views, slices in SCANS:
        scan = f"--phantom texture --size {columns} --views {views}"
        simulate(f"{scan} --slices {slices} --truth truth.h5")
        figures.append(beside_others(slices, against))
        # Two ranks need an even number of slabs.
        if slices != 64:
            simulate(f"{scan} --slices 64")
        figures[-1] |= on_two_cores()
    header("", *(f"{slices} slices, {columns} columns, {views} views" for columns, views, slices in SCANS))
    for name in figures[0]:
        row(name, *(column[name] for column in figures))


def cpu_seconds_by_rank(options: str, ranks: int) -> list[float]:
    timed = 'exec /usr/bin/time -f "%U %S" -o cpu.$OMPI_COMM_WORLD_RANK "$@"'
    job = f"recon scan.h5 -o volume.h5 --overwrite --backend cpu --threads 1 {options}"
    execute("mpirun", "-n", str(ranks), "sh", "-c", timed, "sh", BUILD / "proxtomo", *job.split())
    return [sum(map(float, Path(f"cpu.{rank}").read_text().split())) for rank in range(ranks)]


def tuning() -> None:
    simulate("--phantom texture --size 2048 --views 1500 --slices 16")
    # One iteration on a thin slab leaves little but the start-up.
    job = "--slices :1 --slab 2 --halo 0 --iterations 1"
    (bare,) = cpu_seconds_by_rank(f"{job} {GIVEN}", 1)
    (checked,) = cpu_seconds_by_rank(f"{job} {GIVEN.replace('--held-out off', '')}", 1)
    (tuned,) = cpu_seconds_by_rank(job, 1)
    slab = cpu_seconds_by_rank("", 1)[0] - tuned
    header("", "CPU seconds", "over those of a slab of 16 slices")
    for name, seconds in {
        "the survey, and one iteration": bare,
        "a check of given settings adds": checked - bare,
        "the tuning and its check add": tuned - bare,
    }.items():
        row(name, seconds, seconds / slab)
    header("ranks", "CPU seconds of rank 0", "of the last rank")
    for ranks in (2, 4):
        each = cpu_seconds_by_rank(job, ranks)
        row(ranks, each[0], each[-1])


def forecasts() -> list[tuple[float, float]]:
    """Each time left that the default command shows on a terminal, with the time that it then took."""
    ours, theirs = pty.openpty()
    job = "recon scan.h5 -o volume.h5 --overwrite --backend cpu --threads 1"
    shown = []
    with subprocess.Popen([BUILD / "proxtomo", *job.split()], stderr=theirs), contextlib.suppress(OSError):
        os.close(theirs)
        while text := os.read(ours, 4096).decode():
            if found := re.search(r"(?:(\d+) min ?)?(?:([\d.]+) s )?left\b(?! out)", text):
                minutes, seconds = (float(part or 0) for part in found.groups())
                shown.append((60 * minutes + seconds, time.perf_counter()))
    os.close(ours)
    return [(left, time.perf_counter() - then) for left, then in shown]


def time_left() -> None:
    header("columns", "seconds", "time left as shown over the truth, least", "most", "s left then")
    for columns, views, slices in SCANS:
        simulate(f"--phantom texture --size {columns} --views {views} --slices {slices}")
        began = time.perf_counter()
        shown = forecasts()
        whole = time.perf_counter() - began
        # In the last second, the time to close the file is all that there is to get wrong.
        ratios = [(left / true, true) for left, true in shown if 1 < true < 0.9 * whole]
        row(columns, whole, min(ratios)[0], *max(ratios))
