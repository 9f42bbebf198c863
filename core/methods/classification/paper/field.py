"""The Potts field over the class scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array, one_hot
from ....runtime.jit import fast_kernel
from ....runtime.progress import SILENT, Progress
from ....runtime.vector_math import exp32
from ....stats.potts import sweeps as potts
from ....stats.potts.lattice import Lattice, neighbour_sums
from ..settings import MEAN_FIELD, MEAN_FIELD_SWEEPS, METROPOLIS, METROPOLIS_SWEEPS

_PIXELS_A_SWEEP = 4  # One for each colour.


@dataclass(frozen=True)
class PottsField:
    """β on eight neighbours. `sharpness` is the inverse temperature after the field.

    The field counts a pixel's neighbours as fresh evidence, which they are not, so its marginals
    need a calibration of their own.
    """

    beta: float = 0.0
    sharpness: float = 1.0
    solver: str = MEAN_FIELD
    seed: int = 0

    @property
    def reach(self) -> int:
        """The halo that it needs: all that mean field can feel, and more than annealing does."""
        if not self.beta:
            return 0
        return MEAN_FIELD_SWEEPS * _PIXELS_A_SWEEP * (2 if self.solver == METROPOLIS else 1)

    def log_weights(self, scores: Array, lattice: Lattice, progress: Progress = SILENT) -> Array:
        """`scores` (rows, cols, classes) with what the neighbours add to them."""
        if not self.beta:
            return scores
        if self.solver == METROPOLIS:
            labels = potts.annealed_metropolis(
                scores, lattice, self.beta, METROPOLIS_SWEEPS, self.seed, progress
            )
            beliefs = one_hot(labels, scores.shape[2])
        else:
            beliefs = potts.mean_field(
                scores, lattice, self.beta, MEAN_FIELD_SWEEPS, progress=progress
            )
        weights = neighbour_sums(beliefs, lattice.neighbours)
        weights *= np.float32(self.beta)
        weights += scores
        return weights

    def decide(
        self, scores: Array, lattice: Lattice, sharpening: Array, progress: Progress = SILENT
    ) -> tuple[Array, Array, Array]:
        """The probabilities, each pixel's most probable class, and the probability of that.

        `sharpening` (rows, cols) is each pixel's factor on the `sharpness`. `scores` may be
        overwritten.
        """
        weights = np.ascontiguousarray(self.log_weights(scores, lattice, progress), np.float32)
        factors = np.float32(self.sharpness) * sharpening
        labels, highest = np.empty(factors.shape, np.int64), np.empty(factors.shape, np.float32)
        rows = weights.reshape(factors.size, -1)
        _softmax(rows, factors.ravel(), labels.reshape(-1), highest.reshape(-1))
        return weights, labels, highest


@fast_kernel
def _softmax(weights: Array, factors: Array, labels: Array, highest: Array) -> None:
    """In place, in three passes, so that the exponentials vectorise whatever the class count."""
    for pixel in range(len(weights)):
        best, peak = 0, weights[pixel, 0]
        for label in range(1, weights.shape[1]):
            if weights[pixel, label] > peak:
                best, peak = label, weights[pixel, label]
        labels[pixel] = best
        for label in range(weights.shape[1]):
            weights[pixel, label] = factors[pixel] * (weights[pixel, label] - peak)
    _exponentiate(weights.reshape(weights.size))
    for pixel in range(len(weights)):
        total = np.float32(0.0)
        for label in range(weights.shape[1]):
            total += weights[pixel, label]
        for label in range(weights.shape[1]):
            weights[pixel, label] /= total
        highest[pixel] = weights[pixel, labels[pixel]]


@fast_kernel
def _exponentiate(values: Array) -> None:
    for i in range(len(values)):
        values[i] = exp32(values[i])
