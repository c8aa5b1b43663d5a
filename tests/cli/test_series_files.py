"""A series from several files, through kills, and on its way to the user."""

import json
import os
import random
import signal
from pathlib import Path

import changing
import h5py
import ngff_zarr
import numpy as np
import proxtomo
import pytest
import tifffile
from changing import error, frames_of, growing
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from serving import WATCH, arrive, is_right, wait_for_state
from support import (
    ON_HOST_GPU,
    ROOT,
    distance,
    finished,
    rank_pids,
    read,
    recon,
    record,
    refused,
    run,
    save_scan,
    simulate,
    wait_for,
)

SECONDS = [0, 10, 20, 60, 70]
DEGREES = np.tile(np.arange(30) * 6.0, (5, 1))


def recon_all(inputs):
    run("recon", inputs, "-o volume.h5 --overwrite")
    return read("volume.h5")


def steps_with_own_beams():
    """As (views, flats, darks, degrees). Each has another beam, with another shape."""
    (views, flats, darks, degrees), truth = frames_of(growing, DEGREES, 4000)
    shapes = [(1 + t / 2) * (1 + 0.2 * np.sin(t + np.arange(changing.SIZE) / 5)) for t in range(5)]
    steps = zip(np.split(views, 5), shapes, strict=True)
    return [(own * shape + 9, flats * shape + 9, darks + 9, degrees[:30]) for own, shape in steps], truth


def write_entry(path, name, frames, second, height=0.0):
    views, flats, darks, degrees = frames
    with h5py.File(path, "a") as file:
        entry = file.create_group(name)
        entry["instrument/detector/data"] = np.concatenate([darks, flats, views]).astype("f4")
        entry["instrument/detector/image_key"] = np.repeat([2, 1, 0], [len(darks), len(flats), len(views)])
        entry["sample/rotation_angle"] = np.concatenate([np.zeros(len(darks) + len(flats)), degrees])
        entry["sample/z_translation"] = np.full(len(views), height)
        for key, moment in (("start_time", second), ("end_time", second + 2)):
            entry[key] = f"2026-03-01T10:{moment // 60:02}:{moment % 60:02}+01:00"


def test_entries_or_files_are_steps_in_the_order_of_their_times():
    steps, truth = steps_with_own_beams()
    for t in (3, 0, 4, 1, 2):
        write_entry("all.nx", f"entry{4 - t}", steps[t], SECONDS[t])
        write_entry(f"{'edcba'[t]}.nx", "entry", steps[t], SECONDS[t])
    series = recon("all.nx")
    assert error(series, truth) < 0.35 * truth[..., changing.INSIDE].std()
    assert np.allclose(read("volume.h5", "exchange/t"), SECONDS)
    assert np.array_equal(recon_all("a.nx b.nx c.nx d.nx e.nx"), series)
    Path("job.ini").write_text(record("volume.h5", "job"))
    Path("elsewhere").mkdir()
    run("recon --job ../job.ini -o volume.h5", cwd="elsewhere")
    assert np.array_equal(read("elsewhere/volume.h5"), series)
    run("export volume.h5 -o stack.tif")
    assert tifffile.TiffFile("stack.tif").imagej_metadata["finterval"] == pytest.approx(10)


def test_files_without_times_go_by_the_numbers_in_their_names():
    steps, truth = steps_with_own_beams()
    names = sorted(save_scan(f"load_{8 + t}.h5", *frames) for t, frames in enumerate(steps))
    series = recon_all(names)
    assert error(series, truth) < 0.35 * truth[..., changing.INSIDE].std()
    assert np.array_equal(proxtomo.recon(names, progress=False), series)


