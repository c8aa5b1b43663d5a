"""Runs a program of the kit with the kit's libraries, as in: python3 launch.py proxtomo doctor"""

from __future__ import annotations

import json
import os
import re
import sys
from pathlib import Path

KIT = Path(__file__).resolve().parent
ABOUT = json.loads((KIT / "about.json").read_text())
# The kit has no plug-ins for MPI, so a program must not take itself for a rank of the srun that started it.
LAUNCHERS = ("OMPI_", "PMI_", "PMIX_", "PALS_", "SLURM_STEP_NUM_TASKS")


def needs_own_glibc() -> bool:
    here, packed = (
        [int(number) for number in re.findall(r"\d+", version or "")]
        for version in (os.confstr("CS_GNU_LIBC_VERSION"), ABOUT["glibc"])
    )
    return here < packed


def library_path(*own: str) -> str:
    """The node's own stays, since it may be all that leads to the driver."""
    return ":".join(filter(None, [*(str(KIT / folder) for folder in own), os.environ.get("LD_LIBRARY_PATH")]))


def command(program: str) -> list[str]:
    loader = [str(KIT / "glibc/loader"), "--library-path", library_path("glibc", "lib")]
    return [*(loader if needs_own_glibc() else []), str(KIT / "bin" / program)]


def environment() -> dict[str, str]:
    variables = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCHERS)}
    # proxtomo looks for cuFFT among these packages.
    variables["PYTHONPATH"] = ":".join(sys.path)
    variables["PROXTOMO_NEEDS_CARD"] = "1"
    # On an older glibc, a tool of the node's that starts our program could not load our libraries.
    if not needs_own_glibc():
        variables["LD_LIBRARY_PATH"] = library_path("lib")
    return variables


if __name__ == "__main__":
    programs = sorted(os.listdir(KIT / "bin"))
    if len(sys.argv) < 2 or sys.argv[1] not in programs:
        raise SystemExit(f"Usage: launch.py {'|'.join(programs)} [ARGUMENTS]")
    words = [*command(sys.argv[1]), *sys.argv[2:]]
    os.execve(words[0], words, environment())
