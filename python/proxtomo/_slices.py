"""What a scan that is yet to be solved has in common with a volume on the disk."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._inputs import Floats, in_keywords


@dataclass(frozen=True)
class Gain:
    """How the image compares with FBP's. `str` says it in words."""

    error: float
    """How far views that were left out are missed. This and `fbp_error` are mostly those views' own noise."""
    fbp_error: float
    fbp_filter: str
    error_over_fbp: tuple[float, float] | None = None
    """The least and the most that the image's error is thought to be, over the best FBP's."""
    words: str = "an unknown gain over FBP"

    def __str__(self) -> str:
        return self.words


class Slices(ABC):
    """An array that fetches only the slices that are indexed, with the facts of its job.

    It is (z, y, x), or (t, z, y, x) for a time series.
    """

    dtype = np.dtype(np.float32)

    @property
    @abstractmethod
    def _findings(self) -> "_native.Findings": ...

    @abstractmethod
    def _fetch(self, numbers: list[int], rows: range) -> Floats:
        """These rows of these slices, which are distinct and in order. Their numbers run on through steps."""

    @property
    def shape(self) -> tuple[int, ...]:
        found = self._findings
        steps = len(found.times())
        return *([steps] if steps else []), found.slices(), found.rows(), found.columns()

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def times(self) -> NDArray[np.float64] | None:
        """Of each step of a series, in `time_unit`; None for one volume."""
        return np.array(times) if (times := self._findings.times()) else None

    @property
    def time_unit(self) -> str:
        """It is "s", or "step" if the scan records no times."""
        return self._findings.time_unit()

    @property
    def units(self) -> str:
        """Of the volume: "1/cm", or "1/pixel" if the pixel size is not known."""
        return self._findings.units()

    @property
    def origin(self) -> tuple[float, ...]:
        """The z, y and x of the first voxel: in microns, or in voxels if their size is not known."""
        return tuple(self._findings.origin())

    @property
    def center(self) -> float:
        """The rotation axis, as a column of the raw detector."""
        return float(self._findings.setting("center"))

    @property
    def tilt(self) -> float:
        """Of the axis, in degrees."""
        return float(self._findings.setting("tilt"))

    @property
    def prior(self) -> dict[str, float | str]:
        """The keywords that give this prior again; empty for a method that has none."""
        setting = self._findings.setting
        if setting("method") in ("fbp", "art", "supart"):
            return {}
        if setting("prior") != "hyperbolic":
            return {"prior": "tv", "tv": float(setting("tv"))}
        numbers = {
            name: float(setting(name.replace("_", "-")))
            for name in ("strength", "edge", "z_share", "curvature", "smoothing")
        }
        in_time = ("tie", "time_smoothing", "motion", "deblur") if self.ndim == 4 else ()
        return {
            "prior": "hyperbolic",
            **numbers,
            **{name: setting(name.replace("_", "-")) for name in in_time},
            **{name: setting(name) for name in ("nonnegative", "tolerance", "polish", "layers")},
        }

    @property
    def gain(self) -> Gain | None:
        """Over the best filter of FBP; None for a fan beam, for FBP itself, or with `held_out=False`."""
        found, ratio = self._findings.held_out(), self._findings.error_over_fbp()
        if found is None:
            return None
        misses = found.error, found.fbp_error, found.fbp_filter
        return Gain(*misses, (ratio.low, ratio.high), ratio.words) if ratio else Gain(*misses)

    @property
    def error_over_fbp(self) -> tuple[float, float] | None:
        """As in `gain`; None where it cannot be estimated."""
        return gain.error_over_fbp if (gain := self.gain) else None

    @property
    def inferred(self) -> list[str]:
        return [in_keywords(line) for line in self._findings.inferred()]

    @property
    def warnings(self) -> list[str]:
        return [in_keywords(line) for line in self._findings.warnings()]

    @property
    def warning_codes(self) -> list[str]:
        """A word for each warning, such as "no-flats", which stays when its sentence changes."""
        return self._findings.warning_codes()

    @property
    def job(self) -> str:
        """Every setting as it was resolved, as the text of a job file."""
        return self._findings.job()

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Floats]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, index: Any) -> Floats:
        """Takes what NumPy takes: negative numbers, steps, lists, masks and an ellipsis."""
        parts = list(index) if isinstance(index, tuple) else [index]
        leading = self.ndim - 2
        images = np.zeros((), int)
        within = []
        for axis, length in enumerate(self.shape[:leading]):
            if axis == len(parts):
                parts.append(slice(None))
            elif parts[axis] is Ellipsis:
                # It may stand for no axis at all.
                spanned = sum(
                    np.ndim(part) if _is_mask(part) else part is not None for part in parts[axis + 1 :]
                )
                parts[axis : axis + 1] = [] if axis + spanned >= self.ndim else [slice(None), Ellipsis]
            part = parts[axis]
            if part is None or (_is_mask(part) and np.ndim(part) != 1):
                return np.asarray(self[:][index])
            wanted = np.arange(length)[part]
            numbers, places = np.unique(wanted, return_inverse=True)
            images = np.add.outer(images * length, numbers)
            within.append(
                slice(None, None, -1 if (part.step or 1) < 0 else 1)
                if isinstance(part, slice)
                else places.reshape(np.shape(wanted))[()]
            )
        rest = parts[leading:]
        rows = range(self.shape[-2])
        if rest and isinstance(rest[0], slice) and (chosen := rows[rest[0]]):
            rows = range(min(chosen[0], chosen[-1]), max(chosen[0], chosen[-1]) + 1)
            rest[0] = slice(None, None, chosen.step)
        elif rest and type(rest[0]) is int:
            row = rows[operator.index(rest[0])]
            rows, rest[0] = range(row, row + 1), 0
        block = self._fetch(images.ravel().tolist(), rows)
        result: Floats = block.reshape(*images.shape, *block.shape[1:])[(*within, *rest)]
        return result

    def __array__(self, dtype: np.dtype[np.generic] | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.shape} in {self.units}, center {self.center:g}>"


def _is_mask(part: object) -> bool:
    return isinstance(part, np.ndarray | list) and np.asarray(part).dtype == bool
