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

from ...arrays import Array
from ...progress import Progress
from .estimators import Sample
from .sources import Prior

_PAIRS = (
    (np.s_[1:, :], np.s_[:-1, :]),
    (np.s_[:, 1:], np.s_[:, :-1]),
    (np.s_[1:, 1:], np.s_[:-1, :-1]),
    (np.s_[1:, :-1], np.s_[:-1, 1:]),
)
_LARGEST_CORRELATION = 0.9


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
    sample: Sample, labels: Array, prior: Prior, bands: int, progress: Progress
) -> Hierarchy:
    """Merge down to one class. `labels` use every index up to the largest.

    The criterion charges a class for its spectrum on all `bands`, and for its covariance.
    """
    classes = _Classes(sample, labels, prior)
    count = len(classes.sizes)
    area = _correlation_area(sample, classes.whitened_residuals(sample.points, labels))
    groups, costs = [np.arange(count)], [0.0]
    for left in range(count, 1, -1):
        progress.update(1 - left / count)
        totals = classes.spectral_costs + _label_costs(classes.contacts)
        totals[np.tril_indices(left)] = np.inf
        kept, gone = divmod(int(totals.argmin()), left)
        costs.append(costs[-1] + totals[kept, gone])
        joined = np.where(groups[-1] == gone, kept, groups[-1])
        groups.append(joined - (joined > gone))
        classes.join(kept, gone)
    pixels, dimensions = sample.points.shape
    penalty = (bands + dimensions * (dimensions + 1) / 2) * math.log(max(pixels / area, math.e))
    criterion = 2 * np.array(costs[::-1]) / area + penalty * np.arange(count)
    return Hierarchy(np.array(groups[::-1]), criterion - criterion.min())


class _Classes:
    """Sizes, means, scatters and contacts, and the log-likelihood that joining any two loses."""

    def __init__(self, sample: Sample, labels: Array, prior: Prior) -> None:
        points = sample.points
        members = [points[labels == label] for label in range(labels.max() + 1)]
        self.sizes = np.array([len(group) for group in members], float)
        self.means = np.array([group.mean(axis=0) for group in members])
        self.scatters = np.array([(g - m).T @ (g - m) for g, m in zip(members, self.means)])
        floor = prior.scatter * np.eye(points.shape[1])
        self.pooled = (self.scatters.sum(axis=0) + floor) / len(points)
        self.contacts = _contacts(sample.image(labels, -1), self.sizes)
        self.spectral_costs = np.array([self._costs_with(k) for k in range(len(members))])

    def whitened_residuals(self, points: Array, labels: Array) -> Array:
        return (points - self.means[labels]) @ np.linalg.inv(np.linalg.cholesky(self.pooled)).T

    def join(self, kept: int, gone: int) -> None:
        """`kept` comes before `gone`."""
        pair = [kept, gone]
        self.scatters[kept] = self._joint_scatters(kept)[gone]
        self.means[kept] = np.average(self.means[pair], axis=0, weights=self.sizes[pair])
        self.sizes[kept] += self.sizes[gone]
        self.contacts[kept] += self.contacts[gone]
        self.contacts[:, kept] += self.contacts[:, gone]
        rest = np.flatnonzero(np.arange(len(self.sizes)) != gone)
        self.sizes, self.means = self.sizes[rest], self.means[rest]
        self.scatters, self.contacts = self.scatters[rest], self.contacts[np.ix_(rest, rest)]
        self.spectral_costs = self.spectral_costs[np.ix_(rest, rest)]
        self.spectral_costs[kept] = self.spectral_costs[:, kept] = self._costs_with(kept)

    def _joint_scatters(self, one: int) -> Array:
        gaps = self.means - self.means[one]
        weights = self.sizes * self.sizes[one] / (self.sizes + self.sizes[one])
        between = np.einsum("k,ki,kj->kij", weights, gaps, gaps)
        return self.scatters + self.scatters[one] + between

    def _costs_with(self, one: int) -> Array:
        alone = self._length(self.sizes, self.scatters)
        together = self._length(self.sizes + self.sizes[one], self._joint_scatters(one))
        return together - alone - alone[one]

    def _length(self, sizes: Array, scatters: Array) -> Array:
        """Negative log-likelihoods. A small class borrows its shape from the pooled covariance."""
        borrowed = len(self.pooled)
        covariances = (scatters + borrowed * self.pooled) / (sizes + borrowed)[:, None, None]
        return sizes / 2 * np.linalg.slogdet(covariances)[1]


def _contacts(image: Array, sizes: Array) -> Array:
    """How many pixels of one class have a random neighbour of another. Where a neighbour is
    nodata, any pixel stands in for it."""
    count = len(sizes)
    pairs = np.zeros((count, count))
    for one, other in _PAIRS:
        both = (image[one] >= 0) & (image[other] >= 0)
        codes = image[one][both] * count + image[other][both]
        pairs += np.bincount(codes, minlength=count**2).reshape(count, count)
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


def _correlation_area(sample: Sample, residuals: Array) -> float:
    """How many pixels are worth one independent pixel, if residuals are autoregressive."""
    image = sample.image(residuals.astype(np.float32))
    products = sum(np.sum(image[one] * image[other], dtype=float) for one, other in _PAIRS[:2])
    correlation = np.clip(products / (2 * residuals.size), 0, _LARGEST_CORRELATION)
    return float(((1 + correlation) / (1 - correlation)) ** 2)
