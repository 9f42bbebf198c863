"""The texture view: local means that cross edges, and local variances.

It tells cover that is a pattern, such as suburb or scrub, from the surfaces that make it up.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ..settings import TEXTURE_FLOOR, TEXTURE_SHARE
from . import context

LEVEL = 2  # Of the wider average: 7×7 pixels.
COUNT = 6  # Leading components whose means are taken.
_VARIED = 3  # Those whose variances are taken too.
_NO_EDGES = np.zeros(0, np.float32)


def width(scales: Array) -> int:
    return int(scales.shape[1])


def described(planes: Array, valid: Array, scales: Array) -> Array:
    """The means of the leading `planes` over 3×3 and 7×7 pixels, and their log variances.

    `scales` has a column for each of these: its factor, and the floor of a variance.
    """
    found = _moments(planes[:COUNT], valid)
    varied = slice(2 * len(planes[:COUNT]), None)
    found[varied] = np.log(found[varied] + scales[1, varied, None, None])
    found *= scales[0, :, None, None]
    return found


def fit_scales(patches: list[tuple[Array, Array]]) -> Array:
    """The `scales` of `described`, from patches of planes and their valid pixels."""
    moments = np.concatenate([_moments(p[:COUNT], valid)[:, valid] for p, valid in patches], axis=1)
    count = len(patches[0][0][:COUNT])
    means, variances = moments[: 2 * count], moments[2 * count :]
    # Noise-free areas have a variance of rounding errors, which the second term drowns.
    rounding = 1e-5 * np.square(means[: len(variances)]).mean(axis=1) + 1e-20
    floors = TEXTURE_FLOOR * np.median(variances, axis=1) + rounding
    # The strong components lead, as they would in principal components.
    factors = means.std(axis=1) * np.repeat([1, 2**0.5], count)
    factors /= np.sqrt(np.square(factors) @ means.var(axis=1)) or 1.0
    spread = np.log(variances + floors[:, None]).var(axis=1).sum() or 1.0
    factors = np.append(factors, np.full(len(floors), np.sqrt(TEXTURE_SHARE / spread)))
    return np.array([factors, np.append(np.zeros(2 * count), floors)], np.float32)


def _moments(planes: Array, valid: Array) -> Array:
    count = len(planes)
    near = context.smoothed(
        np.concatenate([planes, np.square(planes[:_VARIED])]), valid, 1, _NO_EDGES
    )
    far = context.smoothed(near, valid, LEVEL, _NO_EDGES)
    variances = np.maximum(far[count:] - np.square(far[: len(far) - count]), 0)
    return np.concatenate([near[:count], far[:count], variances])
