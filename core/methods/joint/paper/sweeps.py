"""The step of the chain that visits every pixel: its class, its cluster, and the moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....runtime.jit import inline_kernel, kernel
from ....runtime.lanes import Lanes, choose, load, maximum, spread_single, store
from ....stats.potts.block_gibbs import (
    BlockField,
    Hints,
    draw_shares,
    favour,
    find_moved,
    new_planes,
    pick,
    relabel,
)
from ....stats.potts.blocks import LANES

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
    keys: Array,
    densities: Densities,
    mixtures: Array,
    hints: Hints,
    iteration: int,
    clusters: BlockField,
    classes: BlockField,
    blocks: tuple[int, int],
) -> Moments:
    """Redraw each pixel's class with its cluster summed out, then its cluster: (13), (16), (17).

    `mixtures` is Q transposed. Returns the change of the moments over the range of `blocks`.
    """
    class_count, cluster_count = mixtures.shape
    own, shares, drawn = new_planes(features.shape[1]), new_planes(2), new_planes(3)
    likelihoods, factors = new_planes(cluster_count), new_planes(cluster_count)
    weights, totals = new_planes(class_count), new_planes(class_count)
    interaction, moved = mixtures.T.copy(), np.empty(LANES, np.int64)
    moments = Moments(
        np.zeros((cluster_count, len(own) + 1, len(own) + 1)), np.zeros(interaction.shape)
    )
    for block in range(blocks[0], blocks[1]):
        for i in range(len(own)):
            store(own, i, load(features, block * len(own) + i))
        draw_shares(keys, block, iteration, shares)
        _likelihoods(own, densities, likelihoods)
        if clusters.smoothing:
            for k in range(cluster_count):
                store(factors, k, load(clusters.supports, block * cluster_count + k))
            _multiply(likelihoods, factors)
            _mix(mixtures, factors, totals)
        _mix(mixtures, likelihoods, weights)
        hinted, odds, total = load(hints.labels, block), load(hints.odds, block), spread_single(0)
        first = block * class_count if classes.smoothing else 0
        for j in range(class_count):
            weight = (
                load(weights, j)
                * load(classes.supports, first + j)
                * favour(hinted, odds, j, hints.priors[j])
            )
            if clusters.smoothing:
                weight /= load(totals, j)
            store(weights, j, weight)
            total += weight
        chosen = pick(weights, load(shares, _CLASS) * total)
        store(drawn, _CLASS, chosen)
        for j in range(class_count):
            store(weights, j, choose((chosen - j) * (chosen - j), 0, 1))
        _mix(interaction, weights, factors)
        total = _multiply(likelihoods, factors)
        store(drawn, _CLUSTER, pick(likelihoods, load(shares, _CLUSTER) * total))
        change = (load(drawn, _CLASS) - load(classes.labels, block)) * cluster_count
        store(drawn, _CHANGE, change + load(drawn, _CLUSTER) - load(clusters.labels, block))
        count = find_moved(drawn, _CHANGE, clusters.labels, block, moved)
        if count > 0:
            _record(own, block, drawn, moved, count, clusters, classes, moments)
    return moments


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
            for j in range(np.uint64(0 if diagonal else i)):
                first += whiteners[k, i, j] * load(features, j)
                second += whiteners[m, i, j] * load(features, j)
            one -= first * first
            other -= second * second
        peak = maximum(maximum(one, other), peak)
        store(out, k, one)
        store(out, m, other)
    for k in range(len(levels)):
        store(out, k, _decay(load(out, k) - peak))


@kernel
def _mix(matrix: Array, planes: Array, out: Array) -> None:
    """`out` = `matrix` @ `planes`, by pairs of rows."""
    for pair in range((len(matrix) + 1) // 2):
        i, j = 2 * pair, min(2 * pair + 1, len(matrix) - 1)
        one, other = spread_single(0), spread_single(0)
        for k in range(np.uint64(matrix.shape[1])):
            one += matrix[i, k] * load(planes, k)
            other += matrix[j, k] * load(planes, k)
        store(out, i, one)
        store(out, j, other)


@kernel
def _multiply(planes: Array, factors: Array) -> Lanes:
    """Multiply `planes` in place, and return their sum."""
    total = spread_single(0)
    for k in range(len(planes)):
        product = load(planes, k) * load(factors, k)
        store(planes, k, product)
        total += product
    return total


@inline_kernel
def _decay(x: Lanes) -> Lanes:
    """exp(x) for x ≤ 0 as exp(x / 64)⁶⁴: within 1e-4 down to −20, and never below exp(−60)."""
    x = maximum(x, -60.0)
    value = 64.0**-3 / 6 + x * (64.0**-4 / 24 + x * (64.0**-5 / 120))
    value = 1 + x * (1 / 64 + x * (64.0**-2 / 2 + x * value))
    for _ in range(6):
        value *= value
    return value


@kernel
def _record(
    features: Array,
    block: int,
    drawn: Array,
    moved: Array,
    count: int,
    clusters: BlockField,
    classes: BlockField,
    moments: Moments,
) -> None:
    """Store the `drawn` labels of the first `count` pixels in `moved`, with all that follows."""
    sums, counts = moments
    for index in range(count):
        lane = moved[index]
        old, new = int(clusters.labels[block, lane]), int(drawn[_CLUSTER, lane])
        old_class, new_class = int(classes.labels[block, lane]), int(drawn[_CLASS, lane])
        counts[old, old_class] -= 1
        counts[new, new_class] += 1
        if old_class != new_class:
            relabel(classes, block, lane, new_class)
        if old != new:
            relabel(clusters, block, lane, new)
            _move_moments(sums, features, lane, old, new)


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
