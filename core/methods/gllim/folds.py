"""Held-out folds that keep dependent rows together.

A `units` array ranks the rows: rows of one rank are never parted, and close ranks are thought
alike, so folds are made of runs of ranks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array

MIN_UNITS = 4
_BLOCKS = 10
_SMALL_ROWS = 2000
_ENOUGH_UNITS = 1500
_MOST_TESTED = 4000
_SERIAL = 0.3  # The correlation of neighbouring rows past which they depend on each other.
_MANY_SAMPLES = 30  # Fewer distinct targets are levels of a design, not samples.


@dataclass(frozen=True)
class Fold:
    """Row indices to train on, and to test on."""

    training: Array
    tested: Array


def table_units(targets: Array, times: Array | None = None, groups: Array | None = None) -> Array:
    """Rows follow one another in `times` (datetime64), or else as the table lists them.

    `groups` label rows that are known to belong together. Without them, a series over several
    days is grouped by day; and where the order means nothing, repeated measurements of one sample
    (rows with the same targets) stay together.
    """
    order = np.arange(len(targets)) if times is None else np.argsort(times, kind="stable")
    if groups is None and not _is_serial(targets[order]):
        samples = np.unique(targets, axis=0, return_inverse=True)[1].reshape(-1)
        if samples.max() + 1 >= _MANY_SAMPLES:
            return np.random.default_rng(0).permutation(samples.max() + 1)[samples]
    elif groups is None and times is not None:
        _, days, sizes = np.unique(times.astype("M8[D]"), return_inverse=True, return_counts=True)
        if len(sizes) >= MIN_UNITS and sizes.max() <= len(times) / 2:
            return days
    if groups is None:
        return np.argsort(order)
    _, first, codes = np.unique(groups[order], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes][np.argsort(order)]


def _is_serial(targets: Array) -> bool:
    """Whether neighbouring rows are alike, other than through sorting by a target."""
    varying = targets[:, np.ptp(targets, axis=0) > 0]
    steps = np.diff(varying, axis=0)
    if ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any():
        return False
    return bool((1 - (steps**2).mean(axis=0) / (2 * varying.var(axis=0)) > _SERIAL).any())


def spatial_units(places: Array, groups: Array) -> Array:
    """`groups` of pixels at `places` (rows, 2), ranked so that a run of ranks is a compact area."""
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(codes, axis) / sizes for axis in places.T])

    def halved(members: Array) -> Array:
        if len(members) <= max(len(centres) // 256, 1):
            return members
        along = centres[members, np.ptp(centres[members], axis=0).argmax()]
        halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
        return np.concatenate([halved(half) for half in halves])

    return np.argsort(halved(np.arange(len(centres))))[codes]


def make_folds(units: Array) -> tuple[list[Fold], Array]:
    """The folds, and the block of each row. A fold tests whole blocks.

    Few units are all tested in turn. Of many, one fold is enough.
    """
    count = int(units.max()) + 1
    total = _BLOCKS if len(units) <= _SMALL_ROWS else _BLOCKS // 2
    used = min(math.ceil(_ENOUGH_UNITS * total / count), total)
    blocks = units * min(_BLOCKS * total // used, count) // count
    folds = []
    for index in range(min(used, count)):
        held = blocks % total == index
        tested = np.random.default_rng(index).permutation(np.flatnonzero(held))[:_MOST_TESTED]
        folds.append(Fold(np.flatnonzero(~held), np.sort(tested)))
    return folds, blocks
