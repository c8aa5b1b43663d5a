"""Records what a release leaves on the disk: whole and half-done volumes, a job file and a queue.

Usage, as root: unshare --mount python record.py PROGRAM COMMIT
It works in a fresh /mnt, since a queue holds absolute paths and its scans' times.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import h5py

PROGRAM, ARCHIVE = Path(sys.argv[1]).resolve(), Path(__file__).resolve().with_name(f"{sys.argv[2]}.tar.xz")
SLOW_WRITES = "strace -f -o /dev/null -e trace=pwrite64 -e inject=pwrite64:delay_enter=5ms"


def run(words):
    return subprocess.run([PROGRAM, *words.split()], check=True, stdout=subprocess.PIPE, text=True).stdout


def finished(volume):
    with contextlib.suppress(OSError, KeyError), h5py.File(volume, locking=False) as file:
        return file["process/proxtomo/done"][()].sum()
    return 0


def family_of(pid):
    children = [
        int(n) for path in Path(f"/proc/{pid}/task").glob("*/children") for n in path.read_text().split()
    ]
    return [pid, *(member for child in children for member in family_of(child))]


def kill_midway(words, volume):
    with subprocess.Popen([*SLOW_WRITES.split(), PROGRAM, *words.split()]) as job:
        while finished(volume) < 3:
            assert job.poll() is None
            time.sleep(0.005)
        for pid in family_of(job.pid)[1:]:
            os.kill(pid, signal.SIGKILL)


subprocess.run(["mount", "-t", "tmpfs", "none", "/mnt"], check=True)
os.chdir("/mnt")
os.environ["OMP_NUM_THREADS"] = "1"
run("simulate -o scan.h5 --size 32 --views 24 --slices 10 --flats 4 --pixel-size 2")
jobs = {"default": "", "tv": "--tv auto --smoothing 2"}
if "--shifts" in run("recon --help"):
    jobs["shifts"] = "--shifts auto"
for name, options in jobs.items():
    run(f"recon scan.h5 -o {name}.h5 --iterations 30 {options}")
    kill_midway(f"recon scan.h5 -o {name}-begun.h5 --iterations 30 {options}", f"{name}-begun.h5")
    Path(f"{name}.options").write_text(f"--iterations 30 {options}")
    with h5py.File(f"{name}.h5") as file:
        Path(f"{name}.ini").write_text(file["process/proxtomo"].attrs["job"])

Path("queue").mkdir()
for name, more in {
    "1-done": "",
    "2-failed": "slices = 5:50",
    "3-begun": "overwrite",
    "4-waiting": "",
}.items():
    Path(f"queue/{name}.ini").write_text(f"input = ../scan.h5\noutput = {name}.h5\niterations = 30\n{more}\n")
has_watcher = "--watch" in run("serve --help")
kill_midway(f"serve queue --settle 0 {'--jobs 1' * has_watcher}", "queue/3-begun.h5")
if has_watcher:
    watch = "serve watched --watch raw --into out --settle 0 --iterations 30"
    Path("raw").mkdir()
    shutil.copy("scan.h5", "raw/done.h5")
    run(f"{watch} --idle 0")
    shutil.copy("scan.h5", "raw/begun.h5")
    kill_midway(watch, "out/begun/volume.h5")

with tarfile.open(ARCHIVE, "w:xz") as archive:
    for path in sorted(Path().rglob("*")):
        if path.suffix not in (".html", ".png", ".log"):
            # A float would round the time, by which a queue knows its scans.
            facts, time_ns = archive.gettarinfo(path), path.stat().st_mtime_ns
            facts.pax_headers["mtime"] = f"{time_ns // 10**9}.{time_ns % 10**9:09}"
            with contextlib.nullcontext() if path.is_dir() else path.open("rb") as file:
                archive.addfile(facts, file)
