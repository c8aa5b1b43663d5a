"""Scans at several heights, and helices, give one volume."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from balls import mends
from support import record, refused, run, save_scan, setting
from towers import (
    HEIGHTS,
    RIG,
    ROWS,
    WHOLE,
    at_heights,
    column,
    errors,
    found_heights,
    helix,
    save_nexus,
    save_plain,
    solve,
    top_by_origin,
    top_of_stack,
    warnings,
)

FBP = "--method fbp"
ANGLES = np.radians(RIG.theta)


@pytest.fixture(scope="module")
def bound(tmp_path_factory):
    """A tenth above the worst slice on a detector that is tall enough, by each method."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("whole"))
        whole = save_plain([RIG.but(rows=WHOLE)])
        return {method: 1.1 * errors(solve(whole, method), (1 - WHOLE) / 2).max() for method in ("", FBP)}


def assert_heights(expected=HEIGHTS, within=0.2):
    assert np.ptp(found_heights() - expected) < within


def test_recorded_heights_are_refined_and_an_overlap_is_better_than_either_scan(bound):
    rigs = at_heights()
    names = [
        save_nexus(f"{i}.nx", rig, recorded=rig.lifts + miss)
        for i, (rig, miss) in enumerate(zip(rigs, (0.8, 0, -0.7), strict=True))
    ]
    volume = solve(names)
    assert_heights()
    assert len(volume) in (WHOLE - 1, WHOLE) and warnings() == []
    assert record("volume.h5", "pieces")[:, 2] == pytest.approx([-0.8, 0, 0.7], abs=0.15)
    assert top_by_origin() == pytest.approx(top_of_stack(), abs=0.1)
    together, first = errors(volume, top_of_stack()), round(found_heights()[1])
    assert together[1:-1].max() < bound[""]
    upper, middle = (errors(solve([names[i]]), HEIGHTS[i] - (ROWS - 1) / 2) for i in (0, 1))
    assert together[first : first + 4].mean() < min(upper[-4:].mean(), middle[:4].mean())


def test_the_views_give_the_order_the_axes_and_a_slip(bound):
    heights = (11.0, -11.0, 0.4)
    rigs = [rig.but(center=48.9 + i) for i, rig in enumerate(at_heights(heights=heights))]
    rigs[0] = rigs[0].but(shifts=1.5 * np.cos(ANGLES) - np.sin(ANGLES), beam=8000)
    volume = solve(save_plain(rigs), FBP)
    assert_heights(heights)
    pieces = record("volume.h5", "pieces")
    assert pieces[:, 3] == pytest.approx([48.9, 49.9, 50.9], abs=0.1)
    assert pieces[:, 4:] == pytest.approx(np.array([[1.5, -1], [0, 0], [0, 0]]), abs=0.15)
    assert errors(volume, top_of_stack(heights))[1:-1].max() < bound[FBP]
    Path("job.ini").write_text(record("volume.h5", "job"))
    assert np.allclose(solve([], "--job job.ini"), volume, atol=2e-4)


@pytest.mark.parametrize("method", ["", FBP])
def test_each_scan_may_have_its_own_angles(bound, method):
    angles = RIG.theta[::-1] + 0.7, RIG.theta, 180 + np.arange(110) * 180 / 110
    rigs = [rig.but(theta=theta) for rig, theta in zip(at_heights(), angles, strict=True)]
    volume = solve(save_plain(rigs), method)
    assert_heights()
    assert errors(volume, top_of_stack())[1:-1].max() < bound[method]


def test_sparse_views_at_other_angles_add_to_an_overlap():
    heights = (-4.0, 4.0)
    rigs = [rig.but(theta=np.arange(20) * 9.0 + 4.5 * i) for i, rig in enumerate(at_heights(heights=heights))]
    names = save_plain(rigs)
    together = errors(solve(names, "--heights 0,8 --center 50.3"), -4 - (ROWS - 1) / 2)
    alone = errors(solve(names[:1], "--center 50.3"), -4 - (ROWS - 1) / 2)
    assert together[9:15].mean() < 0.85 * alone[9:15].mean()
    assert together[:6].mean() < 1.05 * alone[:6].mean()


def test_entries_of_one_file_on_a_motor_that_counts_downwards():
    for i, rig in enumerate(at_heights()):
        save_nexus("all.nx", rig, recorded=-rig.lifts, entry=f"entry{i}", motor="z")
    solve(["all.nx"], FBP)
    assert_heights()
    assert top_by_origin() == pytest.approx(top_of_stack(), abs=0.1) and warnings() == []


