"""Edge-aware spatial context: 3×3 averages whose taps lie ever farther apart.

A neighbour counts for less the more it differs, and nodata counts for nothing. The support is
finite, so a tile with a halo gives exactly what the whole scene would.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.jit import fast_kernel
from ....runtime.vector_math import exp32
from ..settings import CONTEXT_LEVELS, EDGE_IN_MEDIANS


def reach(level: int) -> int:
    """How many pixels away a pixel is felt after `level` averages."""
    return int(2**level - 1)


def smoothed(planes: Array, valid: Array, level: int, guide: Array) -> Array:
    """`planes` (channels, rows, cols) taken from `level` - 1 to `level`.

    `guide` weighs the squared differences between neighbours in the leading channels.
    """
    result = np.empty(planes.shape, np.float32)
    present = np.ascontiguousarray(valid, np.float32)
    _average(planes, present, 2 ** (level - 1), guide[: len(planes)], result)
    return result


def fit_guides(patches: list[tuple[Array, Array]], weights: Array) -> Array:
    """A guide for each level, (levels, channels): `weights` in units of the usual difference."""
    guides = []
    for level in range(1, CONTEXT_LEVELS + 1):
        step = 2 ** (level - 1)
        pairs = (
            (np.s_[..., step:, :], np.s_[..., :-step, :]),
            (np.s_[..., step:], np.s_[..., :-step]),
        )
        differences = np.concatenate(
            [
                np.tensordot(weights, np.square(planes[a] - planes[b]), 1)[valid[a] & valid[b]]
                for planes, valid in patches
                for a, b in pairs
            ]
        )
        differences = differences[differences > 1e-12]  # Resampled scenes repeat their pixels.
        usual = np.median(differences) if len(differences) else 1.0
        guides.append((weights / (EDGE_IN_MEDIANS * usual)).astype(np.float32))
        if level < CONTEXT_LEVELS:
            patches = [(smoothed(im, valid, level, guides[-1]), valid) for im, valid in patches]
    return np.array(guides)


@fast_kernel
def _average(planes: Array, present: Array, step: int, guide: Array, result: Array) -> None:
    """Works a row at a time, through helpers on plain lines, since only those vectorise."""
    channels, rows, cols = planes.shape
    weights, totals = np.empty(cols, np.float32), np.empty(cols, np.float32)
    sums = np.empty((channels, cols), np.float32)
    for i in range(rows):
        totals[:] = 1.0
        for k in range(channels):
            _scale(sums[k], planes[k, i], totals)
        for row in range(i - step, i + step + 1, step):
            for shift in range(-step, step + 1, step):
                start, stop = max(-shift, 0), min(cols - shift, cols)
                if row < 0 or row >= rows or start >= stop or (row == i and shift == 0):
                    continue
                line = weights[start:stop]
                line[:] = 0.0
                for k in range(len(guide)):
                    _add_squares(
                        line, planes[k, i, start:], planes[k, row, start + shift :], guide[k]
                    )
                _weigh(line, present[row, start + shift :], totals[start:])
                for k in range(channels):
                    _add_products(sums[k, start:], line, planes[k, row, start + shift :])
        for j in range(cols):
            totals[j] = np.float32(1.0) / totals[j]
        for k in range(channels):
            _scale(result[k, i], sums[k], totals)


@fast_kernel
def _add_squares(line: Array, one: Array, other: Array, weight: float) -> None:
    for j in range(len(line)):
        line[j] += weight * (one[j] - other[j]) * (one[j] - other[j])


@fast_kernel
def _weigh(line: Array, present: Array, totals: Array) -> None:
    for j in range(len(line)):
        line[j] = present[j] * exp32(-line[j])
        totals[j] += line[j]


@fast_kernel
def _add_products(sums: Array, line: Array, values: Array) -> None:
    for j in range(len(line)):
        sums[j] += line[j] * values[j]


@fast_kernel
def _scale(result: Array, values: Array, factors: Array) -> None:
    for j in range(len(result)):
        result[j] = values[j] * factors[j]
