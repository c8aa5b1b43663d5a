"""The passes that the default start and MFPGM need to reach FISTA's objective after 300."""

from pathlib import Path

import numpy as np
from harness import header, passes_spent, read, recon, row, simulate

SCANS = {
    "512 x 512, 256 views": "--size 512 --views 256",
    "sparse: 48 views": "--size 512 --views 48",
    "noisy: 300 photons": "--size 512 --views 256 --photons 300",
    "truncated: 384 columns": "--size 512 --views 256 --columns 384",
}


def passes_needed(options: str) -> float:
    options += " --slices :1 --tolerance 0"
    recon(f"{options} --method fista --start uniform --iterations 299")
    target = np.nanmin(read(name="process/proxtomo/objective"))
    # The start keeps no trace, so it is run at several lengths.
    for start in range(5, 55, 5):
        recon(f"{options} --start-passes {start} --iterations 1")
        if read(name="process/proxtomo/objective")[0, 0] <= target:
            return passes_spent()
    recon(f"{options} --iterations 300")
    objective = read(name="process/proxtomo/objective")[0]
    # Any repeated trial of the line search is charged, however late it came.
    return passes_spent() - int(np.sum(objective <= target)) + 1


def measure(measured: list[Path]) -> None:
    header("scan", "Poisson", "least squares")
    for name, source in [*SCANS.items(), *((path.name, path) for path in measured)]:
        Path("scan.h5").unlink(missing_ok=True)
        if isinstance(source, Path):
            Path("scan.h5").symlink_to(source)
        else:
            simulate(f"{source} --slices 1")
        row(name, *(passes_needed(f"--model {model}") for model in ("poisson", "least-squares")))
