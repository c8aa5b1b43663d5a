"""A scan as the caller gave it, and how the library opens it."""

import copy
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._inputs import Frames, PathName, field_reader, frame_reader, option_texts, radians, real, warn
from ._running import watched

Source = Frames | ArrayLike | PathName | Sequence[PathName]


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


class StoredDataset:
    """An h5py dataset cannot be pickled. This pickles as its place, and unpickles as the dataset."""

    def __init__(self, dataset: Any) -> None:
        self._place = Path(dataset.file.filename).absolute(), dataset.name

    def __reduce__(self) -> tuple[Any, ...]:
        return opened_dataset, self._place


def opened_dataset(path: Path, name: str) -> Any:
    import h5py

    return h5py.File(path)[name]


def portable(source: Any) -> Any:
    """What another process can read, wherever its working folder is."""
    if is_path(source):
        return Path(source).absolute()
    is_dataset = type(source).__module__.startswith("h5py.") and hasattr(source, "file")
    return StoredDataset(source) if is_dataset else source


class Scan:
    def __init__(self, data: Source, theta: ArrayLike | None, inputs: Mapping[str, Any]) -> None:
        self._options = dict(inputs)
        self.progress = bool(self._options.pop("progress", True))
        self._is_by_rows = bool(self._options.pop("sinogram_order", False))
        self._arrays = {
            name: self._options.pop(name)
            for name in ("flats", "darks", "weights", "start")
            if self._options.get(name) is not None and not is_path(self._options[name])
        }
        if self._options.pop("weights", None) is not None:
            raise ValueError("weights is a path. Give an array, or an h5py dataset")
        if isinstance(data, list | tuple) and data and all(map(is_path, data)):
            if later := [os.fspath(Path(path).absolute()) for path in data[1:]]:
                self._options["then"] = "|".join(later)
            data = Path(data[0]).absolute()
        self._data: Any = data
        self._job: str | None = None
        self._findings = b""
        self._degrees = np.empty(0)
        if is_path(data):
            if theta is not None or {"flats", "darks"} & set(self._arrays):
                raise ValueError(
                    "a file takes no arrays. Give `flats`, `darks` and `angles` as paths, "
                    "or `data` as an array"
                )
        elif theta is not None:
            # The unit is that of theta, and the library gets degrees.
            unit = "auto" if self._options.get("angles") else self._options.pop("angle_unit", None) or "auto"
            self._degrees = in_degrees(theta, unit)
        elif self._options.get("angles") is None:
            raise ValueError("an array has no angles of its own. Give `theta`, in radians")

    def settled(self, job: str, findings: bytes) -> Self:
        """To be pickled for another process, with every setting as a job file has it."""
        other = copy.copy(self)
        other._job, other._findings = job, findings
        other._data = portable(self._data)
        other._arrays = {name: portable(array) for name, array in self._arrays.items()}
        other.progress = False
        return other

    def open(self, begun: PathName | None) -> _native.Reconstruction:
        extras = _native.Extras(
            self._weights(), frame_reader(self._arrays.get("start"), "start", True), begun, self._findings
        )
        with tempfile.TemporaryDirectory() as scratch:
            texts = option_texts(self._options, Path(scratch))
            if self._job is not None:
                (Path(scratch) / "job.ini").write_text(self._job, errors="surrogateescape")
                own = {
                    name: text
                    for name, text in texts.items()
                    if name in ("backend", "threads", "memory")
                    or (name in ("shifts", "lifts") and not is_path(self._options[name]))
                }
                texts = {**own, "job": f"{scratch}/job.ini"}
            return watched(self._opener(texts, extras), "choosing the settings", None, self.progress)

    def _weights(self) -> _native.FrameReader:
        if "weights" not in self._arrays:
            return frame_reader(None, "weights")
        weights = real(self._arrays["weights"], "weights")
        # The prior's settings are found for weights of about 1.
        middle = weights
        if len(weights.shape) == 3:
            middle = weights[weights.shape[0] // 2] if self._is_by_rows else weights[:, weights.shape[1] // 2]
        sample = np.ma.filled(np.ma.asarray(middle[...], np.float64), 0)
        usual = sample[sample > 0].mean() if (sample > 0).any() else 1
        return frame_reader(weights, "weights", is_by_rows=self._is_by_rows, masked=0, divisor=usual)

    def _opener(
        self, texts: dict[str, str], extras: _native.Extras
    ) -> Callable[[Callable[[float], None]], _native.Reconstruction]:
        if is_path(self._data):
            return lambda report: _native.open_file(self._data, texts, report, extras)
        frames = real(self._data, "data")
        views = frame_reader(frames, "data", is_by_rows=self._is_by_rows)
        has_rows = len(frames.shape) == 3 and frames.shape[0 if self._is_by_rows else 1] > 1
        flats, darks = (field_reader(self._arrays.get(name), name, has_rows) for name in ("flats", "darks"))
        return lambda report: _native.open_frames(
            self._degrees.tolist(), views, flats, darks, texts, report, extras
        )


def in_degrees(theta: ArrayLike, unit: str) -> NDArray[np.float64]:
    angles = radians(theta)
    if unit not in ("auto", "degrees", "radians"):
        raise ValueError(f"`angle_unit` cannot be '{unit}'. Give auto, degrees or radians")
    if unit == "degrees":
        return angles
    is_wide = len(angles) > 8 and np.median(np.abs(np.diff(np.sort(angles)))) * len(angles) > 80
    if unit == "auto" and is_wide and np.ptp(angles) <= 720:
        warn(
            f"theta spans {np.ptp(angles):.4g}, which looks like degrees. It is taken as radians; "
            'if it is not, give angle_unit="degrees"'
        )
    return np.degrees(angles)