def test_a_wrong_pixel_size_does_not_mislead():
    solve([save_nexus(f"{i}.nx", rig, pixel=1.5) for i, rig in enumerate(at_heights())], FBP)
    assert_heights()
    assert warnings() == ["wrong-heights"]


def test_rows_without_beam_and_binning():
    lit = np.ones((22, 1))
    lit[:3] = lit[-3:] = 0
    names = [
        save_scan(f"{i}.h5", *rig.frames(lit=lit), rig.theta)
        for i, rig in enumerate(at_heights(RIG.but(rows=22)))
    ]
    fine = solve(names, FBP)
    assert_heights()
    assert len(fine) in (WHOLE - 1, WHOLE) and errors(fine, top_of_stack() - 3).max() < 0.15
    assert solve(names, FBP, "--bin 2").sum((1, 2)) == pytest.approx(fine.sum((1, 2)).mean() / 4, rel=0.06)


def test_with_no_air_the_overlap_levels_a_beam_that_differs_from_its_flats():
    wide = RIG.but(balls=[(0, 0, None, 70, 0.008), *column()[1:]])
    names = [
        save_scan(f"{i}.h5", *rig.frames(light), rig.theta)
        for i, (rig, light) in enumerate(zip(at_heights(wide), (0.9, 1, 1), strict=True))
    ]
    rims = solve(names, FBP, "--center 50.3")[:, 40:56, 8:13].mean((1, 2))
    assert rims[:8].mean() == pytest.approx(rims[-8:].mean(), rel=0.02)


def test_a_column_that_never_changes_keeps_its_recorded_heights():
    rigs = at_heights(RIG.but(balls=[(x, y, None, *rest) for x, y, _, *rest in column()[::6]]))
    solve([save_nexus(f"{i}.nx", rig) for i, rig in enumerate(rigs)], FBP)
    assert_heights(within=0.02)
    assert set(warnings()) == {"unchecked-height"}
    assert len(solve(save_plain(rigs), FBP)) == ROWS


def test_scans_at_one_height_are_more_counts():
    assert len(solve(save_plain(at_heights(heights=(0, 0, 0))), FBP)) == ROWS


@pytest.mark.parametrize(
    ("heights", "last", "with_heights", "without"),
    [
        ((-11, 0, 19), RIG, "1.nx and 2.nx do not overlap", "c.h5 overlaps no scan"),
        ((-16, 0, 16), RIG, "0.nx and 1.nx do not overlap", "b.h5 overlaps no scan"),
        (HEIGHTS, RIG.but(balls=column(2)), "1.nx and 2.nx show different things", "c.h5 overlaps no scan"),
    ],
)
def test_a_gap_or_another_sample_is_refused(heights, last, with_heights, without):
    rigs = [*at_heights(heights=heights[:2]), last.but(lifts=heights[2])]
    assert with_heights in refused(
        "recon -o volume.h5", [save_nexus(f"{i}.nx", rig) for i, rig in enumerate(rigs)]
    )
    assert without in refused("recon -o volume.h5", save_plain(rigs))
    assert not Path("volume.h5").exists()


def test_given_heights_go_by_the_inputs_and_not_by_their_times():
    names = [save_nexus(f"{i}.nx", rig, recorded=0) for i, rig in enumerate(at_heights())]
    for name, minute in zip(names, (30, 10, 20), strict=True):
        with h5py.File(name, "r+") as file:
            file["entry/start_time"] = f"2026-03-01T10:{minute}:00"
    volume = solve(names, FBP, "--heights 0,11.4,22")
    assert_heights(within=0.02)
    assert record("volume.h5", "pieces")[1:, 0] == pytest.approx(found_heights()[1:], abs=0.01)
    assert errors(volume, top_of_stack()).max() < 0.13


def test_bad_options_are_refused():
    names = [save_nexus(f"{i}.nx", rig) for i, rig in enumerate(at_heights())]
    for options, words in {
        "--heights 0,11": "each of the 3 scans",
        "--heights 0,x,22": "each of the 3 scans",
        "--heights 0,11,40": "a gap of 13 rows between 1.nx and 2.nx",
        "--time-series on": "a series needs one",
        "--slices 30:50": "B <= 3",
        "--join on": "one folder of scans",
    }.items():
        assert words in refused("recon -o volume.h5", names, options)
    assert "for several scans" in refused("recon -o volume.h5 0.nx --heights 0,1")


