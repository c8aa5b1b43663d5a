"""A forward and a back projection at 2048 x 2048 beside ASTRA's, and whole iterations."""

import json
import time
from typing import Any

import astra
import numpy as np
from harness import BUILD, execute
from tables import header, row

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


def cases(pattern: str) -> dict[str, Any]:
    report = execute(
        BUILD / "proxtomo_bench", "--benchmark_format=json", f"--benchmark_filter={pattern}"
    ).output
    return {case["name"].split("/iterations")[0]: case for case in json.loads(report)["benchmarks"]}


def beside_astra(views: int, rounds: int, kinds: dict[str, int]) -> None:
    """Ours and theirs in turn, since a shared machine's speed drifts by the minute."""
    for _ in range(rounds):
        ours, theirs = cases(f"^projection/./{SIZE}/{views}/"), astra_seconds(views)
        for name, kind in kinds.items():
            case = ours[f"projection/{kind}/{SIZE}/{views}/1"]
            row(
                name, views, case["forward"] + case["back"], theirs, theirs / (case["forward"] + case["back"])
            )


def measure() -> None:
    header("projector", "views", "seconds a slice", "ASTRA `line`", "ratio")
    beside_astra(512, 1, {"ray": 0, "Fourier": 1})
    ours = cases("-cuda")

    def pair(kind: int, views: int) -> float:
        case = ours[f"projection/{kind}/1024/{views}/1"]
        return float(case["forward"] + case["back"])

    header("figure", "value")
    row("SIMD target", ours["limit_of_loads"]["label"])
    row("ray projector, two threads over one", ours["threads/0/2048/512/2"]["speedup"])
    row(
        "iteration without TV, over its ray projections",
        ours["iteration/0/2048/512/1/0"]["over_projections"],
    )
    row(
        "iteration with TV, over its Fourier projections",
        ours["iteration/1/2048/512/1/10"]["over_projections"],
    )
    row(
        "default iteration at 1500 views, over its Fourier projections",
        ours["iteration/1/2048/1500/1/-1"]["over_projections"],
    )
    fourier = ours["projection/1/2048/1500/1"]
    row(
        "Fourier projection at 1500 views, over a bare FFT of its grid",
        (fourier["forward"] + fourier["back"]) / 2 / ours["bare_fft/2048"]["seconds"],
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
            pair(0, views) / pair(1, views),
        )
