"""The steps of the sampler that visit every pixel, on one block of `sites` at a time.

A block's weights are float32 planes (labels + 1, LANES). They are products, not sums of logs, so
a neighbour costs one multiplication. The spare last plane takes those of missing neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...stats import draws
from ...stats.jit import inline_kernel, kernel
from ...stats.lanes import Lanes, choose, load, maximum, spread_single, store
from .sites import LANES, NEIGHBOURS

_CLASS, _CLUSTER = 0, 1


class Densities(NamedTuple):
    """Cluster k has log density `levels[k]` − ‖`whiteners[k]` x − `centres[k]`‖², in float32.

    Whiteners are lower triangular; `diagonal` says that they are diagonal too.
    """

    whiteners: Array
    centres: Array
    levels: Array
    diagonal: bool


class Hints(NamedTuple):
    """By slot: the analyst's class c_p, or the spare label, and the `odds` that it multiplies."""

    labels: Array
    odds: Array


class Moments(NamedTuple):
    """By cluster, Σ [x, 1][x, 1]ᵀ in the lower triangle of `sums`; `counts` is n_kj in (14).

    `counts` is (clusters, classes, unlabelled or labelled).
    """

    sums: Array
    counts: Array


@kernel
def sweep_labels(
    features: Array,
    neighbours: Array,
    keys: Array,
    densities: Densities,
    interaction: Array,
    hints: Hints,
    boosts: tuple[float, float],
    iteration: int,
    clusters: Array,
    classes: Array,
    moments: Moments,
) -> None:
    """Redraw each pixel's class with its cluster summed out, then its cluster: (13), (16), (17).

    `interaction` is Q transposed, (classes, clusters), and `boosts` are exp β1 and exp β2.
    """
    class_count, cluster_count = interaction.shape
    likelihoods = np.ones((cluster_count + 1, LANES), np.float32)
    support = np.ones((cluster_count + 1, LANES), np.float32)
    weights = np.ones((class_count + 1, LANES), np.float32)
    drawn = np.empty((2, LANES), np.float32)
    for block in range(len(features)):
        _likelihoods(features[block], densities, likelihoods)
        if boosts[0] != 1:
            for k in range(cluster_count + 1):
                store(support, k, spread_single(1))
            _favour_neighbours(support, clusters, neighbours, block, boosts[0])
            for k in range(cluster_count):
                store(likelihoods, k, load(likelihoods, k) * load(support, k))
        for j in range(class_count):
            weight = _mixture(interaction, j, likelihoods)
            if boosts[0] != 1:
                weight /= _mixture(interaction, j, support)
            store(weights, j, weight)
        _favour_neighbours(weights, classes, neighbours, block, boosts[1])
        _favour_hints(weights, hints, block)
        _draw(weights, keys, block, iteration, drawn, _CLASS)
        _favour_class(likelihoods, interaction, drawn)
        _draw(likelihoods, keys, block, iteration, drawn, _CLUSTER)
        _record(features, block, drawn, hints.labels, clusters, classes, moments)


@kernel
def sweep_field(
    evidence: Array,
    neighbours: Array,
    keys: Array,
    hints: Hints,
    boost: float,
    iteration: int,
    labels: Array,
    marginals: Array,
) -> None:
    """Redraw `labels` under fixed `evidence`, and add their conditionals to `marginals`."""
    count = evidence.shape[1]
    weights = np.ones((count + 1, LANES), np.float32)
    drawn = np.empty((1, LANES), np.float32)
    for block in range(len(evidence)):
        given, sums = evidence[block], marginals[block]
        for j in range(count):
            store(weights, j, load(given, j))
        _favour_neighbours(weights, labels, neighbours, block, boost)
        _favour_hints(weights, hints, block)
        scale = 1 / _total(weights)
        for j in range(count):
            store(sums, j, load(sums, j) + scale * load(weights, j))
        _draw(weights, keys, block, iteration, drawn, _CLASS)
        for lane in range(LANES):
            labels[block * LANES + lane] = drawn[_CLASS, lane]


@kernel
def cluster_likelihoods(features: Array, densities: Densities) -> Array:
    """(blocks, clusters, LANES): each cluster's density, as a share of the pixel's highest."""
    result = np.empty((len(features), len(densities.levels), LANES), np.float32)
    for block in range(len(features)):
        _likelihoods(features[block], densities, result[block])
    return result


