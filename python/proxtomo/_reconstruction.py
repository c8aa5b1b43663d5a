"""From a scan to its volume."""

import functools
import threading
import uuid
import weakref
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._display import summary_html
from ._inputs import Floats, PathName, warn, warn_if_gpu_is_lost
from ._options import DESCRIPTIONS, Options
from ._running import watched
from ._scan import Scan, Source, is_path
from ._slices import Slices
from ._volume import Volume

INDEPENDENT_AT_ONCE = 8
PARAMETERS = """
    Parameters
    ----------
    data
        A path to anything that the command reads, or frames as (view, row, column) of any real type. An
        h5py dataset or a memory map is read a few rows at a time.
    theta
        One angle a view, in radians unless `angle_unit` is "degrees". A file has its own.
    flats, darks
        Frames as (frame, row, column), or a path. Without flats, `data` may be transmission or attenuation.
    weights
        Shaped as the views: each multiplies its ray's misfit, and 0 leaves the ray out. Only their ratios
        count. A masked array's mask leaves rays out too.
    start
        Beside the words below, an array shaped as the volume, and in its units, to start the solver from.
    sinogram_order
        Whether `data` and `weights` are (row, view, column).
    progress
        Whether long work shows a bar.
    **options
        The command's, with underscores for dashes. A range A:B may be a slice, and on or off a bool.
"""


class Inputs(Options, total=False):
    flats: Source | None
    darks: Source | None
    weights: Source | None
    sinogram_order: bool
    progress: bool


