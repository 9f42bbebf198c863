"""The Potts field over the pooled scores, and the choice of its strength β."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats import potts
from .pooling import Evidence, softmax

MEAN_FIELD, METROPOLIS, NO_FIELD = SOLVERS = ("mean_field", "metropolis", "none")
BETAS = (0.0, 0.1, 0.2, 0.4, 0.7, 1.2, 2.0)
_SWEEPS = 3
_METROPOLIS_SWEEPS = 100
_PIXELS_A_SWEEP = 4  # One for each colour.


@dataclass(frozen=True)
class Field:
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
        return _SWEEPS * _PIXELS_A_SWEEP * (2 if self.solver == METROPOLIS else 1)

    def log_weights(
        self, scores: Array, lattice: potts.Lattice, progress: Progress = SILENT
    ) -> Array:
        """`scores` (rows, cols, classes) with what the neighbours add to them."""
        if not self.beta:
            return scores
        if self.solver == METROPOLIS:
            labels = potts.annealed_metropolis(
                scores, lattice, self.beta, _METROPOLIS_SWEEPS, self.seed, progress
            )
            beliefs = (labels[..., None] == np.arange(scores.shape[2])).astype(np.float32)
        else:
            beliefs = potts.mean_field(scores, lattice, self.beta, _SWEEPS, progress=progress)
        return scores + np.float32(self.beta) * potts.neighbour_sums(beliefs, lattice.neighbours)

    def probabilities(
        self, scores: Array, lattice: potts.Lattice, progress: Progress = SILENT
    ) -> Array:
        return softmax(np.float32(self.sharpness) * self.log_weights(scores, lattice, progress))


@dataclass(frozen=True)
class Trial:
    """A calibrated field with its Brier score and its probabilities on the held-out pixels."""

    field: Field
    brier: float
    probabilities: Array


def try_fields(
    chips: Array, valid: Array, evidence: Evidence, fields: Sequence[Field], progress: Progress
) -> list[Trial]:
    """Run `fields` on out-of-fold scores around held-out pixels, (pixels, side, side, classes)."""
    count, side, _, classes = chips.shape
    # A row of nodata under each chip keeps it apart from the next.
    scores = np.pad(chips, ((0, 0), (0, 1), (0, 0), (0, 0))).reshape(-1, side, classes)
    lattice = potts.Lattice(np.pad(valid, ((0, 0), (0, 1), (0, 0))).reshape(-1, side))
    trials = []
    for field in fields:
        weights = field.log_weights(scores, lattice, progress)
        centres = weights.reshape(count, side + 1, side, classes)[:, side // 2, side // 2]
        sharpness, _ = evidence.sharpness(centres)
        calibrated = Field(field.beta, sharpness, field.solver, field.seed)
        probabilities = softmax(sharpness * centres)
        errors = probabilities - (evidence.labels[:, None] == np.arange(classes))
        trials.append(Trial(calibrated, float(np.square(errors).sum() / count), probabilities))
    return trials
