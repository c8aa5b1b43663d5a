"""Drives each control of the report in headless Chromium."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import towers
from support import ROOT, read, recon, record, run, simulate

GREYS = """c => Array.from(
    c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter((_, i) => i % 28 == 0))"""


@pytest.fixture
def show(browser):
    """Opens a volume's report at a laptop's size, and fails the test on any console message or request."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.endswith("/report.html") or faults.append(request.url))

    def opener(volume="volume.h5"):
        run("report -o report.html --overwrite", Path(volume))
        page.goto(Path("report.html").resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield opener
    page.close()
    assert faults == []


def pixels(figure):
    return np.array(figure.locator("canvas").evaluate(GREYS))


def reading(figure):
    """The voxel under the pointer, as a dictionary of its coordinates, and its value."""
    text = f"{figure.locator('.place').inner_text()} {figure.locator('.value').inner_text()}"
    return {axis: int(place) for axis, place in re.findall(r"([xyz]) (\d+)", text)}, float(
        re.search(r": \D*?(-?[\d.e-]+)", text)[1]
    )


@pytest.mark.parametrize("plane", range(3))
def test_a_plane_is_explored_with_the_mouse_and_the_keyboard(scan, show, plane):
    volume = recon(scan, "--slices 1:7")
    page = show()
    figure = page.locator("#planes figure").nth(plane)
    canvas = figure.locator("canvas")

    def voxel():
        at, value = reading(figure)
        assert value == pytest.approx(volume[at["z"] - 1, at["y"], at["x"]], rel=1e-3, abs=0.01)
        return at

    spot = {"x": 150, "y": 0.55 * canvas.bounding_box()["height"]}
    canvas.hover(position=spot)
    first, whole, bar = voxel(), pixels(figure), figure.locator(".bar").inner_text()
    assert bar == "50 µm"
    assert figure.locator(".bar").bounding_box()["width"] == pytest.approx(
        canvas.bounding_box()["width"] * 20 / 64, abs=1
    )
    page.keyboard.down("Control")
    for _ in range(6):
        page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    page.wait_for_function(
        "([bar, before]) => bar.textContent != before", arg=[figure.locator(".bar").element_handle(), bar]
    )
    canvas.hover(position=spot)
    assert voxel() == first
    zoomed = pixels(figure)
    page.mouse.down()
    page.mouse.move(canvas.bounding_box()["x"] + 250, canvas.bounding_box()["y"] + spot["y"])
    page.mouse.up()
    assert voxel() == first
    assert not np.array_equal(pixels(figure), zoomed)
    for name, is_whole in (("Fit", True), ("Zoom in", False), ("Zoom out", True)):
        figure.get_by_role("button", name=name).click()
        assert np.array_equal(pixels(figure), whole) == is_whole

    crossed, down, across = ("zyx", "yzx", "xzy")[plane]
    canvas.press("0")
    middle = voxel()
    for key, axis, way in (
        ("PageUp", crossed, 1),
        ("PageDown", crossed, 0),
        ("ArrowRight", across, 1),
        ("ArrowLeft", across, 0),
        ("ArrowUp", down, -1),
        ("ArrowDown", down, 1),
    ):
        canvas.press(key)
        assert key == "ArrowDown" or np.sign(voxel()[axis] - middle[axis]) == way
    canvas.press("+")
    assert figure.locator(".bar").inner_text() == "20 µm"
    canvas.press("-")
    assert figure.locator(".bar").inner_text() == bar
    figure.locator("input").press("Home")
    assert figure.locator(".place").inner_text() == f"{crossed} {1 if plane == 0 else 0}"


def test_the_window_and_the_wipe(scan, show):
    volume = recon(scan)
    with h5py.File("volume.h5") as file:
        region, (number, name) = (
            file["process/proxtomo/fbp_region"][:],
            (file["process/proxtomo/fbp_region"].attrs[key] for key in ("slice", "filter")),
        )
    page = show()
    figure, wipe = page.locator("#planes figure").first, page.locator("#region figure")
    before = pixels(figure).mean()
    for control, key, way in (("#black", "PageUp", -1), ("#white", "PageDown", 1)):
        page.press(control, key)
        assert np.sign(pixels(figure).mean() - before) == way
        page.click("#reset")
        assert pixels(figure).mean() == before
    page.locator("#histogram").click(position={"x": 500, "y": 40})
    assert pixels(figure).mean() > before
    for key, image in (("Home", volume[number]), ("End", region)):
        wipe.locator("input").press(key)
        wipe.locator("canvas").hover(position={"x": 300, "y": 280})
        at, value = reading(wipe)
        assert value == pytest.approx(image[at["y"], at["x"]], rel=1e-3, abs=0.01)
    assert "{:.2f} to {:.2f}".format(*record("volume.h5", "error_over_fbp")) in page.inner_text("#gain")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert np.array_equal(region, recon(scan, "--method fbp --filter", name)[number])


@pytest.mark.parametrize("slices", [2, 32])
def test_the_first_screen_tells_the_result_and_the_wheel_scrolls(show, slices):
    simulate(f"--size 64 --views 48 --slices {slices}")
    recon("scan.h5", "--darks none")
    page = show()
    page.set_viewport_size({"width": 1366, "height": 768})
    assert "scan.h5" in page.inner_text("#scan")
    assert "less error than the best FBP" in page.inner_text("#gain")
    for part in ("#region figure", "#gain", "#warnings li"):
        box = page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] <= 768, part
    assert page.locator("#axis span").count() >= 2
    page.locator("#region canvas").hover()
    page.mouse.wheel(0, 200)
    page.wait_for_function("scrollY > 0")


