"""A model of the time of each kernel in a default iteration, from the host harness's counts."""

from __future__ import annotations

import json
import re
import subprocess
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tables import header, row

# The cost of a launch, and of a wait that sleeps, are assumed.
LAUNCH_SECONDS, WAIT_SECONDS = 4e-6, 50e-6

Kernels = Mapping[str, Mapping[str, float]]


@dataclass
class Card:
    dram_bytes_a_second: float
    l1_clocks_a_second: float  # of all its SMs together


A100 = Card(1.555e12, 108 * 1.41e9)


@dataclass
class Slab:
    columns: int = 2048
    views: int = 1500
    slices: int = 20
    # The harness counts a scan that is this much smaller each way, and so as dense.
    shrunk: int = 8


def short_name(signature: str) -> str:
    """The kernel's operation, or for those that serve several, what it is given."""
    *given, operation = re.findall(r"\b[A-Z]\w+|cuFFT", signature.partition(", long")[0])
    return str(given[-1] if operation == "Pointwise" else operation)


def by_name(report: str) -> Kernels:
    """Sums the figures that gpu_iteration.hpp prints."""
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for signature, figures in json.loads(report).items():
        found[short_name(signature)].update(figures)
    return {name: dict(figures) for name, figures in found.items()}


def count(build: Path, slab: Slab) -> Kernels:
    sizes = (slab.columns // slab.shrunk, slab.views // slab.shrunk, slab.slices)
    return by_name(subprocess.check_output([build / "proxtomo_gpu_counts", *map(str, sizes)], text=True))


def busy_percent(counts: Mapping[str, float]) -> float | str:
    return 100 * counts["busy_lanes"] / (32 * counts["requests"]) if counts["requests"] else ""


def modelled_seconds(counts: Mapping[str, float], slab: Slab, card: Card) -> float:
    memory = max(
        counts["dram_bytes"] / card.dram_bytes_a_second, counts["l1_clocks"] / card.l1_clocks_a_second
    )
    return slab.shrunk**2 * memory + counts["launches"] * LAUNCH_SECONDS + counts["waits"] * WAIT_SECONDS


def print_kernels(counted: Kernels, slab: Slab, card: Card, timed: Kernels | None = None) -> None:
    """For one slice of the slab. A kernel that was only timed, or only counted, has a row too."""
    model = {name: 1e3 * modelled_seconds(counted[name], slab, card) / slab.slices for name in counted}
    measured = {name: 1e3 * figures["seconds"] / slab.slices for name, figures in (timed or {}).items()}
    megabytes = {name: slab.shrunk**2 * counted[name]["dram_bytes"] / slab.slices / 1e6 for name in counted}

    def times(modelled: float, taken: float) -> tuple[float | str, ...]:
        if not timed:
            return (modelled,)
        return modelled or "", taken or "", taken / modelled if modelled and taken else ""

    titles = ("measured, ms", "measured over model") if timed else ()
    header("kernel", "lanes busy, %", "sectors a request", "DRAM, MB", "model, ms", *titles)
    for name in sorted({*model, *measured}, key=lambda name: -measured.get(name, model.get(name, 0))):
        counts = counted.get(name, {"requests": 0})
        row(
            name,
            busy_percent(counts),
            counts["sectors"] / counts["requests"] if counts["requests"] else "",
            megabytes.get(name, ""),
            *times(model.get(name, 0), measured.get(name, 0)),
        )
    row(
        "all, for one slice",
        "",
        "",
        sum(megabytes.values()),
        *times(sum(model.values()), sum(measured.values())),
    )
