"""Draws the pictures of docs/troubleshooting.md: one simulated sample, with one fault in each."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from random_faults import FEW_ROWS, MENDS_OFF, ROD, Setup, draw_sample
from support import ROOT, read, run, save_scan

COLUMNS, VIEWS = 160, 200
TIME, ACROSS = np.linspace(0, 1, VIEWS), np.linspace(-1, 1, COLUMNS)
RANDOM = np.random.default_rng(4)
SAMPLE = draw_sample(np.random.default_rng(11), "rock", 0.55 * COLUMNS, FEW_ROWS)
AS_IT_IS = "--zingers off --rings off"


def each_view(values):
    return values[:, None, None]


def in_views(change):
    return [lambda frames: [change(frames[0]), *frames[1:]]]


def with_spots(views):
    return views + (RANDOM.random(views.shape) < 0.001) * RANDOM.exponential(1e4, views.shape)


def with_fringes(sums):
    return sums - 1.5 * np.diff(sums, 2, prepend=0, append=0)


# What happens to the scan, and the options that leave it as it is.
ARTEFACTS = {
    "sound": ({}, ""),
    "centre": ({}, "--center 83"),
    "creep": ({"shifts": 25 * TIME**3}, ""),
    "jitter": ({"shifts": RANDOM.normal(0, 1.5, VIEWS)}, ""),
    "angles": ({"angle_errors": 25 * TIME}, ""),
    "fading": ({"light": 1 - 0.35 * each_view(TIME)}, AS_IT_IS),
    "leaning": ({"light": 1 + 0.2 * ACROSS}, AS_IT_IS),
    "hardening": ({"transfers": [lambda sums: np.log1p(2.5 * sums)]}, ""),
    "wide": ({"shapes": [(0, 0, 200, 200, 0, SAMPLE[0][5], *ROD), *SAMPLE[1:]], "photons": 2e5}, ""),
    "clipping": ({"cameras": [lambda frames: [np.minimum(stack, 7500) for stack in frames]]}, AS_IT_IS),
    "rings": ({"light": RANDOM.normal(1, 0.02, (FEW_ROWS, COLUMNS))}, AS_IT_IS),
    "zingers": ({"cameras": in_views(with_spots)}, AS_IT_IS),
    "disturbed": ({"shifts": 9.0 * (np.abs(TIME - 0.3) < 0.02)}, ""),
    "fringes": ({"transfers": [with_fringes]}, AS_IT_IS),
    "smooth": ({}, "--smoothing 12"),
    "speckle": ({"photons": 500}, "--smoothing 0.02"),
}


def draw(name, folder):
    changes, options = ARTEFACTS[name]
    plain = {
        "shapes": SAMPLE,
        "rows": FEW_ROWS,
        "columns": COLUMNS,
        "center": 79.5,
        "stated": 179 * TIME,
        "photons": 1e4,
    }
    setup = Setup(**(plain | changes))
    scan = save_scan(folder / "scan.h5", *setup.frames(np.random.default_rng(1)), setup.stated)
    center = "" if "--center" in options else "--center middle"
    run("recon", scan, "-o", folder / "volume.h5", "--overwrite", center, MENDS_OFF, options)
    body = SAMPLE[0][5]
    grey = np.rint(63 * (read(folder / "volume.h5")[0] / body + 0.3).clip(0, 2.4) / 2.4)
    plt.imsave(ROOT / f"docs/images/artefacts/{name}.png", grey, cmap="gray", vmin=0, vmax=63)


if __name__ == "__main__":
    (ROOT / "docs/images/artefacts").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for artefact in ARTEFACTS:
            draw(artefact, Path(scratch))
