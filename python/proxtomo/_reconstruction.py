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
        h5py dataset or a memory map is read a few rows at a time. A list of paths is the steps of a series.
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
    """A scan with its settings chosen. Index it as an array, and it solves those slices."""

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
        self._last_block: dict[int, Floats] = {}
        self._solving = threading.Lock()

    @property
    def _findings(self) -> _native.Reconstruction:
        return self._library

    @property
    def device(self) -> str:
        """What it computes with, and why."""
        return self._library.device()

    @functools.cached_property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a slab or a block, which is solved as one. dask takes its own chunks from this."""
        lengths = (end - first for first, end in map(self._library.slab_of, range(self.shape[-3])))
        steps = [self._library.window_of(0)[1]] if self.ndim == 4 else []
        return *steps, max(lengths), *self.shape[-2:]

    @property
    def theta(self) -> NDArray[np.float64]:
        """The angles of the views in use, in radians. Of a series, those of its first step."""
        return np.radians(self._library.cleaned_views(0)[0])

    def sinogram(self, number: int, step: int = 0) -> Floats:
        """A slice's attenuation as (view, column), cleaned, cropped and binned. Rays left out are NaN."""
        images = np.arange(np.prod(self.shape[:-2])).reshape(-1, self.shape[-3])
        degrees, values = self._library.cleaned_views(int(images[step, number]))
        return np.frombuffer(values, np.float32).reshape(len(degrees), -1).copy()

    def write(self, out: PathName, *, overwrite: bool = False) -> Volume:
        """Solves into a file as the command does. It finishes a volume that is there, unless `overwrite`."""
        watched(
            lambda report: self._library.write(out, overwrite, report),
            "solving",
            int(np.prod(self.shape[:-2])),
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
        if self._shown is None and np.prod(self.chunks[:-3]) * self.shape[-1] ** 2 <= 1024**2:
            self[tuple(length // 2 for length in self.shape[:-2])]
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
        volume = np.empty((len(numbers), *self.shape[-2:]), np.float32)
        with self._solving:
            if len(numbers) > 2 * np.prod(self.chunks[:-2]):
                # One call spares each slab the setting up.
                self._solve(numbers, volume)
            else:
                for place in sorted(range(len(numbers)), key=lambda at: self._block_with(numbers[at])[0]):
                    volume[place] = self._image(numbers[place])
        if numbers:
            middle = len(numbers) // 2
            self._shown = numbers[middle] % self.shape[-3], volume[middle].copy()
        return volume[:, rows.start : rows.stop]

    def _block_with(self, number: int) -> list[int]:
        """The slices that cost no more to solve than this one alone."""
        slices = self._library.slices()
        slab = range(*self._library.slab_of(number % slices))
        return [step * slices + z for step in range(*self._library.window_of(number // slices)) for z in slab]

    def _image(self, number: int) -> Floats:
        """The last block is kept, so that asking slice by slice solves each once."""
        if number not in self._last_block:
            block = self._block_with(number)
            if len(block) == 1 and number - 1 in self._last_block:
                # Independent slices share their projections, so a walk through them takes several at once.
                block = list(range(number, min(number + INDEPENDENT_AT_ONCE, int(np.prod(self.shape[:-2])))))
            self._last_block = {}
            images = np.empty((len(block), *self.shape[-2:]), np.float32)
            self._solve(block, images)
            self._last_block = dict(zip(block, images, strict=True))
        return self._last_block[number]

    def _solve(self, numbers: list[int], out: Floats) -> None:
        watched(
            lambda report: self._library.solve_into(numbers, out, report),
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

    A sample that changes gives a time series, of (t, z, y, x).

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
