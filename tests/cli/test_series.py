"""A sample that changes gives a series, and its steps help each other."""

import changing
import numpy as np
import pytest
from changing import SIZE, SPREAD, ball, coarse, error, frames_of, growing, half_turns, series_of, squeezed
from support import distance, load_scan, read, recon, record, refused, run, save_scan, setting

ALONE = "--time-smoothing 0"


def codes(kind="inferred"):
    return record("volume.h5", f"{kind}_codes").split()


@pytest.mark.parametrize(("views", "photons", "most"), [(32, 400, 0.87), (12, 10000, 0.6)])
def test_tied_steps_are_better_than_steps_alone(views, photons, most):
    truth = series_of(growing, half_turns(range(10), views, interlaced=views < 20), photons)
    alone = error(recon("scan.h5", ALONE), truth)
    assert error(recon("scan.h5"), truth) < most * alone
    assert setting("motion") == "off" and float(setting("center")) == pytest.approx((SIZE - 1) / 2, abs=0.1)
    assert not [code for code in codes() if code.startswith("mended")] and codes("warning") == []
    assert record("volume.h5", "step_views").tolist() == [[views * t, views * (t + 1)] for t in range(10)]
    assert np.allclose(read("volume.h5", "exchange/t"), range(10), atol=0.05)
    assert record("volume.h5", "format_version") == 2
    for trace in record("volume.h5", "objective"):
        assert np.all(np.diff(trace[np.isfinite(trace)]) <= 0)


def test_without_a_tie_each_step_is_what_its_own_views_give():
    series_of(growing, half_turns(range(4), 32), 2000)
    given = "--center middle --rings off --zingers off --gain 1 --shifts off --mend-angles off --drift off"
    for method in ("--method fbp", "--tv 100 --iterations 8", "--method art --iterations 2 --residual 0"):
        series = recon("scan.h5", given, method)
        assert distance(series[3], recon("scan.h5", given, method, "--views 96:128")) < 1e-3


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("fault", ["none", "fading", "jitter", "drift"])
@pytest.mark.costly_combinations
def test_a_still_sample_gives_one_volume_whatever_its_faults(interlaced, fault):
    steps = 4 if fault == "drift" else 8
    light = np.linspace(1, 0.8 if fault == "fading" else 1, 40 * steps)[:, None, None]
    rings = 1 + 0.01 * np.random.default_rng(1).normal(size=(changing.ROWS, SIZE))
    degrees = half_turns(range(steps), 40, interlaced)
    (views, *rest), truth = frames_of(changing.still, degrees, 5000, light=light * rings)
    shifts = {"jitter": np.random.default_rng(2).integers(-1, 2, len(views)), "drift": np.arange(160) > 90}
    for view, shift in enumerate(shifts.get(fault, [])):
        views[view] = np.roll(views[view], int(shift), 1)
    assert recon(save_scan("scan.h5", views, *rest)).shape == truth.shape[1:]
    assert "turns" in codes() and record("volume.h5", "format_version") == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_streaks_of_a_few_golden_steps_are_no_change(seed):
    random, degrees = np.random.default_rng(seed), np.arange(165) * 111.246118 % 180
    angles, across = np.radians(degrees)[:, None], np.arange(160) - 79.5
    sums = 0.012 * np.sqrt(np.maximum(60**2 - across**2, 0))
    for x, y, radius in random.uniform((-35, -35, 3), (35, 35, 12), (12, 3)):
        away = across - x * np.cos(angles) - y * np.sin(angles)
        sums = sums + 0.02 * np.sqrt(np.maximum(radius**2 - away**2, 0))
    views = random.poisson(20000 * np.exp(-np.stack([sums, sums], 1)))
    save_scan("scan.h5", views, random.poisson(20000, (20, 2, 160)), np.zeros((2, 2, 160)), degrees)
    assert recon("scan.h5", "--method fbp").shape == (2, 160, 160)


def test_an_option_forces_either():
    truth = series_of(growing, half_turns(range(6), 24), 2000)
    assert recon("scan.h5", "--time-series off --method fbp").shape == truth.shape[1:]
    # The two halves of one turn are one scan, unless that is asked for.
    assert recon("scan.h5", "--views 0:48 --method fbp").shape == truth.shape[1:]
    assert len(recon("scan.h5", "--views 0:48 --method fbp --time-series on")) == 2
    assert "only one step" in refused("recon scan.h5 -o other.h5 --views 0:24 --time-series on")
    assert "more than the scan's 144 views" in refused("recon scan.h5 -o other.h5 --step-views 200")
    assert "from 8 to" in refused("recon scan.h5 -o other.h5 --step-views 3")


def test_a_series_without_angles_says_once_which_it_took():
    (*frames, _), truth = frames_of(growing, half_turns(range(6), 60), 5000)
    assert error(recon(save_scan("scan.h5", *frames)), truth) < 0.4 * truth[..., changing.INSIDE].std()
    assert codes("warning") == ["no-angles"] and "0:1077" in record("volume.h5", "warnings")


