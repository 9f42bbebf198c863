"""Gaussian process regression on class indicators, through the landmarks as inducing points.

Where the parsimonious models describe each class, this one learns what tells them apart. With a
wide kernel it approaches linear discriminant analysis. Every training pixel informs it, while
the cost of applying it follows the landmarks alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import cho_solve, cholesky
from ....runtime.products import matmul

_JITTER = 1e-4  # Covers the rounding of float32 kernel values.


@dataclass(frozen=True)
class LabelRegression:
    """`weights` is (landmarks, classes) and `biases` (classes,)."""

    weights: Array
    biases: Array

    def scores(self, kernel: Array) -> Array:
        """Expected indicators (pixels, classes) from `kernel` (landmarks, pixels)."""
        return (matmul(self.weights.T, kernel) + self.biases[:, None]).T


class NormalEquations:
    """The sums over all training pixels, from which any of them can be taken out again.

    `kernel` is (landmarks, pixels), `landmarks` indexes the pixels, and `noise` is the variance
    of an indicator about the process, which `weights` divide pixel by pixel.
    """

    def __init__(
        self,
        kernel: Array,
        landmarks: Array,
        labels: Array,
        noise: float,
        weights: Array | None = None,
    ) -> None:
        self._design = np.ones((len(labels), len(landmarks) + 1))
        self._design[:, :-1] = kernel.T
        self._targets = np.eye(labels.max() + 1)[labels]
        if weights is not None:
            self._design *= np.sqrt(weights)[:, None]
            self._targets *= np.sqrt(weights)[:, None]
        prior = np.eye(len(landmarks) + 1)
        prior[:-1, :-1] = kernel[:, landmarks] + _JITTER * prior[:-1, :-1]
        self._precision = matmul(self._design.T, self._design) + noise * (prior + prior.T) / 2

    def solve(self, used: Array) -> LabelRegression:
        """The posterior mean given the `used` pixels."""
        left_out = self._design[~used]
        root = cholesky(self._precision - matmul(left_out.T, left_out))
        moments = matmul(self._design.T, self._targets * used[:, None])
        solution = cho_solve(root, moments).astype(np.float32, order="C")
        return LabelRegression(solution[:-1], solution[-1])
