"""Where the chain starts: more clusters than needed, merged down to those that the data hold."""

from __future__ import annotations

import numpy as np
from scipy.special import entr

from ...arrays import Array
from ...progress import Progress
from ...stats.kmeans import kmeans, nearest_centres
from ...stats.least_squares import nonnegative_least_squares
from .chain import Chain, Observations, Priors, cluster_moments, cross_counts
from .model import Parameters
from .sites import Sites

_CLUSTERS_PER_CLASS = 6
_PIXELS_PER_CLUSTER = 20
_CLASS_CLUSTERS = 96
_FREE_CLUSTERS = 16
_KMEANS_PIXELS = 4000
_PILOT_ITERATIONS = 8
_MERGE_ROUNDS = 2
# Above 1, since parts of one cluster that is not quite normal would otherwise stay apart.
_MINGLING_WEIGHT = 1.3
# Priors for components, which may learn from a handful of labels.
_SHARED_VARIANCE_WEIGHT = 20.0
_SPARSE_INTERACTION = 0.2


def start_chain(
    data: Observations,
    trusted: Array,
    count: int | None,
    smoothing: tuple[float, float],
    seed: int,
    progress: Progress,
) -> Chain:
    """A chain with `count` clusters, or with as many as pay for their description.

    `trusted` is the class of each pixel whose label may seed clusters, and -1 elsewhere.
    """
    clusters = _first_clusters(data, trusted, count, seed)
    chain = _chain_from(data, clusters, trusted, seed)
    if count is None and not _spans_scene(data):
        return chain
    for _ in range(_MERGE_ROUNDS):
        for _ in range(_PILOT_ITERATIONS):
            progress.check()
            chain.step(*smoothing)
        if np.count_nonzero(chain.sizes) < (count or 0):
            chain = _chain_from(data, clusters, trusted, seed)  # Back to before they emptied.
        clusters, size = chain.clusters, len(chain.sizes)
        pairs = cross_counts(clusters[:, None], data.sites.around(clusters, -1), (size, size))
        classes = np.where(data.labels.classes >= 0, chain.classes, -1)
        labelled = cross_counts(clusters, classes, (size, data.labels.count))
        clusters = merged_groups(chain.moments, pairs, labelled, count)[clusters]
        chain = _chain_from(data, clusters, trusted, seed)
    return chain


def _spans_scene(data: Observations) -> bool:
    """False for discriminant components, whose clusters only divide the labelled classes."""
    return data.mixing is not None or data.labels.count == 1


