"""Which files of an untidy folder are the scan's, for `recon` and for the server."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from balls import Rig, conglomerate, said
from serving import WATCH, is_right, jobs, states
from support import recon, record, refused, run, save_scan
from test_file_names import numbered, save

RIG, OPTIONS = Rig(), "--method fbp --angles 0:178.5"
VIEWS, FLATS, DARKS = RIG.frames()
OTHER_VIEWS, OTHER_FLATS, OTHER_DARKS = Rig(conglomerate(2), beam=9000).frames(dark=300)
FIELDS = numbered("s/flat_{}.tif", FLATS) | numbered("s/dark_{}.tif", DARKS)
SCAN = numbered("s/proj_{:04}.tif", VIEWS)


def passed(rig):
    views, flats, darks = rig.frames()
    return ((views - darks.mean(0)) / (flats.mean(0) - darks.mean(0))).astype("f4")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return recon(save_scan("plain.h5", VIEWS, FLATS, DARKS), OPTIONS)


@pytest.mark.parametrize(
    "strays",
    [
        {"s/AVG_proj.tif": VIEWS.mean(0).astype("f4")},
        {"s/proj_0119 - Copy.tif": VIEWS[119], "s/proj_0003 (1).tif": VIEWS[3]},
        {"s/proj_9000.tif": FLATS[0]},
        {"s/proj_0120.tif": VIEWS[0, :1, :40]},
        {"s/proj_0120.tif": VIEWS.mean(0).astype("f4")},
        numbered("s/bbob_{}.tif", FLATS[:5] // 2) | numbered("s/bbs_{}.tif", VIEWS[::24] // 2),
        numbered("s/empty_{}.tif", np.concatenate([FLATS] * 3)),
        numbered("s/proj_rec{:04}.tif", np.ones((300, 4, 4), "f4")),
        {"s/flat_small.tif": FLATS[0, :1], "s/dark_corner_of_hutch.tif": OTHER_VIEWS[0]},
    ],
    ids=lambda strays: Path(next(iter(strays))).stem,
)
def test_strays_are_left_out_and_named(expected, strays):
    save(SCAN | FIELDS | strays)
    assert np.array_equal(recon("s", OPTIONS), expected)
    assert Path(next(iter(strays))).stem[:3] in said().split("Left out: ")[1]


@pytest.mark.parametrize(
    ("first", "second", "start", "pattern"),
    [
        ("sampleA_{:04}", "sampleB_{:04}", 0, "sampleA_*.tif"),
        ("rock1_{:04}", "rock2_{:04}", 0, "rock1_*"),
        ("rock1_{:04}", "rock2_{:04}", 120, "rock1_*"),
        ("{:04}_20keV", "{:04}_30keV", 0, "*_20keV.tif"),
        ("p{:04}", "p{:04}", 5000, "p0???.tif"),
        ("white_oak_{}", "dark_walnut_{}", 0, "white_oak_*"),
    ],
)
def test_two_samples_are_never_blended(expected, first, second, start, pattern):
    save(numbered(f"s/{first}.tif", VIEWS) | numbered(f"s/{second}.tif", OTHER_VIEWS, start) | FIELDS)
    error = refused("recon s -o volume.h5", OPTIONS)
    assert "2 series that could be the views" in error
    assert error.count("(120 frames)") == 2
    assert np.array_equal(recon(f"s/{pattern}", OPTIONS), expected)
    assert record("volume.h5", "warnings") == ""


@pytest.mark.parametrize(
    "name",
    [
        lambda view: f"part{view // 50}_{view % 50:03}",
        lambda view: f"img_2026123{view // 70}_{view:04}",
        lambda view: f"img_09_{(view + 17) // 60:02}_{(view + 17) % 60:02}",
    ],
    ids=["parts", "midnight", "time of day"],
)
def test_one_scan_under_changing_names_stays_whole(expected, name):
    save({f"s/{name(view)}.tif": frame for view, frame in enumerate(VIEWS)} | FIELDS)
    assert np.array_equal(recon("s", OPTIONS), expected)


def test_stacks_are_joined_only_if_one_goes_on_with_the_other(expected):
    save(FIELDS)
    for name, part in (("cam", VIEWS[:50]), ("cam@0001", VIEWS[50:100]), ("cam@0002", VIEWS[100:])):
        tifffile.imwrite(f"s/{name}.tif", part, photometric="minisblack")
    assert np.array_equal(recon("s", OPTIONS), expected)
    tifffile.imwrite("s/cam@0002.tif", OTHER_VIEWS[:20], photometric="minisblack")
    assert "cam@0002.tif (20 frames)" in refused("recon s -o other.h5")


@pytest.mark.parametrize(
    ("ours", "theirs", "their_scan"),
    [
        ("s_{}s", "t_{}s", None),
        ("{}s_s", "{}s_t", "t"),
        ("{}s", "{}s_old", None),
        ("{}s_20keV", "t_{}s", "t"),
        ("{}1", "{}2", "t2"),
    ],
)
def test_a_scan_takes_its_own_fields_from_beside_it(expected, ours, theirs, their_scan):
    save(SCAN | (numbered(their_scan + "/p{}.tif", OTHER_VIEWS) if their_scan else {}))
    for name, fields in ((ours, (FLATS, DARKS)), (theirs, ([*OTHER_FLATS] * 2, [*OTHER_DARKS] * 2))):
        for kind, frames in zip(("flat", "dark"), fields, strict=True):
            save(numbered(name.format(kind) + "/{}.tif", frames))
    assert np.array_equal(recon("s", OPTIONS), expected)


def test_two_sets_of_flats_that_could_be_meant_are_refused(expected):
    save(SCAN | numbered("s/dark_{}.tif", DARKS))
    save(numbered("flats_20keV/{}.tif", FLATS) | numbered("flats_30keV/{}.tif", OTHER_FLATS))
    assert "both flats_20keV and flats_30keV" in refused("recon s -o volume.h5")
    assert np.array_equal(recon("s", OPTIONS, "--flats flats_20keV/*.tif"), expected)


def test_samples_that_are_named_like_fields_are_scans_and_lend_nothing():
    rod = [(0, 0, None, 30, 0.02)]
    samples = {"sandstone": conglomerate(1), "dark_chocolate": conglomerate(2), "egg_white": conglomerate(3)}
    samples |= {"reference": conglomerate(4), "white_rod": rod}
    for name, balls in samples.items():
        save(numbered(f"raw/{name}/{name}_{{}}.tif", passed(Rig(balls))))
    save(numbered("raw/elsewhere/flats/{}.tif", np.concatenate([FLATS] * 3)))
    run(WATCH, OPTIONS, "--idle 0")
    assert states() == dict.fromkeys(samples, "done")
    for name, balls in samples.items():
        assert is_right(name, recon(save_scan("plain.h5", passed(Rig(balls))), OPTIONS)), name


def test_frames_hide_no_scan_beside_or_below_them_and_the_page_lists_what_was_passed_over(expected, browser):
    save({f"raw/p/{name}": frame for name, frame in (SCAN | FIELDS).items()})
    save(numbered("raw/p/align_{}.tif", VIEWS[:12]) | {"raw/p/s/AVG.tif": VIEWS[0], "raw/<b>.tif": VIEWS[0]})
    for name in ("p/a.h5", "p/s/b.h5"):
        save_scan(f"raw/{name}", VIEWS, FLATS, DARKS)
    save_scan("raw/p/motors.h5", None, theta=RIG.theta)
    Path("raw/p/c.h5.part").touch()
    Path("raw/p/link").symlink_to("s")
    run(WATCH, OPTIONS, "--idle 0")
    assert set(jobs()) == {"p/a.h5", "p/s", "p/s/b.h5"}
    assert all(is_right(name, expected) for name in ("p/a", "p/s", "p/s/b"))
    page = browser.new_page()
    page.goto(Path("out/index.html").resolve().as_uri())
    for name, reason in (
        ("align_11.tif", "a single image"),
        ("<b>.tif", "a folder of their own"),
        ("AVG.tif", "not among the views"),
        ("motors.h5", "no other known layout"),
        ("c.h5.part", "does not end as"),
        ("link", "not followed"),
    ):
        assert reason in page.locator("#passed-over tr", has_text=name).inner_text()
    page.close()
