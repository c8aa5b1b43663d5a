"""Several ranks: the master's cost, and the whole 2048^3 volume."""

import shutil
from pathlib import Path

import h5py
import numpy as np
from harness import BUILD, execute, proxtomo, read, recon, simulate
from tables import header, row


def dispatch() -> None:
    header(
        "ranks",
        "slices",
        "mean wait a slice, s",
        "seconds",
        "idle tail, s",
        "master, us a request",
        "master, us a slice",
    )
    for ranks, slices, wait in ((64, 2048, 0.5), (64, 256, 2)):
        report = execute(
            "mpirun", "-n", str(ranks), BUILD / "proxtomo_bench_dispatch", "volume.h5", str(slices), str(wait)
        )
        seconds, ideal, busy, batches = map(float, report.output.split())
        row(ranks, slices, wait, seconds, seconds - ideal, 1e6 * busy / batches, 1e6 * busy / slices)


def full_volume() -> None:
    if shutil.disk_usage(".").free < 38 * 2**30:
        raise SystemExit("The full volume needs 38 GiB of disk.")
    options = "--preset reference --projector fourier --iterations 2"
    simulate("--size 2048 --views 512 --slices 2048 --subrays 1")
    run = recon(options, ranks=2)
    seconds = read(name="process/proxtomo/rank_seconds")[:2].mean(0)
    header("seconds", "peak MiB a rank", "read", "compute", "write", "wait")
    row(run.seconds, run.mebibytes, *map(float, seconds))
    report = proxtomo("report volume.h5 -o report.html")
    megabytes = Path("report.html").stat().st_size / 1e6
    print(f"\nThe report takes {report.seconds:.1f} s and has {megabytes:.1f} MB.")
    for index in (0, 1024, 2047):
        proxtomo(
            f"recon scan.h5 -o alone.h5 --overwrite --backend cpu --slices {index}:{index + 1} {options}"
        )
        with h5py.File("volume.h5") as file:
            image = file["exchange/data"][index]
        if not (image.any() and np.array_equal(image, read("alone.h5")[0])):
            raise SystemExit(f"Slice {index} differs from a run on it alone.")
    print("\nThe first, middle and last slices equal runs on them alone.")
