"""Gaussian-process means (kernel ridge regression), blended into the mixtures' mean.

Where the spectra are nearly free of noise, a smooth surface is closer than pieces of planes. The
mixtures still give the variance, and hold each kernel's mean near their own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import cholesky, eigh, solve_triangular
from ....runtime.products import matmul
from ..settings import KERNEL_REACH
from .stacking import mixed

_JITTER = 1e-9  # Keeps the anchors' kernel matrix positive definite, well below any ridge.
_LEAST_BLOCK, _BLOCK_VALUES = 256, 2**19  # Rows at a time, whose kernel values stay in the cache.
_LEAST_EXPONENT = -50.0  # Smaller kernel values would lead to slow denormals.


@dataclass(frozen=True)
class KernelMean:
    """Σ `coefficients` (anchors, T) exp(−‖z `view` − `anchors`‖²), for features z."""

    view: Array
    anchors: Array
    coefficients: Array

    def mean(self, features: Array) -> Array:
        points = matmul(features, self.view)
        # With two more columns one product gives the exponents, so a block takes few calls.
        left = np.column_stack([points, np.ones(len(points)), (points**2).sum(axis=1)])
        squares = (self.anchors**2).sum(axis=1)
        right = np.vstack([2 * self.anchors.T, -squares, np.full(len(squares), -1.0)])
        size, parts = max(_LEAST_BLOCK, _BLOCK_VALUES // len(squares)), []
        for start in range(0, len(points), size):
            values = matmul(left[start : start + size], right)
            np.exp(np.maximum(values, _LEAST_EXPONENT, out=values), out=values)
            parts.append(matmul(values, self.coefficients))
        return np.vstack(parts)


@dataclass(frozen=True)
class KernelBlend:
    """`weights` (1 + kernels, T) start with the mixtures'. `sd_factors` calibrate the blend."""

    kernels: tuple[KernelMean, ...]
    weights: Array
    sd_factors: Array

    def moments(self, features: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
        """From the mixtures' `mean` and `variance` (rows, T) to those of the blend."""
        found = np.array([kernel.mean(features) for kernel in self.kernels])
        mean, sd = mixed(self.weights, *beside_mixtures(found, mean, variance))
        return mean, (sd * self.sd_factors) ** 2


def beside_mixtures(found: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Means and variances (1 + kernels, rows, T) of the mixtures and of what kernels have `found`.

    Away from the training rows a kernel can swing widely, so its departure is limited.
    """
    reach = KERNEL_REACH * np.sqrt(variance)
    means = np.concatenate([mean[None], found.clip(mean - reach, mean + reach)])
    return means, np.broadcast_to(variance, means.shape)


def fit_kernel(
    features: Array, targets: Array, view: Array, anchor_count: int, ridges: Array
) -> KernelMean:
    """For each of `ridges`, T columns of coefficients.

    The first rows are the anchors (Nyström's approximation). With all rows, the mean is exact.
    """
    points = matmul(features, view)
    anchors = points[:anchor_count]
    root = cholesky(_kernel(anchors, anchors) + _JITTER * np.eye(len(anchors)))
    design = solve_triangular(root, _kernel(points, anchors).T, lower=True)
    values, vectors = eigh(matmul(design, design.T))
    products = matmul(vectors.T, matmul(design, targets))
    weights = matmul(vectors, np.hstack([products / (values.clip(0) + r)[:, None] for r in ridges]))
    return KernelMean(view, anchors, solve_triangular(root.T, weights))


def _kernel(points: Array, anchors: Array) -> Array:
    exponents = matmul(points, 2 * anchors.T)
    exponents -= (anchors**2).sum(axis=1)
    exponents -= (points**2).sum(axis=1)[:, None]
    return np.exp(exponents.clip(_LEAST_EXPONENT, 0, out=exponents), out=exponents)
