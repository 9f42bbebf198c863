"""Folds of a table's rows, or of pixels with values, that keep dependent rows together."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .split import Fold, Split

MIN_UNITS = 4  # With fewer, nothing is left to calibrate on.
_BLOCKS = 10  # Ten-fold cross-validation, and five-fold on large tables.
_SMALL_ROWS = 2000  # Up to this, ten folds are cheap.
_ENOUGH_UNITS = 1500  # Testing this many gives an error to about 2 %.
_MOST_TESTED = 4000  # Rows a fold, which bounds the time.
_SERIAL = 0.3  # The correlation of neighbouring rows past which they depend on each other.
_MANY_SAMPLES = 30  # Fewer distinct targets are levels of a design, not samples.


@dataclass(frozen=True)
class Units:
    """`ranks` of the rows: rows of one rank are never parted, and close ranks are thought alike.

    So folds are made of runs of ranks, which are `held_out_as` this.
    """

    ranks: Array
    held_out_as: str

    def __len__(self) -> int:
        return int(self.ranks.max()) + 1


def table_units(targets: Array, times: Array | None = None, groups: Array | None = None) -> Units:
    """Rows follow one another in `times` (datetime64), or else as the table lists them.

    `groups` label rows that are known to belong together. Without them, a series over several
    days is grouped by day; and where the order means nothing, repeated measurements of one sample
    (rows with the same targets) stay together.
    """
    order = np.arange(len(targets)) if times is None else np.argsort(times, kind="stable")
    if groups is not None:
        _, first, codes = np.unique(groups[order], return_index=True, return_inverse=True)
        return Units(np.argsort(np.argsort(first))[codes][np.argsort(order)], "whole groups")
    # A target that only rises is a trend in a dated table, but the sort key of any other.
    if (times is None and _is_sorted(targets)) or not _is_serial(targets[order]):
        samples = np.unique(targets, axis=0, return_inverse=True)[1].reshape(-1)
        if samples.max() + 1 >= _MANY_SAMPLES:
            return Units(
                np.random.default_rng(0).permutation(samples.max() + 1)[samples],
                "samples dealt at random, with rows of equal targets kept together. If "
                "neighbouring rows are related, as in a series, that flatters the model: give a "
                "group field",
            )
    elif times is not None:
        _, days, sizes = np.unique(times.astype("M8[D]"), return_inverse=True, return_counts=True)
        if len(sizes) >= MIN_UNITS and sizes.max() <= len(times) / 2:
            return Units(days, "spans of time, in whole days")
    return Units(np.argsort(order), "runs of rows" if times is None else "spans of time")


def _is_sorted(targets: Array) -> bool:
    steps = np.diff(targets[:, np.ptp(targets, axis=0) > 0], axis=0)
    return bool(((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any())


def _is_serial(targets: Array) -> bool:
    """Whether neighbouring rows are alike in some target."""
    varying = targets[:, np.ptp(targets, axis=0) > 0]
    steps = np.diff(varying, axis=0)
    return bool((1 - (steps**2).mean(axis=0) / (2 * varying.var(axis=0)) > _SERIAL).any())


def spatial_units(places: Array, groups: Array, held_out_as: str) -> Units:
    """`groups` of pixels at `places` (rows, 2), ranked so that a run of ranks is a compact area."""
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    centres = np.column_stack([np.bincount(codes, axis) / sizes for axis in places.T])

    def halved(members: Array) -> Array:
        if len(members) <= max(len(centres) // 256, 1):
            return members
        along = centres[members, np.ptp(centres[members], axis=0).argmax()]
        halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
        return np.concatenate([halved(half) for half in halves])

    return Units(np.argsort(halved(np.arange(len(centres))))[codes], held_out_as)


def row_folds(units: Units) -> tuple[Split, Array]:
    """The split, and the block of each row. A fold tests whole blocks.

    Few units are all tested in turn. Of many, one fold is enough.
    """
    count, rows = len(units), np.arange(len(units.ranks))
    total = _BLOCKS if len(rows) <= _SMALL_ROWS else _BLOCKS // 2
    used = min(math.ceil(_ENOUGH_UNITS * total / count), total)
    blocks = units.ranks * min(_BLOCKS * total // used, count) // count
    folds = []
    for index in range(min(used, count)):
        held = blocks % total == index
        tested = np.random.default_rng(index).permutation(rows[held])[:_MOST_TESTED]
        folds.append(Fold(~held, np.isin(rows, tested)))
    return Split(
        folds, f"They were held out in {len(folds)} fold(s), as {units.held_out_as}."
    ), blocks
