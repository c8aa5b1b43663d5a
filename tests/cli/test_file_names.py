"""What the names of a scan's files, and the titles of its tables, say of angles and times."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from balls import COLUMNS, Rig, said
from support import recon, record, refused, run, save_scan
from test_image_files import write_edf, write_fits

RIG, FBP = Rig(), "--method fbp"
VIEWS, FLATS, DARKS = RIG.frames()
TIME = np.linspace(0, 1, 120)[:, None, None]


def save(frames, write=tifffile.imwrite):
    for name, frame in frames.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(name, frame)


def numbered(pattern, frames, first=0):
    return {pattern.format(number): frame for number, frame in enumerate(frames, first)}


def with_fields(views):
    save(views | numbered("s/flat_{}.tif", FLATS) | numbered("s/dark_{}.tif", DARKS))
    return "s"


def assert_same(volume, frames, theta, options=FBP):
    expected = recon(save_scan("plain.h5", *frames, theta), options)
    np.testing.assert_allclose(volume, expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("angles", ["0:178.5", "all.txt", "kept.txt"])
def test_lost_files_leave_the_others_their_angles(angles):
    kept = np.setdiff1d(np.arange(120), [17, 60, 61, 62])
    np.savetxt("all.txt", RIG.theta)
    np.savetxt("kept.txt", RIG.theta[kept])
    volume = recon(
        with_fields({f"s/p_{view + 5:04}.tif": VIEWS[view] for view in kept}), FBP, "--angles", angles
    )
    assert ("4 files are missing" in record("volume.h5", "warnings")) == (angles != "kept.txt")
    assert_same(volume, [VIEWS[kept], FLATS, DARKS], RIG.theta[kept])


def test_numbers_that_flats_have_are_not_lost():
    views = numbered("s/tomo_{:03}.tif", VIEWS[:60], 6) | numbered("s/tomo_{:03}.tif", VIEWS[60:], 72)
    flats = numbered("s/flat_{:03}.tif", FLATS[:6]) | numbered("s/flat_{:03}.tif", FLATS[6:], 66)
    save(views | flats | numbered("s/dark_{}.tif", DARKS))
    recon("s", FBP, "--angles 0:178.5")
    assert record("volume.h5", "warnings") == ""
    assert "taken at 2 points" in said()


@pytest.mark.parametrize(
    ("name", "option"),
    [
        (lambda angle, view: f"tomo_{angle:.2f}", ""),
        (lambda angle, view: f"tomo_{angle:+07.2f}deg_{view}", "--angles taken.txt"),
        (lambda angle, view: f"{view:03}_tomo-{angle:.2f}", "--angles sorted.txt"),
        (lambda angle, view: f"tomo_{angle:.2f}".replace("-", "m").replace(".", "p"), "--angles sorted.txt"),
    ],
    ids=["signed", "with a counter", "a hyphen too", "spelt"],
)
def test_angles_in_names(name, option):
    theta = np.round(np.arange(120) * 111.246118 % 180 - 90, 2)
    frames = RIG.but(theta=theta).frames()
    np.savetxt("taken.txt", theta)
    np.savetxt("sorted.txt", np.sort(theta))
    plain = f"{FBP} --center {RIG.center} --rings off --zingers off"
    folder = with_fields({f"s/{name(angle, view)}.tif": frames[0][view] for view, angle in enumerate(theta)})
    assert_same(recon(folder, plain, option), [frames[0], FLATS, DARKS], theta, plain)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Flat_Before/f_{}.tif", "Flat_After/f_{}.tif"),
        ("s/flats/before/f_{}.tif", "s/flats/after/f_{}.tif"),
        ("OB/Pre/{}.tif", "OB/Post/{}.tif"),
        ("s/flat_pre_{}.tif", "s/flat_post_{}.tif"),
        ("s/preflat{}.tif", "s/postflat{}.tif"),
        ("s/ref{:04}_0000.tif", "s/ref{:04}_0120.tif"),
        ("s/flat1_{}.tif", "s/flat2_{}.tif"),
    ],
)
def test_flats_from_before_and_after(before, after):
    last = 0.95 + 0.1 * np.sin(np.arange(COLUMNS) / 5)
    views, later = RIG.frames(light=1 + TIME * (last - 1))[0], RIG.frames(lit=last)[1]
    save(numbered("s/tomo_{}.tif", views) | numbered("s/dark_{}.tif", DARKS))
    save(numbered(before, FLATS) | numbered(after, later))
    volume = recon("s", FBP, "--angles 0:178.5")
    first, second = save_scan("a.h5", FLATS), save_scan("b.h5", later)
    named = recon(save_scan("c.h5", views, None, DARKS, RIG.theta), FBP, f"--flats {first},{second}")
    np.testing.assert_allclose(volume, named, atol=1e-4 * named.max())


def esrf_folder(returns, darks, facts="DARK_N=\t12\n", suffix=".edf", write=write_edf):
    views = np.concatenate([VIEWS, RIG.but(theta=np.array(returns, float)).frames()[0]])
    save(numbered("s_/s_{:04}" + suffix, views) | numbered("s_/ref{:04}_0000" + suffix, FLATS) | darks, write)
    Path("s_/s_.info").write_text(f"ScanRange=\t180\nTOMO_N=\t120\n{facts}")
    return views


@pytest.mark.parametrize(("returns", "kept"), [([180, 90, 0], 121), ([90, 0], 120), ([180], 121)])
@pytest.mark.parametrize("dark", ["sum", "sum and mean", "sum with its count"])
def test_an_esrf_folder(returns, kept, dark):
    mean = np.rint(DARKS.mean(0))
    darks = {"s_/darkend0000.edf": 12 * mean} | ({"s_/dark.edf": mean} if dark == "sum and mean" else {})
    views = esrf_folder(returns, darks, "DARK_N=\t12\n" if dark == "sum" else "")
    if dark == "sum with its count":
        file = Path("s_/darkend0000.edf")
        file.write_bytes(file.read_bytes().replace(b" " * 17, b"no_summed = 12 ;\n", 1))
    assert_same(recon("s_", FBP), [views[:kept], FLATS, mean[None]], np.arange(kept) * 1.5)


def test_a_script_that_counts_an_esrf_folders_return_views_still_works():
    views = esrf_folder([180, 90, 0], {"s_/dark.edf": DARKS[0]})
    volume = recon("s_", FBP, "--angles 0:183 --views :120")
    assert_same(volume, [views[:120], FLATS, DARKS[:1]], RIG.theta)


@pytest.mark.parametrize(("suffix", "write"), [(".edf.gz", write_edf), (".fits.gz", write_fits)])
def test_frames_packed_by_gzip(suffix, write):
    def packed(name, frame):
        write(name, frame)
        Path(name).write_bytes(gzip.compress(Path(name).read_bytes()))

    for kind, frames in (("tomo", VIEWS), ("flat", FLATS), ("dark", DARKS)):
        save(numbered(f"s/{kind}_{{}}{suffix}", frames), packed)
    assert_same(recon("s", FBP, "--angles 0:178.5"), [VIEWS, FLATS, DARKS], RIG.theta)
    cut = Path(f"s/tomo_7{suffix}")
    cut.write_bytes(cut.read_bytes()[:-150])
    assert cut.name in refused("recon s -o other.h5 --angles 0:178.5")


@pytest.mark.parametrize(("name", "dtype"), [("UnsignedShortInteger", "<u2"), ("FloatIEEE64", "<f8")])
def test_an_edf_with_a_general_block(name, dtype):
    general = (
        f"\n{{\r\nEDF_DataFormatVersion = 2.40 ;\r\nEDF_DataBlocks = 120 ;\r\nDataType = {name} ;\r\n}}\r\n"
    )
    blocks = [
        f"{{\nEDF_DataBlockID = {i}.Image.Psd ;\nDim_1 = {COLUMNS} ;\nDim_2 = 2 ;\n}}\n".encode()
        + view.astype(dtype).tobytes()
        for i, view in enumerate(VIEWS)
    ]
    Path("views.edf").write_bytes(general.encode() + b"".join(blocks))
    fields = save_scan("fields.h5", VIEWS[:2], FLATS, DARKS)
    volume = recon("views.edf", FBP, f"--angles 0:178.5 --flats {fields} --darks {fields}")
    assert_same(volume, [VIEWS, FLATS, DARKS], RIG.theta)


def write_table(titles, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("table.csv").write_text("\n".join([titles, *rows]))
    return "table.csv"


@pytest.mark.parametrize(
    ("titles", "taken"),
    [
        ("index,tilt_angle,rot_angle", "rot_angle"),
        ("n,Angle set (deg),Angle measured (deg)", "angle measured deg"),
        ("n,two_theta,omega", "omega"),
    ],
)
def test_the_column_of_angles_is_chosen_by_title(titles, taken):
    table = write_table(titles, range(120), np.full(120, 0.5), RIG.theta)
    found = json.loads(run("inspect --json --angles", table, save_scan("s.h5", VIEWS)).stdout)
    assert found["last_angle"] == pytest.approx(178.5)
    assert f"the column '{taken}'" in " ".join(found["inferred"])


@pytest.mark.parametrize("titles", ["shift_y,shift_x", "dy,dx", "Vertical shift [px],Horizontal shift [px]"])
def test_the_column_of_shifts_is_chosen_by_title(titles):
    shifts = np.round(np.random.default_rng(1).normal(0, 1, 120), 2)
    table = write_table(titles, np.full(120, 0.3), [f"({-s:.2f})" if s < 0 else s for s in shifts])
    RIG.solve(options=f"{FBP} --shifts {table}")
    np.testing.assert_allclose(record("volume.h5", "shifts"), shifts, atol=1e-6)


@pytest.mark.parametrize(
    ("option", "titles", "columns", "words"),
    [
        ("angles", "angle_1,angle_2", [RIG.theta, RIG.theta + 0.5], "both 'angle_1' and 'angle_2'"),
        ("shifts", "view,shift_y", [range(120), np.full(120, 0.3)], "vertical"),
        ("shifts", "shift_y", [np.full(120, 0.3)], "vertical"),
        ("shifts", "view", [range(120)], "only the views' numbers"),
        ("shifts", "shift", [["(0.70)"] * 120], "in brackets"),
    ],
)
def test_a_table_in_doubt_is_refused(option, titles, columns, words):
    scan = save_scan("s.h5", VIEWS, FLATS, DARKS, RIG.theta)
    assert words in refused("recon -o v.h5", scan, f"--{option}", write_table(titles, *columns))


def write_log(line):
    head = "Start angle: 0\nAngle step: 1.5\nFlat: 0 angle: 0\n"
    Path("log.txt").write_text(
        head + "".join(line.format(n=n, a=a, r=np.radians(a)) + "\n" for n, a in enumerate(RIG.theta))
    )
    return save_scan("s.h5", VIEWS, FLATS, DARKS)


@pytest.mark.parametrize(
    "line",
    [
        "Tue Mar 05 09:{n}:00 2024  Projection: {n}  angle: {a}  Monitor 1 start: 4000",
        "2024-03-05T10:00:00 file=proj_{n}.tif theta={a} exposure=0.1",
        "view {n}, rotation angle {r:.7f} rad, tilt angle 0.3 deg",
        '{{"frame": {n}, "Angle": {a}, "current": 200.1}}',
    ],
)
def test_angles_follow_their_label_in_a_log(line):
    run("recon -o v.h5 --angles log.txt", FBP, write_log(line))
    assert record("v.h5", "angles") == pytest.approx(RIG.theta, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("view: {n} angle: {a} theta: {r}", "both 'angle' and 'theta'"),
        ("view: {n} angle: {a} angle: 7", "two numbers"),
        ("angle {n}: {a}", "two numbers"),
    ],
)
def test_a_log_with_two_angles_is_refused(line, words):
    assert words in refused("recon -o v.h5 --angles log.txt", write_log(line))
