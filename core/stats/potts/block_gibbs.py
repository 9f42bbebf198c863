"""Potts fields on `PixelBlocks`, drawn a block of pixels at a time.

A field keeps count of each label around each pixel, so a sweep reads no neighbour and writes to
them only where a label changes. Weights are float32 planes (labels, LANES).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...runtime.jit import fast_kernel, inline_kernel, kernel
from ...runtime.lanes import Lanes, choose, load, spread_single, store
from ...runtime.progress import SILENT, Progress
from .. import draws
from .blocks import LANES, NEIGHBOURS, PixelBlocks

_CACHE_LINE = 64  # Bytes.
_BURN_IN = 20  # Sweeps from the pixels' own best labels, which are a close start.
_DRAWS = 40  # Few suffice, since conditionals are averaged and not labels.
_LEAST_EVIDENCE = np.float32(1e-20)  # Keeps marginals clear of slow denormal numbers.


class BlockField(NamedTuple):
    """float32 `labels` (blocks, LANES), -1 on padding, and what follows from them.

    `tallies` (blocks, labels, LANES) counts the neighbours with each label, and `supports`
    is exp(β × that), which `powers` lists. With β = 0 no count is kept, and one
    block of supports serves all.
    """

    labels: Array
    neighbours: Array
    tallies: Array
    supports: Array
    powers: Array
    smoothing: float


class Hints(NamedTuple):
    """float32 (blocks, LANES): a given label, if not negative, and its `odds`.

    Pixels without one weigh the labels by their `priors` (labels,).
    """

    labels: Array
    odds: Array
    priors: Array

    @classmethod
    def absent(cls, sites: PixelBlocks, count: int) -> Hints:
        shape = sites.keys.shape
        return cls(np.full(shape, -1, np.float32), np.ones(shape, "f4"), np.ones(count, "f4"))


def new_field(sites: PixelBlocks, labels: Array, count: int, smoothing: float) -> BlockField:
    """The field of `labels` (pixels,), which are below `count`, with β = `smoothing`."""
    shape = (len(sites.keys) if smoothing else 1, count, LANES)
    powers = np.exp(smoothing * np.arange(NEIGHBOURS + 1)).astype(np.float32)
    tables = np.zeros(shape, np.uint8), np.ones(shape, np.float32)
    blank = np.full(sites.keys.shape, -1, np.float32)
    field = BlockField(blank, sites.neighbours, *tables, powers, float(smoothing))
    _fill(field, sites.blocks(labels, -1))
    return field


@kernel
def _fill(field: BlockField, labels: Array) -> None:
    for block in range(len(field.labels)):
        for lane in range(LANES):
            if labels[block, lane] >= 0:
                relabel(field, block, lane, int(labels[block, lane]))


@kernel
def sweep_field(
    field: BlockField, evidence: Array, keys: Array, hints: Hints, iteration: int, marginals: Array
) -> None:
    """Redraw `field` under fixed `evidence`, and add its conditionals to `marginals`."""
    count = evidence.shape[1]
    weights, shares, drawn = new_planes(count), new_planes(2), new_planes(2)
    moved = np.empty(LANES, np.int64)
    for block in range(len(evidence)):
        hinted, odds, total = load(hints.labels, block), load(hints.odds, block), spread_single(0)
        first = block * count if field.smoothing else 0
        for j in range(count):
            weight = load(evidence, block * count + j) * load(field.supports, first + j)
            weight *= favour(hinted, odds, j, hints.priors[j])
            store(weights, j, weight)
            total += weight
        scale = 1 / total
        for j in range(count):
            row = block * count + j
            store(marginals, row, load(marginals, row) + scale * load(weights, j))
        draw_shares(keys, block, iteration, shares)
        store(drawn, 0, pick(weights, load(shares, 0) * total))
        store(drawn, 1, load(drawn, 0) - load(field.labels, block))
        for index in range(find_moved(drawn, 1, field.labels, block, moved)):
            relabel(field, block, moved[index], int(drawn[0, moved[index]]))


@kernel
def new_planes(count: int) -> Array:
    """Scratch planes that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(count * LANES + _CACHE_LINE // 4, np.float32)
    start = -np.int64(spare.ctypes.data) % _CACHE_LINE // 4
    return spare[start : start + count * LANES].reshape(count, LANES)


@inline_kernel
def favour(hinted: Lanes, odds: Lanes, label: int, prior: float) -> Lanes:
    return choose(hinted + 1, choose((hinted - label) * (hinted - label), 1, odds), prior)


@kernel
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


@fast_kernel
def find_moved(changes: Array, row: int, labels: Array, block: int, moved: Array) -> int:
    """List in `moved` the pixels whose entry in a row of `changes` is not zero, and count them."""
    change = load(changes, row)
    store(changes, row, choose(load(labels, block) + 1, change * change, 0))
    total = np.float32(0)
    for lane in range(changes.shape[1]):
        total += changes[row, lane]
    count = np.uint64(0)
    for lane in range(LANES if total else 0):
        moved[count] = lane
        count += np.uint64(changes[row, lane] > 0)
    return int(count)


@kernel
def relabel(field: BlockField, block: int, lane: int, new: int) -> None:
    """Give one pixel a label, which may be its first, and tell its neighbours."""
    old = int(field.labels[block, lane])
    field.labels[block, lane] = new
    for index in range(NEIGHBOURS if field.smoothing else 0):
        other, place = divmod(np.int64(field.neighbours[block, lane, index]), LANES)
        if other == len(field.labels):
            continue
        field.tallies[other, new, place] += 1
        field.supports[other, new, place] = field.powers[field.tallies[other, new, place]]
        if old >= 0:
            field.tallies[other, old, place] -= 1
            field.supports[other, old, place] = field.powers[field.tallies[other, old, place]]


def field_marginals(
    evidence: Array,
    sites: PixelBlocks,
    hints: Hints,
    smoothing: float,
    weight: float = 1.0,
    progress: Progress = SILENT,
) -> Array:
    """Marginals of a Potts field under `evidence` ** `weight`, both (blocks, labels, LANES)."""
    count = evidence.shape[1]
    evidence = np.maximum(evidence, _LEAST_EVIDENCE) ** np.float32(weight)
    field = new_field(sites, evidence.argmax(axis=1).take(sites.slots), count, smoothing)
    marginals = np.zeros_like(evidence)
    burn_in, kept = (_BURN_IN, _DRAWS) if smoothing else (0, 1)
    for iteration in range(burn_in + kept):
        progress.check()
        if iteration == burn_in:
            marginals[:] = 0
        sweep_field(field, evidence, sites.keys, hints, iteration, marginals)
    return marginals / marginals.sum(axis=1, keepdims=True)
