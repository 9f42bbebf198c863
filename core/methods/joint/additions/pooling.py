"""Pools the clusters' account of a class with a broad one.

Clusters follow the training areas closely, and mislead far from them. One heavy-tailed law a class
travels better but misses detail. A few areas cannot tell which is the better on a scene, so the
evidence is the geometric mean of the two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.jit import kernel
from ....runtime.lanes import load, spread_single, store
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
        precisions = 1 / self.variances
        logs = np.empty((len(planes), len(precisions), planes.shape[2]), np.float32)
        laws = np.array([self.centres, precisions / TAIL_FREEDOM], np.float32, order="C")
        _squared_distances(np.ascontiguousarray(planes, np.float32), *laws, logs)
        np.log1p(logs, out=logs)
        logs *= -(TAIL_FREEDOM + self.centres.shape[1]) / 2
        logs += np.log(precisions).sum(axis=1)[:, None] / 2
        return logs - logs.max(axis=1, keepdims=True)


def pooled_evidence(by_clusters: Array, planes: Array, laws: ClassLaws | None) -> Array:
    """Class densities (blocks, classes, LANES). Without `laws`, they are those `by_clusters`."""
    if laws is None:
        return by_clusters
    logs = np.maximum(laws.log_densities(planes), _LEAST_LOG_DENSITY)
    return np.sqrt(by_clusters) * np.exp(logs / 2)


@kernel
def _squared_distances(planes: Array, centres: Array, weights: Array, squares: Array) -> None:
    classes, axes = centres.shape
    for block in range(len(planes)):
        for j in range(classes):
            total = spread_single(0)
            for axis in range(axes):
                offset = load(planes, block * axes + axis) - centres[j, axis]
                total += weights[j, axis] * offset * offset
            store(squares, block * classes + j, total)
