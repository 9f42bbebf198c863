"""Picks pure pixels by vertex component analysis (Nascimento and Bioucas-Dias 2005).

`points` are pixels in the signal subspace, (pixels, dimensions), strongest dimension first.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.products import matmul
from ...runtime.progress import Progress
from ...stats.least_squares import fcls, ncls
from ...stats.subspaces.components import pca
from .settings import GROUP_SIZES, JUDGED_PIXELS, LEAST_PURITY, REFINING_SWEEPS, RESTARTS

_PURITY_DECIMALS = 6  # Purities that agree so far differ only by rounding errors.


def pure_pixels(points: Array, count: int, rng: np.random.Generator, progress: Progress) -> Array:
    """Indices of `count` of the `points`: the restart that explains the scene best, refined."""
    trials = []
    for simplex in (_perspective(points, count), _centred(points, count)):
        for _ in range(RESTARTS):
            progress.check()
            trials.append(_vertices(simplex, rng))
    # The extremes are judged too, so that a rare material has a voice.
    shuffled = rng.permutation(len(points))
    judged = points[np.union1d(shuffled[:JUDGED_PIXELS], trials)]
    chosen = _best(trials, points, judged, progress)
    for step in range(REFINING_SWEEPS * count):
        progress.update(step / (REFINING_SWEEPS * count))
        trials = _alternatives(points, chosen, step % count, shuffled)
        chosen = _best(trials, points, judged, progress)
    return chosen


def _perspective(points: Array, count: int) -> Array:
    """VCA's projection for low noise, which takes out each pixel's brightness."""
    leading = points[:, :count]
    brightness = (leading @ leading.mean(axis=0))[:, None]
    return np.divide(leading, brightness, out=np.zeros_like(leading), where=brightness > 0)


def _centred(points: Array, count: int) -> Array:
    """VCA's projection for high noise: principal components, and a constant."""
    centred = points - points.mean(axis=0)
    scores = matmul(centred, pca(centred, count)[1][:, : count - 1])
    return np.column_stack([scores, np.full(len(points), np.abs(centred).max() + 1)])


def _vertices(simplex: Array, rng: np.random.Generator) -> Array:
    """Take the extreme point along a random direction orthogonal to those found, and repeat."""
    count = simplex.shape[1]
    chosen: list[int] = []
    found = np.eye(count)[:, -1:]
    for _ in range(count):
        direction = rng.normal(size=count)
        direction -= found @ (found.T @ direction)
        reach = np.abs(matmul(simplex, direction))
        reach[chosen] = -1
        chosen.append(int(reach.argmax()))
        found = np.linalg.qr(simplex[chosen].T)[0]
    return np.array(chosen)


def _alternatives(points: Array, chosen: Array, place: int, shuffled: Array) -> list[Array]:
    """`chosen`, and with one vertex replaced by the middle of groups of its purest pixels.

    The most extreme pixel of a material is often its least typical. Pixels beyond a vertex
    are equally pure, and come in the order `shuffled`: else rounding errors would rank them.
    """
    purity = fcls(points, points[chosen])[:, place].round(_PURITY_DECIMALS)
    pure = shuffled[purity[shuffled] >= LEAST_PURITY]
    pure = pure[np.argsort(-purity[pure], kind="stable")]
    trials = [chosen]
    for group in (pure[:size] for size in GROUP_SIZES if len(pure)):
        middle = group[np.linalg.norm(points[group] - points[group].mean(axis=0), axis=1).argmin()]
        if middle not in chosen:
            trials.append(np.where(np.arange(len(chosen)) == place, middle, chosen))
    return trials


def _best(trials: list[Array], points: Array, judged: Array, progress: Progress) -> Array:
    """The trial whose mixtures come closest to `judged`. Unsquared, so that outliers weigh less."""

    def misfit(trial: Array) -> float:
        progress.check()
        fitted = matmul(ncls(judged, points[trial]), points[trial])
        # In single precision, so that the same vertices in another order are a tie.
        return float(np.float32(np.linalg.norm(judged - fitted, axis=1).mean()))

    return min(trials, key=misfit)
