"""Where the chain starts: more clusters than needed, merged down to those that the data hold."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.special import entr

from ....arrays import Array, as_image, cross_counts
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ....stats.kmeans import kmeans, nearest_centres
from ....stats.least_squares import nonnegative_least_squares
from ....stats.merging import (
    Clusters,
    cluster_moments,
    gaussian_code_length,
    merges,
    scatter_matrices,
)
from ....stats.potts.blocks import PixelBlocks
from ..paper.chain import JointChain, JointPriors, Observations
from ..paper.parameters import JointParameters
from ..settings import (
    CLASS_CLUSTERS,
    CLUSTERS_PER_CLASS,
    FREE_CLUSTERS,
    MERGE_ROUNDS,
    MINGLING_WEIGHT,
    PILOT_ITERATIONS,
    PIXELS_PER_CLUSTER,
    SHARED_VARIANCE_WEIGHT,
    SPARSE_INTERACTION,
    VARIANCE_SCALE,
)

_KMEANS_PIXELS = 4000  # Bounds the time.


def start_chain(
    data: Observations,
    trusted: Array,
    count: int | None,
    smoothing: tuple[float, float],
    seed: int,
    progress: Progress,
    variance_scale: float = VARIANCE_SCALE,
) -> JointChain:
    """A chain with `count` clusters, or with as many as pay for their description.

    `trusted` is the class of each pixel whose label may seed clusters, and -1 elsewhere.
    """
    clusters = _first_clusters(data, trusted, count, seed)
    chain_from = partial(_chain_from, data, trusted, seed, variance_scale)
    chain = chain_from(clusters)
    if count is None and not _spans_scene(data):
        return chain
    for _ in range(MERGE_ROUNDS):
        for _ in range(PILOT_ITERATIONS):
            progress.check()
            chain.step(*smoothing)
        if np.count_nonzero(chain.sizes) < (count or 0):
            chain = chain_from(clusters)  # Back to before they emptied.
        clusters, size = chain.clusters, len(chain.sizes)
        pairs = cross_counts(clusters[:, None], data.sites.around(clusters, -1), (size, size))
        classes = np.where(data.labels.classes >= 0, chain.classes, -1)
        labelled = cross_counts(clusters, classes, (size, data.labels.count))
        clusters = merged_groups(chain.moments, pairs, labelled, count)[clusters]
        chain = chain_from(clusters)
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

    most = min(CLUSTERS_PER_CLASS, max(CLASS_CLUSTERS // data.labels.count, 1))
    centres = [
        centres_of(members, int(np.clip(len(members) // PIXELS_PER_CLUSTER, 1, most)))
        for members in (points[trusted == label] for label in np.unique(trusted[trusted >= 0]))
    ]
    seeded = sum(map(len, centres))
    free = FREE_CLUSTERS if _spans_scene(data) else 0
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


def _whitened(features: Array, sites: PixelBlocks) -> Array:
    """Features in units of what differs between neighbours, which stands for a cluster's spread."""
    above = sites.around(np.arange(len(features)), -1)[:, 0]
    steps = (features[above] - features)[above >= 0].astype(float)
    spread = matmul(steps.T, steps) + np.diag(features.var(axis=0))
    spread += (1e-9 * np.trace(spread) or 1.0) * np.eye(len(spread))
    return matmul(features, np.linalg.inv(np.linalg.cholesky(spread / (len(steps) + 1))).T)


def _chain_from(
    data: Observations, trusted: Array, seed: int, variance_scale: float, clusters: Array
) -> JointChain:
    _, clusters, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
    centres = cluster_moments(data.features, clusters, len(sizes))[:, -1, :-1] / sizes[:, None]
    variances = np.mean((data.features - centres[clusters]) ** 2, axis=0)
    if data.mixing is None:
        spread = data.features.var(axis=0) + 1.0
        variances = variances + 1e-2
        means, noise_variance = centres, 0.0
        priors = JointPriors(
            SHARED_VARIANCE_WEIGHT,
            SHARED_VARIANCE_WEIGHT * variances,
            10 * spread,
            SPARSE_INTERACTION,
        )
    else:
        gram, products = data.mixing.T @ data.mixing, centres @ data.mixing
        means = nonnegative_least_squares(gram, products, sum_to_one=True)
        noise_variance = data.misfit / (len(clusters) * max(data.bands - len(data.mixing), 1))
        variances = np.full(len(gram), 1e-2)
        priors = JointPriors(1.0, np.full(len(gram), variance_scale))
    votes = cross_counts(clusters, trusted, (len(sizes), data.labels.count))
    classes = np.where(trusted >= 0, trusted, _owners(votes, centres)[clusters])
    interaction = np.full(votes.shape, 1 / len(sizes))
    variances = np.tile(variances, (len(sizes), 1))
    parameters = JointParameters(means, variances, interaction, noise_variance, 0.9)
    return JointChain(data, priors, parameters, (clusters, classes), seed)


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
    alive = moments[:, -1, -1] > 0.5
    pooled = scatter_matrices(moments[alive]).sum(axis=0) / moments[:, -1, -1].sum()
    pooled += (1e-9 * np.trace(pooled) or 1.0) * np.eye(size := len(pooled))

    def code_length(moments: Array, votes: Array) -> Array:
        """Nats for each cluster's features, its mean and covariance, and its labels."""
        parameters = size * (size + 3) / 4 * np.log(moments[:, -1, -1] + 1)
        return gaussian_code_length(moments, pooled, 2 * size) + parameters + _entropy(votes)

    clusters = Clusters(moments[alive], pairs[np.ix_(alive, alive)], labelled[alive])
    groups = np.arange(alive.sum())
    for cost, merged in merges(clusters, code_length, _mingling_costs):
        if groups.max() < (count or 0) or (not count and cost >= 0):
            break
        groups = merged
    return as_image(groups, alive)


def _mingling_costs(clusters: Clusters) -> Array:
    """Minus the nats that tell each two clusters apart, knowing which of them a neighbour is in."""
    sizes, pairs, own = clusters.sizes, clusters.contacts, clusters.contacts.diagonal()
    both = np.stack(np.broadcast_arrays(sizes[:, None], sizes), axis=2)
    total = both.sum(axis=2)
    # Each pixel also meets a stranger, which is all that speaks for isolated points.
    table = 0.1 * both[..., None] * (both / total[..., None])[..., None, :]
    table[..., 0, 0] += own[:, None]
    table[..., 1, 1] += own
    table[..., 0, 1] += pairs
    table[..., 1, 0] += pairs
    return -MINGLING_WEIGHT * _entropy(table).sum(axis=2) * total / table.sum(axis=(2, 3))


def _entropy(counts: Array) -> Array:
    """Nats for all the items that the last axis counts."""
    return entr(counts).sum(axis=-1) - entr(counts.sum(axis=-1))
