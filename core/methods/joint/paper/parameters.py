"""The scene-wide parameters, and the latent spaces in which they live."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from .sweeps import Densities

_RANK_TOLERANCE = 1e-6  # About what float32 pixels resolve.
_LARGEST_FEATURE = 1e6  # Whatever a corrupt pixel holds, its squared distances fit in float32.
_SMALLEST_SHARE = 1e-9  # Times the smallest likelihood, still a normal float32.


@dataclass(frozen=True)
class LatentSpace:
    """A pixel's features are x = `axes`ᵀ y − `offset`, with `axes` (bands, features).

    For abundances a, x = `mixing` a + noise of variance s², as in (18). For components,
    `mixing` is None and x is the latent vector itself.
    """

    axes: Array
    offset: Array
    mixing: Array | None = None

    @classmethod
    def of_abundances(cls, endmembers: Array) -> LatentSpace:
        """Coordinates in the endmembers' span, which hold all that y says about a."""
        axes, sizes, _ = np.linalg.svd(endmembers.T, full_matrices=False)
        axes = axes[:, sizes > _RANK_TOLERANCE * sizes[0]]
        return cls(axes, np.zeros(axes.shape[1]), axes.T @ endmembers.T)

    def features(self, spectra: Array) -> Array:
        """`spectra` (pixels, bands) as float32 (pixels, features)."""
        with np.errstate(over="ignore", invalid="ignore"):
            features = matmul(spectra, self.axes.astype(np.float32))
            features -= self.offset.astype(np.float32)
        return np.clip(np.nan_to_num(features), -_LARGEST_FEATURE, _LARGEST_FEATURE)


@dataclass(frozen=True)
class JointParameters:
    """`means` ψ and `variances` σ² are (clusters, latent size), `interaction` Q is (clusters,
    classes), `noise_variance` is s², and `confidence` is η for the labels that state none.
    """

    means: Array
    variances: Array
    interaction: Array
    noise_variance: float
    confidence: float

    def densities(self, mixing: Array | None) -> Densities:
        """Each cluster's distribution of features, with the abundances integrated out."""
        if mixing is None:
            centres = self.means
            whiteners = np.eye(centres.shape[1]) / np.sqrt(2 * self.variances[:, None])
        else:
            centres = self.means @ mixing.T
            whiteners = np.linalg.inv(np.linalg.cholesky(2 * self.feature_covariances(mixing)))
        levels = np.log(np.einsum("kii->ki", whiteners)).sum(axis=1)
        arrays = whiteners, np.einsum("kij,kj->ki", whiteners, centres), levels
        single = [np.ascontiguousarray(array, np.float32) for array in arrays]
        return Densities(single[0], single[1], single[2], mixing is None)

    def mean_abundances(self, mixing: Array, features: Array, clusters: Array) -> Array:
        """The mean of (23), averaged over the probabilities of `clusters` (pixels, clusters)."""
        total = np.zeros((len(features), mixing.shape[1]))
        products = matmul(features, mixing) / self.noise_variance
        for weights, mean, variances in zip(clusters.T, self.means, self.variances):
            precision = mixing.T @ mixing / self.noise_variance + np.diag(1 / variances)
            total += weights[:, None] * matmul(
                products + mean / variances, np.linalg.inv(precision)
            )
        return total

    def feature_covariances(self, mixing: Array) -> Array:
        signal = (mixing * self.variances[:, None]) @ mixing.T
        return signal + self.noise_variance * np.eye(len(mixing))

    def class_mixtures(self) -> Array:
        """Q transposed, as the sweeps take it."""
        return np.ascontiguousarray(np.maximum(self.interaction.T, _SMALLEST_SHARE), np.float32)
