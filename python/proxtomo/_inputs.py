"""Turns Python's arrays and keywords into what the library takes."""

import difflib
import os
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._options import Options

Floats: TypeAlias = NDArray[np.float32]
PathName: TypeAlias = str | os.PathLike[str]
KEYWORDS = (*Options.__annotations__, "flats", "darks", "weights", "sinogram_order")


class ScanWarning(UserWarning):
    """Something about the scan may spoil the volume."""


def warn(message: str, kind: type[Warning] = ScanWarning) -> None:
    """Points at the caller's line, and is shown again for each scan, even in a loop over many."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "")
    warnings.warn_explicit(message, kind, frame.f_code.co_filename, frame.f_lineno, module, {})


def warn_if_gpu_is_lost(backend: str) -> None:
    """For what has just chosen its device."""
    if backend == "auto" and (why := _native.why_lost_to_fork()):
        warn(f"this runs on the CPU: {why}", RuntimeWarning)


class Frames(Protocol):
    """Anything that slices as an array does: a NumPy array, a memory map, an h5py dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> Any: ...
    def __getitem__(self, index: Any, /) -> Any: ...


def real(values: Any, name: str) -> Any:
    """Arrays stay as they are, so that none is copied. A list of masked frames keeps its masks."""
    array = (
        values
        if hasattr(values, "shape") and isinstance(getattr(values, "dtype", None), np.dtype)
        else np.ma.asarray(values)
    )
    # Weights may be a mask of the rays to use.
    if array.dtype.kind not in ("buif" if name == "weights" else "uif"):
        raise ValueError(f"{name} has the type {array.dtype}. Give real numbers")
    return array


def radians(theta: ArrayLike) -> NDArray[np.float64]:
    angles: NDArray[np.float64] = np.ma.filled(np.ma.asarray(real(theta, "theta"), np.float64), np.nan)
    if angles.ndim != 1 or not angles.size or not np.isfinite(angles).all():
        raise ValueError("theta is not a list of finite numbers. Give one angle a view, in radians")
    return angles


def frame_reader(
    values: Frames | ArrayLike | None,
    name: str,
    plane_is_frame: bool = False,
    *,
    is_by_rows: bool = False,
    masked: float = np.nan,
    divisor: float = 1,
) -> _native.FrameReader:
    """An array of two dimensions is one row of many frames, unless `plane_is_frame`."""
    array = np.empty((0, 0, 0)) if values is None else real(values, name)
    shape = tuple(array.shape)
    if len(shape) not in ((1, 2, 3) if name in ("flats", "darks") else (2, 3)):
        raise ValueError(f"{name} has the shape {shape}. Give it as (frame, row, column)")
    is_swapped = is_by_rows and len(shape) == 3
    if is_swapped:
        shape = shape[1], shape[0], shape[2]
    has_frames, has_rows = (
        len(shape) == 3 or (len(shape) == 2 and not plane_is_frame),
        len(shape) == 3 or (len(shape) == 2 and plane_is_frame),
    )

    def fetch(first: int, count: int, top: int, height: int) -> Floats:
        index = (slice(first, first + count),) * has_frames + (slice(top, top + height),) * has_rows
        block = (
            np.asanyarray(array[index[::-1]]).swapaxes(0, 1) if is_swapped else np.asanyarray(array[index])
        )
        scaled = block if divisor == 1 else block / divisor
        filled = np.ma.filled(scaled.astype(np.float32, copy=False), masked)
        return np.ascontiguousarray(filled).reshape(count, height, -1)

    return _native.FrameReader(
        shape[0] if has_frames else 1, shape[-2] if has_rows else 1, shape[-1], array.dtype.kind != "f", fetch
    )


def field_reader(values: Frames | ArrayLike | None, name: str, plane_is_frame: bool) -> _native.FrameReader:
    """Flats or darks. A pixel that is masked in only some of them is taken from the others."""
    frames: Any = None if values is None else real(values, name)
    if np.ma.is_masked(frames) and frames.ndim > (2 if plane_is_frame else 1):
        frames = filled_from_other_frames(frames)
    return frame_reader(frames, name, plane_is_frame)


def filled_from_other_frames(frames: Any) -> Floats:
    """Fits frame = level x pattern to the pixels that are known, as the beam may fade between frames."""
    values = np.ma.filled(frames.astype(np.float32), np.nan).reshape(len(frames), -1)
    known = np.isfinite(values).astype(np.float32)
    values[known == 0] = 0
    of_pixels, of_frames = values.sum(axis=0, dtype=np.float64), values.sum(axis=1, dtype=np.float64)
    levels = np.ones(len(values), np.float32)
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(5):
            # It is NaN, and so stays masked, where no frame has the pixel.
            pattern = (of_pixels / (levels @ known)).astype(np.float32)
            fitted = of_frames / (known @ np.nan_to_num(pattern))
            levels = np.where(np.isfinite(fitted), fitted, 1).astype(np.float32)
    for frame, is_known, level in zip(values, known, levels, strict=True):
        np.copyto(frame, level * pattern, where=is_known == 0)
    filled: Floats = values.reshape(frames.shape)
    return filled


def option_text(name: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "on" if value else "off"
    if isinstance(value, slice | range):
        if value.step not in (None, 1):
            raise ValueError(f"{name} has a step of {value.step}. Give a range without one")
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop))
    if name == "angles" and isinstance(value, tuple):
        return ":".join(map(str, value))
    if name in ("box", "heights") and isinstance(value, list | tuple | np.ndarray):
        return ",".join(option_text(name, part) for part in value)
    if name == "skip_views" and not isinstance(value, str):
        parts: list[Any] = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
        ranges = (
            slice(int(part), int(part) + 1) if isinstance(part, int | np.integer) else part for part in parts
        )
        return ",".join(option_text(name, part) for part in ranges) or "none"
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def option_texts(options: Mapping[str, object], scratch: Path) -> dict[str, str]:
    """The command's own spelling. A list of shifts or lifts goes into a file in `scratch`."""
    texts = {}
    for name, value in options.items():
        if name not in KEYWORDS:
            near = difflib.get_close_matches(name, KEYWORDS, 1)
            raise ValueError(
                f"there is no option '{name}'."
                + "".join(f" Did you mean '{word}'?" for word in near)
                + " See help(proxtomo.recon)"
            )
        if name in ("shifts", "lifts") and isinstance(value, list | tuple | np.ndarray):
            np.savetxt(scratch / f"{name}.txt", real(value, name), "%.9f")
            texts[name] = str(scratch / f"{name}.txt")
        elif value is not None:
            texts[name.replace("_", "-")] = option_text(name, value)
    return texts


def in_keywords(message: str) -> str:
    """The library's messages name the command's options."""

    def keyword(option: re.Match[str]) -> str:
        name = option[1].replace("-", "_")
        if name == "overwrite":
            return "`overwrite=True`"
        return f"`{name}`" if name in KEYWORDS else option[0]

    return re.sub(r"--([a-z][a-z0-9-]*)", keyword, message)
