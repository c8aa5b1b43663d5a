"""Time and memory as the scan grows, the memory plan, and compressed input."""

import math
import re
import time

import h5py
from harness import GIVEN, passes_spent, read, recon, simulate
from tables import header, row

FIXED_WORK = f"{GIVEN} --halo 0 --iterations 10 --tolerance 0"


def growth() -> None:
    header("columns", "views", "slices", "seconds", "ns a pass, over N^2 log2 N", "peak MiB")
    for size, slices in ((256, 16), (512, 16), (512, 160), (1024, 16), (2048, 16), (4096, 4)):
        simulate(f"--size {size} --views {size // 4} --slices {slices} --subrays 1")
        run = recon(FIXED_WORK)
        row(
            size,
            size // 4,
            slices,
            run.seconds,
            1e9 * run.seconds / (slices * passes_spent() * size**2 * math.log2(size)),
            run.mebibytes,
        )


def memory() -> None:
    simulate("--size 2048 --views 1800 --slices 48 --subrays 1")
    header("options", "`--dry-run` MiB", "peak MiB", "ratio")
    for name in (
        "--halo 3",
        "--halo 6",
        "--slab 4 --halo 2",
        "--halo 3 --bin 2",
        "--prior tv --start-passes 1",
        "--method fbp",
    ):
        options = f"{GIVEN} --slices 16:24 {name}"
        plan = re.search(r"memory a rank: ([\d.]+) (\w+)", recon(f"{options} --dry-run").output)
        assert plan is not None
        planned = float(plan[1]) * (1024 if plan[2] == "GiB" else 1)
        peak = recon(f"{options} --iterations 1").mebibytes
        row(f"`{name}`", planned, peak, planned / peak)


def compressed_input() -> None:
    header("rows", "contiguous, s", "one inflation, s", "gzip, s", "gzip over their sum")
    for rows in (32, 320):
        simulate(f"--size 512 --views 360 --slices {rows} --subrays 1")
        with h5py.File("gzip.h5", "w") as file:
            for name in ("data", "data_white", "data_dark"):
                file.create_dataset(
                    f"exchange/{name}",
                    data=read("scan.h5", f"exchange/{name}"),
                    chunks=(1, rows, 512),
                    compression="gzip",
                )
            file["exchange/theta"] = read("scan.h5", "exchange/theta")
        began = time.perf_counter()
        read("gzip.h5")
        inflation = time.perf_counter() - began
        # FBP is the hardest case: there is little computing to hide the reading behind.
        plain, packed = (
            min(recon("--method fbp", scan=scan).seconds for _ in range(3)) for scan in ("scan.h5", "gzip.h5")
        )
        row(rows, plain, inflation, packed, packed / (plain + inflation))
