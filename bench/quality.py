"""The defaults against the best FBP filter and the best TV weight, both chosen with the phantom in hand."""

import itertools

from harness import error, header, passes_spent, read, recon, row, setting, simulate

FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann", "parzen")


def error_with(options: str) -> float:
    recon(options)
    return error(read())


def measure() -> None:
    header(
        "views",
        "photons",
        "defaults, RMSE %",
        "passes",
        "over best FBP",
        "over best TV",
        "best `--smoothing`",
    )
    for views, photons in itertools.product((64, 512), (300, 3000, 100000)):
        simulate(f"--size 512 --slices 2 --views {views} --photons {photons} --truth truth.h5")
        ours, passes, weight = error_with(""), passes_spent(), float(setting("tv"))
        fbp = min(error_with(f"--method fbp --filter {name}") for name in FILTERS)
        tv, factor = min((error_with(f"--tv {weight * 2 ** (k / 2)}"), 2 ** (k / 2)) for k in range(-6, 7))
        row(views, photons, ours, passes, ours / fbp, ours / tv, factor)
