"""The Markov field over the components (section III), on 8 neighbours."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.potts import Lattice, mean_field
from ...stats.potts_estimation import PottsParameters, estimate_field

NEIGHBOURS = 8
MAX_BETA = 500.0
SWEEPS = 6
HALO = 12
_ROUNDS = 3
_ENTRIES = 200_000
_WEAK_BETA = 0.05  # Less than this is chance, and not worth the sweeps.


def on_lattice(scores: Array, valid: Array) -> Array:
    """The `scores` (pixels, K) of the `valid` pixels, as (rows, cols, K)."""
    if valid.all():
        return scores.reshape(*valid.shape, -1)
    image = np.zeros((*valid.shape, scores.shape[1]), scores.dtype)
    image[valid] = scores
    return image


def smoothed_shares(
    scores: Array, lattice: Lattice, field: PottsParameters, progress: Progress = SILENT
) -> Array:
    """Equation 33: the marginals (pixels, K) of the valid pixels, from their log p(y | k)."""
    image = on_lattice(scores + field.alpha.astype(scores.dtype), lattice.valid)
    marginals = mean_field(image, lattice, field.beta, SWEEPS, progress=progress)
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
    image = on_lattice(scores, lattice.valid)
    expected = np.log(weights)
    field = PottsParameters(beta or 0.0, expected)
    for done in range(_ROUNDS):
        progress.update(done / _ROUNDS)
        marginals = mean_field(image + field.alpha.astype("f4"), lattice, field.beta, SWEEPS)
        field = estimate_field(
            [marginals], NEIGHBOURS, field, False, beta is not None, expected, _ENTRIES
        )
    weak = beta is None and field.beta < _WEAK_BETA
    return PottsParameters(0.0, field.alpha) if weak else field


class SpatialPosterior:
    """The variational E step (equation 22) and the M step of α and β, as an `em.Posterior`.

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
        image = on_lattice(scores + self.field.alpha.astype(scores.dtype), self.lattice.valid)
        self._marginals = mean_field(image, self.lattice, self.field.beta, 2, self._marginals)
        self.field = estimate_field(
            [self._marginals], NEIGHBOURS, self.field, False, False, expected, _ENTRIES // 4
        )
        shares = self._marginals[self.lattice.valid]
        fit = float(np.einsum("nk,nk->n", shares, scores).sum(dtype=float))
        scores[:] = shares
        return fit