@kernel
def _likelihoods(features: Array, densities: Densities, out: Array) -> None:
    whiteners, centres, levels, diagonal = densities
    peak = spread_single(-np.inf)
    for k in range(len(levels)):
        score = spread_single(levels[k])
        for i in range(len(features)):
            white = whiteners[k, i, i] * load(features, i) - centres[k, i]
            for j in range(0 if diagonal else i):
                white += whiteners[k, i, j] * load(features, j)
            score -= white * white
        peak = maximum(score, peak)
        store(out, k, score)
    for k in range(len(levels)):
        store(out, k, _decay(load(out, k) - peak))


@inline_kernel
def _decay(x: Lanes) -> Lanes:
    """exp of lanes that are not positive, to about 1e-5 relative, and never below exp(−60)."""
    small = maximum(x, -60.0) * (1 / 128)
    value = 1 / 120 + small * (1 / 720 + small * (1 / 5040))
    value = 1 + small * (1 + small * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small * value))))
    for _ in range(7):
        value *= value
    return value


@inline_kernel
def _mixture(matrix: Array, row: int, planes: Array) -> Lanes:
    total = spread_single(0)
    for k in range(matrix.shape[1]):
        total += matrix[row, k] * load(planes, k)
    return total


@inline_kernel
def _total(weights: Array) -> Lanes:
    total = spread_single(0)
    for k in range(len(weights) - 1):
        total += load(weights, k)
    return total


@kernel
def _favour_neighbours(
    weights: Array, labels: Array, neighbours: Array, block: int, boost: float
) -> None:
    factor = np.float32(boost)
    store(weights, len(weights) - 1, spread_single(0))
    for index in range(NEIGHBOURS):
        for lane in range(LANES):
            weights[labels[neighbours[block, index, lane]], lane] *= factor


@kernel
def _favour_hints(weights: Array, hints: Hints, block: int) -> None:
    for lane in range(LANES):
        slot = np.uint64(block * LANES + lane)
        weights[hints.labels[slot], lane] *= hints.odds[slot]


@kernel
def _favour_class(likelihoods: Array, interaction: Array, drawn: Array) -> None:
    """Multiply by the column of Q that each pixel's class picks."""
    classes = load(drawn, _CLASS)
    for k in range(interaction.shape[1]):
        share = spread_single(interaction[0, k])
        for j in range(1, len(interaction)):
            share = choose(j - classes, share, interaction[j, k])
        store(likelihoods, k, share * load(likelihoods, k))


@kernel
def _draw(weights: Array, keys: Array, block: int, iteration: int, drawn: Array, row: int) -> None:
    """Fill one row of `drawn` with labels, in proportion to `weights`."""
    offset = draws.keyed(0, row, iteration, 0, 0)
    for lane in range(keys.shape[1]):
        drawn[row, lane] = draws.uniform(keys[block, lane] + offset)[0]
    remaining = load(drawn, row) * _total(weights)
    label = spread_single(0)
    for k in range(len(weights) - 2):
        remaining -= load(weights, k)
        label = choose(remaining, k + 1, label)
    store(drawn, row, label)


@kernel
def _record(
    features: Array,
    block: int,
    drawn: Array,
    hinted: Array,
    clusters: Array,
    classes: Array,
    moments: Moments,
) -> None:
    """Store the `drawn` classes and clusters. Only pixels that move change the moments."""
    sums, counts = moments
    size = features.shape[1]
    for lane in range(LANES):
        slot = np.uint64(block * LANES + lane)
        old, new, label = (
            clusters[slot],
            np.uint32(drawn[_CLUSTER, lane]),
            np.uint32(drawn[_CLASS, lane]),
        )
        if (old == new and classes[slot] == label) or old == len(sums):
            continue
        labelled = int(hinted[slot] < counts.shape[1])
        counts[old, classes[slot], labelled] -= 1
        counts[new, label, labelled] += 1
        clusters[slot], classes[slot] = new, label
        if old == new:
            continue
        for i in range(size):
            value = np.float64(features[block, i, lane])
            for j in range(i + 1):
                product = value * features[block, j, lane]
                sums[old, i, j] -= product
                sums[new, i, j] += product
            sums[old, size, i] -= value
            sums[new, size, i] += value
        sums[old, size, size] -= 1
        sums[new, size, size] += 1
