"""Merges Gaussian clusters, each time the pair whose joint description costs least.

Costs are code lengths in nats. The features' share is worked out here; a method adds its own for
the labels on the ground.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..runtime.products import matmul


@dataclass
class Clusters:
    """Tables that add up when two clusters merge.

    `moments` (clusters, features + 1, features + 1) is Σ [x, 1][x, 1]ᵀ, `contacts` (clusters,
    clusters) counts neighbouring pixels, and `votes` (clusters, classes) counts labelled ones.
    """

    moments: Array
    contacts: Array
    votes: Array

    @property
    def sizes(self) -> Array:
        return self.moments[:, -1, -1]

    def joined(self, kept: int, gone: int) -> Clusters:
        moments, contacts, votes = (
            a.astype(float) for a in (self.moments, self.contacts, self.votes)
        )
        for table in (moments, votes, contacts, contacts.T):
            table[kept] += table[gone]
        rest = np.arange(len(moments)) != gone
        return Clusters(moments[rest], contacts[np.ix_(rest, rest)], votes[rest])


def cluster_moments(features: Array, clusters: Array, count: int) -> Array:
    """`Clusters.moments` of `features` (pixels, features) under the labels `clusters`."""
    extended = np.column_stack([features, np.ones(len(features))])
    members = (extended[clusters == k] for k in range(count))
    return np.array([matmul(rows.T, rows) for rows in members])


def scatter_matrices(moments: Array) -> Array:
    """Each cluster's sum of products about its mean."""
    sums = moments[:, -1, :-1]
    return moments[:, :-1, :-1] - sums[:, :, None] * sums[:, None] / moments[:, -1:, -1:]


def gaussian_code_length(moments: Array, pooled: Array, borrowed: float) -> Array:
    """Nats for each cluster's features, up to a constant a pixel.

    A cluster borrows so many pixels' worth of the `pooled` covariance, which steadies small ones.
    """
    sizes = moments[:, -1, -1]
    covariances = (scatter_matrices(moments) + borrowed * pooled) / (sizes + borrowed)[
        :, None, None
    ]
    return sizes / 2 * np.linalg.slogdet(covariances)[1]


def merges(
    clusters: Clusters,
    code_length: Callable[[Array, Array], Array],
    contact_costs: Callable[[Clusters], Array],
) -> Iterator[tuple[float, Array]]:
    """Yield the cost of each merge, and the first clusters' groups after it, down to one group.

    `code_length(moments, votes)` gives nats for each cluster. `contact_costs` gives what merging
    each pair changes in the code of the labels given their neighbours', (clusters, clusters).
    """

    def costs_with(one: int) -> Array:
        moments, votes = clusters.moments, clusters.votes
        alone = code_length(moments, votes)
        return code_length(moments + moments[one], votes + votes[one]) - alone - alone[one]

    groups = np.arange(len(clusters.sizes))
    costs = np.array([costs_with(one) for one in groups])
    for left in range(len(groups), 1, -1):
        totals = costs + contact_costs(clusters)
        totals[np.tril_indices(left)] = np.inf
        kept, gone = divmod(int(totals.argmin()), left)
        groups = np.where(groups == gone, kept, groups - (groups > gone))
        yield float(totals[kept, gone]), groups
        clusters = clusters.joined(kept, gone)
        costs = np.delete(np.delete(costs, gone, 0), gone, 1)
        costs[kept] = costs[:, kept] = costs_with(kept)
