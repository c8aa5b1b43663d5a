"""The passes that TV's start and MFPGM need to reach FISTA's objective after 300."""

from pathlib import Path

import numpy as np
from harness import passes_spent, read, recon, simulate
from tables import header, row

FACTORS = (0.03, 0.2, 1, 4)
SCANS = {
    "256 x 256, 128 views": "--size 256 --views 128",
    "sparse: 48 views": "--size 256 --views 48",
    "noisy: 300 photons": "--size 256 --views 128 --photons 300",
    "truncated: 192 columns": "--size 256 --views 128 --columns 192",
}


def passes_needed(options: str) -> float:
    options += " --prior tv --held-out off --slices :1 --tolerance 0"
    recon(f"{options} --method fista --start uniform --iterations 299")
    target = np.nanmin(read(name="process/proxtomo/objective"))
    recon(f"{options} --iterations 300")
    trace = np.concatenate(
        [read(name=f"process/proxtomo/{name}")[0] for name in ("start_objective", "objective")]
    )
    # Any repeated trial of the line search is charged, however late it came.
    return passes_spent() - int(np.sum(trace <= target)) + 1


def measure(measured: list[Path]) -> None:
    header("scan", *(f"weight x {factor}" for factor in FACTORS))
    for name, source in [*SCANS.items(), *((path.name, path) for path in measured)]:
        Path("scan.h5").unlink(missing_ok=True)
        options = "--bin 2" if isinstance(source, Path) else ""
        if isinstance(source, Path):
            Path("scan.h5").symlink_to(source)
        else:
            simulate(f"{source} --slices 1")
        row(name, *(passes_needed(f"{options} --smoothing {factor}") for factor in FACTORS))
