"""The EM driver, its start, and BIC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ....runtime.progress import SILENT, Progress
from ....stats.kmeans import kmeans, nearest_centres
from ....stats.subspaces.components import pca_loadings
from ..settings import Constraint
from .forward import ForwardMapping
from .mixture import GLLiM
from .steps import constrained, maximise, normalise

_TOLERANCE = 2e-3  # The gain in log-likelihood a row under which EM stops.
_CLUSTERED_ROWS_EACH = 20  # Rows a component that k-means sees; EM does the rest.

# Turns log p(y, t | k), as (rows, K), into responsibilities in place, given the weights π.
# It returns the log-likelihood, or what stands in for it.
EStep = Callable[[Array, Array], float]


@dataclass(frozen=True)
class EMResult:
    """`log_likelihoods` (equation 17) has one entry an iteration, the last for `mixture`."""

    mixture: GLLiM
    log_likelihoods: list[float]


def independent_rows(scores: Array, weights: Array) -> float:
    """The `EStep` of plain EM."""
    return float(normalise(scores, np.log(weights)).sum())


def run_em(
    features: Array,
    targets: Array,
    mixture: GLLiM,
    constraint: Constraint,
    iterations: int,
    posterior: EStep = independent_rows,
    progress: Progress = SILENT,
) -> EMResult:
    """At most `iterations` M steps from `mixture`."""
    trace: list[float] = []
    for iteration in range(iterations + 1):
        progress.update(iteration / (iterations + 1))
        responsibilities = ForwardMapping.of(mixture).log_densities(features, targets)
        trace.append(posterior(responsibilities, mixture.weights))
        settled = iteration and abs(trace[-1] - trace[-2]) < _TOLERANCE * len(features)
        if settled or iteration == iterations:
            break
        mixture = maximise(features, targets, responsibilities, constraint, mixture)
    return EMResult(mixture, trace)


def partition(points: Array, count: int, seed: int, progress: Progress = SILENT) -> Array:
    """Hard responsibilities (rows, at most `count`), from k-means on some of `points`."""
    sample = np.random.default_rng(seed).permutation(len(points))[: _CLUSTERED_ROWS_EACH * count]
    centres = kmeans(points[sample], count, seed, restarts=1, iterations=5, progress=progress)
    found, labels = np.unique(nearest_centres(points, centres.centres), return_inverse=True)
    return np.eye(len(found), dtype=np.float32)[labels]


def first_mixture(
    features: Array,
    targets: Array,
    responsibilities: Array,
    constraint: Constraint,
    latent: int = 0,
) -> GLLiM:
    """The fit to a hard partition. The latent slopes are the residuals' principal axes."""
    if not latent:
        return maximise(features, targets, responsibilities, constraint, None)
    mixture = maximise(features, targets, responsibilities, Constraint("diagonal"), None)
    size = features.shape[1]
    slopes, noise = np.zeros((len(mixture), size, latent)), []
    for k in range(len(mixture)):
        own = responsibilities[:, k] > 0
        fitted = mixture.offsets[k] + matmul(targets[own], mixture.slopes[k].T)
        residuals = (features[own] - fitted) / np.sqrt(own.sum())
        axes = pca_loadings(residuals, latent)
        slopes[k, :, : axes.shape[1]] = axes
        # A hundredth stays in the noise, so that no component starts out certain.
        if constraint.shape == "full":
            noise.append(matmul(residuals.T, residuals) - 0.99 * matmul(axes, axes.T))
        else:
            noise.append(mixture.noise[k] - 0.99 * (axes**2).sum(axis=1))
    return replace(
        mixture,
        slopes=np.concatenate([mixture.slopes, slopes], axis=2),
        noise=constrained(np.array(noise), mixture.weights, constraint),
    )


def bic(fit: EMResult, constraint: Constraint, rows: int) -> float:
    """Equations 15 and 16, with the noise parameters counted and latent rotations not."""
    count, size, inputs = fit.mixture.slopes.shape
    known, latent = fit.mixture.target_count, fit.mixture.latent_count
    each = size * (inputs + 1) + known * (known + 3) // 2 + 1 - latent * (latent - 1) // 2
    noise = {"isotropic": 1, "diagonal": size, "full": size * (size + 1) // 2}[constraint.shape]
    parameters = count * each - 1 + noise * (1 if constraint.shared else count)
    return float(parameters * np.log(rows) - 2 * fit.log_likelihoods[-1])
