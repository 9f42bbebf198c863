"""k-means from k-means++ starts (Arthur and Vassilvitskii 2007), with distances in BLAS."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..runtime.products import matmul
from ..runtime.progress import SILENT, Progress

# Lloyd's iteration stops once a pass lowers the inertia by less than this share.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Clustering:
    """`centres` (clusters, features), each point's label, and the sum of squared distances."""

    centres: Array
    labels: Array
    inertia: float


def kmeans(
    points: Array,
    count: int,
    seed: int = 0,
    *,
    restarts: int = 4,
    iterations: int = 50,
    progress: Progress = SILENT,
) -> Clustering:
    """The best of `restarts` clusterings of `points` (n, features) into `count` clusters.

    There are always `count` centres. One is left without points only where there are fewer
    distinct points than that; it then repeats a point.
    """
    mean = points.mean(axis=0, dtype=np.float64)
    centred = points - mean  # Distances from dot products lose digits far from the origin.
    norms = np.einsum("pf,pf->p", centred, centred)
    rng = np.random.default_rng(seed)
    runs = []
    for restart in range(restarts):
        progress.update(restart / restarts)
        start = _spread_start(centred, norms, count, rng)
        runs.append(_lloyd(centred, norms, start, iterations, progress))
    best = min(runs, key=lambda run: run.inertia)
    return replace(best, centres=best.centres + mean)


def nearest_centres(points: Array, centres: Array) -> Array:
    """The int32 index of the closest of `centres` for each of `points`."""
    mean = centres.mean(axis=0)
    return _scores(points - mean, centres - mean).argmin(axis=1).astype(np.int32)


def _scores(points: Array, centres: Array) -> Array:
    """Squared distances (points, centres), less each point's squared norm."""
    scores = matmul(points, -2 * centres.T)
    scores += np.einsum("cf,cf->c", centres, centres)
    return scores


def _spread_start(points: Array, norms: Array, count: int, rng: np.random.Generator) -> Array:
    """Greedy k-means++: of a few points drawn by squared distance, keep the one that helps most."""
    chosen = [int(rng.integers(len(points)))]
    distances = np.maximum(_scores(points, points[chosen])[:, 0] + norms, 0)
    while len(chosen) < count:
        cumulative = np.cumsum(distances)
        drawn = np.searchsorted(cumulative, rng.random(2 + int(np.log(count))) * cumulative[-1])
        options = np.clip(_scores(points, points[drawn]).T + norms, 0, distances)
        best = int(options.sum(axis=1).argmin())
        chosen.append(int(drawn[best]))
        distances = options[best]
    return points[chosen]


def _lloyd(
    points: Array, norms: Array, centres: Array, iterations: int, progress: Progress
) -> Clustering:
    everyone = np.arange(len(points))
    previous = np.inf
    for iteration in range(iterations + 1):
        progress.check()
        scores = _scores(points, centres)
        labels = scores.argmin(axis=1)
        distances = np.maximum(scores[everyone, labels] + norms, 0)
        inertia = float(distances.sum())
        if iteration == iterations or previous - inertia <= _TOLERANCE * inertia:
            break
        previous = inertia
        centres = _means(points, labels, distances, len(centres))
    return Clustering(centres, labels.astype(np.int32), inertia)


def _means(points: Array, labels: Array, distances: Array, count: int) -> Array:
    """Each cluster's mean. An empty cluster moves to one of the points served worst."""
    size = len(points)
    members = sparse.csc_matrix((np.ones(size), labels, np.arange(size + 1)), (count, size))
    sizes = np.bincount(labels, minlength=count)
    centres = members @ points / np.maximum(sizes, 1)[:, None]
    empty = np.flatnonzero(sizes == 0)
    if len(empty):
        centres[empty] = points[np.resize(np.argsort(-distances), len(empty))]
    return centres
