"""proxtomo as an algorithm of TomoPy's."""

import warnings
from typing import Any

import numpy as np

from ._inputs import Floats
from ._reconstruction import ScanWarning, recon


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
        warnings.warn(
            "TomoPy cut the volume into parts, and each chooses its own settings. Pass ncore=1",
            ScanWarning,
            stacklevel=2,
        )
    keywords: dict[str, Any] = {"input_kind": "attenuation", "size": num_gridx, **(options or {})}
    if "center" not in keywords:
        if np.ptp(center) > 0.01:
            raise ValueError("the centre differs from slice to slice. Give one, and `tilt` among the options")
        keywords["center"] = float(center[0])
    volume[...] = recon(tomo.swapaxes(0, 1), theta, **keywords)
