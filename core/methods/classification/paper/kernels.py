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
        values = np.array(distances, np.float32, order="C")
        shape = gaussian if self.gaussian else inverse_quadratic
        shape(values.reshape(-1), np.float32(self.width))
        return values


class LandmarkMetric:
    """Measures squared distances from `landmarks` (count, dimensions) in one matrix product.

    With `whitening` (dimensions, dimensions), they are those between points times that matrix.
    """

    def __init__(self, landmarks: Array, whitening: Array | None = None) -> None:
        self._whitening = whitening
        landmarks = self.whitened(landmarks.T).T
        self.centre = landmarks.mean(axis=0, dtype=float).astype(np.float32)
        centred = landmarks - self.centre
        squares = np.square(centred, dtype=float).sum(axis=1)
        terms = np.column_stack([-2 * centred, np.ones(len(centred)), squares])
        self.terms = (terms / max(2 * squares.mean(), 1e-12)).astype(np.float32, order="C")

    def whitened(self, planes: Array) -> Array:
        """`planes` is (dimensions, pixels)."""
        return planes if self._whitening is None else matmul(self._whitening.T, planes)

    def distances(self, points: Array) -> Array:
        """float32 (landmarks, points), in units of the mean between landmarks."""
        planes = np.ascontiguousarray(self.whitened(points.T), np.float32)
        extended = np.empty((len(planes) + 2, len(points)), np.float32)
        extend(planes, np.arange(len(points)), self.centre, extended)
        return matmul(self.terms, extended)


@fast_kernel
def extend(planes: Array, pixels: Array, centre: Array, extended: Array) -> None:
    """The indexed `pixels` of `planes`, centred, then their squared lengths and a row of ones."""
    squares, ones = extended[len(planes)], extended[len(planes) + 1]
    for i in range(len(pixels)):
        squares[i], ones[i] = 0.0, 1.0
    for k in range(len(planes)):
        plane, line, middle = planes[k], extended[k], centre[k]
        for i in range(len(pixels)):
            line[i] = plane[np.uintp(pixels[i])] - middle
        for i in range(len(pixels)):
            squares[i] += line[i] * line[i]


@fast_kernel
def gaussian(distances: Array, width: float) -> None:
    for i in range(len(distances)):
        distances[i] = exp32(-abs(distances[i]) / width)


@fast_kernel
def inverse_quadratic(distances: Array, width: float) -> None:
    for i in range(len(distances)):
        distances[i] = width / (width + abs(distances[i]))
