"""Kernel values between landmarks, the training pixels that a model keeps, and other pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.jit import fast_kernel
from ....runtime.products import matmul
from ....runtime.vector_math import exp32


@dataclass(frozen=True)
class Kernel:
    """exp(-d/w), the poster's (1) with w = 2σ², or 1/(1 + d/w), which mixes all such widths.

    d is the squared distance in units of its mean between landmarks, and w the `width`.
    """

    width: float
    gaussian: bool = False

    def __call__(self, distances: Array) -> Array:
        values = np.empty(distances.shape, np.float32)
        shape = _gaussian if self.gaussian else _inverse_quadratic
        shape(distances.reshape(-1), np.float32(self.width), values.reshape(-1))
        return values


class LandmarkMetric:
    """Measures squared distances from `landmarks` (count, dimensions) in one matrix product.

    With `whitening` (dimensions, dimensions), they are those between points times that matrix.
    """

    def __init__(self, landmarks: Array, whitening: Array | None = None) -> None:
        self._whitening = whitening
        if whitening is not None:
            landmarks = matmul(landmarks, whitening)
        self._centre = landmarks.mean(axis=0, dtype=float).astype(np.float32)
        centred = landmarks - self._centre
        squares = np.square(centred, dtype=float).sum(axis=1)
        terms = np.column_stack([-2 * centred, np.ones(len(centred)), squares])
        self._terms = (terms / max(2 * squares.mean(), 1e-12)).astype(np.float32)

    def distances(self, points: Array) -> Array:
        """float32 (landmarks, points), in units of the mean between landmarks."""
        return self.distances_at(np.ascontiguousarray(points.T), np.arange(len(points)))

    def distances_at(self, planes: Array, pixels: Array) -> Array:
        """The same for the indexed `pixels` of `planes` (dimensions, pixels)."""
        if self._whitening is not None:
            planes, pixels = matmul(self._whitening.T, planes[:, pixels]), np.arange(len(pixels))
        extended = np.empty((len(planes) + 2, len(pixels)), np.float32)
        _extend(planes, pixels, self._centre, extended)
        return matmul(self._terms, extended)


@fast_kernel
def _extend(planes: Array, pixels: Array, centre: Array, extended: Array) -> None:
    squares = extended[len(planes)]
    squares[:] = 0.0
    extended[len(planes) + 1] = 1.0
    for k in range(len(planes)):
        for i in range(len(pixels)):
            value = planes[k, pixels[i]] - centre[k]
            extended[k, i] = value
            squares[i] += value * value


@fast_kernel
def _gaussian(distances: Array, width: float, values: Array) -> None:
    for i in range(len(distances)):
        values[i] = exp32(-abs(distances[i]) / width)


@fast_kernel
def _inverse_quadratic(distances: Array, width: float, values: Array) -> None:
    for i in range(len(distances)):
        values[i] = width / (width + abs(distances[i]))
