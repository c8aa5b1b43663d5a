"""What files and people write beside the frames."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import distance, load_scan, read, recon, record, refused, run, save_scan, setting

FLATS, DETECTOR = "process/acquisition/flat_fields/", "measurement/instrument/detector/"
FBP = "--method fbp --drift off --pixel-size 2.5"


def with_datasets(path, datasets):
    with h5py.File(path, "a") as file:
        for name, value in datasets.items():
            file[name] = value
    return path


def facts(path):
    return json.loads(run("inspect --json", path).stdout)


@pytest.mark.parametrize(("flag", "ratio"), [(None, 1), (b"Same", 1), (b"Different", 0.5)])
def test_the_exposure_of_aps_flats(scan, flag, ratio):
    views, flats, darks, theta = load_scan(scan)
    datasets = {FLATS + "flat_exposure_time": [0.05], DETECTOR + "exposure_time": [0.1]}
    datasets |= {FLATS + "different_flat_exposure": [flag]} if flag else {}
    path = with_datasets(save_scan("aps.h5", views, darks + ratio * (flats - darks), darks, theta), datasets)
    assert distance(recon(path, FBP), recon(scan, FBP)) < 0.01


@pytest.mark.parametrize("prefix", ["", "rotation_"])
def test_angles_from_a_start_and_a_step(scan, prefix):
    at = f"process/acquisition/rotation/{prefix}"
    found = facts(
        with_datasets(save_scan("aps.h5", *load_scan(scan)[:3]), {at + "start": [-10.0], at + "step": [2.0]})
    )
    assert (found["first_angle"], found["last_angle"]) == pytest.approx((-10, 108))


@pytest.mark.parametrize(
    ("pixel", "energy", "unit"), [(6.5e-7, 3.2044e-15, "J"), (0.65, 20, "keV"), (0.65, 20000, "eV")]
)
def test_values_without_units_go_by_their_size(scan, pixel, energy, unit):
    datasets = {
        DETECTOR + "actual_pixel_size_x": pixel,
        "measurement/instrument/monochromator/energy": energy,
    }
    found = facts(with_datasets(save_scan("bare.h5", *load_scan(scan)), datasets))
    assert (found["pixel_size_um"], found["energy_kev"]) == pytest.approx((0.65, 20), rel=1e-4)
    assert any(line.endswith(f"with no unit: taking {unit}") for line in found["inferred"])


def test_the_esrfs_spelling_of_unit(scan):
    with h5py.File("scan.nx", "w") as file:
        detector = file.create_group("entry0000/instrument/detector")
        detector["data"], detector["image_key"] = read(scan), np.zeros(60, int)
        detector.create_dataset("x_pixel_size", data=0.002).attrs["unit"] = "mm"
        detector.create_dataset("distance", data=0.3).attrs["unit"] = "m"
    assert (facts("scan.nx")["pixel_size_um"], facts("scan.nx")["distance_mm"]) == pytest.approx((2, 300))


def test_a_stage_that_turns_the_other_way(scan):
    *frames, theta = load_scan(scan)
    assert np.array_equal(
        recon(save_scan("other.h5", *frames, -theta), FBP, "--reverse-angles"), recon(scan, FBP)
    )


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,Angle,remark", "2025-01-02 08:00:{i:02},{a},radiograph taken"),
        ("# frame theta current", "{i} {a} 199.7"),
        ("index;temperature (deg C);angle (rad)", "{i};21,5;{r}"),
        ("# run 7\n# n  angle [deg]  file", "{i}  {a}  img_{i}.tif"),
    ],
)
def test_angles_from_a_column_of_a_log(scan, header, line):
    rows = (
        line.format(i=i, a=a, r=str(np.radians(a)).replace(".", ","))
        for i, a in enumerate(load_scan(scan)[3])
    )
    Path("log.txt").write_text("\n".join([header, *rows]))
    assert distance(recon(scan, FBP, "--angles log.txt"), recon(scan, FBP)) < 1e-6


def test_a_stored_job_finds_a_scan_with_a_no_break_space_in_its_name(scan):
    shutil.copy(scan, "my\u00a0scan.h5")
    expected = recon(Path("my\u00a0scan.h5"), FBP)
    Path("job.ini").write_text(record("volume.h5", "job"))
    run("recon -o again.h5 --job job.ini")
    assert np.array_equal(read("again.h5"), expected)


def test_delta_over_beta_may_be_a_quotient(scan):
    recon(scan, FBP, "--paganin 2e-7/4e-10 --energy 25 --distance 5")
    assert setting("paganin") == "500"


@pytest.mark.parametrize("key", ["center", "darks", "method"])
def test_the_refusal_of_a_long_value_fits_a_screen(scan, key):
    Path("job.ini").write_text(f"{key} = {'y' * 200000}")
    message = refused("recon -o volume.h5 --job job.ini", scan)
    assert key in message
    assert len(message) < 1500