def test_a_change_in_rows_that_no_band_has_is_found():
    (views, flats, darks, degrees), _ = frames_of(growing, half_turns(range(8), 24), 20000)
    (same, *_), _ = frames_of(changing.still, half_turns(range(8), 24), 20000, seed=2)
    tall = np.concatenate([same] * 20, 1)
    tall[:, 20:26] = views
    assert (
        recon(
            save_scan("scan.h5", tall, *np.tile([flats[:2], darks], (1, 20, 1)), degrees), "--method fbp"
        ).ndim
        == 4
    )


def test_a_brief_event_keeps_its_contrast_and_its_step():
    flash = 2.5 * SPREAD * ball(30, 24, 2.5)
    series_of(lambda time: changing.SAMPLE + flash * (int(time) == 5), half_turns(range(11), 32), 1500)
    shown = np.tensordot(recon("scan.h5"), coarse(flash), 3) / np.sum(coarse(flash) ** 2)
    shown -= np.mean([*shown[:3], *shown[-3:]])
    assert shown[5] > 0.7 and max(abs(shown[[4, 6]])) < 0.1


@pytest.mark.parametrize(("moments", "deblur", "most"), [(4, "on", 0.85), (1, "off", 0.95)])
def test_motion_is_followed_and_deblurred_only_if_it_goes_on_within_steps(moments, deblur, most):
    truth = series_of(squeezed(1), half_turns(range(8), 40), 2000, moments=moments)
    alone = error(recon("scan.h5", ALONE), truth)
    assert error(recon("scan.h5"), truth) < most * alone
    assert (setting("motion"), setting("deblur")) == ("on", deblur)


def test_rings_a_fading_beam_a_pause_and_fast_motion_do_no_harm():
    starts, views = [0, 1, 2, 5, 6, 7], 301
    light = np.linspace(1, 0.7, 6 * views)[:, None, None]
    light = light * (1 + 0.02 * np.random.default_rng(1).normal(size=(changing.ROWS, SIZE)))
    truth = series_of(squeezed(3), half_turns(starts, views), 600, starts, moments=4, light=light)
    apart = np.array([recon("scan.h5", f"--views {views * t}:{views * (t + 1)}") for t in range(6)])
    assert error(recon("scan.h5"), truth) < error(apart, truth)
    assert np.allclose(read("volume.h5", "exchange/t"), starts) and codes("warning") == []


def test_golden_angles_and_steps_that_overlap():
    degrees = (111.2461 * np.arange(168) % 180).reshape(8, 21)
    truth = series_of(growing, degrees, 5000)
    usual = error(recon("scan.h5"), truth)
    assert usual < 0.4 * truth[..., changing.INSIDE].std()
    series = recon("scan.h5", "--step-views 21 --step-stride 7")
    assert len(series) == 22 and error(series[::3], truth) < 1.2 * usual


def test_steps_of_unequal_length_and_one_without_beam():
    (views, flats, darks, degrees), truth = frames_of(growing, half_turns(range(8), 40), 3000)
    whole = error(recon(save_scan("scan.h5", views, flats, darks, degrees)), truth)
    views[200:240] = 0
    kept = np.delete(np.arange(320), [50, 51, 133])
    series = recon(save_scan("scan.h5", views[kept], flats, darks, degrees[kept]))
    assert not series[5].any()
    assert error(np.delete(series, 5, 0), np.delete(truth, 5, 0)) < 1.2 * whole


def test_no_jump_shows_between_windows_or_slabs():
    truth = series_of(growing, half_turns(range(16), 24, interlaced=True), 3000)
    errors = [
        list(map(error, recon("scan.h5", options), truth)) for options in ("", "--time-window 4 --slab 3")
    ]
    assert np.all(np.divide(*errors[::-1]) < 1.06)


def test_blocks_shrink_to_fit_the_memory():
    run("simulate --size 192 --views 40 --slices 16 --steps 20 -o scan.h5")
    log = run("recon scan.h5 -o volume.h5 --memory 200M --verbose").stderr
    assert "small-blocks" in codes() and int(setting("slab")) * int(setting("time-window")) < 160
    assert float(log.split("took at most ")[1].split()[0]) < 200


def test_another_series_takes_the_settings_and_one_scan_does_not():
    series_of(growing, half_turns(range(6), 24), 2000)
    first = recon("scan.h5")
    run("recon scan.h5 -o again.h5 --like volume.h5")
    assert distance(read("again.h5"), first) < 1e-4
    assert "tied steps" in refused("recon scan.h5 -o other.h5 --like volume.h5 --time-series off")


def test_a_wide_sample_about_an_axis_at_the_edge_takes_whole_turns():
    truth = series_of(growing, half_turns(range(12), 40), 5000)
    views, flats, darks, degrees = load_scan()
    series = recon(
        save_scan("scan.h5", views[..., 20:], flats[..., 20:], darks[..., 20:], degrees), "--size 56"
    )
    assert error(series, (truth[::2] + truth[1::2]) / 2) < 0.4 * truth[..., changing.INSIDE].std()
