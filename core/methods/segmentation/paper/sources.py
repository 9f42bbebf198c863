"""The sources of the Gauss-Markov-Potts model and their conjugate updates.

In class k a pixel is x = a_k s + ε, with s ~ N(m_k, v_k) and ε ~ N(0, Σ): equations (3) to (8) of
Bali and Mohammad-Djafari. `points` are pixels as (pixels, dimensions), in units of their noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ....arrays import Array
from ....runtime.products import matmul
from ..settings import FIRST_VARIANCE

_ROUNDING = 1e-10  # Of the points' power: what their scatter can still resolve.


@dataclass(frozen=True)
class Sources:
    """`spectra` a (classes, dimensions), `means` m, `variances` v and the covariance `noise` Σ."""

    spectra: Array
    means: Array
    variances: Array
    noise: Array

    def normalised(self) -> Sources:
        """The same law with every mean at one, so that a spectrum is its class's mean pixel."""
        spectra = self.spectra * self.means[:, None]
        return Sources(spectra, np.ones(len(spectra)), self.variances / self.means**2, self.noise)

    def subset(self, keep: Array) -> Sources:
        return Sources(self.spectra[keep], self.means[keep], self.variances[keep], self.noise)


@dataclass(frozen=True)
class SourcePrior:
    """a ~ N(centre, Σ / weight); Σ ~ inverse Wishart(dimensions + freedom, scatter × I);
    m ~ N(1, mean_variance); v ~ inverse gamma(shape, scale).

    If `diagonal`, so is Σ, and each of its variances has the one-dimensional form of that law.
    """

    centre: Array
    weight: float
    scatter: float
    freedom: float = 2.0
    mean_variance: float = 1.0
    shape: float = 1.0
    scale: float = 1e-4
    diagonal: bool = False

    @classmethod
    def vague(cls, points: Array, floor: float = 0.0) -> SourcePrior:
        """One that leaves all to the `points`, except that it adds the variance `floor` to Σ."""
        weight = 1 / (1 + points.var(axis=0).sum())
        scatter = 1 + floor * len(points) + _ROUNDING * float(np.vdot(points, points))
        return cls(points.mean(axis=0), weight, scatter)


@dataclass(frozen=True)
class SourcePosterior:
    """For each pixel and class: log p(x | k) less the pixel's best, and the mean μ of s given k.
    Its variance w is the same for all pixels (11)."""

    log_weights: Array
    means: Array
    variances: Array


def source_posterior(sources: Sources, points: Array) -> SourcePosterior:
    filters = np.linalg.solve(sources.noise, sources.spectra.T)
    variances = 1 / (1 / sources.variances + np.einsum("kd,dk->k", sources.spectra, filters))
    means = matmul(points, filters * variances)
    means += variances * sources.means / sources.variances
    log_weights = _log_gains(sources, means, variances)
    log_weights -= log_weights.max(axis=1, keepdims=True)
    return SourcePosterior(log_weights.astype(np.float32), means, variances)


def log_densities(sources: Sources, points: Array) -> Array:
    """log p(x | k) in full, (pixels, classes), by which different parameters can be compared."""
    found = source_posterior(sources, points)
    squares = np.einsum("pd,pd->p", matmul(points, np.linalg.inv(sources.noise)), points)
    noise_alone = -(squares + np.linalg.slogdet(2 * np.pi * sources.noise)[1]) / 2
    return noise_alone[:, None] + _log_gains(sources, found.means, found.variances)


def _log_gains(sources: Sources, means: Array, variances: Array) -> Array:
    """log p(x | k) less the log density of x as noise alone, from the posterior of s."""
    gains = np.square(means)
    gains /= 2 * variances
    gains -= (np.log(sources.variances / variances) + sources.means**2 / sources.variances) / 2
    return gains


def first_sources(points: Array, labels: Array, prior: SourcePrior) -> Sources:
    """Each class's mean, and the scatter about them. `labels` use every index up to the largest."""
    responsibilities = np.eye(labels.max() + 1)[labels]
    ones = np.ones(responsibilities.shape[1])
    found = updated(points, responsibilities, np.ones_like(responsibilities), 0 * ones, ones, prior)
    return Sources(found.spectra, ones, FIRST_VARIANCE * ones, found.noise)


def updated(
    points: Array,
    responsibilities: Array,
    values: Array,
    spreads: Array,
    variances: Array,
    prior: SourcePrior,
    rng: np.random.Generator | None = None,
) -> Sources:
    """The parameters' modes, or with `rng` a draw, given the pixels' classes and sources.

    A pixel is in each class by its `responsibilities`, with s of mean `values` and variance
    `spreads`. `variances` is the former v, on which the update of m depends.
    """
    counts = responsibilities.sum(axis=0, dtype=float)
    weighted = responsibilities * values
    sums = weighted.sum(axis=0)
    squares = np.einsum("pk,pk->k", weighted, values) + counts * spreads
    spectra, noise = _mixing(points, matmul(weighted.T, points), squares, prior, rng)
    precisions = counts / variances + 1 / prior.mean_variance
    means = (sums / variances + 1 / prior.mean_variance) / precisions
    if rng:
        means = rng.normal(means, precisions**-0.5)
    scales = prior.scale + np.maximum(squares - 2 * means * sums + counts * means**2, 0) / 2
    shapes = prior.shape + counts / 2
    return Sources(spectra, means, scales / (rng.gamma(shapes) if rng else shapes + 1), noise)


def _mixing(
    points: Array,
    products: Array,
    squares: Array,
    prior: SourcePrior,
    rng: np.random.Generator | None,
) -> tuple[Array, Array]:
    """A and Σ from Σ s x and Σ s² of each class: a normal-inverse-Wishart regression."""
    pixels, dimensions = points.shape
    weights = (squares + prior.weight)[:, None]
    spectra = (products + prior.weight * prior.centre) / weights
    if prior.diagonal:
        sums = np.einsum("pd,pd->d", points, points) - (weights * spectra**2).sum(axis=0)
        sums += len(spectra) * prior.weight * prior.centre**2 + prior.scatter
        freedom = 1 + prior.freedom + pixels
        if rng is None:
            return spectra, np.diag(sums / (freedom + 2))
        variances = sums / rng.chisquare(freedom, dimensions)
        return spectra + rng.normal(size=spectra.shape) * np.sqrt(variances / weights), np.diag(
            variances
        )
    scatter = matmul(points.T, points) - spectra.T @ (weights * spectra)
    scatter += len(spectra) * prior.weight * np.outer(prior.centre, prior.centre)
    scatter += prior.scatter * np.eye(dimensions)
    freedom = dimensions + prior.freedom + pixels
    if rng is None:
        return spectra, scatter / (freedom + dimensions + 1)
    bartlett = np.tril(rng.normal(size=scatter.shape), -1)
    np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(freedom - np.arange(dimensions))))
    root = solve_triangular(bartlett, np.linalg.cholesky(scatter).T, lower=True)
    return spectra + rng.normal(size=spectra.shape) @ root / np.sqrt(weights), root.T @ root
