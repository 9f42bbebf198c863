"""The step of the chain that visits every pixel: its class, its cluster, and the moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...stats.jit import inline_kernel, kernel
from ...stats.lanes import Lanes, choose, load, maximum, spread_single, store
from .fields import (
    Field,
    Hints,
    draw_shares,
    exponential,
    favour,
    find_moved,
    new_planes,
    pick,
    support,
    tell_neighbours,
)
from .sites import LANES

_CLASS, _CLUSTER, _CHANGE = range(3)


class Densities(NamedTuple):
    """Cluster k has log density `levels[k]` − ‖`whiteners[k]` x − `centres[k]`‖², in float32.

    Whiteners are lower triangular; `diagonal` says that they are diagonal too.
    """

    whiteners: Array
    centres: Array
    levels: Array
    diagonal: bool


class Moments(NamedTuple):
    """By cluster, Σ [x, 1][x, 1]ᵀ in the lower triangle of `sums`; `counts` is n_kj in (14)."""

    sums: Array
    counts: Array


@kernel
def sweep_labels(
    features: Array,
    neighbours: Array,
    keys: Array,
    densities: Densities,
    mixtures: Array,
    hints: Hints,
    smoothing: tuple[float, float],
    iteration: int,
    clusters: Field,
    classes: Field,
    moments: Moments,
) -> None:
    """Redraw each pixel's class with its cluster summed out, then its cluster: (13), (16), (17).

    `mixtures` is Q transposed, and `smoothing` is β1 and β2. While β1 is zero, the tallies of
    `clusters` are not kept up.
    """
    class_count, cluster_count = mixtures.shape
    own, shares, drawn = new_planes(features.shape[1]), new_planes(2), new_planes(3)
    likelihoods, supports = new_planes(cluster_count), new_planes(cluster_count)
    weights, moved = new_planes(class_count), np.empty(LANES, np.int64)
    for block in range(len(features)):
        for i in range(len(own)):
            store(own, i, load(features, block * len(own) + i))
        _likelihoods(own, densities, likelihoods)
        for k in range(cluster_count if smoothing[0] else 0):
            store(supports, k, support(clusters.tallies, block * cluster_count + k, smoothing[0]))
            store(likelihoods, k, load(likelihoods, k) * load(supports, k))
        total = spread_single(0)
        for j in range(class_count):
            weight = _mixture(mixtures, j, likelihoods)
            if smoothing[0]:
                weight /= _mixture(mixtures, j, supports)
            weight *= support(classes.tallies, block * class_count + j, smoothing[1])
            weight *= favour(hints, block, j)
            store(weights, j, weight)
            total += weight
        draw_shares(keys, block, iteration, shares)
        store(drawn, _CLASS, pick(weights, load(shares, _CLASS) * total))
        total = _restrict_to_class(likelihoods, mixtures, load(drawn, _CLASS))
        store(drawn, _CLUSTER, pick(likelihoods, load(shares, _CLUSTER) * total))
        change = (load(drawn, _CLASS) - load(classes.labels, block)) * cluster_count
        store(drawn, _CHANGE, change + load(drawn, _CLUSTER) - load(clusters.labels, block))
        count = find_moved(drawn, _CHANGE, clusters.labels, block, moved)
        _record(
            own, neighbours, block, drawn, moved, count, smoothing[0], clusters, classes, moments
        )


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
    # Two clusters at a time share their loads; an odd last one is worked out twice.
    for pair in range((len(levels) + 1) // 2):
        k, m = 2 * pair, min(2 * pair + 1, len(levels) - 1)
        one, other = spread_single(levels[k]), spread_single(levels[m])
        for i in range(len(features)):
            first = whiteners[k, i, i] * load(features, i) - centres[k, i]
            second = whiteners[m, i, i] * load(features, i) - centres[m, i]
            for j in range(0 if diagonal else i):
                first += whiteners[k, i, j] * load(features, j)
                second += whiteners[m, i, j] * load(features, j)
            one -= first * first
            other -= second * second
        peak = maximum(maximum(one, other), peak)
        store(out, k, one)
        store(out, m, other)
    for k in range(len(levels)):
        store(out, k, exponential(load(out, k) - peak))


@inline_kernel
def _mixture(matrix: Array, row: int, planes: Array) -> Lanes:
    total = spread_single(0)
    for k in range(matrix.shape[1]):
        total += matrix[row, k] * load(planes, k)
    return total


@inline_kernel
def _restrict_to_class(likelihoods: Array, mixtures: Array, classes: Lanes) -> Lanes:
    """Multiply by the column of Q that each pixel's class picks, and return the sum."""
    total = spread_single(0)
    for k in range(mixtures.shape[1]):
        share = spread_single(mixtures[0, k])
        for j in range(1, len(mixtures)):
            share = choose(j - classes, share, mixtures[j, k])
        share *= load(likelihoods, k)
        store(likelihoods, k, share)
        total += share
    return total


@kernel
def _record(
    features: Array,
    neighbours: Array,
    block: int,
    drawn: Array,
    moved: Array,
    count: int,
    cluster_smoothing: float,
    clusters: Field,
    classes: Field,
    moments: Moments,
) -> None:
    """Store the `drawn` labels of the first `count` pixels in `moved`, with all that follows."""
    sums, counts = moments
    for index in range(count):
        lane = moved[index]
        old, new = int(clusters.labels[block, lane]), int(drawn[_CLUSTER, lane])
        old_class, new_class = int(classes.labels[block, lane]), int(drawn[_CLASS, lane])
        clusters.labels[block, lane], classes.labels[block, lane] = new, new_class
        counts[old, old_class] -= 1
        counts[new, new_class] += 1
        if old_class != new_class:
            tell_neighbours(classes.tallies, neighbours, block, lane, old_class, -1)
            tell_neighbours(classes.tallies, neighbours, block, lane, new_class, 1)
        if old != new:
            _move_moments(sums, features, lane, old, new)
            if cluster_smoothing:
                tell_neighbours(clusters.tallies, neighbours, block, lane, old, -1)
                tell_neighbours(clusters.tallies, neighbours, block, lane, new, 1)


@kernel
def _move_moments(sums: Array, features: Array, lane: int, old: int, new: int) -> None:
    size = len(features)
    for i in range(size):
        value = np.float64(features[i, lane])
        for j in range(i + 1):
            product = value * features[j, lane]
            sums[old, i, j] -= product
            sums[new, i, j] += product
        sums[old, size, i] -= value
        sums[new, size, i] += value
    sums[old, size, size] -= 1
    sums[new, size, size] += 1
