"""Motion and wrong angles are mended by default, unless the user has given or forbidden that."""

import json
import re
from pathlib import Path

import numpy as np
import proxtomo
import pytest
from balls import COLUMNS, Rig, conglomerate, mends, said
from support import distance, radii, recon, record, refused, run, save_scan, setting
from test_faults import bound

RIG, VIEW, FBP = Rig(), np.arange(120), "--method fbp --filter hann"
BODY = [(2, -3, None, 36, 0.013), *((x, y, 3 * z, r, mu) for x, y, z, r, mu in RIG.balls[1:])]
TALL, MIDDLE = RIG.but(rows=20, balls=BODY), "--slices 9:11"


def harmful(shifts, theta=RIG.theta):
    """A shift that follows the sample's own orbit only moves the sample, so none is planted."""
    orbit = np.stack([0 * theta + 1, np.cos(np.radians(theta)), np.sin(np.radians(theta))], 1)
    return shifts - orbit @ np.linalg.lstsq(orbit, shifts)[0]


def jitter(size, seed=3, views=120):
    return np.random.default_rng(seed).normal(0, size, views)


def about_the_same_mean(theta):
    return theta - theta.mean() + RIG.theta.mean()


@pytest.mark.parametrize(
    ("shifts", "words"),
    [
        (jitter(1.5), "jump sideways by about 1.[5-7]"),
        (3.0 * (VIEW >= 50), "slips sideways by 3.0 pixels at view 50"),
        (16 * (VIEW / 119) ** 3, "creeps"),
        (5.0 * ((VIEW >= 70) & (VIEW < 76)), "sideways"),
    ],
    ids=["jitter", "slip", "creep", "knock"],
)
def test_sideways_motion(shifts, words):
    limit, moving = bound(), RIG.but(shifts=harmful(shifts))
    assert moving.error() < limit
    assert np.std(record("volume.h5", "shifts") - moving.shifts) < 0.1
    assert (mends(), record("volume.h5", "warnings")) == ({"shifts"}, "")
    assert re.search(words, said())
    assert moving.error(options="--shifts off") > limit
    assert "Try --shifts auto" in record("volume.h5", "warnings")


@pytest.mark.parametrize(
    ("theta", "words"),
    [
        (RIG.theta * 1.04, "turned through 185"),
        (RIG.theta * 0.95, "turned through (169|170)"),
        ((VIEW - 7).clip(0) * 178.5 / 112, "first [678] views"),
        (VIEW.clip(0, 112) * 1.5, "last [678] views"),
        ((VIEW + 4 * (VIEW >= 70)) * 178.5 / 123, "at view 70"),
    ],
    ids=["further", "less far", "late start", "early stop", "lost frames"],
)
def test_wrong_angles(theta, words):
    true = RIG.but(theta=about_the_same_mean(theta))
    limit, frames = 1.5 * true.error(), true.frames()
    assert RIG.error(frames) < limit
    assert record("volume.h5", "angles") == pytest.approx(true.theta, abs=0.7)
    assert record("volume.h5", "angle_changes") == pytest.approx(true.theta - RIG.theta, abs=0.7)
    assert mends() == {"mend-angles"}
    assert re.search(words, said())


def changing(first, last):
    """The frames of a sample that turns evenly from the one into the other."""
    share = (VIEW / 119)[:, None, None]
    return first.frames(light=np.exp(share * (first.sums() - last.sums())))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("growth", "words"), [(1.04, "swells"), (0.96, "shrinks")])
def test_a_sample_that_swells_is_named_and_keeps_its_angles(seed, growth, words):
    first = RIG.but(balls=conglomerate(seed))
    last = first.but(balls=[(*(growth * np.array(ball[:4])), ball[4] / growth**2) for ball in first.balls])
    first.solve(changing(first, last), FBP)
    assert not mends()
    assert float(setting("center")) == pytest.approx(RIG.center, abs=0.2)
    size = re.search(f"{words} by about (.*) %", record("volume.h5", "warnings"))
    assert float(size[1]) == pytest.approx(4, abs=1)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_part_that_appears_moves_neither_the_angles_nor_the_axis(seed):
    first = RIG.but(balls=conglomerate(seed))
    first.solve(changing(first, first.but(balls=[*first.balls, (*first.balls[1][:2], None, 7, 0.03)])), FBP)
    assert not mends()
    assert float(setting("center")) == pytest.approx(RIG.center, abs=1)


