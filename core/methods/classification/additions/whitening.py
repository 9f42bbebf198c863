"""A metric in which what varies within a class counts for little."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import cholesky, inv
from ....runtime.products import matmul
from ..settings import WITHIN_AREA_SHARE
from .likeness import feature_means


def class_whitening(points: Array, features: Array, labels: Array) -> Array:
    """A float32 matrix that whitens `points` (pixels, components) against their spread in a class.

    That spread has two levels: between the `features` of a class, and within each. Every feature
    counts once in the first, whatever its size, and it weighs more, since context and the field
    average the second away. A few features cannot fill a matrix, so half of it is isotropic.
    """
    _, first, features = np.unique(features, return_index=True, return_inverse=True)
    means, classes = (
        feature_means(points, features),
        np.unique(labels[first], return_inverse=True)[1],
    )
    between, within = means - feature_means(means, classes)[classes], points - means[features]
    spread = matmul(between.T, between) / max(len(means) - classes.max() - 1, 1)
    spread += WITHIN_AREA_SHARE * matmul(within.T, within) / len(points)
    scale = np.trace(spread) / len(spread) or 1.0
    return inv(cholesky(spread / scale + np.eye(len(spread)))).T.astype(np.float32, order="C")
