"""The examples of the README and the manual, run as they are written.

Those that build, install, take minutes or need a large cluster are left out.
"""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
import towers
from serving import arrive, teller, wait_for_state
from support import BUILD, ROOT, distance, load_scan, read, recon, record, run, save_scan, setting, wait_for


def blocks(page, language="sh"):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text())


def lines(page):
    """The shell commands that call the program."""
    return [line for block in blocks(page) for line in block.splitlines() if re.search(r"proxtomo\s", line)]


def shell(script):
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.fixture(autouse=True)
def on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{BUILD}:{os.environ['PATH']}")


@pytest.fixture
def serve():
    servers = []

    def starter(line):
        servers.append(subprocess.Popen(["bash", "-c", f"exec {line}"], stdin=subprocess.DEVNULL))
        return servers[-1]

    yield starter
    for server in servers:
        server.terminate()
        server.wait(60)


def test_the_readme_goes_from_a_scan_to_a_report_and_a_server(scan, serve):
    *commands, server = lines("README.md")
    shell("\n".join(commands))
    assert record("volume.h5", "complete") == 1
    assert "scan.h5" in Path("report.html").read_text()
    arrive(scan, "first.h5")
    serve(server)
    wait_for_state("first.h5", "done")
    wait_for(lambda: "first" in Path("out/index.html").read_text())


def test_the_first_scan():
    at_once, practice, *steps = blocks("docs/first-scan.md")
    shell("".join([practice, at_once, *steps]))
    volume = read("volume.h5")
    assert np.array_equal(tifffile.imread("stack.tif"), volume)
    assert len(list(Path("slices").glob("*.tif"))) == 10
    for made in ("centres/sheet.png", "smoothing/sheet.png", "report.html", "volume.zarr"):
        assert Path(made).exists()
    Path("job.ini").write_text(*blocks("docs/first-scan.md", "ini"))
    run("recon --job job.ini --overwrite --slices :1")
    assert setting("smoothing") == "0.5"


def test_the_series_page():
    shell("".join(blocks("docs/series.md")))
    assert np.array_equal(tifffile.imread("hyperstack.tif"), read("volume.h5"))
    assert [len(read(f"{name}.h5")) for name in ("volume", "sliding", "loose")] == [12, 34, 12]


def test_the_page_on_tall_samples():
    for name, rig in zip(("top", "middle", "bottom"), towers.at_heights(), strict=True):
        towers.save_nexus(f"{name}.nx", rig)
    towers.save_nexus("helix.nx", rig := towers.helix(views=360))
    save_scan("plain_helix.h5", *rig.frames(), rig.theta)
    shell("".join(blocks("docs/tall.md")))
    assert distance(read("given.h5"), read("volume.h5")) < 0.03
    assert len(read("helix.h5")) == len(read("given_helix.h5")) > towers.ROWS
    assert read("grain.h5").shape == (8, 17, 30)
    assert np.array_equal(tifffile.imread("grain.tif"), read("volume.h5")[:, 10:27, 50:80])


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples(page):
    run("simulate --size 32 --views 32 --slices 1024 -o tall.h5")
    data, flats, darks, degrees = load_scan(Path("tall.h5").rename("scan.nxs"))
    names = {"data": data[:, :4], "flats": flats[:, :4], "darks": darks[:, :4], "theta": np.radians(degrees)}
    # TomoPy is in no package index; test_python.py calls the adapter as it does.
    exec("".join(block for block in blocks(page, "python") if "tomopy" not in block), names)
    if page == "README.md":
        assert np.array_equal(names["rows"], recon("scan.nxs", "--slices 1000:1016 --smoothing 2"))
    else:
        assert np.array_equal(names["images"], tifffile.imread("stack.tif")[1008:])
        assert distance(names["projector"].forward(names["fitted"]), names["sinogram"]) < 0.01


def test_the_service_page(scan, serve):
    plain, status, as_json, cancel, retry, like, with_tools = lines("docs/service.md")
    # A scan that is open for writing waits.
    with arrive(scan, "day1/sample7.h5").open("ab"):
        server = serve(plain)
        wait_for_state("day1/sample7.h5", "waiting")
        assert "day1/sample7" in shell(status)
        assert json.loads(shell(as_json))["jobs"][0]["job"] == "day1/sample7.h5"
        shell(cancel)
        wait_for_state("day1/sample7.h5", "cancelled")
    server.terminate()
    assert server.wait(60) == 75

    catalogued, alerted = teller("catalogue"), teller("alert")
    serve(with_tools)
    shell(retry)
    wait_for(catalogued)
    assert {"volume.zarr", "volume_tiff16"} <= {path.name for path in Path("out/day1/sample7").iterdir()}
    assert alerted() == []

    Path("first-volume.h5").symlink_to("out/day1/sample7/volume.h5")
    Path("later.h5").symlink_to(scan)
    shell(like)
    assert setting("strength", "later-volume.h5") == setting("strength", "first-volume.h5")
