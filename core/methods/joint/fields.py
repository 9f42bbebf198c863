"""Potts fields on `Sites`, drawn a block of pixels at a time.

A field keeps count of each label around each pixel, so a sweep reads no neighbour and writes to
them only where a label changes. Weights are float32 planes (labels, LANES).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...stats import draws
from ...stats.jit import fast_kernel, inline_kernel, kernel
from ...stats.lanes import Lanes, choose, load, maximum, spread_single, store
from .sites import LANES, NEIGHBOURS, Sites

_CACHE_LINE = 64


class Field(NamedTuple):
    """float32 `labels` (blocks, LANES), -1 on padding, and `tallies` (blocks + 1, labels, LANES).

    The last block of tallies takes the counts of missing neighbours.
    """

    labels: Array
    tallies: Array


class Hints(NamedTuple):
    """float32 (blocks, LANES): the analyst's class c_p, if not negative, and its `odds`."""

    labels: Array
    odds: Array


def new_field(sites: Sites, labels: Array, count: int) -> Field:
    """The field of `labels` (pixels,), which are below `count`."""
    tallies = np.zeros((len(sites.keys) + 1, count, LANES), np.float32)
    field = Field(sites.blocks(labels, -1), tallies)
    _tally(field.labels, sites.neighbours, tallies)
    return field


@kernel
def _tally(labels: Array, neighbours: Array, tallies: Array) -> None:
    for block in range(len(labels)):
        for lane in range(LANES):
            if labels[block, lane] >= 0:
                tell_neighbours(tallies, neighbours, block, lane, int(labels[block, lane]), 1)


@kernel
def sweep_field(
    evidence: Array,
    neighbours: Array,
    keys: Array,
    hints: Hints,
    smoothing: float,
    iteration: int,
    field: Field,
    marginals: Array,
) -> None:
    """Redraw `field` under fixed `evidence`, and add its conditionals to `marginals`."""
    count, (labels, tallies) = evidence.shape[1], field
    weights, shares, drawn = new_planes(count), new_planes(2), new_planes(2)
    moved = np.empty(LANES, np.int64)
    for block in range(len(evidence)):
        total = spread_single(0)
        for j in range(count):
            row = block * count + j
            weight = (
                load(evidence, row) * support(tallies, row, smoothing) * favour(hints, block, j)
            )
            store(weights, j, weight)
            total += weight
        scale = 1 / total
        for j in range(count):
            row = block * count + j
            store(marginals, row, load(marginals, row) + scale * load(weights, j))
        draw_shares(keys, block, iteration, shares)
        store(drawn, 0, pick(weights, load(shares, 0) * total))
        store(drawn, 1, load(drawn, 0) - load(labels, block))
        for index in range(find_moved(drawn, 1, labels, block, moved)):
            lane = moved[index]
            tell_neighbours(tallies, neighbours, block, lane, int(labels[block, lane]), -1)
            tell_neighbours(tallies, neighbours, block, lane, int(drawn[0, lane]), 1)
            labels[block, lane] = drawn[0, lane]


@kernel
def new_planes(count: int) -> Array:
    """Scratch planes that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(count * LANES + _CACHE_LINE // 4, np.float32)
    start = -np.int64(spare.ctypes.data) % _CACHE_LINE // 4
    return spare[start : start + count * LANES].reshape(count, LANES)


@inline_kernel
def exponential(x: Lanes) -> Lanes:
    """exp of lanes up to 60, to about 1e-5 relative, and never below exp(−60)."""
    small = maximum(x, -60.0) * (1 / 128)
    value = 1 / 24 + small * (1 / 120 + small * (1 / 720))
    value = 1 + small * (1 + small * (1 / 2 + small * (1 / 6 + small * value)))
    for _ in range(7):
        value *= value
    return value


@inline_kernel
def support(tallies: Array, row: int, smoothing: float) -> Lanes:
    """exp(β × the neighbours that have one label)."""
    return exponential(smoothing * load(tallies, row))


@inline_kernel
def favour(hints: Hints, block: int, label: int) -> Lanes:
    gap = load(hints.labels, block) - label
    return choose(gap * gap, 1, load(hints.odds, block))


@inline_kernel
def pick(weights: Array, remaining: Lanes) -> Lanes:
    """The label at which the running sum of `weights` passes `remaining`."""
    label = spread_single(0)
    for k in range(len(weights) - 1):
        remaining -= load(weights, k)
        label = choose(remaining, k + 1, label)
    return label


@fast_kernel
def draw_shares(keys: Array, block: int, iteration: int, shares: Array) -> None:
    """Two planes of uniform numbers, from separate bits of one draw a pixel."""
    offset = draws.keyed(0, 1, iteration, 0, 0)
    for lane in range(keys.shape[1]):
        bits = draws.scramble(keys[block, lane] + offset)
        shares[0, lane] = np.float32(np.int32(bits >> np.uint64(41))) + np.float32(0.5)
        shares[1, lane] = np.float32(np.int32(bits & np.uint64(2**23 - 1))) + np.float32(0.5)
    for row in range(2):
        store(shares, row, load(shares, row) * 2.0**-23)


@kernel
def find_moved(changes: Array, row: int, labels: Array, block: int, moved: Array) -> int:
    """List in `moved` the pixels whose entry in a row of `changes` is not zero, and count them."""
    change = load(changes, row)
    store(changes, row, choose(load(labels, block) + 1, change * change, 0))
    count = np.uint64(0)
    for lane in range(LANES):
        moved[count] = lane
        count += np.uint64(changes[row, lane] > 0)
    return int(count)


@kernel
def tell_neighbours(
    tallies: Array, neighbours: Array, block: int, lane: int, label: int, change: int
) -> None:
    for index in range(NEIGHBOURS):
        slot = np.uint64(neighbours[block, lane, index])
        tallies[slot // np.uint64(LANES), label, slot % np.uint64(LANES)] += np.float32(change)