def test_scans_of_a_still_sample_give_one_volume_each_with_its_own_flats():
    offsets = np.array([[0], [3]])
    (views, flats, darks, degrees), truth = frames_of(changing.still, DEGREES[:2] + offsets, 4000)
    save_scan("a.h5", views[:30], flats, darks, degrees[:30])
    save_scan("b.h5", 2 * views[30:], 2 * flats, darks, degrees[30:])
    assert error(recon_all("a.h5 b.h5 --drift off"), truth[0]) < error(recon("a.h5"), truth[0])


def test_scans_that_do_not_belong_together_are_refused():
    steps, _ = steps_with_own_beams()
    write_entry("a.nx", "entry", steps[0], 0)
    write_entry("higher.nx", "entry", steps[1], 10, height=1.5)
    save_scan("narrow.h5", *(frames[..., 2:] for frames in steps[1][:3]), steps[1][3])
    assert "different positions, but their views show the same height" in refused(
        "recon a.nx higher.nx -o volume.h5"
    )
    assert "6 x 56 and 6 x 54 pixels" in refused("recon a.nx narrow.h5 -o volume.h5")
    for name in ("rock_1", "bone_2"):
        write_entry("two.nx", name, steps[0], 0)
        with h5py.File("two.nx", "a") as file:
            file[f"{name}/sample/name"] = name
    assert "bone_2 and rock_1. Choose one with --data-path" in refused("recon two.nx -o volume.h5")
    assert "given twice" in refused("recon a.nx a.nx -o volume.h5")
    before = Path("narrow.h5").read_bytes()
    refused("recon a.nx narrow.h5 -o narrow.h5 --overwrite")
    assert Path("narrow.h5").read_bytes() == before


@pytest.fixture(scope="module")
def long_series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    run("simulate --size 64 --views 20 --slices 8 --steps 60 --interlace -o", folder / "scan.h5")
    job = [str(folder / "scan.h5"), "--slab=4", "--time-window=10", "--motion=on", "--deblur=on"]
    run("recon -o", folder / "whole.h5", job)
    return job, read(folder / "whole.h5")


