"""Where a new training area would help most: at doubt that is common and not yet spoken for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import solve
from ....runtime.jit import kernel
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ....stats import draws
from ....stats.potts.lattice import neighbour_sums
from ..settings import LABEL_NOISE, PLACE_SPREAD, UNSURE
from .ensemble import Ensemble
from .features import View

_ALIKE = 0.3  # The correlation from which two novel pixels are taken for one kind of cover.


def local_doubt(doubt: Array, valid: Array) -> Array:
    """The geometric mean of `doubt` (rows, cols) over each pixel and its valid neighbours.

    It is low along a border between two sure classes, where a label would teach nothing.
    """
    terms = np.stack([np.log(np.maximum(doubt, 1e-6)), np.ones_like(doubt)], axis=2)
    terms[~valid] = 0
    sums = terms + neighbour_sums(terms, 8)
    return np.where(valid, np.exp(sums[..., 0] / np.maximum(sums[..., 1], 1)), 0)


@kernel
def lottery(rows: Array, cols: Array, weights: Array, seed: int) -> Array:
    """Keys whose lowest are a sample in proportion to `weights`, however pixels are batched."""
    keys = np.empty(len(rows))
    for index in range(len(rows)):
        wait, _ = draws.exponential(draws.keyed(seed, 1, 0, rows[index], cols[index]))
        keys[index] = wait / weights[index]
    return keys


def joined_views(ensemble: Ensemble, described: Mapping[View, Array]) -> Array:
    """The ensemble's views of some pixels side by side, each with an equal say in distances.

    A view with more landmarks than the rest is left out, since its are other pixels.
    """
    fewest = min(map(len, ensemble.landmarks.values()))
    shared = {view: own for view, own in ensemble.landmarks.items() if len(own) == fewest}
    parts = []
    for view, landmarks in shared.items():
        spread = 2 * len(shared) * landmarks.var(axis=0, dtype=float).sum()
        parts.append(described[view] / np.sqrt(spread or 1.0))
    return np.hstack(parts)


def choose_places(
    points: Array,
    places: Array,
    likely: Array,
    doubt: Array,
    novel: Array,
    known: Array,
    count: int,
    area: int,
    progress: Progress,
) -> tuple[Array, Array]:
    """Rank up to `count` of a sample of doubtful pixels, and give each one's benefit.

    A Gaussian process has seen labels at the features `known`. Each choice is the one of `points`
    whose label would remove the largest share of its variance over them all, which is the benefit.
    Doubt alone would choose mixed pixels, where labels teach little, and variance alone the
    noisiest class, such as water. So the benefit falls where there is little `doubt`, and with the
    root of the number of choices in the same `likely` class. Up to a third of the choices go first
    to `novel` pixels, one to each kind of them.
    Choices keep apart, by more the larger the scene's `area` in pixels.
    """
    across = _kernel(known, points)
    explained = solve(_kernel(known, known) + LABEL_NOISE * np.eye(len(known)), across)
    covariance = _kernel(points, points)
    covariance -= matmul(across.T, explained)
    # What the choices explain is kept as rows of `shares`, which spares updating the matrix.
    own, squares = np.diag(covariance).copy(), np.einsum("ij,ij->i", covariance, covariance)
    shares = np.zeros((count, len(points)))
    total = max(np.trace(covariance), 1e-12)
    need, turns = np.minimum(doubt / UNSURE, 1), np.ones(likely.max() + 1)
    free = np.ones(len(points), bool)
    spacing = max(PLACE_SPREAD * np.sqrt(area / count), 1.5)
    chosen: list[int] = []
    benefits = []
    while free.any() and len(chosen) < count:
        progress.update(len(chosen) / count)
        removed = squares / (own + LABEL_NOISE) * need / np.sqrt(turns[likely])
        novel = novel & free & (3 * len(chosen) < count)
        best = int(np.argmax(np.where(novel if novel.any() else free, removed, -1)))
        row = covariance[best] - matmul(shares[:, best], shares)
        novel &= row < _ALIKE * np.sqrt(np.abs(own[best] * own))
        share = row / np.sqrt(own[best] + LABEL_NOISE)
        product = matmul(covariance, share) - matmul(matmul(shares, share), shares)
        squares -= share * (2 * product - share * np.square(share).sum())
        own -= np.square(share)
        shares[len(chosen)] = share
        chosen.append(best)
        turns[likely[best]] += 1
        benefits.append(removed[best] / total)
        free &= np.hypot(*(places - places[best]).T) >= spacing
    return np.array(chosen), np.array(benefits)


def _kernel(one: Array, other: Array) -> Array:
    centre = other.mean(axis=0, dtype=float)
    one, other = one - centre, other - centre
    values = matmul(-2 * one, other.T)
    values += 1 + np.square(one).sum(axis=1, keepdims=True)
    values += np.square(other).sum(axis=1)
    return np.reciprocal(values, out=values)  # type: ignore[no-any-return]
