"""Measures proxtomo beside its peers, and prints the tables of docs/performance.md."""

import argparse
import contextlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import passes
import peers
import projectors
import quality
import ranks
import resources
import series
import serving
import speed
import start_up
import tall
from harness import BUILD

import gpu


def main() -> None:
    scans: list[Path] = []
    parts: dict[str, Callable[[], None]] = {
        "speed": lambda: speed.measure(arguments.against, arguments.rounds),
        "tuning": start_up.tuning,
        "time-left": start_up.time_left,
        "projectors": projectors.measure,
        "gpu": gpu.measure,
        "passes": lambda: passes.measure(scans),
        "peers": peers.measure,
        "quality": quality.measure,
        "series": series.measure,
        "tall": tall.measure,
        "growth": resources.growth,
        "memory": resources.memory,
        "gzip": resources.compressed_input,
        "dispatch": ranks.dispatch,
        "serve": serving.measure,
        "serve-at-rest": serving.at_rest,
        "full-volume": ranks.full_volume,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all but the last two")
    parser.add_argument(
        "--scan", type=Path, action="append", default=[], help="a measured scan, for `passes`"
    )
    parser.add_argument(
        "--against", metavar="COMMIT", help="an earlier commit to run beside this, for `speed`"
    )
    parser.add_argument("--rounds", type=int, default=3, help="of `speed`")
    parser.add_argument("--avx2", action="store_true", help="hold our kernels to AVX2 on a newer CPU")
    arguments = parser.parse_args()
    if arguments.avx2:
        os.environ["LD_PRELOAD"] = str(BUILD / "bench/libproxtomo_avx2_only.so")
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    scans += [scan.resolve() for scan in arguments.scan]

    print(*re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[:1])
    for name in arguments.parts or list(parts)[:-2]:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as folder, contextlib.chdir(folder):
            parts[name]()


if __name__ == "__main__":
    main()
