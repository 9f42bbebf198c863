"""The model θ: within component k, a spectrum is an affine function of its parameters plus noise.

Shapes use K components, D features, T targets and W latent dimensions.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import softmax

from ....arrays import Array
from ....runtime.products import matmul

LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True)
class GLLiM:
    """Equations 2 to 5, with the latent part standard normal.

    `weights` π (K,); `centres` c (K, T) and `spreads` Γ (K, T, T) of the targets; `slopes` A
    (K, D, T + W), targets first; `offsets` b (K, D); `noise` Σ, (K, D) if diagonal, or (K, D, D).
    """

    weights: Array
    centres: Array
    spreads: Array
    slopes: Array
    offsets: Array
    noise: Array

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def feature_count(self) -> int:
        return self.offsets.shape[1]

    @property
    def target_count(self) -> int:
        return self.centres.shape[1]

    @property
    def latent_count(self) -> int:
        return self.slopes.shape[2] - self.target_count

    @property
    def has_full_noise(self) -> bool:
        return self.noise.ndim == 3

    @property
    def mean_features(self) -> Array:
        """c* of equation 10, (K, D)."""
        observed = self.slopes[:, :, : self.target_count]
        return self.offsets + np.einsum("kdt,kt->kd", observed, self.centres)

    def subset(self, keep: Array) -> GLLiM:
        kept = GLLiM(*(getattr(self, item.name)[keep] for item in fields(self)))
        return replace(kept, weights=kept.weights / kept.weights.sum())

    def with_more_noise(self, covariance: Array) -> GLLiM:
        """The model after noise is added: variances, or to full noise a matrix.

        Entries past the mixture's own features are ignored.
        """
        covariance = covariance[(slice(self.feature_count),) * covariance.ndim]
        if self.has_full_noise and covariance.ndim == 1:
            covariance = np.diag(covariance)
        return replace(self, noise=self.noise + covariance)

    def on_axes(self, axes: Array) -> GLLiM:
        """The model of the features' coordinates on `axes` (D, count), from diagonal noise."""
        noise = matmul(axes.T * self.noise[:, None], axes)
        slopes, offsets = matmul(axes.T, self.slopes), matmul(self.offsets, axes)
        return replace(self, slopes=slopes, offsets=offsets, noise=noise)

    def expected_features(self, targets: Array) -> Array:
        """The mean of equation 6, (rows, D), for `targets` (rows, T)."""
        roots = np.linalg.cholesky(self.spreads)
        gaps = np.linalg.solve(roots, targets.T - self.centres[:, :, None])
        scores = (np.log(self.weights) - log_diagonal(roots))[:, None] - (gaps**2).sum(axis=1) / 2
        responsibilities = softmax(scores, axis=0).T
        features = matmul(responsibilities, self.offsets)
        for index in range(self.target_count):
            features += matmul(responsibilities * targets[:, [index]], self.slopes[:, :, index])
        return features


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def log_diagonal(roots: Array) -> Array:
    """Half the log-determinant of each matrix that has these Cholesky factors."""
    return np.log(np.diagonal(roots, axis1=-2, axis2=-1)).sum(axis=-1)