def test_given_angles_are_kept_unless_asked():
    frames = RIG.but(theta=RIG.theta * 1.04).frames()
    for options in ("--angles 0:178.5", "--mend-angles off"):
        RIG.solve(frames, f"{FBP} {options}")
        assert record("volume.h5", "angles") == pytest.approx(RIG.theta)
        assert "turned through 185" in record("volume.h5", "warnings")
    RIG.solve(frames, f"{FBP} --angles 0:178.5 --mend-angles on")
    assert mends() == {"mend-angles"}
    with pytest.warns(proxtomo.ScanWarning, match="turned through"):
        given = proxtomo.Reconstruction(
            frames[0], np.radians(RIG.theta), flats=frames[1], darks=frames[2], method="fbp"
        )
    assert np.degrees(given.theta) == pytest.approx(RIG.theta)
    assert np.degrees(np.ptp(proxtomo.Reconstruction("scan.h5", method="fbp").theta)) == pytest.approx(
        185.6, abs=0.7
    )


def test_a_given_centre_is_kept_beside_a_mend():
    shaky = RIG.but(shifts=harmful(jitter(1)))
    volume = shaky.solve(options=FBP)
    assert np.array_equal(shaky.solve(options=f"{FBP} --center {setting('center')}"), volume)
    shaky.solve(options=f"{FBP} --center 46")
    assert (setting("center"), mends()) == ("46", {"shifts"})
    assert "Try --center 50.3" in record("volume.h5", "warnings")


@pytest.mark.parametrize(
    "lifts",
    [jitter(2, 5).clip(-5, 5), 6 * (VIEW / 119) ** 2, -3.0 * (VIEW >= 80)],
    ids=["jitter", "sinking", "drop"],
)
@pytest.mark.parametrize("sideways", [0, 1.5])
@pytest.mark.costly_combinations
def test_motion_in_height(lifts, sideways):
    moving = TALL.but(lifts=lifts - np.median(lifts), shifts=harmful(jitter(sideways)))
    truth, options = TALL.truth()[9:11], f"{FBP} {MIDDLE}"
    limit = 1.1 * distance(TALL.solve(options=options), truth)
    assert not mends()
    assert distance(moving.solve(options=options), truth) < limit
    assert np.std(record("volume.h5", "lifts") - moving.lifts) < 0.2
    assert mends() == ({"lifts", "shifts"} if sideways else {"lifts"})
    assert distance(moving.solve(options=f"{options} --lifts off"), truth) > limit
    assert "Try --lifts auto" in record("volume.h5", "warnings")


def test_given_shifts_and_lifts_move_whole_pixels_exactly():
    steps = np.random.default_rng(1).integers(-2, 3, (2, 120))
    Path("moves.csv").write_text("dx,dy\n" + "\n".join(f"{x},{y}" for x, y in steps.T))
    options = f"{FBP} {MIDDLE} --center {RIG.center} --input-kind attenuation --rings off --zingers off"
    still = TALL.solve([TALL.sums(), None, None], options)
    moved = [TALL.but(shifts=steps[0], lifts=steps[1]).sums(), None, None]
    assert distance(TALL.solve(moved, f"{options} --shifts moves.csv --lifts moves.csv"), still) < 1e-4
    assert not mends()
    np.savetxt("far.txt", np.full(120, 25))
    assert "larger than the detector" in refused("recon scan.h5 -o other.h5 --lifts far.txt")


def test_a_slice_that_a_view_has_lost_is_made_from_the_others():
    np.savetxt("lifts.txt", 3 * (VIEW % 4 == 0))
    moving = TALL.but(lifts=3 * (VIEW % 4 == 0))
    moving.solve(options=f"{FBP} --lifts lifts.txt --rings off --zingers off")
    assert list(record("volume.h5", "masked")[:4]) == [30 * COLUMNS] * 3 + [0]