def _first_clusters(data: Observations, trusted: Array, count: int | None, seed: int) -> Array:
    """k-means within each class, and then among the pixels that those centres serve badly."""
    rng = np.random.default_rng(seed)
    points = data.features if data.mixing is None else _whitened(data.features, data.sites)

    def centres_of(candidates: Array, wanted: int) -> Array:
        chosen = candidates[rng.permutation(len(candidates))[:_KMEANS_PIXELS]]
        return kmeans(chosen, wanted, seed, restarts=1, iterations=20).centres

    most = min(_CLUSTERS_PER_CLASS, max(_CLASS_CLUSTERS // data.labels.count, 1))
    centres = [
        centres_of(members, int(np.clip(len(members) // _PIXELS_PER_CLUSTER, 1, most)))
        for members in (points[trusted == label] for label in np.unique(trusted[trusted >= 0]))
    ]
    seeded = sum(map(len, centres))
    free = _FREE_CLUSTERS if _spans_scene(data) else 0
    free = min(max(free, 2 * (count or 0) - seeded), len(points))
    if free:
        need = np.ones(len(points))
        if centres:
            known = np.vstack(centres)
            need = 1e-12 + np.sum(
                (points - known[nearest_centres(points, known)]) ** 2, axis=1, dtype=float
            )
        centres.append(centres_of(rng.choice(points, _KMEANS_PIXELS, p=need / need.sum()), free))
    return nearest_centres(points, np.vstack(centres))


def _whitened(features: Array, sites: Sites) -> Array:
    """Features in units of what differs between neighbours, which stands for a cluster's spread."""
    above = sites.around(np.arange(len(features)), -1)[:, 0]
    steps = (features[above] - features)[above >= 0].astype(float)
    spread = steps.T @ steps + np.diag(features.var(axis=0))
    spread += (1e-9 * np.trace(spread) or 1.0) * np.eye(len(spread))
    return features @ np.linalg.inv(np.linalg.cholesky(spread / (len(steps) + 1))).T


def _chain_from(data: Observations, clusters: Array, trusted: Array, seed: int) -> Chain:
    _, clusters, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
    centres = cluster_moments(data.features, clusters, len(sizes))[:, -1, :-1] / sizes[:, None]
    variances = np.mean((data.features - centres[clusters]) ** 2, axis=0)
    if data.mixing is None:
        spread = data.features.var(axis=0) + 1.0
        variances = variances + 1e-2
        means, noise_variance = centres, 0.0
        priors = Priors(
            _SHARED_VARIANCE_WEIGHT,
            _SHARED_VARIANCE_WEIGHT * variances,
            10 * spread,
            _SPARSE_INTERACTION,
        )
    else:
        gram, products = data.mixing.T @ data.mixing, centres @ data.mixing
        means = nonnegative_least_squares(gram, products, sum_to_one=True)
        noise_variance = data.misfit / (len(clusters) * max(data.bands - len(data.mixing), 1))
        variances = np.full(len(gram), 1e-2)
        priors = Priors(1.0, np.full(len(gram), 1e-3))
    votes = cross_counts(clusters, trusted, (len(sizes), data.labels.count))
    classes = np.where(trusted >= 0, trusted, _owners(votes, centres)[clusters])
    interaction = np.full(votes.shape, 1 / len(sizes))
    variances = np.tile(variances, (len(sizes), 1))
    parameters = Parameters(means, variances, interaction, noise_variance, 0.9)
    return Chain(data, priors, parameters, (clusters, classes), seed)


def _owners(votes: Array, centres: Array) -> Array:
    """The class that favours each cluster most. One without votes follows its nearest with some."""
    voted = votes.any(axis=1)
    if not voted.any():
        return np.zeros(len(votes), int)
    shares = votes[voted] / np.maximum(votes.sum(axis=0), 1)
    return shares.argmax(axis=1)[nearest_centres(centres, centres[voted])]


def merged_groups(moments: Array, pairs: Array, labelled: Array, count: int | None) -> Array:
    """The group of each cluster after merging pairs, the cheapest first.

    The cost is the change in the length of a code for the features, the clusters given a
    neighbour's (`pairs`), and the classes of `labelled` pixels (clusters, classes). Halves of one
    Gaussian mingle on the ground and so merge, while clusters with regions of their own do not.
    Merging stops at `count` groups, or without it when the code would grow.
    """
    moments, pairs, labelled = moments.copy(), pairs.astype(float), labelled.copy()
    groups, alive = np.arange(len(moments)), moments[:, -1, -1] > 0.5
    pooled = _scatters(moments[alive]).sum(axis=0) / moments[:, -1, -1].sum()
    pooled += (1e-9 * np.trace(pooled) or 1.0) * np.eye(len(pooled))
    costs = np.full(pairs.shape, np.inf)

    def price(one: int) -> None:
        others = np.flatnonzero(alive & (np.arange(len(alive)) != one))
        both = _code_length(
            moments[one] + moments[others], labelled[one] + labelled[others], pooled
        )
        apart = _code_length(moments[[one, *others]], labelled[[one, *others]], pooled)
        saved = _MINGLING_WEIGHT * _mingling(moments[:, -1, -1], pairs, one, others)
        costs[one, others] = costs[others, one] = both - apart[0] - apart[1:] - saved

    for cluster in np.flatnonzero(alive):
        price(cluster)
    while alive.sum() > (count or 1) and (count or costs.min() < 0):
        one, other = np.unravel_index(costs.argmin(), costs.shape)
        for table in (moments, labelled, pairs, pairs.T):
            table[one] += table[other]
        groups[groups == other], alive[other] = one, False
        costs[other] = costs[:, other] = np.inf
        price(int(one))
    return groups


def _scatters(moments: Array) -> Array:
    sums = moments[:, -1, :-1]
    return moments[:, :-1, :-1] - sums[:, :, None] * sums[:, None] / moments[:, -1:, -1:]


def _code_length(moments: Array, labelled: Array, pooled: Array) -> Array:
    """Nats for each cluster's features, its mean and covariance, and its labels."""
    sizes, size = moments[:, -1, -1], len(pooled)
    weight = 2 * size  # Pixels' worth of the pooled covariance, which steadies small clusters.
    covariances = (_scatters(moments) + weight * pooled) / (sizes + weight)[:, None, None]
    features = sizes / 2 * np.linalg.slogdet(covariances)[1]
    return features + size * (size + 3) / 4 * np.log(sizes + 1) + _entropy(labelled)


def _mingling(sizes: Array, pairs: Array, one: int, others: Array) -> Array:
    """Nats that tell `one` from each of `others`, knowing which of the two a neighbour is in."""
    both = np.column_stack([np.full(len(others), sizes[one]), sizes[others]])
    shares = both / both.sum(axis=1, keepdims=True)
    # Each pixel also meets a stranger, which is all that speaks for isolated points.
    table = 0.1 * both[:, :, None] * shares[:, None]
    table[:, 0, 0] += pairs[one, one]
    table[:, 1, 1] += pairs[others, others]
    table[:, 0, 1] += pairs[one, others]
    table[:, 1, 0] += pairs[one, others]
    return _entropy(table).sum(axis=1) * both.sum(axis=1) / table.sum(axis=(1, 2))


def _entropy(counts: Array) -> Array:
    """Nats for all the items that the last axis counts."""
    return entr(counts).sum(axis=-1) - entr(counts.sum(axis=-1))
