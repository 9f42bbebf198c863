"""Edge-aware spatial context: 3×3 averages whose taps lie ever farther apart.

A neighbour counts for less the more it differs, and nodata counts for nothing. The support is
finite, so a tile with a halo gives exactly what the whole scene would.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...stats.jit import fast_kernel
from ...stats.vector_math import exp32

LEVELS = 3
_EDGE_IN_MEDIANS = 2.0  # A neighbour with twice the usual squared difference has weight 1/e.


def reach(level: int) -> int:
    """How many pixels away a pixel is felt after `level` averages."""
    return int(2**level - 1)


def smoothed(image: Array, valid: Array, level: int, guide: Array) -> Array:
    """`image` (rows, cols, channels) taken from `level` - 1 to `level`.

    `guide` (channels,) weighs the squared differences between neighbours.
    """
    result = np.zeros(image.shape, np.float32)
    _average(image, np.ascontiguousarray(valid), 2 ** (level - 1), guide, result)
    return result


def fit_guides(patches: list[tuple[Array, Array]], weights: Array) -> Array:
    """A guide for each level, (levels, channels): `weights` in units of the usual difference."""
    guides = []
    for level in range(1, LEVELS + 1):
        step = 2 ** (level - 1)
        differences = np.concatenate(
            [
                (np.square(image[one] - image[other]) @ weights)[valid[one] & valid[other]]
                for image, valid in patches
                for one, other in (
                    (np.s_[step:], np.s_[:-step]),
                    (np.s_[:, step:], np.s_[:, :-step]),
                )
            ]
        )
        differences = differences[differences > 1e-12]  # Resampled scenes repeat their pixels.
        usual = np.median(differences) if len(differences) else 1.0
        guides.append(weights / (_EDGE_IN_MEDIANS * usual))
        if level < LEVELS:
            patches = [(smoothed(im, valid, level, guides[-1]), valid) for im, valid in patches]
    return np.array(guides, np.float32)


@fast_kernel
def _average(image: Array, valid: Array, step: int, guide: Array, result: Array) -> None:
    rows, cols, channels = image.shape
    for i in range(rows):
        for j in range(cols):
            if not valid[i, j]:
                continue
            total = np.float32(0.0)
            for row in range(i - step, i + step + 1, step):
                for col in range(j - step, j + step + 1, step):
                    if row < 0 or col < 0 or row >= rows or col >= cols or not valid[row, col]:
                        continue
                    distance = np.float32(0.0)
                    for k in range(channels):
                        difference = image[row, col, k] - image[i, j, k]
                        distance += guide[k] * difference * difference
                    weight = exp32(-distance)
                    total += weight
                    for k in range(channels):
                        result[i, j, k] += weight * image[row, col, k]
            for k in range(channels):
                result[i, j, k] /= total
