"""The Potts field over the class scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array, one_hot
from ....runtime.progress import SILENT, Progress
from ....stats.potts.lattice import Lattice, neighbour_sums
from ....stats.potts.mean_field import MeanField
from ....stats.potts.sweeps import annealed_metropolis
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
        beliefs = self._field(scores, lattice, progress).marginals()
        return scores + np.float32(self.beta) * neighbour_sums(beliefs, lattice.neighbours)

    def decide(
        self, scores: Array, lattice: Lattice, sharpening: Array, progress: Progress = SILENT
    ) -> tuple[Array, Array, Array]:
        """The probabilities, each pixel's most probable class, and the probability of that.

        `sharpening` (rows, cols) is each pixel's factor on the `sharpness`.
        """
        return self._field(scores, lattice, progress).decide(
            np.float32(self.sharpness) * sharpening
        )

    def _field(self, scores: Array, lattice: Lattice, progress: Progress) -> MeanField:
        if self.beta and self.solver == METROPOLIS:
            labels = annealed_metropolis(
                scores, lattice, self.beta, METROPOLIS_SWEEPS, self.seed, progress
            )
            return MeanField(scores, lattice, self.beta, 0, one_hot(labels, scores.shape[2]))
        progress.check()
        return MeanField(scores, lattice, self.beta, MEAN_FIELD_SWEEPS)
