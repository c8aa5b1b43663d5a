"""Time to a given error beside svMBIR and ASTRA's SIRT, on two cores each."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import astra
import numpy as np
import svmbir
from harness import BUILD, Array, error, header, read, recon, row, simulate
from projectors import astra_projector

CORES, SLICES, SIRT_ITERATIONS = 2, 16, 20


def line_integrals() -> tuple[Array, Array]:
    views, flat, dark = (
        read("scan.h5", f"exchange/data{name}").astype("f4") for name in ("", "_white", "_dark")
    )
    transmission = np.maximum(views - dark.mean(0), 1) / (flat.mean(0) - dark.mean(0))
    return -np.log(transmission), np.radians(read("scan.h5", "exchange/theta"))


def run_svmbir(slices: int, settings: dict[str, float | str]) -> tuple[float, float]:
    sinograms, angles = line_integrals()
    began = time.perf_counter()
    # Its angles run the other way, from a quarter turn on.
    volume = svmbir.recon(
        sinograms[:, :slices].copy(),
        -angles - np.pi / 2,
        num_threads=CORES,
        svmbir_lib_path=str(BUILD / "svmbir-matrices"),
        verbose=0,
        **settings,
    )
    return time.perf_counter() - began, error(volume)


def best_svmbir_settings() -> dict[str, float | str]:
    """One setting at a time, on the first two slices, for as long as the error falls."""
    best: dict[str, float | str] = {
        "weight_type": "transmission",
        "b_interslice": 0,
        "p": 1.05,
        "max_resolutions": 2,
    }
    least = run_svmbir(2, best)[1]
    for name, values in (
        ("sharpness", (1, 2, 3)),
        ("sharpness", (-1, -2, -3)),
        ("T", (0.1, 0.01)),
        ("b_interslice", (0.3, 1)),
    ):
        for value in () if name in best and best[name] != 0 else values:
            trial = run_svmbir(2, best | {name: value})[1]
            print(f"svMBIR with {name} = {value}: {trial:.3g} % against {least:.3g} %", file=sys.stderr)
            if trial >= least:
                break
            best[name], least = value, trial
    return best


def sirt(index: int) -> Array:
    sinograms, angles = line_integrals()
    projector = astra_projector(sinograms.shape[2], angles)
    solver = astra.OpTomo(projector)
    return np.asarray(
        solver.reconstruct("SIRT", sinograms[:, index].copy(), SIRT_ITERATIONS, {"MinConstraint": 0})
    )


def time_ours() -> dict[str, tuple[float, float]]:
    """Whole commands: the defaults, and runs that are cut short."""
    simulate(f"--size 1024 --views 256 --slices {SLICES} --photons 3000 --truth truth.h5")
    short = [f"--iterations 1 --start-passes {count}" for count in (2, 4, 6, 8, 12, 16)]
    return {options: (recon(options, CORES).seconds, error(read())) for options in ["", *short]}


def time_sirt() -> tuple[float, float]:
    """A slice a core, scaled to all of them."""
    began = time.perf_counter()
    with ProcessPoolExecutor(CORES) as pool:
        images = np.array(list(pool.map(sirt, range(CORES))))
    return (time.perf_counter() - began) * SLICES / CORES, error(images)


def compare(ours: dict[str, tuple[float, float]], name: str, seconds: float, rmse: float) -> None:
    reached = min((spent for spent, our_rmse in ours.values() if our_rmse <= rmse), default=None)
    row(name, seconds, rmse, *(("not reached", "") if reached is None else (reached, seconds / reached)))


def measure() -> None:
    ours = time_ours()

    # The search leaves the system matrices in svMBIR's cache.
    best = best_svmbir_settings()
    header("program", "seconds", "RMSE %", "our seconds to that RMSE", "ratio")
    row("proxtomo, defaults", *ours[""], "", "")
    compare(ours, f"svMBIR, best: {best}", *run_svmbir(SLICES, best))
    compare(ours, f"ASTRA SIRT, {SIRT_ITERATIONS} iterations", *time_sirt())
    compare(ours, "svMBIR, defaults", *run_svmbir(SLICES, {}))
