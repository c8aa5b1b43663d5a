"""Settings that follow the sample's height, and the ranks that choose them together."""

import contextlib
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import textures
from support import load_scan, on_a_terminal, read, recon, record, refused, run, save_scan, setting

pytestmark = pytest.mark.xdist_group("layers")
BORDER = 20


@pytest.fixture(scope="module")
def layered(tmp_path_factory):
    """A folder with a scan of a fine texture above a smooth one, its truth, and its default volume."""
    folder = tmp_path_factory.mktemp("layered")
    with contextlib.chdir(folder):
        np.save("truth", textures.scan_of([(textures.weave, BORDER), (textures.blobs, 36)], 64, 64, 5000))
        recon("scan.h5")
        Path("job.ini").write_text(record("volume.h5", "job"))
    return folder


def errors_of(volume, layered):
    return textures.errors(volume, np.load(layered / "truth.npy"))


def test_each_part_is_as_good_as_in_a_scan_of_its_own(layered):
    truth, (*frames, theta) = np.load(layered / "truth.npy"), load_scan(layered / "scan.h5")
    ours = errors_of(read(layered / "volume.h5"), layered)
    unlayered = errors_of(recon(layered / "scan.h5", "--layers off"), layered)
    losses = []
    for rows in (slice(0, BORDER - 4), slice(BORDER + 4, None)):
        alone = textures.errors(recon(save_scan("in.h5", *(f[:, rows] for f in frames), theta)), truth[rows])
        assert setting("layers") == "off"
        assert ours[rows].mean() < 1.15 * alone.mean()
        losses.append(unlayered[rows].mean() / alone.mean())
    assert max(losses) > 1.3


def test_no_seam_shows_where_the_settings_change():
    """In an even sample, the noise must pass from one level to the other in several steps."""
    truth = textures.scan_of([(textures.blobs, 24)], 64, 64, 1000)
    recon("scan.h5")
    Path("job.ini").write_text(record("volume.h5", "job"))
    smooth, rough, mixed = (
        recon("scan.h5", "--job job.ini", options)
        for options in ("", "--smoothing 0.01", ["--layers", "0:12 smoothing=0.01"])
    )
    share = np.sum((mixed - smooth) * (rough - smooth), (1, 2)) / np.sum((rough - smooth) ** 2, (1, 2))
    assert share[:8] == pytest.approx(1, abs=0.02)
    assert share[16:] == pytest.approx(0, abs=0.02)
    assert np.abs(np.diff(share)).max() < 0.3
    assert np.all(textures.errors(mixed, truth) < 1.01 * textures.errors(rough, truth))


@pytest.mark.parametrize(("options", "ranks"), [("--threads 1", None), ("", 2), ("", 3)])
def test_any_ranks_and_threads_choose_the_same(layered, options, ranks):
    assert np.array_equal(recon(layered / "scan.h5", options, ranks=ranks), read(layered / "volume.h5"))
    assert np.array_equal(*(record(v, "error_over_fbp") for v in ("volume.h5", layered / "volume.h5")))


def test_a_part_a_repeat_and_a_resume_give_the_same_bits(layered):
    expected, scan = read(layered / "volume.h5"), layered / "scan.h5"
    assert re.search(r"\b0:(18|20|22) strength=", setting("layers", layered / "volume.h5"))
    assert np.array_equal(recon(scan, "--slices 19:21"), expected[19:21])
    assert "choose" not in run("recon -o again.h5 --job", layered / "job.ini").stderr
    assert np.array_equal(read("again.h5"), expected)
    assert np.array_equal(recon(scan, "--like", layered / "volume.h5"), expected)
    with h5py.File("volume.h5", "r+") as file:
        file["process/proxtomo/done"][1::3] = 0
        file["exchange/data"][1::3] = 0
    assert "choose" not in run("recon -o volume.h5 --resume --like", layered / "volume.h5", scan).stderr
    assert np.array_equal(read("volume.h5"), expected)


def test_what_the_user_gives_holds_for_the_whole_volume(layered):
    for source in ([], ["--job", str(layered / "job.ini")]):
        recon(layered / "scan.h5", source, "--z-share 0.5 --iterations 1")
        assert setting("z-share") == "0.5"
        assert "strength=" in setting("layers")
        assert "z-share" not in setting("layers")


def test_a_job_file_of_an_earlier_release_holds_for_the_whole_volume(layered):
    Path("old.ini").write_text(re.sub(r"(?m)^(layers|polish) = .*\n", "", (layered / "job.ini").read_text()))
    assert "choose" not in run("recon -o volume.h5 --job old.ini").stderr
    assert (setting("layers"), setting("polish")) == ("off", "off")


@pytest.mark.parametrize(
    ("option", "value", "cure"),
    [
        ("layers", "smoothing=2", "Give slices A:B"),
        ("layers", "0:4 center=3", "one of strength"),
        ("layers", "0:4 edge=1 2:6 edge=2", "no overlap"),
        ("layers", "0:4 edge=auto", "Give it a value"),
        ("polish", "1,1,1", "8 gains"),
    ],
)
def test_bad_layers_are_refused_with_the_cure(scan, option, value, cure):
    assert cure in refused("recon -o volume.h5", scan, [f"--{option}", value])


def test_a_job_with_fewer_slabs_than_ranks_says_what_would_use_them(scan):
    log = run("recon -o volume.h5 --threads 1", scan, ranks=3).stderr
    assert "only 1 slab, so 2 ranks will have nothing to solve. 1 rank with --threads 3" in log


def test_a_terminal_shows_the_tuning_and_a_signal_stops_it(long_scan):
    tuning = re.compile(rb"choosing the settings: .* so far; the job has about .* left")
    assert b"note:" not in on_a_terminal("recon -o volume.h5 --threads 1", long_scan, until=tuning.search)
