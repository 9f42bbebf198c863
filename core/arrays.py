"""The array type of annotations, and helpers that every layer may use. Docstrings give shapes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_CACHED_VALUES = 2**18  # 2 MB of float64.


def as_image(values: Array, valid: Array, fill: int = 0, dtype: Any = None) -> Array:
    """`values` (pixels, ...) of the `valid` pixels, in raster order, as (rows, cols, ...).

    Other pixels get `fill`. Where there is none, the result may share memory with `values`.
    """
    values = np.asarray(values, dtype)
    if len(values) == valid.size:
        return values.reshape(valid.shape + values.shape[1:])
    image = np.full(valid.shape + values.shape[1:], fill, values.dtype)
    image[valid] = values
    return image


def as_planes(values: Array, valid: Array) -> Array:
    """`as_image` of `values` (pixels, count), with each column kept together in memory."""
    if len(values) == valid.size:
        return values.reshape(*valid.shape, -1)
    planes = np.zeros((values.shape[1], *valid.shape), values.dtype)
    for plane, column in zip(planes, values.T):
        plane[valid] = column
    return planes.transpose(1, 2, 0)


def one_hot(labels: Array, count: int) -> Array:
    """float32 (..., `count`): 1 at each label. A negative label has none."""
    return (labels[..., None] == np.arange(count)).astype(np.float32)


def rank_within(groups: Array, *keys: Array) -> Array:
    """Each entry's place among those of its group, ordered by `keys`."""
    order = np.lexsort((*keys[::-1], groups))
    ranks = np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def cross_counts(rows: Array, cols: Array, shape: tuple[int, int]) -> Array:
    """How often each pair of labels occurs; a pair with a negative label is left out."""
    pairs = (rows * shape[1] + cols)[(rows >= 0) & (cols >= 0)]
    return np.bincount(pairs, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def cached_slices(count: int, values_each: int) -> list[slice]:
    """Cuts `count` rows or columns into parts that stay in the processor's cache."""
    step = max(1, _CACHED_VALUES // max(values_each, 1))
    return [slice(start, start + step) for start in range(0, count, step)]
