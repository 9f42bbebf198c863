"""Abundances on the simplex, steadied by the cluster that each pixel belongs to."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ....runtime.progress import Progress
from ....stats.least_squares import nonnegative_least_squares
from ..paper.parameters import JointParameters
from ..sample import JointSample
from ..settings import STEIN_PROBE

if TYPE_CHECKING:
    from ..model import JointModel

_NEGLIGIBLE = 0.02  # Of a pixel's highest cluster probability.


def best_pull(model: JointModel, sample: JointSample, progress: Progress) -> float:
    """The `cluster_pull` with the least squared error, by Stein's unbiased estimate of it.

    Normal clusters describe abundances that pile up at zero badly, and can then do harm. The
    divergence in Stein's formula is measured by adding noise (Ramani, Blu and Unser 2008).
    """
    mixing, features = np.asarray(model.space.mixing), sample.in_span

    def estimates(features: Array) -> tuple[Array, Array]:
        _, clusters = model.posterior(sample.sites, features, sample.labels, progress)
        plain, steadied = simplex_estimates(model.parameters, mixing, features, clusters)
        return plain, steadied - plain

    noise_sd = math.sqrt(model.parameters.noise_variance)
    noise = np.random.default_rng(model.seed).normal(0, noise_sd, features.shape)
    plain, step = estimates(features)
    _, probed = estimates(features + STEIN_PROBE * noise)
    # Least squares that only sums to one is unbiased, so it stands in for the truth.
    solver = np.linalg.pinv(mixing - mixing.mean(axis=1, keepdims=True), 1e-6).T
    gain = np.sum(matmul(features - matmul(plain, mixing.T), solver) * step)
    gain -= np.sum(matmul(noise, solver) * (probed - step)) / STEIN_PROBE
    return float(np.clip(gain / (np.sum(step**2) or 1.0), 0, 1))


def simplex_estimates(
    parameters: JointParameters, mixing: Array, features: Array, clusters: Array
) -> tuple[Array, Array]:
    """FCLS, and the mode of (23) on the simplex, averaged over the clusters.

    Each cluster's prior is the normal approximation, at its mode, of the Dirichlet law with the
    cluster's means and variances, so that an absent material is not pulled up from zero.
    """
    means = np.clip(parameters.means, 1e-6, 1 - 1e-6)
    variances = parameters.variances / (1 - means)
    modes, pulls = np.maximum(means - variances / means, 0), parameters.noise_variance / variances
    gram, products = mixing.T @ mixing, matmul(features, mixing)
    weights = np.where(clusters >= _NEGLIGIBLE * clusters.max(axis=1, keepdims=True), clusters, 0)
    total = np.zeros(products.shape)
    for weight, pull, mode in zip(weights.T, pulls, modes):
        if len(members := np.flatnonzero(weight)):
            found = nonnegative_least_squares(
                gram + np.diag(pull), products[members] + pull * mode, sum_to_one=True
            )
            total[members] += weight[members, None] * found
    plain = nonnegative_least_squares(gram, products, sum_to_one=True)
    return plain, total / total.sum(axis=1, keepdims=True)
