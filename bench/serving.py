"""The server: its cost beside plain loops of `recon`, its first look, and its cost at rest."""

import contextlib
import json
import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import BUILD, proxtomo, simulate
from tables import header, row

SERVE = "serve queue --watch raw --into out --launcher local"


def start_afresh() -> None:
    for folder in ("queue", "raw", "out"):
        shutil.rmtree(folder, ignore_errors=True)
    Path("raw").mkdir()


def seconds_until(condition: Callable[[], object]) -> float:
    began = time.perf_counter()
    while not condition():
        if time.perf_counter() - began > 3600:
            raise SystemExit("The server got no further in an hour.")
        time.sleep(0.01)
    return time.perf_counter() - began


@contextlib.contextmanager
def server(options: str = "") -> Iterator[subprocess.Popen[bytes]]:
    words = [str(BUILD / "proxtomo"), *f"{SERVE} {options}".split()]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        try:
            seconds_until(Path("out/index.html").exists)
            yield process
        finally:
            process.terminate()


def two_loops(count: int) -> float:
    began = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(
            pool.map(lambda i: proxtomo(f"recon raw/{i}.h5 -o {i}.h5 --overwrite --threads 1"), range(count))
        )
    return time.perf_counter() - began


def throughput(count: int = 20, rounds: int = 3) -> None:
    header("columns", "two recon loops, s", "the server, s", "ratio", "least in a round", "most")
    for columns in (128, 256):
        start_afresh()
        shape = f"--size {columns} --views {columns} --slices 32"
        for i in range(count):
            proxtomo(f"simulate -o raw/{i}.h5 --phantom texture {shape} --seed {i}")
        loops, served = [], []
        for _ in range(rounds):
            loops.append(two_loops(count))
            for folder in ("queue", "out"):
                shutil.rmtree(folder, ignore_errors=True)
            served.append(proxtomo(f"{SERVE} --idle 0").seconds)
        ratios = [ours / theirs for ours, theirs in zip(served, loops, strict=True)]
        means = statistics.mean(loops), statistics.mean(served)
        row(columns, *means, means[1] / means[0], min(ratios), max(ratios))


def first_look() -> None:
    header("columns", "views", "rows", "preview, s", "volume, s", "ratio")
    for columns, views, rows in ((128, 128, 128), (512, 512, 128), (1024, 900, 128)):
        start_afresh()
        simulate(f"--phantom texture --size {columns} --views {views} --slices {rows}")
        with server():
            Path("scan.h5").rename("raw/a.h5")
            preview = seconds_until(Path("out/a/preview.png").exists)
            volume = preview + seconds_until(Path("out/a/report.html").exists)
        row(columns, views, rows, preview, volume, preview / volume)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def at_rest(count: int = 10000) -> None:
    """Each scan has a folder of its own, which is the costliest way to lay them out."""
    start_afresh()
    simulate("--size 16 --views 12 --slices 1")
    for i in range(count):
        Path(f"raw/{i // 100}/{i}").mkdir(parents=True)
        shutil.copy("scan.h5", f"raw/{i // 100}/{i}/scan.h5")
    proxtomo(f"{SERVE} --idle 0 --method fbp")
    done = [job["state"] for job in json.loads(proxtomo("status queue --json").output)["jobs"]].count("done")
    with server("--method fbp") as process:
        time.sleep(20)
        before, waits = cpu_seconds(process.pid), []
        time.sleep(60)
        share = (cpu_seconds(process.pid) - before) / 60
        for i in range(7):
            shutil.copy("scan.h5", f"raw/{i}/new.h5")
            waits.append(seconds_until(Path(f"out/{i}/new/preview.png").exists))
            time.sleep(i)
    header("finished scans", "% of a core at rest", "a new scan's preview, median s", "longest s")
    row(done, 100 * share, statistics.median(waits), max(waits))


def measure() -> None:
    throughput()
    first_look()
