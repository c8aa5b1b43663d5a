"""Names that say what they hold, options that do something, and a log for people."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import read, recon, record, refused, run


@pytest.mark.parametrize("name", ["a.tif", "a.TIFF", "a.zarr", "a.png", "a.npy", "outdir/"])
def test_recon_refuses_a_name_that_is_not_of_hdf5_at_once(scan, name):
    done = run("recon -o", name, scan, status=2)
    assert len(done.stderr.splitlines()) == 1
    assert os.listdir() == []


@pytest.mark.parametrize(
    "words",
    [
        "report volume.h5 -o r.pdf",
        "report volume.h5 -o r.jpg",
        "export volume.h5 -o stack.png",
        "export volume.h5 -o stack.ome.tif",
        "export volume.h5 -o stack.tif --format zarr",
        "export volume.h5 -o small.h5 --format tiff",
        "simulate -o scan.tif",
        "submit volume.h5 -o a.tif --print",
    ],
)
def test_no_other_command_belies_a_name(scan, words):
    recon(scan, "--method fbp")
    refused(words)
    assert os.listdir() == ["volume.h5"]


def test_one_tiff_stack_has_its_voxel_size_for_fiji(scan):
    volume = recon(scan, "--method fbp --slices 1:7")
    run("export volume.h5 -o stack.tif --slices 2:5")
    with tifffile.TiffFile("stack.tif") as file:
        assert np.array_equal(file.asarray(), volume[1:4])
        facts = file.imagej_metadata
        assert (facts["slices"], facts["spacing"], facts["unit"]) == (3, 2.5, "micron")
        assert file.pages[0].resolution == pytest.approx((0.4, 0.4))
    assert "the volume has 1:7" in refused("export volume.h5 -o other.tif --slices 0:1")


def test_every_export_takes_some_slices(scan):
    volume = recon(scan, "--method fbp")
    for name in ("folder", "small.h5"):
        run("export volume.h5 --slices 2:4 -o", name)
    assert sorted(os.listdir("folder")) == ["slice_00002.tif", "slice_00003.tif"]
    assert np.array_equal(read("small.h5"), volume[2:4])
    assert "state: complete" in run("inspect small.h5").stdout


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ("--filter hann", ["filter"]),
        ("--method fbp --filter hann", []),
        ("--method fbp --smoothing 2 --iterations 5", ["smoothing", "iterations"]),
        ("--prior tv --slab 4", ["slab"]),
        ("--energy 20 --relaxation 0.1", ["energy", "relaxation"]),
        ("--method fbp --model least-squares", ["model"]),
        ("--method fbp --stripes 4", ["stripes"]),
    ],
)
def test_an_option_that_does_not_apply_draws_a_warning(scan, options, unused):
    log = run("recon -o volume.h5", scan, options).stderr
    assert sorted(re.findall(r"warning: --(\S+) has no effect here: it needs", log)) == sorted(unused)
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert "no effect" not in run("recon --job job.ini -o again.h5").stderr


def test_an_option_for_another_kind_of_file_draws_a_warning(scan):
    def unused(*words):
        log = run("recon -o volume.h5 --overwrite --method fbp", *words).stderr
        return re.findall(r"warning: --(\S+) has no effect", log)

    tifffile.imwrite("views.tif", read(scan))
    assert unused("views.tif --data-path /data --angles-path /angles") == ["data-path", "angles-path"]
    assert unused(scan, "--images sinograms --key-path /key") == ["images", "key-path"]


def test_the_log_says_what_was_read_found_and_gained_and_where_the_result_is(scan):
    log = run("recon -o volume.h5", scan).stderr
    assert re.search(r"(?s)read .*60 views.*rotation axis.*than the best FBP.*wrote volume\.h5", log)
    assert not re.search("--strength|attenuation|driver|CUDA", log)
    assert "--strength" in run("recon -o more.h5 --verbose", scan).stderr
    assert run("recon -o none.h5 --quiet", scan).stderr == ""
    assert run("recon -o warned.h5 --quiet --darks none", scan).stderr.startswith("warning: ")


@pytest.mark.parametrize("name", ["", "recon", "preview", "submit", "serve", "simulate", "export", "inspect"])
def test_short_help_fits_a_screen(name):
    assert 5 < len(run(name, "-h").stdout.splitlines()) <= 30
