"""proxtomo as an algorithm of TomoPy's."""

from typing import Any

import numpy as np

from ._inputs import Floats, warn
from ._reconstruction import recon
from ._scan import Scan


def axis_column(tomo: Floats, theta: Floats, center: float, keywords: dict[str, Any]) -> float:
    """TomoPy's projector and its default of N / 2 count from the detector's edge, so their axis is at the
    column `center` - 0.5. Its centre finders give the column itself. The views tell which is meant.
    """
    quick = {**keywords, "prior": "tv", "held_out": False}
    found = float(Scan(tomo, theta, quick).open(None).setting("center"))
    return min(center, center - 0.5, key=lambda column: abs(column - found))


def tomopy_algorithm(
    tomo: Floats,
    center: Floats,
    volume: Floats,
    theta: Floats,
    *,
    num_gridx: int,
    num_gridy: int,
    options: dict[str, Any] | None = None,
) -> None:
    """For `tomopy.recon(data, theta, center, algorithm=proxtomo.tomopy_algorithm, ncore=1, options={...})`.

    The data are attenuation, as TomoPy's own algorithms take it, and `options` are the keywords of `recon`.
    With `options={"center": "auto"}` proxtomo finds the axis. `ncore=1` keeps TomoPy from cutting the volume
    into parts; proxtomo still uses every core.
    """
    if num_gridx != num_gridy:
        raise ValueError(f"the grid is {num_gridx} x {num_gridy}. Make num_gridx and num_gridy equal")
    if isinstance(volume.base, np.ndarray) and volume.base.size > volume.size:
        warn("TomoPy cut the volume into parts, and each chooses its own settings. Pass ncore=1")
    keywords: dict[str, Any] = {
        "input_kind": "attenuation",
        "size": num_gridx,
        "time_series": False,
        "sinogram_order": True,
        **(options or {}),
    }
    if "center" not in keywords:
        if np.ptp(center) > 0.01:
            raise ValueError("the centre differs from slice to slice. Give one, and `tilt` among the options")
        keywords["center"] = axis_column(tomo, theta, float(center[0]), keywords)
    volume[...] = recon(tomo, theta, **keywords)
