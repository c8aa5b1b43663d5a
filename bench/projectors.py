"""A forward and a back projection at 2048 x 2048 beside ASTRA's, and whole iterations."""

import json
import time
from typing import Any

import astra
import numpy as np
from harness import BUILD, execute, header, row

SIZE = 2048


def astra_projector(size: int, angles: Any) -> Any:
    return astra.create_projector(
        "line", astra.create_proj_geom("parallel", 1.0, size, angles), astra.create_vol_geom(size)
    )


def astra_seconds(views: int) -> float:
    projector = astra_projector(SIZE, np.linspace(0, np.pi, views, endpoint=False))
    image = np.random.default_rng(1).random((SIZE, SIZE), np.float32)
    began = time.perf_counter()
    astra.create_backprojection(astra.create_sino(image, projector)[1], projector)
    seconds = time.perf_counter() - began
    astra.clear()
    return seconds


def measure() -> None:
    report = execute(BUILD / "proxtomo_bench", "--benchmark_format=json", "--benchmark_filter=-cuda").output
    ours = {case["name"].split("/iterations")[0]: case for case in json.loads(report)["benchmarks"]}
    peer = {views: astra_seconds(views) for views in (512, 1800)}

    def pair(kind: int, views: int, size: int = SIZE) -> float:
        case = ours[f"projection/{kind}/{size}/{views}/1"]
        return float(case["forward"] + case["back"])

    header("projector", "views", "seconds a slice", "ASTRA `line`", "ratio")
    for name, kind, views in (("ray", 0, 512), ("Fourier", 1, 512), ("Fourier", 1, 1800)):
        row(name, views, pair(kind, views), peer[views], peer[views] / pair(kind, views))
    header("figure", "value")
    row("SIMD target", ours["limit_of_loads"]["label"])
    row("ray projector, two threads over one", ours["threads/0/2048/512/2"]["speedup"])
    row(
        "iteration without TV, over its ray projections",
        ours["iteration/0/2048/512/1/0"]["iteration"] / pair(0, 512),
    )
    row(
        "iteration with TV, over its Fourier projections",
        ours["iteration/1/2048/512/1/10"]["iteration"] / pair(1, 512),
    )
    # The back projector has two taps a pixel and view, each a load and a multiply-add.
    rate = 2 * SIZE**2 * 512 / ours["projection/0/2048/512/1"]["back"]
    for name in ("multiply_adds", "loads"):
        limit = ours[f"limit_of_{name}"]["rate"]
        row(
            f"ray back projector, % of the core's {limit / 1e9:.0f} G {name.replace('_', '-')}/s",
            100 * rate / limit,
        )
    for views in (32, 64, 128):
        row(
            f"ray over Fourier time, 1024 x 1024 x {views} views",
            pair(0, views, size=1024) / pair(1, views, size=1024),
        )
