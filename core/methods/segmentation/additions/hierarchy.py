"""Merges many small classes into few, and says where to stop.

The paper's iteration stays near its start, and k-means starts it badly: it cuts a bright, varied
material in three and joins two dark, distinct ones. So the fit starts from too many classes, and
joins the pair that costs least to describe as one. Each class is a Gaussian of its own shape here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ....arrays import Array, cross_counts
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ....stats.merging import (
    Clusters,
    cluster_moments,
    gaussian_code_length,
    merges,
    scatter_matrices,
)
from ..paper.estimators import PointLattice
from ..paper.sources import SourcePrior
from ..settings import LARGEST_CORRELATION

# Each pair of neighbours once: down, across, and the two diagonals.
_PAIRS = (
    (np.s_[1:, :], np.s_[:-1, :]),
    (np.s_[:, 1:], np.s_[:, :-1]),
    (np.s_[1:, 1:], np.s_[:-1, :-1]),
    (np.s_[1:, :-1], np.s_[:-1, 1:]),
)


@dataclass(frozen=True)
class Hierarchy:
    """Row k − 1 of `groups` numbers the first classes' groups when k are left, and entry k − 1 of
    `criterion` is the Bayesian information criterion there, less its minimum."""

    groups: Array
    criterion: Array

    @property
    def best_count(self) -> int:
        return int(self.criterion.argmin()) + 1


def merge_classes(
    sample: PointLattice, labels: Array, prior: SourcePrior, bands: int, progress: Progress
) -> Hierarchy:
    """Merge down to one class. `labels` use every index up to the largest.

    The criterion charges a class for its spectrum on all `bands`, and for its covariance.
    """
    pixels, dimensions = sample.points.shape
    count = labels.max() + 1
    moments = cluster_moments(sample.points - sample.points.mean(axis=0), labels, count)
    pooled = (scatter_matrices(moments).sum(axis=0) + prior.scatter * np.eye(dimensions)) / pixels
    sizes = moments[:, -1, -1]
    residuals = (
        sample.points - sample.points.mean(axis=0) - (moments[:, -1, :-1].T / sizes).T[labels]
    )
    area = _correlation_area(sample, matmul(residuals, np.linalg.inv(np.linalg.cholesky(pooled)).T))
    classes = Clusters(moments, _contacts(sample.image(labels, -1), sizes), np.zeros((count, 0)))
    groups, costs = [np.arange(count)], [0.0]
    for cost, merged in merges(
        classes,
        lambda moments, _: gaussian_code_length(moments, pooled, dimensions),
        lambda clusters: _label_costs(clusters.contacts),
    ):
        progress.update(len(groups) / count)
        costs.append(costs[-1] + cost)
        groups.append(merged)
    penalty = (bands + dimensions * (dimensions + 1) / 2) * math.log(max(pixels / area, math.e))
    criterion = 2 * np.array(costs[::-1]) / area + penalty * np.arange(count)
    return Hierarchy(np.array(groups[::-1]), criterion - criterion.min())


def _contacts(image: Array, sizes: Array) -> Array:
    """How many pixels of one class have a random neighbour of another. Where a neighbour is
    nodata, any pixel stands in for it."""
    count = len(sizes)
    pairs = np.zeros((count, count))
    for one, other in _PAIRS:
        pairs += cross_counts(image[one], image[other], (count, count))
    contacts = (pairs + pairs.T) / (2 * len(_PAIRS))
    lacking = sizes - contacts.sum(axis=1)
    return contacts + np.outer(lacking, lacking) / lacking.sum()


def _label_costs(contacts: Array) -> Array:
    """What joining each pair changes in the entropy of the labels given a neighbour's.

    It stands in for the Potts prior, whose normalising constant is out of reach.
    """

    def mixing(one: Array, other: Array) -> Array:
        return xlogy(one + other, one + other) - xlogy(one, one) - xlogy(other, other)

    sizes, own = contacts.sum(axis=1), contacts.diagonal()
    with_first, with_second = mixing(own[:, None], contacts), mixing(contacts, own)
    with_others = mixing(contacts[:, None], contacts).sum(axis=2) - with_first - with_second
    within = with_first + with_second + mixing(own[:, None] + contacts, contacts + own)
    return mixing(sizes[:, None], sizes) - 2 * with_others - within


def _correlation_area(sample: PointLattice, residuals: Array) -> float:
    """How many pixels are worth one independent pixel, if residuals are autoregressive."""
    image = sample.image(residuals.astype(np.float32))
    products = sum(np.sum(image[one] * image[other], dtype=float) for one, other in _PAIRS[:2])
    correlation = np.clip(products / (2 * residuals.size), 0, LARGEST_CORRELATION)
    return float(((1 + correlation) / (1 - correlation)) ** 2)
