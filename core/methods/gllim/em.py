"""The EM driver, its start, and BIC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.kmeans import kmeans, nearest_centres
from .forward import Forward
from .mixture import Mixture
from .steps import Constraint, constrained, maximise, normalise

_TOLERANCE = 2e-3  # The gain in log-likelihood a row under which EM stops.
_CLUSTERED_ROWS_EACH = 20
_SUBSPACE_PASSES = 4

# Turns log p(y, t | k), as (rows, K), into posterior shares in place, given the weights π.
# It returns the log-likelihood, or what stands in for it.
Posterior = Callable[[Array, Array], float]


@dataclass(frozen=True)
class Fit:
    """`log_likelihoods` (equation 17) has one entry an iteration, the last for `mixture`."""

    mixture: Mixture
    log_likelihoods: list[float]


def independent_rows(scores: Array, weights: Array) -> float:
    """The `Posterior` of plain EM."""
    return float(normalise(scores, np.log(weights)).sum())


def run_em(
    features: Array,
    targets: Array,
    mixture: Mixture,
    constraint: Constraint,
    iterations: int,
    posterior: Posterior = independent_rows,
    progress: Progress = SILENT,
) -> Fit:
    """At most `iterations` M steps from `mixture`."""
    trace: list[float] = []
    for iteration in range(iterations + 1):
        progress.update(iteration / (iterations + 1))
        shares = Forward.of(mixture).log_densities(features, targets)
        trace.append(posterior(shares, mixture.weights))
        settled = iteration and abs(trace[-1] - trace[-2]) < _TOLERANCE * len(features)
        if settled or iteration == iterations:
            break
        mixture = maximise(features, targets, shares, constraint, mixture)
    return Fit(mixture, trace)


def partition(points: Array, count: int, seed: int, progress: Progress = SILENT) -> Array:
    """Shares (rows, at most `count`) of 0 or 1, from k-means on a random part of `points`."""
    sample = np.random.default_rng(seed).permutation(len(points))[: _CLUSTERED_ROWS_EACH * count]
    centres = kmeans(points[sample], count, seed, restarts=1, iterations=5, progress=progress)
    found, labels = np.unique(nearest_centres(points, centres.centres), return_inverse=True)
    return np.eye(len(found), dtype=np.float32)[labels]


def first_mixture(
    features: Array, targets: Array, shares: Array, constraint: Constraint, latent: int = 0
) -> Mixture:
    """The fit to a hard partition. The latent slopes are the residuals' principal axes."""
    if not latent:
        return maximise(features, targets, shares, constraint, None)
    mixture = maximise(features, targets, shares, Constraint("diagonal"), None)
    size = features.shape[1]
    slopes, noise = np.zeros((len(mixture), size, latent)), []
    for k in range(len(mixture)):
        own = shares[:, k] > 0
        fitted = mixture.offsets[k] + targets[own] @ mixture.slopes[k].T
        residuals = (features[own] - fitted) / np.sqrt(own.sum())
        axes = _principal_axes(residuals, latent)
        slopes[k, :, : axes.shape[1]] = axes
        # A hundredth stays in the noise, so that no component starts out certain.
        if constraint.shape == "full":
            noise.append(residuals.T @ residuals - 0.99 * axes @ axes.T)
        else:
            noise.append(mixture.noise[k] - 0.99 * (axes**2).sum(axis=1))
    return replace(
        mixture,
        slopes=np.concatenate([mixture.slopes, slopes], axis=2),
        noise=constrained(np.array(noise), mixture.weights, constraint),
    )


def _principal_axes(residuals: Array, count: int) -> Array:
    """At most `count` leading right singular vectors, times their singular values, as columns."""
    sketch = residuals @ np.random.default_rng(0).normal(size=(residuals.shape[1], count + 4))
    for _ in range(_SUBSPACE_PASSES):
        reduced = np.linalg.qr(sketch)[0].T @ residuals
        sketch = residuals @ reduced.T
    _, values, vectors = np.linalg.svd(reduced, full_matrices=False)
    return (vectors.T * values)[:, :count]


def bic(fit: Fit, constraint: Constraint, rows: int) -> float:
    """Equations 15 and 16, with the noise parameters counted and latent rotations not."""
    count, size, inputs = fit.mixture.slopes.shape
    known, latent = fit.mixture.target_count, fit.mixture.latent_count
    each = size * (inputs + 1) + known * (known + 3) // 2 + 1 - latent * (latent - 1) // 2
    noise = {"isotropic": 1, "diagonal": size, "full": size * (size + 1) // 2}[constraint.shape]
    parameters = count * each - 1 + noise * (1 if constraint.shared else count)
    return float(parameters * np.log(rows) - 2 * fit.log_likelihoods[-1])
