"""A volume on the disk, and the commands that take one."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import _native
from ._inputs import Floats, PathName, in_keywords, option_text, option_texts, warn
from ._slices import Slices

COMMAND = Path(__file__).parent / "bin/proxtomo"


def run_command(
    name: str, source: PathName, output: PathName, overwrite: bool, texts: dict[str, str]
) -> Path:
    # A process that mpirun started would otherwise pass its rank on.
    launcher = ("OMPI_COMM_WORLD_", "PMIX_", "PMI_", "PALS_", "SLURM_STEP_NUM_TASKS")
    words = [
        f"--{key}={value}"
        for key, value in {"input": os.fspath(source), "output": os.fspath(output), **texts}.items()
    ]
    done = subprocess.run(
        [COMMAND, name, "--quiet", *words, *(["--overwrite"] if overwrite else [])],
        env={key: value for key, value in os.environ.items() if not key.startswith(launcher)},
        capture_output=True,
        text=True,
        errors="replace",
    )
    lines = done.stderr.splitlines()
    if done.returncode != 0:
        message = (
            lines[-1].removeprefix("error: ") if lines else f"{name} ended with status {done.returncode}"
        )
        raise (ValueError if done.returncode == 2 else RuntimeError)(in_keywords(message))
    for line in lines:
        warn(in_keywords(line.removeprefix("warning: ")))
    return Path(output)


class Volume(Slices):
    """A volume or a series that `recon` wrote. Index it as an array; a slice that is not finished is NaN."""

    def __init__(self, path: PathName) -> None:
        self.path = Path(path).absolute()
        if notice := self._findings.unfinished_notice():
            warn(notice)

    @property
    def _findings(self) -> _native.Volume:
        """The file is open only for each use, so that a job can finish or replace it meanwhile."""
        return _native.Volume(self.path)

    @property
    def done(self) -> np.ndarray:
        """Whether each slice is finished."""
        return np.array(self._findings.done(), bool).reshape(self.shape[:-2])

    @property
    def first_slice(self) -> int:
        """The number that slice 0 has in the scan."""
        return self._findings.first_slice()

    @property
    def pixel_size(self) -> float | None:
        """Of a voxel, in microns."""
        return self._findings.pixel_size()

    def report(self, output: PathName, *, overwrite: bool = False) -> Path:
        """Writes one HTML page that sums the volume up, or a PNG of its middle slice."""
        return run_command("report", self.path, output, overwrite, {})

    def export(
        self,
        output: PathName,
        *,
        slices: slice | None = None,
        steps: slice | None = None,
        box: tuple[slice, slice] | None = None,
        bits: Literal[8, 16, 32] = 32,
        window: tuple[float, float] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Writes NAME.tif, NAME.zarr, NAME.h5 or a folder of TIFFs.

        `slices` count as in the scan, and `box` is the columns and then the rows of a whole slice.
        """
        texts = {"bits": str(bits), "slices": "all" if slices is None else option_text("slices", slices)}
        if steps is not None:
            texts["steps"] = option_text("steps", steps)
        if box is not None:
            texts["box"] = option_text("box", box)
        if window is not None:
            texts["window"] = f"{window[0]}:{window[1]}"
        return run_command("export", self.path, output, overwrite, texts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Volume, (self.path,)

    def _fetch(self, numbers: list[int], rows: range) -> Floats:
        block = np.empty((len(numbers), len(rows), self.shape[-1]), np.float32)
        file = self._findings
        for place, number in enumerate(numbers):
            file.read_rows(number, rows.start, block[place : place + 1])
        return block


def preview(
    scan: PathName,
    output: PathName,
    *,
    centers: list[float] | None = None,
    smoothings: list[float] | None = None,
    slice: int | None = None,
    overwrite: bool = False,
    **options: object,
) -> Path:
    """Draws one slice over a range of centres, or of `smoothings`, into a folder. Gives the sheet's path."""
    if not isinstance(scan, str | os.PathLike):
        raise ValueError(
            "preview takes a scan's path. For arrays, compare Reconstruction(..., center=...)[slice]"
        )
    with tempfile.TemporaryDirectory() as scratch:
        texts = option_texts(options, Path(scratch))
        for name, values in {"centers": centers, "smoothings": smoothings, "slice": slice}.items():
            if values is not None:
                texts[name] = ",".join(map(str, np.ravel(values)))
        return run_command("preview", scan, output, overwrite, texts) / "sheet.png"
