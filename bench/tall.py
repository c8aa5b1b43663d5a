"""A tall sample as one job, beside its scans as jobs of their own."""

import h5py
import numpy as np
from harness import interleaved, read, recon, simulate, spread
from tables import header, row

ROWS, OVERLAP = 64, 12


def cut_into_scans(count: int, sample: str) -> list[str]:
    """Its overlaps share their noise, which makes no difference to the time."""
    step = ROWS - OVERLAP
    simulate(f"--phantom texture {sample} --slices {count * step + OVERLAP}")
    names = [f"part{number}.h5" for number in range(count)]
    with h5py.File("scan.h5") as whole:
        for number, name in enumerate(names):
            with h5py.File(name, "w") as part:
                for key, values in whole["exchange"].items():
                    part[f"exchange/{key}"] = (
                        values[:, number * step : number * step + ROWS] if values.ndim == 3 else values[()]
                    )
    return names


def wind_into_helix() -> float:
    """From the scan that was cut. Gives the rise, at which each ray is measured twice."""
    views, theta = read("scan.h5"), read("scan.h5", "exchange/theta")
    tops = np.arange((views.shape[1] - ROWS) * 2 * len(theta) // ROWS) * ROWS / (2 * len(theta))
    with h5py.File("helix.h5", "w") as file:
        frames = file.create_dataset("exchange/data", (len(tops), ROWS, views.shape[2]), views.dtype)
        for view, top in enumerate(tops):
            frames[view] = views[
                view % len(theta), round(top) : round(top) + ROWS, :: -1 if view // len(theta) % 2 else 1
            ]
        file["exchange/theta"] = np.arange(len(tops)) * 180 / len(theta)
        for name in ("exchange/data_white", "exchange/data_dark"):
            fields = read("scan.h5", name)[:, :ROWS]
            file[name] = (fields + fields[..., ::-1]) // 2
    return ROWS


def measure() -> None:
    header("scans", "time over their own jobs", "time of a helix over the stack, a slice")
    names = cut_into_scans(3, "--size 512 --views 400")
    rise = wind_into_helix()
    seconds = interleaved(
        {
            "one": lambda: recon(scan=" ".join(names)).seconds,
            "each": lambda: sum(recon(scan=name).seconds for name in names),
            "helix": lambda: recon(f"--rise {rise}", scan="helix.h5").seconds / len(read()),
        }
    )
    slices = 3 * ROWS - 2 * OVERLAP
    row("3", spread(seconds["one"] / seconds["each"]), spread(seconds["helix"] * slices / seconds["one"]))

    header("scans", "time over 3", "memory over 3")
    names = cut_into_scans(30, "--size 256 --views 200")
    few, many = (recon(scan=" ".join(names[:count])) for count in (3, 30))
    row("30", f"{many.seconds / few.seconds:.2f}", f"{many.mebibytes / few.mebibytes:.2f}")
