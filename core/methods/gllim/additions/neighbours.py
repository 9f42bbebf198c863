"""Lets a noisy pixel borrow from its neighbours' spectra, as far as the scene shows them alike.

The Potts field shares only the component, which says little once noise is the main error. Here a
pixel is its signal s plus noise, and the mean m of its 8 neighbours is a second measurement,
m = C s + error. Both combine into one unbiased measurement of s with less noise. In a scene
without spatial structure C is zero, and nothing changes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array, as_image
from ....runtime.products import matmul
from ....stats.potts.lattice import neighbour_sums
from ..paper.field import NEIGHBOURS
from ..paper.mixture import GLLiM
from ..paper.steps import floored
from ..settings import FAINT, FEWEST_SURROUNDED, SURROUNDED_SHARE
from .derivatives import covariance_through


@dataclass(frozen=True)
class NeighbourPooling:
    """Features z become [z, m, 1] `weights`, and their `noise` covariance falls to `remaining`."""

    weights: Array
    noise: Array
    remaining: Array

    def apply(self, features: Array, valid: Array) -> Array:
        """`features` are those of the `valid` pixels. A pixel stands in for absent neighbours."""
        sums, counts = _around(features, valid)
        means = (sums + (NEIGHBOURS - counts[:, None]) * features) / NEIGHBOURS
        weights = self.weights.astype(np.float32)
        return matmul(np.hstack([features, means]), weights[:-1]) + weights[-1]

    def quieter(self, mixture: GLLiM, view: Array | None = None) -> GLLiM:
        """The model of pooled features, from one with full noise of the features as they are."""
        own = (slice(mixture.feature_count),) * 2
        before, after = (covariance_through(view, c)[own] for c in (self.noise, self.remaining))
        return replace(mixture, noise=floored(mixture.noise - before, 0) + after)


def learn_pooling(features: Array, valid: Array, noise: Array) -> NeighbourPooling | None:
    """From the features of the `valid` pixels, and the covariance of their `noise`.

    None where too few pixels have all their neighbours.
    """
    sums, counts = _around(features, valid)
    sample, size = np.hstack([features, sums / NEIGHBOURS])[counts == NEIGHBOURS], len(noise)
    if len(sample) < max(FEWEST_SURROUNDED, SURROUNDED_SHARE * len(features)) or not noise.any():
        return None
    root = np.linalg.cholesky(floored(noise, 1e-6 * noise.max()))
    whitener = np.kron(np.eye(2), np.linalg.inv(root))
    centred = sample - sample.mean(axis=0, dtype=float)
    covariance = matmul(centred.T, centred) / (len(sample) - 1)
    whitened = matmul(matmul(whitener, covariance), whitener.T)
    own_share, neighbour_share = _pooling_weights(whitened, size)
    weights = root @ np.hstack([own_share, neighbour_share]) @ whitener
    means = sample.mean(axis=0, dtype=float)
    weights = np.vstack([weights.T, means[:size] - weights @ means])
    return NeighbourPooling(weights, noise, root @ own_share @ root.T)


def _pooling_weights(covariance: Array, size: int) -> tuple[Array, Array]:
    """The matrices on a pixel and on its neighbours' mean, from their covariance in noise units.

    The first is also the covariance of the noise that is left.
    """
    own, cross, around = (
        covariance[:size, :size],
        covariance[size:, :size],
        covariance[size:, size:],
    )
    shared = floored((cross + cross.T) / 2, 0)
    signal = shared + floored(own - np.eye(size) - shared, FAINT)
    slopes = np.linalg.solve(signal, shared).T
    error = floored(around - slopes @ shared, 1 / NEIGHBOURS)
    weighted = np.linalg.solve(error, slopes).T
    remaining = np.linalg.inv(np.eye(size) + weighted @ slopes)
    return remaining, remaining @ weighted


def _around(values: Array, valid: Array) -> tuple[Array, Array]:
    """The sum of each valid pixel's valid neighbours, and their number."""
    sums = neighbour_sums(as_image(values, valid), NEIGHBOURS)[valid]
    return sums, neighbour_sums(valid[..., None].astype(np.float32), NEIGHBOURS)[valid][:, 0]
