"""Each program's time to its own result on a textured scan, on two cores."""

import importlib.util
import time

import numpy as np
import svmbir
from harness import BUILD, Array, error, read, recon, simulate
from tables import header, row

CORES = 2


def line_integrals() -> tuple[Array, Array]:
    views, flat, dark = (
        read("scan.h5", f"exchange/data{name}").astype("f4") for name in ("", "_white", "_dark")
    )
    transmission = np.maximum(views - dark.mean(0), 1) / (flat.mean(0) - dark.mean(0))
    return -np.log(transmission), np.radians(read("scan.h5", "exchange/theta"))


def run_svmbir(slices: int) -> tuple[float, float]:
    sinograms, angles = line_integrals()
    began = time.perf_counter()
    # Its angles run the other way, from a quarter turn on.
    volume = svmbir.recon(
        sinograms[:, :slices].copy(),
        -angles - np.pi / 2,
        num_threads=CORES,
        svmbir_lib_path=str(BUILD / "svmbir-matrices"),
        verbose=0,
    )
    return time.perf_counter() - began, error(volume)


def run_mbirjax() -> tuple[float, float]:
    import mbirjax

    sinograms, angles = line_integrals()
    began = time.perf_counter()
    model = mbirjax.ParallelBeamModel(sinograms.shape, angles)
    model.set_params(verbose=0)
    volume = np.asarray(model.recon(sinograms, print_logs=False)[0])
    return time.perf_counter() - began, error(volume.transpose(2, 0, 1))


def measure() -> None:
    simulate("--phantom texture --size 384 --views 256 --slices 32 --photons 3000 --truth truth.h5")
    ours = recon(ranks=CORES).seconds
    header("program", "seconds", "over ours", "RMSE %")
    row("proxtomo", ours, 1, error(read()))
    # This leaves the system matrices in svMBIR's cache.
    run_svmbir(1)
    seconds, rmse = run_svmbir(32)
    row("svMBIR", seconds, seconds / ours, rmse)
    if importlib.util.find_spec("mbirjax") is not None:
        seconds, rmse = run_mbirjax()
        row("MBIRJAX", seconds, seconds / ours, rmse)
