"""Times ASTRA's CUDA projector in its quickest form: many slices at once, in arrays that stay on the card."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable

import astra
import cupy
import numpy as np

ROUNDS = 5


def median_seconds(work: Callable[[], object]) -> float:
    """The first round is left out, as it is for our projectors."""
    seconds = []
    for _ in range(1 + ROUNDS):
        cupy.cuda.runtime.deviceSynchronize()
        began = time.perf_counter()
        work()
        cupy.cuda.runtime.deviceSynchronize()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


def seconds_a_slice(columns: int, views: int, slices: int) -> dict[str, float]:
    angles = np.linspace(0, np.pi, views, endpoint=False)
    projector = astra.create_projector(
        "cuda3d",
        astra.create_proj_geom("parallel3d", 1.0, 1.0, slices, columns, angles),
        astra.create_vol_geom(columns, columns, slices),
    )
    images = cupy.asarray(np.random.default_rng(1).random((slices, columns, columns), np.float32))
    sinograms, results = cupy.empty((slices, views, columns), np.float32), cupy.empty_like(images)
    forward = median_seconds(lambda: astra.projector3d.direct_FP(projector, images, out=sinograms))
    back = median_seconds(lambda: astra.projector3d.direct_BP(projector, sinograms, out=results))
    # Its kernels can fail with no more than a message. The first view sees each column of pixels whole.
    np.testing.assert_allclose(sinograms[:, 0].get().sum(1), images.get().sum((1, 2)), rtol=1e-2)
    return {"forward": forward / slices, "back": back / slices}
