"""The Potts field over the class scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array, one_hot
from ....runtime.progress import SILENT, Progress
from ....stats.metrics import softmax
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
        return scores + np.float32(self.beta) * neighbour_sums(beliefs, lattice.neighbours)

    def probabilities(
        self, scores: Array, lattice: Lattice, sharpening: Array, progress: Progress = SILENT
    ) -> Array:
        """`sharpening` (rows, cols) is each pixel's factor on the `sharpness`."""
        factors = np.float32(self.sharpness) * sharpening[..., None]
        return softmax(factors * self.log_weights(scores, lattice, progress))
