"""The Python package, as the build has it."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import h5py
import nbclient
import nbformat
import numpy as np
import proxtomo
import pytest
from scipy.sparse.linalg import lsqr
from support import BUILD, ROOT, distance, load_scan, radii, recon, record, run, setting, simulate, wait_for

ENVIRONMENT = {"PYTHONPATH": str(BUILD / "python")}


def test_arrays_and_files_give_the_commands_volume(scan):
    views, flats, darks, theta = load_scan(scan)
    expected = recon(scan, "--smoothing 2 --slices 2:6 --skip-views 3:4,10:12 --zingers off")
    options = {"smoothing": 2, "slices": slice(2, 6), "skip_views": [3, slice(10, 12)], "zingers": False}
    for volume in (
        proxtomo.recon(scan, **options),
        proxtomo.recon(views, np.radians(theta), flats=flats, darks=darks, pixel_size=2.5, **options),
    ):
        assert volume.dtype == np.float32
        assert np.array_equal(volume, expected)


def test_any_type_and_layout_will_do_and_a_dataset_is_read_by_rows():
    simulate("--size 32 --views 40 --slices 200")
    views, flats, darks, theta = load_scan()
    options = {
        "theta": np.radians(theta),
        "flats": flats,
        "darks": darks,
        "method": "fbp",
        "slices": slice(90, 92),
    }
    expected = proxtomo.recon(views, **options)
    np.save("views.npy", views)

    class Watched:
        shape, dtype, largest = views.shape, views.dtype, 0

        def __getitem__(self, index):
            Watched.largest = max(Watched.largest, views[index].size)
            return views[index]

    with h5py.File("scan.h5") as file:
        for data in (
            np.asfortranarray(views, ">f8"),
            views[::-1].astype("i4")[::-1],
            np.load("views.npy", mmap_mode="r"),
            file["exchange/data"],
            Watched(),
        ):
            assert np.array_equal(proxtomo.recon(data, **options), expected)
    assert Watched.largest < views.size / 10
    one_row = proxtomo.recon(
        views[:, 90],
        np.radians(theta),
        flats=flats[:, 90],
        darks=darks[:, 90].mean(0),
        method="fbp",
        center=15.5,
    )
    assert distance(one_row[0], expected[0]) < 0.02


def test_a_reconstruction_tells_what_it_found_and_solves_on_demand(scan):
    expected, found = recon(scan), proxtomo.Reconstruction(scan)
    assert (found.shape, found.units, found.center, found.tilt) == (
        (7, 64, 64),
        "1/cm",
        float(setting("center")),
        0,
    )
    assert found.prior["strength"] == float(setting("strength"))
    assert found.gain.error < found.gain.fbp_error
    assert found.error_over_fbp == tuple(record("volume.h5", "error_over_fbp"))
    assert str(found.gain).endswith("% less error than the best FBP")
    for index in (3, -1, np.s_[2:5], np.s_[::-3], np.s_[4, 10:20], np.s_[5:2]):
        assert np.array_equal(found[index], expected[index])
    assert np.array_equal(proxtomo.recon(scan, **found.prior), expected)
    assert "data:image/png;base64,iVBOR" in found._repr_html_()
    with pytest.raises(IndexError):
        found[7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centre": 3}, "Did you mean 'center'"),
        ({"z_share": -1}, "`z_share` cannot be '-1'. Give"),
        ({"slices": slice(0, 6, 2)}, "has a step of 2"),
        ({"theta": np.arange(5)}, "5 angles for 60 views"),
        ({"theta": None}, "Give `theta`"),
        ({"flats": np.ones((2, 7, 9))}, "^the flats are 7 x 9 pixels but the views are 7 x 64"),
        ({"data": np.ones((60, 7, 64), complex)}, "Give real numbers"),
        ({"data": "absent.h5", "theta": None}, "does not exist"),
    ],
)
def test_bad_input_is_a_value_error_with_its_cure(scan, options, message):
    views, *_, theta = load_scan(scan)
    with pytest.raises(ValueError, match=message):
        proxtomo.recon(**{"data": views, "theta": np.radians(theta)} | options)


def test_doubts_are_warnings(scan):
    with pytest.warns(proxtomo.ScanWarning, match="no darks.*`darks`"):
        proxtomo.recon(scan, darks="none", method="fbp")


def test_other_threads_run_a_bar_shows_and_ctrl_c_stops_the_work(long_scan, capsys):
    found = proxtomo.Reconstruction(long_scan, tv=900, iterations=10**6, tolerance=0, held_out=False)
    seen = []

    def press_ctrl_c_at_the_bar():
        try:
            seen.append(wait_for(lambda: "/24 slices" in capsys.readouterr().err))
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press_ctrl_c_at_the_bar).start()
    with pytest.raises(KeyboardInterrupt):
        found[:]
    for thread in threading.enumerate():
        if thread.name.startswith("proxtomo"):
            thread.join(20)
            assert not thread.is_alive()
    assert seen


@pytest.mark.parametrize("kind", ["fourier", "ray"])
def test_the_projector_is_a_linear_operator(kind):
    theta, x = np.linspace(0, np.pi, 60, endpoint=False), np.arange(40) - 19.5
    projector = proxtomo.Projector(40, theta, 50, 26.2, projector=kind)
    blob = np.exp(-((x - 5) ** 2 + (-x[:, None] - 3) ** 2) / 32)
    offsets = np.arange(50) - 26.2 - (5 * np.cos(theta) + 3 * np.sin(theta))[:, None]
    sinogram = projector.forward(blob)
    assert distance(sinogram, np.sqrt(32 * np.pi) * np.exp(-(offsets**2) / 32)) < 0.02
    assert np.vdot(blob, projector.back(sinogram)) == pytest.approx(np.vdot(sinogram, sinogram), rel=1e-5)
    assert np.array_equal(projector.forward(np.stack([0 * blob, blob]))[:, 1], sinogram)
    assert np.array_equal(projector.T @ sinogram.ravel(), projector.back(sinogram[:, None])[0].ravel())
    assert distance(lsqr(projector, sinogram.ravel(), iter_lim=30)[0], blob.ravel()) < 0.02
    with pytest.raises(ValueError, match=r"Give \(40, 40\)"):
        projector.forward(sinogram)


def as_tomopy_calls_it(center, /, **options):
    views, flats, darks, theta = load_scan()
    sinograms = np.log((flats - darks).mean(0) / (views - darks.mean(0))).astype("f4").swapaxes(0, 1)
    volume = np.zeros((2, 64, 64), "f4")
    proxtomo.tomopy_algorithm(
        sinograms,
        np.full(2, center, "f4"),
        volume[:],
        np.radians(theta).astype("f4"),
        num_gridx=64,
        num_gridy=64,
        options=options,
    )
    return volume


@pytest.mark.parametrize("center", [31.5, 32], ids=["as its finders give it", "its default"])
def test_the_adapter_fills_tomopys_volume(center):
    truth = simulate("--phantom texture --size 64 --views 64 --slices 2")
    inside = np.s_[:, radii(64) < 28]
    assert distance(as_tomopy_calls_it(center)[inside], truth[inside]) < 0.1


@pytest.mark.filterwarnings("ignore::proxtomo.ScanWarning")
@pytest.mark.parametrize(("center", "column"), [(31, 31), (32.5, 32)])
def test_the_adapter_reads_a_centre_that_is_off_in_the_way_that_is_nearer_to_the_axis(center, column):
    simulate("--phantom texture --size 64 --views 64 --slices 2")
    assert np.array_equal(as_tomopy_calls_it(center), as_tomopy_calls_it(center, center=column))


def test_it_shares_a_process_with_h5py_and_mpi4py(scan):
    script = f"""
from mpi4py import MPI
import h5py, numpy, proxtomo
with h5py.File({str(scan)!r}):
    parts = MPI.COMM_WORLD.gather(proxtomo.Reconstruction({str(scan)!r})[MPI.COMM_WORLD.rank])
if parts:
    numpy.save("parts.npy", parts)
"""
    subprocess.run(
        ["mpirun", "-n", "2", sys.executable, "-c", script],
        env=os.environ | ENVIRONMENT,
        check=True,
        timeout=200,
    )
    assert np.array_equal(np.load("parts.npy"), recon(scan)[:2])


def test_the_keywords_are_the_programs_options():
    assert (ROOT / "python/proxtomo/_options.py").read_text() == run("--manual python").stdout
    assert "z_share : auto|FACTOR" in proxtomo.recon.__doc__


def test_the_example_notebook_runs(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "python/example.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("text/html" in output.get("data", {}) for output in outputs)
    errors = [
        float(line.split()[-1])
        for output in outputs
        for line in output.get("text", "").splitlines()
        if "error" in line
    ]
    assert errors[1] < errors[0]
