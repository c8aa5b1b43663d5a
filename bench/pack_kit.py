"""Packs the GPU kit: programs of a build, their libraries, and the scripts that try a card with them."""

import argparse
import dataclasses
import json
import os
import re
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

from gpu_model import Slab, count

BENCH = Path(__file__).resolve().parent
PROGRAMS = ("proxtomo", "proxtomo_device_tests", "proxtomo_gpu_times")
MOST_MEBIBYTES = 30
# glibc's parts work only with each other. The driver and cuFFT ask for some that our programs do not.
GLIBC = (
    "libc.so.6",
    "libdl.so.2",
    "libm.so.6",
    "libpthread.so.0",
    "libresolv.so.2",
    "librt.so.1",
    "libutil.so.1",
)


def copy_libraries(program: Path, kit: Path) -> None:
    listing = subprocess.check_output(["ldd", program], text=True)
    if missing := re.findall(r"(\S+) => not found", listing):
        raise SystemExit(
            f"error: {program} needs {missing[0]}, which is missing. Pack the kit where it was built"
        )
    libraries = dict(re.findall(r"(?m)^\s(\S+) => (/.*) \(0x", listing))
    for name in GLIBC:
        shutil.copy(Path(libraries["libc.so.6"]).with_name(name), kit / "glibc")
    (loader,) = re.findall(r"(?m)^\s(/\S+) (?:=> .* )?\(0x", listing)
    shutil.copy(loader, kit / "glibc/loader")
    for name, path in libraries.items():
        if name not in GLIBC and name != loader:
            shutil.copy(path, kit / "lib" / name)


def gather(build: Path, kit: Path, slab: Slab) -> None:
    for folder in ("bin", "lib", "glibc"):
        (kit / folder).mkdir(parents=True)
    for name in PROGRAMS:
        subprocess.run(["strip", "-o", kit / "bin" / name, build / name], check=True)
        copy_libraries(build / name, kit)
    for script in (*BENCH.glob("kit/*.py"), BENCH / "gpu_model.py", BENCH / "tables.py"):
        shutil.copy(script, kit)
    source = subprocess.run(
        ["git", "-C", BENCH, "describe", "--always", "--dirty"], capture_output=True, text=True
    )
    about = {
        "commit": source.stdout.strip() or "unknown",
        "glibc": os.confstr("CS_GNU_LIBC_VERSION"),
        "slab": dataclasses.asdict(slab),
        "counts": count(build, slab),
    }
    (kit / "about.json").write_text(json.dumps(about))


def pack(build: Path, archive: Path, slab: Slab) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        kit, packed = Path(scratch, "proxtomo-gpu-kit"), Path(scratch, "kit.tar.gz")
        gather(build, kit, slab)
        with tarfile.open(packed, "w:gz", compresslevel=6) as tar:
            tar.add(kit, kit.name)
        mebibytes = packed.stat().st_size / 2**20
        if mebibytes > MOST_MEBIBYTES:
            raise SystemExit(
                f"error: the kit takes {mebibytes:.1f} MiB, more than its {MOST_MEBIBYTES}. "
                "Name fewer architectures in CMAKE_CUDA_ARCHITECTURES"
            )
        archive.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(packed, archive)
    print(f"wrote {archive}: {mebibytes:.1f} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build with CUDA and the tests")
    parser.add_argument("archive", type=Path, help="the .tar.gz to write")
    arguments = parser.parse_args()
    pack(arguments.build.resolve(), arguments.archive, Slab())
