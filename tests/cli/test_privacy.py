"""Nothing made from a scan is more open than the scan. Other accounts try to read it."""

import contextlib
import os
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import pytest
import tifffile
from serving import FBP, WATCH, arrive, jobs, states, wait_for_state
from support import BUILD, PROGRAM, load_scan, run, save_scan, wait_for

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other accounts")
ALICE, BOB, EVE, SERVICE, PROPOSAL = 61001, 61002, 61003, 61004, 62000
GROUPS = {ALICE: PROPOSAL, BOB: PROPOSAL, EVE: EVE, SERVICE: PROPOSAL}
ONCE = f"{WATCH} {FBP} --idle 0"


@pytest.fixture(autouse=True)
def open_folder(own_folder):
    """The folders of pytest let no other account in."""
    usual = os.umask(0o022)
    with tempfile.TemporaryDirectory(dir="/tmp") as name, contextlib.chdir(name):
        Path(name).chmod(0o755)
        yield
    os.umask(usual)


def acting_as(user):
    return ["setpriv", f"--reuid={user}", f"--regid={user}", f"--groups={GROUPS[user]}"]


def readers(path):
    line = ["ls" if Path(path).is_dir() else "cat", path]
    return {
        user
        for user in (ALICE, BOB, EVE)
        if not subprocess.run([*acting_as(user), *line], capture_output=True).returncode
    }


def seen_by(user, *places):
    """The names and the text that the user can get at."""
    line = 'find "$@"; find "$@" -type f -exec cat {} +'
    return subprocess.run([*acting_as(user), "sh", "-c", line, "sh", *places], capture_output=True).stdout


def own(path, mode, user=ALICE, group=PROPOSAL):
    os.chown(path, user, group, follow_symlinks=False)
    Path(path).chmod(mode)


def grant(path, user, is_default=False):
    """Gives an ACL by which only the owner and that user may read."""
    entries = [(1, 7, -1), (2, 5, user), (4, 0, -1), (16, 5, -1), (32, 0, -1)]
    value = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    os.setxattr(path, f"system.posix_acl_{'default' if is_default else 'access'}", value)


GUARDS = {
    "the file": (lambda: own("raw/p/a.h5", 0o600), {ALICE}),
    "its folder": (lambda: own("raw/p", 0o700), {ALICE}),
    "a group": (lambda: own("raw/p/a.h5", 0o640), {ALICE, BOB}),
    "an ACL": (lambda: (own("raw/p/a.h5", 0o600), grant("raw/p/a.h5", EVE)), {ALICE, EVE}),
    "nothing": (lambda: None, {ALICE, BOB, EVE}),
}


@pytest.mark.parametrize("guard", GUARDS)
def test_each_commands_output_has_the_readers_of_the_scan(scan, guard):
    arrive(scan, "p/a.h5")
    close, expected = GUARDS[guard]
    close()
    Path("out").mkdir()
    if guard == "the file":
        grant("out", EVE, is_default=True)
    run("recon raw/p/a.h5 -o out/v.h5", FBP)
    run("recon raw/p/a.h5 -o out/mpi.h5", FBP, ranks=2)
    write = "import proxtomo; proxtomo.Reconstruction('raw/p/a.h5', method='fbp').write('out/python.h5')"
    subprocess.run(
        [sys.executable, "-c", write], check=True, env=os.environ | {"PYTHONPATH": str(BUILD / "python")}
    )
    for line in (
        "report out/v.h5 -o out/v.html",
        "export out/v.h5 -o out/v.tif",
        "export out/v.h5 -o out/v.zarr",
    ):
        run(line)
    run("look raw/p/a.h5 -o look")
    run("preview raw/p/a.h5 -o preview --centers 31,32", FBP)
    made = [*Path("out").iterdir(), *Path("look").iterdir(), *Path("preview").iterdir()]
    assert {str(path): readers(path) for path in made} == {str(path): expected for path in made}


def test_private_flats_or_shifts_make_the_volume_private(scan):
    own(shutil.copy(scan, "flats.h5"), 0o600)
    run("recon -o volume.h5 --flats flats.h5", Path(shutil.copy(scan, "a.h5")), FBP)
    assert readers("volume.h5") == {ALICE}
    Path("shifts.txt").write_text("0.5\n" * 60)
    own("shifts.txt", 0o600)
    run("recon a.h5 -o shifted.h5 --shifts shifts.txt", FBP)
    assert readers("shifted.h5") == {ALICE}


