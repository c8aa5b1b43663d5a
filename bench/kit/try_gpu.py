"""Tries proxtomo on this node's first card, stage by stage, and leaves one report."""

from __future__ import annotations

import argparse
import contextlib
import enum
import json
import os
import platform
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import BinaryIO

from launch import ABOUT, KIT

# The seconds that are kept for each stage. What one does not use goes to the next.
STAGES = {
    "doctor": 45,
    "tests": 60,
    "sanitizer": 110,
    "kernels": 20,
    "projectors": 30,
    "jobs": 50,
    "speed": 150,
}
WHOLE_JOBS = ("jobs", "speed")


class Outcome(enum.Enum):
    """A stage's exit status."""

    PASSED = 0
    FAILED = 1
    NO_CARD = 3
    SKIPPED = 4
    OUT_OF_TIME = 5

    @classmethod
    def _missing_(cls, _status: object) -> Outcome:
        return cls.FAILED


class Report:
    """Goes to the file as it comes, so that the file has all there was if the kit is killed."""

    def __init__(self, file: BinaryIO) -> None:
        self._outputs = (file, sys.stdout.buffer)

    def add(self, text: bytes) -> None:
        for output in self._outputs:
            output.write(text)
            output.flush()

    def line(self, text: str = "") -> None:
        self.add(os.fsencode(f"{text}\n"))


def run_stage(name: str, given: argparse.Namespace, deadline: float, report: Report) -> Outcome:
    words = [sys.executable, "-u", str(KIT / "stages.py"), name, json.dumps(vars(given))]
    scratch = tempfile.mkdtemp(prefix="proxtomo-kit-")
    stage = subprocess.Popen(
        words,
        cwd=scratch,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    assert stage.stdout is not None
    try:
        while (left := deadline - time.monotonic()) > 0 and select.select([stage.stdout], [], [], left)[0]:
            if not (text := os.read(stage.stdout.fileno(), 1 << 16)):
                return Outcome(stage.wait())
            report.add(text)
        return Outcome.OUT_OF_TIME
    finally:
        # Nothing waits for its end, since a process that is stuck in the driver may have none.
        if stage.returncode is None:
            os.killpg(stage.pid, signal.SIGKILL)
        shutil.rmtree(scratch, ignore_errors=True)


def try_card(given: argparse.Namespace, report: Report) -> bool:
    report.line(f"# proxtomo's GPU kit of commit {ABOUT['commit']}, {time.strftime('%Y-%m-%d %H:%M')}\n")
    report.line(
        f"{platform.node()} has {len(os.sched_getaffinity(0))} cores for it, "
        f"{os.confstr('CS_GNU_LIBC_VERSION')} and Python {platform.python_version()}."
    )
    names = [name for name in STAGES if name in given.stages or not given.stages]
    seconds_a_share = 60 * given.minutes / sum(STAGES[name] for name in names)
    deadline, outcomes, summary = time.monotonic(), {}, []
    for name in names:
        report.line(f"\n## {name}")
        began, deadline = time.monotonic(), deadline + seconds_a_share * STAGES[name]
        outcome = outcomes[name] = run_stage(name, given, deadline, report)
        words = outcome.name.lower().replace("_", " ")
        if name in WHOLE_JOBS and given.backend == "cpu":
            words += ", as a rehearsal on the CPU"
        summary.append(f"| {name} | {words} | {time.monotonic() - began:.0f} |")
        if outcome is Outcome.NO_CARD:
            given.backend = "cpu"
    report.line("\n".join(["\n## Summary\n", "| stage | result | seconds |", "|---|---|---|", *summary, ""]))
    if Outcome.NO_CARD in outcomes.values():
        report.line("There is no card here that proxtomo can use. The doctor stage says why.")
    return set(outcomes.values()) <= {Outcome.PASSED, Outcome.SKIPPED}


def positive(text: str) -> float:
    if not 0 < (number := float(text)) < float("inf"):
        raise ValueError
    return number


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="It needs 5 GB in TMPDIR.")
    add = parser.add_argument
    add("stages", nargs="*", metavar="STAGE", help=f"of {', '.join(STAGES)}; by default all")
    add("--report", default="gpu-report.txt", metavar="FILE", help="added to if it exists; gpu-report.txt")
    add("--scan", type=os.path.abspath, action="append", default=[], help="a scan of yours, for `jobs`")
    add("--backend", choices=("cuda", "cpu"), default="cuda", help="cpu rehearses `jobs` and `speed`")
    add(
        "--size",
        type=int,
        nargs=3,
        default=[2048, 1500, 128],
        metavar=("COLUMNS", "VIEWS", "SLICES"),
        help="of the scan for `speed`; 2048 1500 128",
    )
    add("--minutes", type=positive, default=sum(STAGES.values()) / 60, help="for all the stages; 7.75")
    given = parser.parse_args()
    if unknown := set(given.stages) - set(STAGES):
        parser.error(f"there is no stage {unknown.pop()}. Choose from {', '.join(STAGES)}")
    for scan in given.scan:
        if not Path(scan).exists():
            parser.error(f"{scan} does not exist. Check the name after --scan")
    # These then unwind as Ctrl-C does, which ends the stage and removes its files.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        try:
            report = Report(stack.enter_context(open(given.report, "ab")))
        except OSError as error:
            parser.error(f"cannot write {given.report}: {error.strerror}. Name another file with --report")
        try:
            return 0 if try_card(given, report) else 1
        except KeyboardInterrupt:
            report.line("\nThe kit was stopped here.")
            return 1
        finally:
            print(f"The report is in {given.report}.")


if __name__ == "__main__":
    sys.exit(main())
