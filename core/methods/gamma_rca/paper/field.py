"""The gamma Markov field (11) between the levels s of pixels and the values w on their corners.

A corner at a border or beside nodata has fewer than four edges, and its shape is scaled by the
share that it has. The field then favours no scale of s anywhere.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.jit import kernel
from ....stats import draws

_STREAM = 1  # Keeps these random numbers apart from the pixels' moves.
_STEPS = np.array([0, 1, 1 << 32, (1 << 32) + 1])


class GammaField:
    """`corners` (pixels, 4) index the corners, which have `places` and a count of `edges`."""

    def __init__(self, rows: Array, cols: Array) -> None:
        places = ((rows.astype(np.int64) << 32) + cols)[:, None] + _STEPS
        self.places, corners = np.unique(places, return_inverse=True)
        self.corners = corners.reshape(-1, 4).astype(np.uint32)
        self.edges = np.bincount(corners.ravel()).astype(float)

    def draw_corners(self, levels: Array, smoothness: float, key: tuple[int, int]) -> Array:
        """w given s (10). `key` is (seed, iteration)."""
        quarter = smoothness / 4
        gammas = _corner_gammas(self.places, self.edges, quarter, key)
        return gammas / (quarter * _inverse_sums(self.corners, levels, len(gammas)))

    def expected_corners(self, levels: Array) -> Array:
        """E[w] given s: the harmonic mean of the levels around each corner."""
        sums = _inverse_sums(self.corners, levels, len(self.edges))
        return np.divide(self.edges, sums, out=sums)

    def support(self, corner_values: Array) -> Array:
        """α4: the mean of each pixel's four corners."""
        return _corner_means(self.corners, corner_values)

    def roughness(self, levels: Array, corner_values: Array) -> float:
        """The mean over edges of w/s − log(w/s) − 1: Λ of Algorithm 1, up to sign and scale."""
        logs = self.edges @ np.log(corner_values) / 4 - np.log(levels).sum()
        return float(np.mean(self.support(corner_values) / levels) - logs / len(levels) - 1)


@kernel
def _corner_gammas(places: Array, edges: Array, quarter: float, key: tuple[int, int]) -> Array:
    gammas = np.empty(len(places))
    for corner, place in enumerate(places):
        state = draws.keyed(key[0], _STREAM, key[1], place >> 32, place & 0xFFFFFFFF)
        gammas[corner] = draws.gamma(state, quarter * edges[corner])[0]
    return gammas


@kernel
def _inverse_sums(corners: Array, levels: Array, count: int) -> Array:
    sums = np.zeros(count)
    for pixel in range(len(corners)):
        inverse = 1 / levels[pixel]
        for side in range(4):
            sums[corners[pixel, side]] += inverse
    return sums


@kernel
def _corner_means(corners: Array, values: Array) -> Array:
    means = np.empty(len(corners))
    for pixel in range(len(corners)):
        upper = values[corners[pixel, 0]] + values[corners[pixel, 1]]
        means[pixel] = (upper + values[corners[pixel, 2]] + values[corners[pixel, 3]]) / 4
    return means
