"""From spectra to the features that the mixtures model, and the noise of each band."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import solve
from ....runtime.products import matmul
from ....stats.subspaces.components import pca
from ....stats.subspaces.hysime import band_residuals
from ..settings import CLEARLY_NOISIER, FEWEST_AXES, NOISE_AXIS, QUIET, SIGNAL_IN_NOISE

_SAMPLE_ROWS = 10_000  # Bounds the time.
_CHUNK = 4096  # Rows at a time, to stay in the processor's cache.


@dataclass(frozen=True)
class PCABasis:
    """Spectra less `mean` are divided by `scales`, which leaves a mean variance of one.

    `axes` (bands, count) are their principal axes, with `variances`; the first `rank` stand out
    from the noise. Features are coordinates on them if `reduced`, and else the scaled bands.
    """

    mean: Array
    scales: Array
    axes: Array
    variances: Array
    rank: int
    reduced: bool

    @classmethod
    def of(
        cls, spectra: Array, normalise: bool, count: int, reduced: bool, damp: bool = True
    ) -> PCABasis:
        """`normalise` gives each band unit variance; otherwise very noisy ones may be damped."""
        sample = _even_sample(spectra)
        mean, deviations = sample.mean(axis=0), sample.std(axis=0)
        sample -= mean
        floor = QUIET * np.sqrt((deviations**2).mean()) + 1e-12
        if normalise:
            scales = np.maximum(deviations, floor)
        elif not damp:
            scales = np.ones(len(mean))
        else:
            noise = np.sqrt(band_noise(sample))
            scales = np.maximum(noise, 2 * max(np.median(noise), floor))
        scales *= max(np.sqrt(((deviations / scales) ** 2).mean()), 1e-6)
        variances, axes = pca(sample / scales, count)
        noise_level = variances[min(NOISE_AXIS, min(sample.shape) // 2 + 1, len(variances)) - 1]
        rank = max(int((variances > SIGNAL_IN_NOISE * noise_level).sum()), FEWEST_AXES)
        return cls(mean, scales, axes, variances, min(rank, len(variances)), reduced)

    def leading(self, count: int) -> PCABasis:
        axes, variances = self.axes[:, :count], self.variances[:count]
        return replace(self, axes=axes, variances=variances, rank=min(self.rank, count))

    def features(self, spectra: Array) -> Array:
        """float32 (rows, features)."""
        if not self.reduced:
            return (np.asarray(spectra - self.mean.astype("f4"), "f4")) / self.scales.astype("f4")
        weights = self.axes / self.scales[:, None]
        products = matmul(np.asarray(spectra, "f4"), weights.astype("f4"))
        products -= (self.mean @ weights).astype("f4")
        return products

    def spectra(self, features: Array) -> Array:
        """The inverse of `features`, from any number of leading ones."""
        scaled = matmul(features, self.axes[:, : features.shape[1]].T) if self.reduced else features
        return self.mean + scaled * self.scales

    def feature_noise(self, band_variances: Array) -> Array:
        """What independent noise in the bands adds to the covariance of the features."""
        scaled = band_variances / self.scales**2
        return matmul(self.axes.T * scaled, self.axes) if self.reduced else scaled

    def leftover(self, spectra: Array, features: Array) -> Array:
        """The mean square of each scaled spectrum that its leading `features` leave out."""
        totals = np.zeros(len(spectra))
        if self.reduced:
            mean, weights = self.mean.astype("f4"), (self.scales**-2).astype("f4")
            for start in range(0, len(spectra), _CHUNK):
                centred = spectra[start : start + _CHUNK] - mean
                totals[start : start + _CHUNK] = matmul(np.square(centred, out=centred), weights)
            totals -= np.einsum("nd,nd->n", features, features, dtype=float)
        return totals / len(self.mean)

    def completion(self, present: Array) -> tuple[Array, Array]:
        """Weights (present, others) and offsets that give the expected values of the others."""
        noise = max((len(self.mean) - self.variances.sum()) / len(self.mean), 1e-6)
        seen = self.axes[present]
        gram = matmul(seen.T, seen) + np.diag(noise / np.maximum(self.variances, 1e-12))
        weights = matmul(seen, solve(gram, self.axes[~present].T))
        weights *= self.scales[~present] / self.scales[present, None]
        return weights, self.mean[~present] - self.mean[present] @ weights


def band_noise(spectra: Array) -> Array:
    """The variance of what the other bands cannot predict of each, blind to a few odd spectra."""
    sample = _even_sample(spectra)
    for _ in range(3):
        centred = sample - sample.mean(axis=0)
        if not centred.any():
            return np.zeros(spectra.shape[1])
        squares = band_residuals(centred) ** 2
        variances = squares.mean(axis=0)
        levels = matmul(squares, 1 / (variances + 1e-30))
        usual = levels <= 4 * np.median(levels)
        if usual.all():
            break
        sample = sample[usual]
    return variances


def excess_noise(scene: Array, training: Array) -> Array:
    """How far each band's noise variance in a scene passes that of the training spectra.

    It is zero throughout unless the scene is clearly the noisier.
    """
    return np.maximum(scene - training, 0) * (np.median(scene - CLEARLY_NOISIER * training) > 0)


def _even_sample(spectra: Array) -> Array:
    """A float64 copy of a bounded number of rows."""
    rows = np.random.default_rng(0).permutation(len(spectra))[:_SAMPLE_ROWS]
    return spectra[np.sort(rows)].astype(float)
