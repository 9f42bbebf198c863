"""Principal components (PCA), minimum noise fraction (MNF) and linear discriminants (LDA)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.factorisations import cholesky, eigh, orthonormal, solve_triangular, svd
from ...runtime.products import matmul

_RIDGE = 1e-4  # Of each band's own noise variance. Resampled bands have dependent noise.
_SKETCH_PASSES = 4  # Power iterations; the result only starts EM.
_PRECISION = 1e-9  # Of the mean band variance: float32 resolves no finer noise.


@dataclass(frozen=True)
class Components:
    """`axes` (bands, count) scaled so that noise has variance 1, the most informative first.

    `variances` (count,) is the variance along each axis, so 1 means noise alone.
    """

    mean: Array
    axes: Array
    variances: Array

    def __len__(self) -> int:
        return self.axes.shape[1]

    def leading(self, count: int) -> Components:
        return Components(self.mean, self.axes[:, :count], self.variances[:count])

    def project(self, values: Array) -> Array:
        """`values` (..., bands) as float32 (..., count). Nodata pixels need masking afterwards."""
        axes = self.axes.astype(np.float32)
        projected = matmul(np.asarray(values, np.float32).reshape(-1, len(axes)), axes)
        projected -= (self.mean @ axes).astype(np.float32)
        return projected.reshape(*values.shape[:-1], -1)


def pca(centred: Array, count: int) -> tuple[Array, Array]:
    """The variances and axes (dimensions, count) of the leading principal components.

    There are no more than `centred` (rows, dimensions) can span, and at least one.
    """
    rows, size = centred.shape
    count = max(min(count, rows - 1, size), 1)
    if rows < size:
        _, values, vectors = svd(centred)
        return values[:count] ** 2 / rows, vectors[:count].T
    values, vectors = eigh(matmul(centred.T, centred))
    return np.maximum(values[::-1][:count], 0) / rows, vectors[:, ::-1][:, :count].copy()


def pca_loadings(centred: Array, count: int) -> Array:
    """Up to `count` principal axes times their singular values, as columns.

    A randomised sketch (Halko et al. 2011) finds a few among many bands without a full `pca`.
    """
    sketch = matmul(centred, np.random.default_rng(0).normal(size=(centred.shape[1], count + 4)))
    for _ in range(_SKETCH_PASSES):
        reduced = matmul(orthonormal(sketch).T, centred)
        sketch = matmul(centred, reduced.T)
    _, values, vectors = svd(reduced)
    return (vectors.T * values)[:, :count]


def mnf(patches: Iterable[tuple[Array, Array]], count: int) -> Components:
    """The minimum noise fraction transform (Green et al. 1988), with at most `count` axes.

    Each patch is values (rows, cols, bands) and valid (rows, cols). Noise is what differs
    between valid neighbours.
    """
    mean, covariance, noise = scene_covariances(patches)
    return leading_components(mean, covariance, noise, count)


def scene_covariances(patches: Iterable[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """The mean (bands,) of valid pixels, their covariance and that of their noise."""
    patches = [(values, valid) for values, valid in patches if valid.any()]
    pixels = sum(int(valid.sum()) for _, valid in patches)
    sums = [values[valid].sum(axis=0, dtype=float) for values, valid in patches]
    mean = np.sum(sums, axis=0) / pixels
    covariance, noise = np.zeros((2, len(mean), len(mean)))
    pairs = 0
    for values, valid in patches:
        covariance += _scatter(values[valid] - mean.astype(np.float32))
        for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            both = valid[one] & valid[other]
            noise += _scatter(values[one][both] - values[other][both])
            pairs += int(both.sum())
    covariance /= pixels
    noise = noise / (2 * pairs) if pairs else np.diag(np.diag(covariance))
    # Few pairs cannot fill a matrix, so it gives way to its diagonal as they near the band count.
    share = len(mean) ** 2 / (len(mean) ** 2 + pairs**2)
    return mean, covariance, (1 - share) * noise + share * np.diag(np.diag(noise))


def lda(
    samples: Array, labels: Array, shrinkage: float | None = None, weights: Array | None = None
) -> Components:
    """Fisher's discriminant axes of `samples` (count, dimensions): fewer than there are classes.

    Noise is the covariance within classes, moved by the share `shrinkage` towards a multiple of
    the identity, so give dimensions a common scale first, as noise-adjusted components have.
    Without `shrinkage`, the oracle approximating rule of Chen et al. (2010) sets it. Samples
    with positive `weights` are as many as Kish's effective sample size.
    """
    _, labels = np.unique(labels, return_inverse=True)
    weights = np.ones(len(labels)) if weights is None else weights
    weights = weights * weights.sum() / np.sum(weights**2)
    members = np.eye(labels.max() + 1)[labels] * weights[:, None]
    samples = np.asarray(samples, float)
    means = matmul(members.T, samples) / members.sum(axis=0)[:, None]
    residuals = (samples - means[labels]) * np.sqrt(weights)[:, None]
    freedom = max(weights.sum() - len(means), 1)
    within = matmul(residuals.T, residuals) / freedom
    if shrinkage is None:
        shrinkage = _oracle_shrinkage(within, freedom)
    spread = np.trace(within) / len(within) or 1.0
    within = (1 - shrinkage) * within + shrinkage * spread * np.eye(len(within))
    centre = means.mean(axis=0)
    between = (means - centre).T @ (means - centre) / len(means)
    return leading_components(centre, within + between, within, max(len(means) - 1, 1))


def _oracle_shrinkage(covariance: Array, freedom: float) -> float:
    squares, trace = np.sum(covariance**2), np.trace(covariance)
    excess = (freedom + 1) * (squares - trace**2 / len(covariance))
    return float(min((squares + trace**2) / excess, 1.0)) if excess > 0 else 1.0


def _scatter(rows: Array) -> Array:
    """Sums of products in double precision: noise can be a millionth of the signal's variance."""
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for start in range(0, len(rows), 4096):
        block = rows[start : start + 4096].astype(float)
        total += matmul(block.T, block)
    return total


def leading_components(mean: Array, covariance: Array, noise: Array, count: int) -> Components:
    """The `count` axes along which `covariance` is largest against `noise`."""
    floor = _PRECISION * np.trace(covariance) / len(mean) or 1.0
    root = cholesky(noise + np.diag(_RIDGE * np.diag(noise) + floor))
    half_whitened = solve_triangular(root, covariance, lower=True)
    variances, axes = eigh(solve_triangular(root, half_whitened.T, lower=True))
    variances, axes = variances[::-1][:count], solve_triangular(root.T, axes[:, ::-1][:, :count])
    # An eigenvector's sign is arbitrary; fixing it makes results repeat across libraries.
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
    return Components(mean, axes, np.maximum(variances, 0.0))
