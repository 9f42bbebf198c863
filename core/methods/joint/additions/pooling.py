"""Pools the clusters' account of a class with a broad one.

Clusters follow the training areas closely, and mislead far from them. One heavy-tailed law a class
travels better but misses detail. A few areas cannot tell which is the better on a scene, so the
evidence is the geometric mean of the two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ..settings import SHARED_VARIANCE_WEIGHT, TAIL_FREEDOM

_LEAST_LOG_DENSITY = -60.0  # Keeps clear of slow denormal numbers.


@dataclass(frozen=True)
class ClassLaws:
    """Student laws with `centres` and squared scales `variances`, both (classes, axes)."""

    centres: Array
    variances: Array

    @classmethod
    def of(cls, features: Array, members: Array) -> ClassLaws:
        """`features` have unit variance within classes, on which each class's own leans.

        `members` (pixels, classes) are weights. A class without any lies at the origin.
        """
        totals = members.sum(axis=0)[:, None]
        centres = matmul(members.T, features) / np.maximum(totals, np.finfo(float).tiny)
        scatter = matmul(members.T, (features - centres[members.argmax(axis=1)]) ** 2)
        return cls(centres, (scatter + SHARED_VARIANCE_WEIGHT) / (totals + SHARED_VARIANCE_WEIGHT))

    def log_densities(self, planes: Array) -> Array:
        """(blocks, classes, LANES) from (blocks, axes, LANES), less each pixel's highest."""
        # In double precision, since the square is expanded.
        planes, precisions = planes.astype(float), 1 / self.variances
        squares = matmul(precisions, planes**2) - matmul(2 * precisions * self.centres, planes)
        squares += np.sum(precisions * self.centres**2, axis=1)[:, None]
        logs = np.log1p(np.maximum(squares, 0).astype(np.float32) / TAIL_FREEDOM)
        logs *= -(TAIL_FREEDOM + self.centres.shape[1]) / 2
        logs += np.log(precisions).sum(axis=1)[:, None] / 2
        return logs - logs.max(axis=1, keepdims=True)


def pooled_evidence(by_clusters: Array, planes: Array, laws: ClassLaws | None) -> Array:
    """Class densities (blocks, classes, LANES). Without `laws`, they are those `by_clusters`."""
    if laws is None:
        return by_clusters
    logs = np.maximum(laws.log_densities(planes), _LEAST_LOG_DENSITY)
    return np.sqrt(by_clusters) * np.exp(logs / 2)
