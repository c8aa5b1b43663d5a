"""Runs clang-tidy on what some builds compile, but not again on input that it has passed in any clone."""

import argparse
import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "proxtomo/clang-tidy")
# One SIMD target shows all of a kernel's source.
EXTRA_FLAGS = ("-Wno-error", "-DHWY_COMPILE_ONLY_STATIC")


@dataclass
class Unit:
    file: Path
    flags: list[str]
    compiler: str

    def inputs(self) -> list[Path]:
        rule = subprocess.check_output([self.compiler, *self.flags, "-M", self.file], text=True)
        return [Path(name) for name in shlex.split(rule.replace("\\\n", ""))[1:]]

    def fingerprint(self, tool: bytes) -> str:
        """Whole files count, and not what the preprocessor leaves, since a comment can silence a check."""
        digest = hashlib.sha256(tool)
        for part in (
            *map(os.fsencode, self.flags),
            *(os.fsencode(path) + path.read_bytes() for path in self.inputs()),
        ):
            digest.update(part.replace(os.fsencode(ROOT), b"") + b"\0")
        return digest.hexdigest()

    def complaints(self, tool: bytes) -> str:
        record = PASSED / (fingerprint := self.fingerprint(tool))
        if record.exists():
            return ""
        words = [
            "clang-tidy",
            "--quiet",
            f"--config-file={ROOT}/.clang-tidy",
            str(self.file),
            "--",
            *self.flags,
        ]
        done = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if done.returncode != 0:
            return f"{done.stdout}clang-tidy ended with status {done.returncode} on {self.file}\n"
        # A file may have been edited meanwhile.
        if self.fingerprint(tool) == fingerprint:
            record.touch()
        return ""


def units_of(builds: list[Path]) -> list[Unit]:
    """Where several compile the same sources, the first counts."""
    units: dict[bytes, Unit] = {}
    for build in builds:
        for entry in json.loads((build / "compile_commands.json").read_text()):
            compiler, *words = shlex.split(entry["command"])
            file = Path(entry["file"])
            if file.suffix != ".cu":
                source = file.read_bytes().replace(os.fsencode(build.resolve()), b"")
                units.setdefault(source, Unit(file, [*words[: words.index("-o")], *EXTRA_FLAGS], compiler))
    return list(units.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("builds", type=Path, nargs="+", help="folders that CMake has configured")
    units = units_of(parser.parse_args().builds)
    tool = subprocess.check_output(["clang-tidy", "--version"]) + (ROOT / ".clang-tidy").read_bytes()
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as threads:
        failures = list(filter(None, threads.map(lambda unit: unit.complaints(tool), units)))
    print(*failures, f"clang-tidy passes {len(units) - len(failures)} of {len(units)} units", sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