def test_a_wide_sample_jitters():
    wide, inside = RIG.but(balls=[*conglomerate(2, 66), *conglomerate(4)[1:]]), np.s_[:, radii(COLUMNS) < 40]
    still, shaky = wide.solve(options=FBP), wide.but(shifts=harmful(jitter(1.5)))
    assert not mends()
    errors = [
        distance(shaky.solve(options=f"{FBP} {more}")[inside], still[inside]) for more in ("--shifts off", "")
    ]
    assert np.std(record("volume.h5", "shifts") - shaky.shifts) < np.std(shaky.shifts) / 4
    assert errors[1] < 0.7 * errors[0]


def test_many_views_each_get_their_shift_and_a_jump_its_view():
    stated = np.arange(700) * 180 / 700
    true = stated + 3 * (np.arange(700) >= 401)
    shifts = harmful(jitter(1, views=700), true)
    recon(save_scan("scan.h5", *RIG.but(theta=true, shifts=shifts).frames(), stated), FBP)
    assert np.std(record("volume.h5", "shifts") - shifts) < 0.1
    assert "at view 401" in said()


@pytest.mark.parametrize(
    ("last", "views", "words"),
    [(360, 161, "0:360"), (357.75, 160, "0:357.75"), (749, 400, "0:74[89]"), (250, 150, "0:2(49|50)")],
)
def test_without_angles_the_views_show_how_far_they_turned(last, views, words):
    rig = RIG.but(theta=np.linspace(0, last, views))
    limit = 1.1 * rig.error(options=FBP)
    assert distance(recon(save_scan("bare.h5", *rig.frames()), FBP), rig.truth()) < limit
    assert re.search(f"taking --angles {words}", said())


@pytest.mark.parametrize("last", [160, 172, 195])
def test_guessed_angles_that_are_mended_still_start_at_zero(last):
    rig = RIG.but(theta=np.linspace(0, last, 120))
    recon(save_scan("bare.h5", *rig.frames()), FBP)
    assert record("volume.h5", "angles") == pytest.approx(rig.theta, abs=1)
    assert "taking 0 to 180" not in said()


def test_a_half_turn_without_angles_stays_one():
    recon(save_scan("bare.h5", *RIG.but(theta=np.linspace(0, 180, 120)).frames()), FBP)
    assert record("volume.h5", "angles")[-1] == pytest.approx(180)


def test_shaded_edges_do_not_draw_the_axis():
    rig, column = (
        RIG.but(theta=np.arange(180) * 2.0, center=44.2, balls=conglomerate(1, 26)),
        np.arange(COLUMNS),
    )
    views = rig.frames(lit=np.minimum(1, 0.1 + np.minimum(column, 95 - column) / 6))[0]
    rig.solve([views, None, None], FBP)
    assert float(setting("center")) == pytest.approx(rig.center, abs=0.3)


def test_two_causes_that_look_alike_are_named_and_left():
    """To the views, a wide and even core that creeps is a beam that leans."""
    core = RIG.but(
        balls=[(0, 0, None, 75, 0.5 / 75)], theta=VIEW * 3.0, beam=1000, shifts=4 * (VIEW / 119 - 0.5)
    )
    core.solve(options=FBP)
    assert "two-causes" in record("volume.h5", "warning_codes")
    assert not mends()


def test_the_log_the_report_and_the_facts_tell_of_each_mend():
    true = about_the_same_mean(RIG.theta * 1.04)
    lifts = jitter(1.5, 5)
    save_scan("scan.h5", *TALL.but(theta=true, lifts=lifts, shifts=jitter(1)).frames(), RIG.theta)
    log = run("recon scan.h5 -o volume.h5", FBP, MIDDLE).stderr
    run("report volume.h5 -o report.html")
    page, told = Path("report.html").read_text(), json.loads(run("inspect volume.h5 --json").stdout)["mends"]
    assert len(told) == 3
    assert "from 0 to 178.5 degrees" in log
    assert all(line in log and line in page for line in told)
    assert all(title in page for title in ("Shifts that were", "Lifts that were", "Changes to the angles"))
