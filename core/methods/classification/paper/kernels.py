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
        shape = _gaussian if self.gaussian else _inverse_quadratic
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
        extended = np.ones((len(self.centre) + 2, len(points)), np.float32)
        centred = np.subtract(self.whitened(points.T), self.centre[:, None], out=extended[:-2])
        np.einsum("kp,kp->p", centred, centred, out=extended[-2])
        return matmul(self.terms, extended)


@fast_kernel
def _gaussian(distances: Array, width: float) -> None:
    for i in range(len(distances)):
        distances[i] = exp32(-abs(distances[i]) / width)


@fast_kernel
def _inverse_quadratic(distances: Array, width: float) -> None:
    for i in range(len(distances)):
        distances[i] = width / (width + abs(distances[i]))
