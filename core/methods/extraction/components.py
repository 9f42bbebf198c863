"""Images of PCA or MNF components, whose noise no regression between bands can measure.

Such bands are uncorrelated by construction, so HySime takes all of them for noise.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.products import matmul
from ...stats.subspaces.components import pca
from ...stats.subspaces.hysime import MOST_MATERIALS
from .settings import NEGATIVE_POWER, STRONG_COMPONENT, UNPREDICTED_SHARE


def are_components(spectra: Array, noise: Array) -> bool:
    """Whether the values take both signs, and the strongest band looks like `noise` to the rest."""
    negative = spectra[spectra < 0]
    if np.vdot(negative, negative) <= NEGATIVE_POWER * np.vdot(spectra, spectra):
        return False
    variances = spectra.var(axis=0)
    strongest = variances.argmax()
    return bool(noise[strongest] ** 2 > UNPREDICTED_SHARE * variances[strongest])


def component_points(spectra: Array, count: int | None) -> tuple[Array, int]:
    """The pixels as a constant and their strong principal components, and the endmembers' count.

    Removing the mean took one dimension from the mixtures. The constant gives it back.
    """
    centred = spectra - spectra.mean(axis=0)
    variances, axes = pca(centred, spectra.shape[1])
    # Rounding is all that varies along the surplus components of a scene without noise.
    typical = max(float(np.median(variances)), 1e-10 * variances[0])
    strong = int(np.sum(variances > STRONG_COMPONENT * typical))
    count = count or min(max(strong, 1) + 1, MOST_MATERIALS, len(spectra))
    scores = matmul(centred, axes[:, : max(count - 1, strong)])
    return np.column_stack([np.full(len(scores), np.abs(centred).max()), scores]), count