@pytest.mark.parametrize(
    ("rig", "recorded", "found"),
    [
        (helix(), 1, set()),
        (helix(-14, step=1.5113), -1.08, set()),
        (helix(26, 400, center=47.2), 1, set()),
        (helix(tilt=2), 1, {"tilt"}),
        (helix(shifts=np.linspace(-2, 2, 600)), 1, {"shifts"}),
    ],
    ids=["plain", "odd angles and a wrong motor", "fast", "tilted", "leaning"],
)
def test_a_helix(bound, rig, recorded, found):
    volume = solve([save_nexus("helix.nx", rig, recorded=recorded * (rig.lifts - rig.lifts[0]))])
    rise = abs(rig.lifts[120] - rig.lifts[0])
    assert len(volume) == pytest.approx(np.ptp(rig.lifts) + ROWS - 2 * rise, abs=1.5)
    assert errors(volume, top_by_origin() + rig.lifts[0])[1:-1].max() < bound[""]
    assert mends() == found and warnings() == []
    assert float(setting("center")) == pytest.approx(rig.center, abs=0.1)


def test_a_helix_about_an_axis_off_the_middle_has_the_whole_width(bound):
    rig = helix(9, 1000, center=74.2)
    volume = solve([save_nexus("helix.nx", rig)])
    assert volume.shape[1] > 140 and errors(volume, top_by_origin())[1:-1].max() < bound[""]


def test_the_faults_of_a_helixs_pixels_are_taken_out():
    rig, random = helix(), np.random.default_rng(3)
    gains = 1 + random.normal(0, 0.05, (ROWS, 96)) * (random.random((ROWS, 96)) < 0.1)
    gains[5, 40] = 0.4
    clean = errors(solve([save_nexus("clean.nx", rig)], FBP), top_by_origin()).mean()
    faulty = [save_nexus("faulty.nx", rig, rig.frames(gains))]
    kept, removed = (
        errors(solve(faulty, FBP, rings), top_by_origin()).mean() for rings in ("--rings off", "")
    )
    assert removed - clean < 0.4 * (kept - clean)


def test_a_rise_is_given_and_checked():
    (name,) = save_plain([helix()])
    given = solve([name], FBP, "--rise 14")
    assert np.allclose(given, solve([save_nexus("helix.nx", helix())], FBP), atol=1e-4)
    advice = run("recon -o other.h5 --rise -14", name, FBP).stderr.split("Try --rise ")[1]
    assert float(advice.split()[0]) == pytest.approx(14, abs=0.2)
    assert "no slice has all of its views" in refused("recon -o third.h5 --rise 40", name)


def test_a_helix_needs_no_pixel_size_but_angles_that_run_on(bound):
    rig = helix()
    volume = solve([save_nexus("helix.nx", rig, pixel=np.nan)], FBP)
    assert errors(volume, rig.lifts[119] - (ROWS - 1) / 2).mean() < bound[FBP] and warnings() == []
    leaping = save_plain([helix(views=100, step=111.246)])
    assert "angles that run on" in refused("recon -o other.h5 --rise 0.5", leaping)


def test_a_motor_that_moves_while_the_sample_does_not_rise_makes_no_helix():
    name = save_nexus("scan.nx", helix(0), recorded=helix().lifts, motor="x")
    assert len(solve([name], FBP)) == ROWS and warnings() == ["moving-stage"]
    fan = "--geometry fan-flat --source-distance 100 --detector-distance 200 --detector-spacing 0.005"
    solve([name], fan, "--slices 0:1 --prior tv --iterations 1 --held-out off --time-series off")
    assert "moving-stage" in warnings()


@pytest.mark.parametrize("kind", ["stack", "helix"])
def test_a_phase_filter_leaves_no_seam(kind):
    options = FBP, "--paganin-length 1.5"
    whole = solve(save_plain([RIG.but(rows=WHOLE + 10)]), *options)
    rigs = at_heights(RIG.but(rows=26), (-11, 0, 11)) if kind == "stack" else [helix(rows=26)]
    volume = solve([save_nexus(f"{i}.nx", rig) for i, rig in enumerate(rigs)], *options)
    first = round(-(WHOLE + 9) / 2 + 8 - (top_by_origin() - 5))
    misses = np.linalg.norm(volume[first : first + 32] - whole[8:40], axis=(1, 2))
    assert misses.max() < 0.04 * np.linalg.norm(whole[20])