@pytest.mark.parametrize("account", [0, SERVICE])
def test_a_server_shows_a_private_scan_to_its_readers_alone(scan, account):
    for name in ("p/unobtainium.h5", "public.h5"):
        arrive(scan, name)
    Path("raw/p/unobtainium notes.txt").touch()
    Path("raw/p/unobtainium 2.h5").write_text("no scan")
    own("raw/p", 0o750)
    for folder in ("out", "queue"):
        Path(folder).mkdir()
        os.chown(folder, account, account)
    # The build may lie where that account cannot go.
    line = [
        *(acting_as(account) if account else []),
        shutil.copy(PROGRAM, "./proxtomo"),
        *ONCE.split(),
        "--export",
        "tiff8",
    ]
    with Path("log").open("w") as log:
        subprocess.run(line, stderr=log, check=True)
    assert sorted(states().values()) == ["done", "done", "failed"]
    assert b"public" in seen_by(EVE, "out/index.html")
    assert b"unobtainium" not in seen_by(EVE, "out", "queue", "log")
    made = list(Path("out/p/unobtainium").iterdir())
    assert [readers(path) for path in made] == [{ALICE, BOB}] * 5
    (page,) = Path("out").glob("index-*.html")
    assert all(
        name in seen_by(BOB, page)
        for name in (b"unobtainium.h5", b"unobtainium notes.txt", b"is neither HDF5")
    )


def test_results_follow_a_folder_that_is_closed_or_opened_later(scan, start):
    arrive(scan, "p/a.h5")
    start(WATCH, FBP)
    log = wait_for_state("p/a.h5", "done")["log"]
    for mode, expected in ((0o700, {ALICE}), (0o755, {ALICE, BOB, EVE})):
        own("raw/p", mode)
        assert mode == 0o755 or wait_for(lambda: EVE not in readers("out/p"), pause=0.2)
        files = [log, *Path("out/p/a").iterdir()]
        wait_for(
            lambda files=files, expected=expected: all(readers(path) == expected for path in files), pause=0.2
        )
    assert Path("log").read_text().count("starting") == 1


def test_a_job_reads_only_what_the_owner_of_its_folder_may(scan):
    views, flats, darks, _ = load_scan(scan)
    secret = arrive(scan, "alice/a.h5")
    Path("raw/alice/notes.txt").write_text("12\nunobtainium 40\n")
    tifffile.imwrite("raw/alice/flat.tif", flats[0])
    own("raw/alice", 0o700)
    lines = ["angles = ../../alice/notes.txt", "flats = ../../alice/a.h5", "flats = ../../alice/*.tif"]
    for number, line in enumerate(lines):
        arrive(scan, f"eve/{number}/a.h5").with_name("proxtomo.ini").write_text(line)
    arrive(scan, "eve/3/a.h5").with_name("proxtomo.ini").symlink_to("../../alice/notes.txt")
    Path("raw/eve/link.h5").symlink_to("../alice/a.h5")
    # HDF5 also looks for a linked file in the server's working folder.
    for name, target in (("beside", "../alice/a.h5"), ("from the server", secret)):
        with h5py.File(save_scan(f"raw/eve/{name}.h5", views, flats, darks), "a") as file:
            file["exchange/theta"] = h5py.ExternalLink(str(target), "exchange/theta")
    arrive(scan, "eve/own.h5").chmod(0o600)
    subprocess.run(["chown", "-hR", f"{EVE}:{EVE}", "raw/eve"], check=True)
    run(ONCE)
    refused = {name: job for name, job in jobs().items() if job["state"] != "done"}
    assert set(jobs()) - set(refused) == {"alice/a.h5", "eve/own.h5"}
    assert len(refused) == 7
    assert all("may not read" in job["message"] for job in refused.values())
    assert b"unobtainium" not in seen_by(EVE, "out", "queue")


def test_a_server_waits_for_a_writer_under_another_account(scan, start):
    """It can take no lease on that file, and the writer takes no lock."""
    views, flats, darks, theta = load_scan(scan)
    for folder in ("raw", "out", "queue"):
        Path(folder).mkdir()
        os.chown(folder, SERVICE, SERVICE)
    with h5py.File(save_scan("arriving", None, flats, darks), "a", locking=False) as file:
        parts = [
            file.create_dataset(f"exchange/{name}", data=whole[:58], maxshape=whole.shape)
            for name, whole in (("data", views), ("theta", theta))
        ]
        file.flush()
        Path("arriving").rename("raw/a.h5")
        start(
            WATCH,
            FBP,
            "--patience 100",
            before=acting_as(SERVICE),
            program=shutil.copy(PROGRAM, "./proxtomo"),
        )
        wait_for(lambda: "not been closed" in jobs().get("a.h5", {}).get("message", ""), pause=0.1)
        for part, whole in zip(parts, (views, theta), strict=True):
            part.resize(60, 0)
            part[:] = whole
    wait_for_state("a.h5", "done")
    assert Path("log").read_text().count("starting") == 1