@pytest.mark.parametrize("seed", range(int(os.environ.get("PROXTOMO_KILLS", 2))))
def test_a_killed_series_resumes_to_the_bit_on_any_ranks(long_series, start, seed):
    job, whole = long_series
    ranks, target = [None, 2][seed % 2], random.Random(seed).randrange(1, 200)
    process = start("recon -o volume.h5", job, ranks=ranks)
    victim = wait_for(lambda: rank_pids(process, 2))[seed // 2 % 2] if ranks else process.pid
    wait_for(lambda: finished() >= target, pause=0.0002)
    os.kill(victim, signal.SIGKILL)
    process.wait(60)
    kept = finished()
    assert target <= kept < 480
    log = run("recon -o volume.h5 --resume", job, ranks=[3, None][seed % 2]).stderr
    assert f"{kept} of 480 slices are whole" in log
    assert np.array_equal(read("volume.h5"), whole)


def test_a_torn_slice_is_redone_and_a_change_is_named():
    simulate("--size 48 --views 24 --slices 12 --steps 6")
    whole = recon("scan.h5")
    with h5py.File("volume.h5", "r+") as file:
        file["exchange/data"][4, 3, 20:] = 0
    os.utime("scan.h5")
    assert "redoing 1 torn slice" in run("recon scan.h5 -o volume.h5 --resume").stderr
    assert np.array_equal(read("volume.h5"), whole)
    assert "--step-views was auto" in refused("recon scan.h5 -o volume.h5 --resume --step-views 12")
    with h5py.File("scan.h5", "r+") as file:
        file["exchange/data"][100, 6, 20] += 1
    assert "changed" in refused("recon scan.h5 -o volume.h5 --resume")
    assert np.array_equal(recon("scan.h5", "--slices 2:5 --threads 2"), recon("scan.h5")[:, 2:5])


def test_the_cuda_path_agrees_with_the_cpus():
    simulate("--size 24 --views 12 --slices 2 --steps 4 --interlace")
    expected = recon("scan.h5", "--time-series on --motion on --deblur on")
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert distance(recon("scan.h5", "--job job.ini --backend cuda", program=ON_HOST_GPU), expected) < 1e-3


def test_exports_have_a_time_axis_and_one_window():
    truth = simulate("--size 140 --views 4 --slices 5 --steps 3 --pixel-size 2")
    for name in (
        "stack.tif",
        "series.zarr",
        "part.h5 --steps 1:3 --slices 1:4",
        "bytes.tif --bits 8",
        "each",
    ):
        run("export truth.h5 -o", name)
    with tifffile.TiffFile("stack.tif") as stack:
        assert stack.series[0].axes == "TZYX" and np.array_equal(stack.asarray(), truth)
    assert np.allclose(
        tifffile.imread("bytes.tif") / 255 * np.ptp(truth) + truth.min(), truth, atol=np.ptp(truth) / 255
    )
    assert np.array_equal(tifffile.imread("each/slice_t00002_z00004.tif"), truth[2, 4])
    image = next(Reader(parse_url("series.zarr"))())
    assert [axis["type"] for axis in image.metadata["axes"]] == ["time", "space", "space", "space"]
    assert np.array_equal(image.data[0].compute(), truth) and len(image.metadata["contrast_limits"]) == 1
    levels = ngff_zarr.from_ngff_zarr("series.zarr").images
    assert levels[1].scale == {"t": 1, "z": 4, "y": 4, "x": 4} and levels[1].data.shape == (3, 3, 70, 70)
    part = proxtomo.Volume("part.h5")
    assert np.array_equal(part[:], truth[1:, 1:4]) and part.times.tolist() == [1, 2]


def test_python_gives_four_dimensions():
    simulate("--size 40 --views 24 --slices 5 --steps 6")
    whole = recon("scan.h5", "--slab 2 --time-window 3")
    lazy = proxtomo.Reconstruction("scan.h5", slab=2, time_window=3, progress=False)
    assert lazy.chunks == (3, 2, 40, 40) and lazy.sinogram(1, step=4).shape == (24, 40)
    for series in (lazy, proxtomo.Volume("volume.h5")):
        assert (series.shape, series.ndim, series.time_unit) == (whole.shape, 4, "step")
        for index in (
            np.s_[:, 4, -1, ::-2],
            np.s_[3],
            np.s_[..., 7],
            np.s_[[5, 0], [1, 1], 3:9],
            np.s_[1:3, ..., 2, 5],
        ):
            assert np.array_equal(series[index], whole[index])


def test_the_server_takes_a_series_and_a_preview_shows_one_step(start):
    simulate("--size 48 --views 24 --slices 3 --steps 6")
    whole = recon("scan.h5")
    assert json.loads(run("inspect volume.h5 --json").stdout)["steps"] == 6
    assert (
        "of the series, solved without the others" in run("preview scan.h5 -o shown --centers 23,24").stderr
    )
    arrive("scan.h5", "a.h5")
    start(WATCH)
    wait_for_state("a.h5", "done")
    assert is_right("a", whole) and "Through time" in Path("out/a/report.html").read_text()


def test_a_series_of_format_2_opens_and_goes_on():
    stored = ROOT / "tests/formats/2"
    whole = read(stored / "volume.h5")
    assert whole.shape == (4, 2, 16, 16)
    assert np.array_equal(proxtomo.Volume(stored / "volume.h5")[:], whole)
    run("report -o report.html", stored / "volume.h5")
    Path("job.ini").write_text(record(stored / "volume.h5", "job"))
    Path("resumed.h5").write_bytes((stored / "volume.h5").read_bytes())
    with h5py.File("resumed.h5", "r+") as file:
        file["process/proxtomo/done"][5] = 0
    assert "7 of 8" in run("recon -o resumed.h5 --resume --job job.ini", stored / "scan.h5").stderr
    assert distance(read("resumed.h5"), whole) < 1e-3