class Reconstruction(Slices):
    """A scan with its settings chosen. Index it as an array of (z, y, x), and it solves those slices."""

    def __init__(self, data: Source, theta: ArrayLike | None = None, **inputs: Unpack[Inputs]) -> None:
        self._open(Scan(data, theta, inputs))
        for warning in self.warnings:
            warn(warning)

    def _open(self, scan: Scan, begun: PathName | None = None) -> None:
        self._scan = scan
        self._name = uuid.uuid4()
        self._library = scan.open(begun)
        warn_if_gpu_is_lost(self._library.setting("backend"))
        self._shown: tuple[int, Floats] | None = None
        self._last_slab = 0, np.empty((0, *self.shape[1:]), np.float32)
        self._solving = threading.Lock()

    @property
    def _findings(self) -> _native.Reconstruction:
        return self._library

    @property
    def device(self) -> str:
        """What it computes with, and why."""
        return self._library.device()

    @functools.cached_property
    def chunks(self) -> tuple[int, int, int]:
        """The shape of a slab, which is solved as one. dask takes its own chunks from this."""
        lengths = (end - first for first, end in map(self._library.slab_of, range(len(self))))
        return max(lengths), *self.shape[1:]

    @property
    def theta(self) -> NDArray[np.float64]:
        """The angles of the views in use, in radians."""
        return np.radians(self._library.cleaned_views(0)[0])

    def sinogram(self, number: int) -> Floats:
        """A slice's attenuation as (view, column), cleaned, cropped and binned. Rays left out are NaN."""
        degrees, values = self._library.cleaned_views(range(len(self))[number])
        return np.frombuffer(values, np.float32).reshape(len(degrees), -1).copy()

    def write(self, out: PathName, *, overwrite: bool = False) -> Volume:
        """Solves into a file as the command does. It finishes a volume that is there, unless `overwrite`."""
        watched(
            lambda report: self._library.write(out, overwrite, report),
            "solving",
            len(self),
            self._scan.progress,
        )
        return Volume(out)

    def __reduce__(self) -> tuple[Any, ...]:
        """The copy takes these findings, and does not look for them again."""
        return _restored, (self._name, self._scan.settled(self.job, self._library.findings()))

    def __copy__(self) -> "Reconstruction":
        """It never changes, so it serves as its own copy."""
        return self

    def _repr_html_(self) -> str:
        # A notebook shows the last slice that was asked for, or the middle one if that is quick.
        if self._shown is None and self.shape[1] <= 1024:
            self[len(self) // 2]
        facts: dict[str, object] = {
            "shape": self.shape,
            "units": self.units,
            "center": self.center,
            "tilt": self.tilt,
            **self.prior,
        }
        if gain := self.gain:
            facts["gain"] = gain
        return summary_html(facts | {"device": self.device}, self.warnings, self._shown)

    def _fetch(self, numbers: list[int], rows: range) -> Floats:
        volume = np.empty((len(numbers), *self.shape[1:]), np.float32)
        with self._solving:
            if numbers and numbers[-1] - numbers[0] + 1 == len(numbers) > 2 * self.chunks[0]:
                # One call spares each slab the setting up.
                self._solve(numbers[0], volume)
            else:
                for place, number in enumerate(numbers):
                    first, slab = self._slab_with(number)
                    volume[place] = slab[number - first]
        if numbers:
            self._shown = numbers[len(numbers) // 2], volume[len(numbers) // 2].copy()
        return volume[:, rows.start : rows.stop]

    def _slab_with(self, number: int) -> tuple[int, Floats]:
        """The last slab is kept, so that asking slice by slice solves each once."""
        first, slab = self._last_slab
        if not first <= number < first + len(slab):
            start, end = self._library.slab_of(number)
            if len(slab) and number == first + len(slab) and self.chunks[0] == 1:
                # Independent slices share their projections, so a walk through them takes several at once.
                end = min(number + INDEPENDENT_AT_ONCE, len(self))
            first = start
            slab = np.empty((end - first, *self.shape[1:]), np.float32)
            self._solve(first, slab)
            self._last_slab = first, slab
        return first, slab

    def _solve(self, first: int, out: Floats) -> None:
        watched(
            lambda report: self._library.solve_into(first, out, report),
            "solving",
            len(out),
            self._scan.progress,
        )


# dask sends the same Reconstruction with each of its tasks.
_copies: weakref.WeakValueDictionary[uuid.UUID, Reconstruction] = weakref.WeakValueDictionary()


def _opened(scan: Scan, begun: PathName | None = None) -> Reconstruction:
    opened = Reconstruction.__new__(Reconstruction)
    opened._open(scan, begun)
    return opened


def _restored(name: uuid.UUID, scan: Scan) -> Reconstruction:
    if (copy := _copies.get(name)) is None:
        copy = _copies[name] = _opened(scan)
    return copy


@overload
def recon(
    data: Source, theta: ArrayLike | None = None, *, out: None = None, **inputs: Unpack[Inputs]
) -> Floats: ...
@overload
def recon(
    data: Source,
    theta: ArrayLike | None = None,
    *,
    out: PathName,
    overwrite: bool = False,
    **inputs: Unpack[Inputs],
) -> Volume: ...
def recon(
    data: Source,
    theta: ArrayLike | None = None,
    *,
    out: PathName | None = None,
    overwrite: bool = False,
    **inputs: Unpack[Inputs],
) -> Floats | Volume:
    """Reconstructs a scan as the command `proxtomo recon` does, into float32 values of (z, y, x).

    With `out`, the slices go into that HDF5 file as they are done, and the result is a `Volume`. The same
    call finishes a volume that was stopped, and `overwrite` starts it anew.

    Bad input raises ValueError, and doubts are given as ScanWarning.
    """
    if out is not None:
        if not is_path(out):
            raise ValueError("`out` is not a path. Name an HDF5 file, or leave it out to get an array")
        _native.check_volume_name(out)
    scan = _opened(Scan(data, theta, inputs), None if overwrite else out)
    for warning in scan.warnings:
        warn(warning)
    return scan[:] if out is None else scan.write(out, overwrite=overwrite)


def find_center(data: Source, theta: ArrayLike | None = None, **inputs: Unpack[Inputs]) -> float:
    """The rotation axis alone, as a column of the raw detector. It takes what `recon` takes."""
    # This prior needs no tuning, and the axis is the same for any slices.
    least = {"prior": "tv", "held_out": False, "slices": slice(1), "start": None}
    scan = _opened(Scan(data, theta, {**inputs, **least}))
    for code, warning in zip(scan.warning_codes, scan.warnings, strict=True):
        # Nothing is solved, so it is no news that an option for the solver has no effect.
        if code != "no-effect":
            warn(warning)
    return scan.center


for _documented in (recon, Reconstruction):
    _documented.__doc__ = f"{_documented.__doc__}\n{PARAMETERS}{DESCRIPTIONS}"
