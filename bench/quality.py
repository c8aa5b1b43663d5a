"""The defaults against the best FBP filter and against TV, on textured and on uniform samples."""

import itertools

from harness import FILTERS, error, passes_spent, read, recon, simulate
from tables import header, row

TEXTURED = {
    "ordinary": "--views 256 --photons 20000",
    "noisy": "--views 128 --photons 1000",
    "few views": "--views 42 --photons 10000",
    "blurred": "--views 256 --photons 1500 --blur 0.8",
}


def error_with(options: str) -> float:
    recon(options)
    return error(read())


def compare(name: str) -> None:
    ours, passes = error_with(""), passes_spent()
    fbp = min(error_with(f"--method fbp --filter {name}") for name in FILTERS)
    row(name, ours, passes, ours / fbp, ours / error_with("--prior tv"))


def measure() -> None:
    header("scan", "RMSE %", "passes", "over best FBP", "over TV")
    for name, options in TEXTURED.items():
        simulate(f"--phantom texture --size 256 --slices 16 {options} --truth truth.h5")
        compare(f"texture, {name}")
    for views, photons in itertools.product((64, 512), (300, 3000, 100000)):
        simulate(f"--size 512 --slices 2 --views {views} --photons {photons} --truth truth.h5")
        compare(f"grain, {views} views, {photons} photons")
