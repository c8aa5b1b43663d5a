"""What a job spends before its slices, and how well it foretells its end."""

import contextlib
import os
import pty
import re
import subprocess
import time
from pathlib import Path

from harness import BUILD, GIVEN, execute, simulate
from speed import SCANS
from tables import header, row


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
    for columns, views, slices, _ in SCANS:
        simulate(f"--phantom texture --size {columns} --views {views} --slices {slices}")
        began = time.perf_counter()
        shown = forecasts()
        whole = time.perf_counter() - began
        # In the last second, the time to close the file is all that there is to get wrong.
        ratios = [(left / true, true) for left, true in shown if 1 < true < 0.9 * whole]
        row(columns, whole, min(ratios)[0], *max(ratios))