def test_the_reports_job_repeats_the_run(scan, show):
    volume = recon(scan, "--smoothing 2")
    Path("job.ini").write_text(show().text_content("pre"))
    assert "warning" not in run("recon --job job.ini -o again.h5").stderr
    assert np.array_equal(read("again.h5"), volume)


def test_text_stays_text_and_unfinished_slices_look_so(scan, show):
    name = Path("<img src=x onerror=document.body.remove()>&amp;{{job}}.h5")
    shutil.copy(scan, "<script>scan.h5")
    run("recon <script>scan.h5 --darks none -o", name)
    with h5py.File(name, "r+") as file:
        file["process/proxtomo/done"][5:] = 0
    page = show(name)
    assert page.inner_text("h1") == page.title() == name.name
    keys = set(page.text_content("pre").splitlines())
    assert keys < set(record(name, "job").splitlines())
    assert {line.split()[0] for line in keys} & {"input", "strength", "filter", "relaxation"} == {
        "input",
        "strength",
    }
    warnings = page.locator("#warnings")
    assert all(words in warnings.inner_text() for words in ("5 of 7 slices are done", "has no darks"))
    assert warnings.bounding_box()["y"] < page.locator("#planes").bounding_box()["y"]
    for part in (
        "60 views of 7 x 64 pixels",
        run("--version").stdout.strip(),
        "UTC",
        "Misfit by view",
        "Convergence",
        "Time by rank",
    ):
        assert part in page.text_content("body")
    figure = page.locator("#planes figure").first
    figure.locator("input").press("End")
    figure.locator("canvas").hover()
    assert figure.locator(".value").inner_text().endswith("not finished")
    assert pixels(figure).min() >= 120


def test_a_large_volume_is_thinned_and_an_old_one_opens(show):
    simulate("--size 420 --views 2 --slices 60 --subrays 1")
    with h5py.File("truth.h5", "r+") as file:
        file["exchange/data"][...] = np.random.default_rng(1).random((60, 420, 420), "f4")
    for plane in range(3):
        figure = show("truth.h5").locator("#planes figure").nth(plane)
        canvas = figure.locator("canvas")
        canvas.hover(position={"x": 100, "y": canvas.bounding_box()["height"] / 2})
        at, value = reading(figure)
        assert value == pytest.approx(read("truth.h5")[at["z"], at["y"], at["x"]], abs=1e-3)
    assert Path("report.html").stat().st_size < 15e6
    assert "was not compared with FBP" in show(ROOT / "tests/formats/1/volume.h5").inner_text("#gain")


def test_a_series_has_a_slider_for_time_and_shows_where_it_changed(show):
    truth = simulate("--size 64 --views 32 --slices 5 --steps 7")
    series = recon("scan.h5")
    level, upright, change = (show().locator("#series figure").nth(i) for i in range(3))
    z = int(level.locator("b").inner_text().split()[1])
    before = pixels(upright)
    level.locator("input").fill("5")
    assert upright.locator(".place").inner_text() == "step 5" and not np.array_equal(pixels(upright), before)
    level.locator("canvas").hover()
    at, value = reading(level)
    assert value == pytest.approx(series[5, z, at["y"], at["x"]], rel=1e-3, abs=1e-5)
    side, ranges = change.locator("canvas").bounding_box()["width"], np.ptp(truth[:, z], axis=0)
    for y, x in ((22, 40), (45, 20)):  # the ball that appears, and a place that stays
        change.locator("canvas").hover(position={"x": (x + 0.5) * side / 64, "y": (y + 0.5) * side / 64})
        assert reading(change)[1] == pytest.approx(ranges[y, x], abs=0.35 * float(ranges.max()))
    assert ranges[22, 40] > 0.8 * ranges.max() and ranges[45, 20] == 0


def test_a_tall_sample_shows_its_pieces_on_an_upright_cut_of_its_box(show):
    names = [towers.save_nexus(f"{i}.nx", rig) for i, rig in enumerate(towers.at_heights())]
    towers.solve(names, "--method fbp --box 20:80,30:70")
    volume, page = read("volume.h5"), show()
    assert page.locator("#places tr").count() == 4
    assert f"{record('volume.h5', 'pieces')[2, 0]:.2f} to" in page.locator("#places tr").last.inner_text()
    for figure in [page.locator("#pieces figure"), *page.locator("#planes figure").all()]:
        figure.locator("canvas").hover()
        at, value = reading(figure)
        assert value == pytest.approx(volume[at["z"], at["y"] - 30, at["x"] - 20], rel=1e-3, abs=0.01)
