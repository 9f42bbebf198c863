"""Draws of the scene-wide parameters, from each cluster's moments alone."""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Array
from ....runtime.jit import kernel
from ....stats import draws
from .parameters import JointParameters


def draw_abundance_sums(
    moments: Array, parameters: JointParameters, mixing: Array, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Draw every pixel's abundances from (23), and return Σ a and Σ a² by cluster, and the sum
    of squared residuals within the endmembers' span.

    A cluster's draws are [X, 1] W + E Lᵀ with E standard normal. Rotating its pixels leaves these
    sums and the law of E as they are, and leaves only features + 1 rows of [X, 1] that are not
    zero; the other rows of E enter as a Wishart matrix. So the cost is free of the pixel count.
    """
    size, count = mixing.shape
    sizes = np.rint(moments[:, -1, -1])
    precisions = mixing.T @ mixing / parameters.noise_variance
    precisions = precisions + np.eye(count) / parameters.variances[:, None]
    roots = np.linalg.inv(np.linalg.cholesky(precisions))
    scales, axes = np.linalg.eigh(moments)
    used = np.arange(size + 1)[::-1] < sizes[:, None]
    rows = (axes * np.sqrt(np.maximum(scales, 0))[:, None]).transpose(0, 2, 1)
    features, ones = rows[..., :-1], rows[..., -1:]
    pulls = features @ mixing / parameters.noise_variance
    pulls += ones * (parameters.means / parameters.variances)[:, None]
    scores = pulls @ roots.transpose(0, 2, 1) + rng.standard_normal(pulls.shape)
    abundances = scores @ roots * used[..., None]
    rest = _wishart_roots(np.maximum(sizes - size - 1, 0), count, rng) @ roots
    residuals = np.sum((features - abundances @ mixing.T) ** 2) + np.sum((rest @ mixing.T) ** 2)
    squares = np.sum(abundances**2, axis=1) + np.sum(rest**2, axis=1)
    return np.sum(ones * abundances, axis=1), squares, float(residuals)


def _wishart_roots(freedoms: Array, size: int, rng: np.random.Generator) -> Array:
    """Bartlett's T for each of `freedoms`: TᵀT is the scatter of that many standard normals."""
    left = np.maximum(freedoms[:, None] - np.arange(size), 0)
    roots = np.triu(rng.standard_normal((len(freedoms), size, size)), 1) * (left > 0)[..., None]
    return roots + np.eye(size) * np.sqrt(2 * rng.standard_gamma(left / 2))[..., None]


def draw_simplex_means(
    means: Array, sums: Array, sizes: Array, variances: Array, rng: np.random.Generator
) -> Array:
    """Move `means` ψ under (26), two coordinates at a time. Empty clusters draw from Dir(1)."""
    filled = np.maximum(sizes, 1)[:, None]
    means = means.copy()
    _move_pairs(means, sums / filled, filled / variances, int(rng.integers(2**62)))
    means[sizes == 0] = rng.dirichlet(np.ones(means.shape[1]), int(np.sum(sizes == 0)))
    return means


@kernel
def _move_pairs(means: Array, averages: Array, precisions: Array, seed: int) -> None:
    state = draws.keyed(seed, 0, 0, 0, 0)
    for k in range(len(means)):
        mean, average, precision = means[k], averages[k], precisions[k]
        for one in range(len(mean)):
            for other in range(one):
                total = mean[one] + mean[other]
                both = precision[one] + precision[other]
                centre = precision[one] * average[one] + precision[other] * (total - average[other])
                centre, spread = centre / both, 1 / math.sqrt(both)
                low, high = -centre / spread, (total - centre) / spread
                score, state = draws.truncated_normal(state, low, high)
                mean[one] = min(max(centre + spread * score, 0.0), total)
                mean[other] = total - mean[one]


def draw_free_means(
    sums: Array, sizes: Array, variances: Array, prior_variances: Array, rng: np.random.Generator
) -> Array:
    """Cluster means of components, under a normal prior around zero."""
    precisions = sizes[:, None] / variances + 1 / prior_variances
    return rng.normal(sums / variances / precisions, precisions**-0.5)


def draw_inverse_gamma(
    shape: Array | float, scale: Array | float, rng: np.random.Generator
) -> Array:
    return scale / rng.standard_gamma(shape, np.broadcast(shape, scale).shape)


def draw_interaction(counts: Array, rng: np.random.Generator) -> Array:
    """Q by columns, (15), from `counts` (clusters, classes) that include the prior's."""
    weights = np.maximum(rng.standard_gamma(counts), np.finfo(float).tiny)
    return weights / weights.sum(axis=0)
