"""Tells which endmembers are variants of one material.

Their angles cannot: two red roofs may be closer than two trees. But variants lie on the rim of one
cloud of pixels, and different materials have a cloud each. So every endmember climbs the density
of the pixels' shapes by mean shift (Fukunaga and Hostetler 1975), and those that meet are grouped.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from ...arrays import Array
from ...runtime.products import matmul
from ...runtime.progress import Progress
from .settings import BANDWIDTH, CLIMBING_STEPS, EXACT_REACH, FARTHEST_VARIANTS

_SETTLED = 1e-3  # Of the bandwidth: a smaller step ends the climb.
_LEAST_EXPONENT = -60.0  # Smaller weights would be slow subnormal numbers.


def group_variants(points: Array, chosen: Array, exact: bool, progress: Progress) -> Array:
    """Each `chosen` point's material, numbered from 0 in order of first appearance.

    `points` are (pixels, dimensions). Where the endmembers explain them `exact`ly, the cloud
    between two is their mixtures, so only those that lie beside a peak can share it.
    """
    if len(chosen) < 3:
        return np.arange(len(chosen))
    shapes = matmul(points, np.linalg.qr(points[chosen].T)[0])
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-30)
    apart = pdist(shapes[chosen])
    # All lengths are relative to this, so that a scene of little contrast is treated alike.
    spread = max(float(np.median(apart)), 1e-6)
    peaks = _climb(shapes, shapes[chosen], BANDWIDTH * spread, progress)
    separate = (pdist(peaks) > 2 * BANDWIDTH * spread) | (apart > FARTHEST_VARIANTS * spread)
    if exact:
        remote = np.linalg.norm(peaks - shapes[chosen], axis=1) > EXACT_REACH * spread
        first, second = np.triu_indices(len(chosen), 1)
        separate |= remote[first] | remote[second]
    # No two unit vectors are farther apart than 2, so complete linkage never joins `separate` ones.
    groups = fcluster(linkage(np.where(separate, 4, apart), "complete"), 3, "distance")
    firsts = (groups[:, None] == groups).argmax(axis=1)
    return np.unique(firsts, return_inverse=True)[1]


def _climb(shapes: Array, starts: Array, bandwidth: float, progress: Progress) -> Array:
    """The peaks of the unit vectors' kernel density that mean shift reaches from `starts`."""
    peaks, moving = starts.copy(), np.arange(len(starts))
    for step in range(CLIMBING_STEPS):
        progress.update(step / CLIMBING_STEPS)
        exponents = matmul(peaks[moving], shapes.T) / bandwidth**2
        exponents -= exponents.max(axis=1, keepdims=True)
        means = matmul(np.exp(np.maximum(exponents, _LEAST_EXPONENT)), shapes)
        means /= np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-30)
        steps = np.linalg.norm(means - peaks[moving], axis=1)
        peaks[moving] = means
        if not len(moving := moving[steps > _SETTLED * bandwidth]):
            break
    return peaks
