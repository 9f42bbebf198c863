"""Gaussian process regression on class indicators, through the landmarks as inducing points.

Where the parsimonious models describe each class, this one learns what tells them apart. With a
wide kernel it approaches linear discriminant analysis. Every training pixel informs it, while
the cost of applying it follows the landmarks alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ....arrays import Array

_JITTER = 1e-4  # Covers the rounding of float32 kernel values.


@dataclass(frozen=True)
class LabelRegression:
    """`weights` is (landmarks, classes) and `biases` (classes,)."""

    weights: Array
    biases: Array

    def scores(self, kernel: Array) -> Array:
        """Expected indicators (pixels, classes) from `kernel` (landmarks, pixels)."""
        return kernel.T @ self.weights + self.biases


class NormalEquations:
    """The sums over all training pixels, from which any of them can be taken out again.

    `kernel` is (landmarks, pixels), `landmarks` indexes the pixels, and `noise` is the variance
    of an indicator about the process.
    """

    def __init__(self, kernel: Array, landmarks: Array, labels: Array, noise: float) -> None:
        self._design = np.ones((len(labels), len(landmarks) + 1))
        self._design[:, :-1] = kernel.T
        self._targets = np.eye(labels.max() + 1)[labels]
        prior = np.eye(len(landmarks) + 1)
        prior[:-1, :-1] = kernel[:, landmarks] + _JITTER * prior[:-1, :-1]
        self._precision = self._design.T @ self._design + noise * (prior + prior.T) / 2

    def solve(self, used: Array) -> LabelRegression:
        """The posterior mean given the `used` pixels."""
        left_out = self._design[~used]
        factor = cho_factor((self._precision - left_out.T @ left_out).T, False, True, False)
        moments = self._design.T @ (self._targets * used[:, None])
        solution = cho_solve(factor, moments, check_finite=False).astype(np.float32, order="C")
        return LabelRegression(solution[:-1], solution[-1])
