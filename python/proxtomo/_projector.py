"""The forward and back projections alone, for methods of one's own."""

import functools
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._inputs import Floats, in_keywords, radians, real, warn_if_gpu_is_lost


class Projector(LinearOperator):  # type: ignore[misc]
    """A parallel beam's projection of a square image, and its exact transpose. Lengths are in pixels.

    As a SciPy LinearOperator it takes a flattened image to a flattened sinogram.

    Parameters
    ----------
    size
        Pixels across the image.
    theta
        The views' angles, in radians.
    columns, center
        The detector's width, by default `size`, and the column of the axis, by default its middle.
    projector
        "fourier" is the faster above a few dozen views. "ray" takes each ray's length in each pixel.
    backend, threads
        As in `recon`.
    """

    def __init__(
        self,
        size: int,
        theta: ArrayLike,
        columns: int | None = None,
        center: float | None = None,
        *,
        projector: Literal["fourier", "ray"] = "fourier",
        backend: Literal["auto", "cpu", "cuda"] = "auto",
        threads: int | Literal["auto"] = "auto",
    ) -> None:
        angles, columns = radians(theta), size if columns is None else columns
        center = (columns - 1) / 2 if center is None else center
        if not all(isinstance(side, int | np.integer) and 1 <= side <= 32768 for side in (size, columns)):
            raise ValueError(f"size is {size} and columns is {columns}. Give whole numbers from 1 to 32768")
        if not -0.5 <= center <= columns - 0.5:
            raise ValueError(f"center is {center}, off the detector. Give a column from 0 to {columns - 1}")
        if len(angles) * max(size, columns) > 2**30:
            raise ValueError(f"{len(angles)} views are too many for one slice. Give fewer")
        options = {"projector": projector, "backend": backend, "threads": str(threads)}
        try:
            self._pair = _native.ProjectorPair(int(size), int(columns), center, angles.tolist(), options)
        except ValueError as error:
            raise ValueError(in_keywords(str(error))) from None
        warn_if_gpu_is_lost(backend)
        self._make_again = functools.partial(
            Projector, size, angles, columns, center, projector=projector, backend=backend, threads=threads
        )
        self.image_shape, self.sinogram_shape = (size, size), (len(angles), columns)
        super().__init__(np.dtype(np.float32), (len(angles) * columns, size * size))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._make_again, ()

    def forward(self, image: ArrayLike) -> Floats:
        """(y, x) to (view, column), or a volume of (z, y, x) to (view, z, column)."""
        values = np.asarray(real(image, "the image"))
        return (
            self._apply(True, values[None])[0]
            if values.ndim == 2
            else self._apply(True, values).swapaxes(0, 1)
        )

    def back(self, sinogram: ArrayLike) -> Floats:
        """The transpose of `forward`."""
        values = np.asarray(real(sinogram, "the sinogram"))
        return (
            self._apply(False, values[None])[0]
            if values.ndim == 2
            else self._apply(False, values.swapaxes(0, min(1, values.ndim - 1)))
        )

    def _apply(self, forward: bool, planes: np.ndarray) -> Floats:
        takes, gives = (self.image_shape, self.sinogram_shape)[:: 1 if forward else -1]
        if planes.shape[1:] != takes:
            raise ValueError(f"a slice has the shape {planes.shape[1:]}. Give {takes}")
        out = np.empty((len(planes), *gives), np.float32)
        self._pair.apply(forward, np.ascontiguousarray(planes, np.float32), out)
        return out

    def _matmat(self, columns: np.ndarray) -> Floats:
        return (
            self._apply(True, real(columns, "x").T.reshape(-1, *self.image_shape))
            .reshape(-1, self.shape[0])
            .T
        )

    def _rmatmat(self, columns: np.ndarray) -> Floats:
        return (
            self._apply(False, real(columns, "x").T.reshape(-1, *self.sinogram_shape))
            .reshape(-1, self.shape[1])
            .T
        )

    def _rmatvec(self, vector: np.ndarray) -> Floats:
        return self._rmatmat(vector.reshape(-1, 1))
