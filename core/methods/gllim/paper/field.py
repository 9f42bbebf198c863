"""The Markov field over the components (section III), on 8 neighbours."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, as_image
from ....runtime.progress import SILENT, Progress
from ....stats.potts.estimation import PottsParameters, estimate_field
from ....stats.potts.lattice import Lattice
from ....stats.potts.mean_field import mean_field
from ..settings import FIELD_ROUNDS, FIELD_SWEEPS, WEAK_BETA

NEIGHBOURS = 8  # Edges and corners.
_ENTRIES = 200_000  # Marginals looked at, which bounds the time.


def smoothed_responsibilities(
    scores: Array, lattice: Lattice, field: PottsParameters, progress: Progress = SILENT
) -> Array:
    """Equation 33: the marginals (pixels, K) of the valid pixels, from their log p(y | k)."""
    image = as_image(scores + field.alpha.astype(scores.dtype), lattice.valid)
    marginals = mean_field(image, lattice, field.beta, FIELD_SWEEPS, progress=progress)
    del image
    return marginals[lattice.valid]


def scene_field(
    scores: Array,
    lattice: Lattice,
    weights: Array,
    beta: float | None,
    progress: Progress = SILENT,
) -> PottsParameters:
    """Section III-C: α, and β unless it is given, from log p(y | k) on patches of a scene."""
    image = as_image(scores, lattice.valid)
    expected = np.log(weights)
    field = PottsParameters(beta or 0.0, expected)
    for done in range(FIELD_ROUNDS):
        progress.update(done / FIELD_ROUNDS)
        marginals = mean_field(image + field.alpha.astype("f4"), lattice, field.beta, FIELD_SWEEPS)
        field = estimate_field(
            [marginals], NEIGHBOURS, field, False, beta is not None, expected, _ENTRIES
        )
    weak = beta is None and field.beta < WEAK_BETA
    return PottsParameters(0.0, field.alpha) if weak else field


class SpatialPosterior:
    """The variational E step (equation 22) and the M step of α and β, as an `em.EStep`.

    `places` (rows, 2) are the training pixels' positions on one lattice, in raster order.
    """

    def __init__(self, places: Array) -> None:
        valid = np.zeros(places.max(axis=0) + 1, bool)
        valid[tuple(places.T)] = True
        self.lattice = Lattice(valid, neighbours=NEIGHBOURS)
        self.field: PottsParameters | None = None
        self._marginals: Array | None = None

    def __call__(self, scores: Array, weights: Array) -> float:
        """Returns the expected log density of the data, by which convergence is judged."""
        expected = np.log(weights)
        if self.field is None or len(self.field.alpha) != len(weights):
            self.field, self._marginals = PottsParameters(0.0, expected), None
        image = as_image(scores + self.field.alpha.astype(scores.dtype), self.lattice.valid)
        self._marginals = mean_field(image, self.lattice, self.field.beta, 2, self._marginals)
        self.field = estimate_field(
            [self._marginals], NEIGHBOURS, self.field, False, False, expected, _ENTRIES // 4
        )
        responsibilities = self._marginals[self.lattice.valid]
        fit = float(np.einsum("nk,nk->n", responsibilities, scores).sum(dtype=float))
        scores[:] = responsibilities
        return fit
