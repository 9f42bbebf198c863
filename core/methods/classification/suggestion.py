"""Where a new training area would help most: at doubt that is common and not yet spoken for."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...progress import Progress
from ...stats import draws
from ...stats.jit import kernel
from ...stats.potts import neighbour_sums
from .kernels import Ruler

_SPREAD = 0.25  # Places keep this share of the distance that an even grid of them would have.


def local_doubt(doubt: Array, valid: Array) -> Array:
    """The geometric mean of `doubt` (rows, cols) over each pixel and its valid neighbours.

    It is low along a border between two sure classes, where a label would teach nothing.
    """
    terms = np.stack([np.log(np.maximum(doubt, 1e-6)), np.ones_like(doubt)], axis=2)
    terms[~valid] = 0
    sums = terms + neighbour_sums(terms, 8)
    return np.where(valid, np.exp(sums[..., 0] / np.maximum(sums[..., 1], 1)), 0)


@kernel
def lottery(rows: Array, cols: Array, weights: Array, seed: int) -> Array:
    """Keys whose lowest are a sample in proportion to `weights`, however pixels are batched."""
    keys = np.empty(len(rows))
    for index in range(len(rows)):
        wait, _ = draws.exponential(draws.keyed(seed, 1, 0, rows[index], cols[index]))
        keys[index] = wait / weights[index]
    return keys


def choose_places(
    points: Array, places: Array, landmarks: Array, count: int, area: int, progress: Progress
) -> tuple[Array, Array]:
    """Rank up to `count` of a sample of doubtful pixels; give each one's share of the doubt.

    `points` are their features, in the view of `landmarks`. Each choice is the pixel most like
    those that no landmark or earlier choice is like (greedy facility location), and lies apart
    from earlier choices on a scene of `area` pixels.
    """
    ruler = Ruler(points)
    among, to_landmarks = np.abs(ruler.distances(points)), np.abs(ruler.distances(landmarks))
    width = max(float(np.median(to_landmarks.min(axis=1))), 1e-6)
    likeness = width / (width + among)
    covered = np.zeros(len(points), np.float32)
    free = np.ones(len(points), bool)
    spacing = max(_SPREAD * np.sqrt(area / count), 1.5)
    chosen: list[int] = []
    gains = []
    while free.any() and len(chosen) < count:
        progress.update(len(chosen) / count)
        gain = np.maximum(likeness[free] - covered, 0).mean(axis=1)
        chosen.append(int(np.flatnonzero(free)[gain.argmax()]))
        gains.append(gain.max())
        covered = np.maximum(covered, likeness[chosen[-1]])
        free &= np.hypot(*(places - places[chosen[-1]]).T) >= spacing
    return np.array(chosen), np.array(gains)
