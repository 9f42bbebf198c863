"""The E and M steps. The paper leaves the M step to its reference 25."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import eigh, solve
from ....runtime.jit import fast_kernel
from ....runtime.products import matmul
from ....runtime.vector_math import exp32
from ..settings import Constraint
from .mixture import GLLiM, transposed

# Features and targets come scaled to a variance near one. The floors bound the likelihood.
_NOISE_FLOOR = 1e-8
_SPREAD_FLOOR = 1e-6  # The same for the targets.
_NEGLIGIBLE = 1e-7  # A smaller responsibility is skipped, which keeps the M step sparse.
_EMPTY = 1e-4  # A component with fewer rows' worth is dropped.


def normalise(scores: Array, log_priors: Array) -> Array:
    """Turn log densities (rows, K) into responsibilities in place, and return the evidence."""
    return _normalise(scores, log_priors.astype(scores.dtype))  # type: ignore[no-any-return]


def maximise(
    features: Array,
    targets: Array,
    responsibilities: Array,
    constraint: Constraint,
    former: GLLiM | None,
) -> GLLiM:
    """The M step for `responsibilities` (rows, K). `former` gives any latent posterior.

    Components without any weight are dropped.
    """
    known, full = targets.shape[1], constraint.shape == "full"
    if former is not None and former.latent_count:
        latent_maps, latent_covariances = _latent_posterior(former)
    else:
        latent_maps = np.empty((responsibilities.shape[1], 0, 1 + known + features.shape[1]))
        latent_covariances = np.empty((responsibilities.shape[1], 0, 0))
    sums, squares = _weighted_sums(features, targets, responsibilities, latent_maps, full)
    alive = sums[:, 0, 0] > _EMPTY
    counts, means, covariances = _centred(sums[alive], constraint)
    size = known + latent_maps.shape[1]
    inputs, cross = covariances[:, :size, :size].copy(), covariances[:, :size, size:]
    spreads = floored(inputs[:, :known, :known], _SPREAD_FLOOR)
    inputs[:, known:, known:] += latent_covariances[alive]
    slopes = transposed(np.linalg.solve(inputs + 1e-10 * np.eye(size), cross))
    if full:
        noise = covariances[:, size:, size:] - matmul(slopes, cross)
    else:
        noise = squares[alive] / counts[:, None] - means[:, size:] ** 2
        noise -= np.einsum("kdl,kld->kd", slopes, cross)
    offsets = means[:, size:] - np.einsum("kdl,kl->kd", slopes, means[:, :size])
    weights = counts / counts.sum()
    noise = constrained(noise, weights, constraint)
    return GLLiM(weights, means[:, :known], spreads, slopes, offsets, noise)


def constrained(noise: Array, weights: Array, constraint: Constraint) -> Array:
    """The likeliest Σ_k under the constraint, from the residual (co)variances `noise`."""
    shape = noise.shape
    if constraint.shared:
        noise = np.tensordot(weights, noise, 1)[None]
    if constraint.shape == "isotropic":
        noise = noise.mean(axis=1, keepdims=True)
    if constraint.shape != "full":
        noise = np.maximum(noise, _NOISE_FLOOR)
    elif constraint.ridge:
        noise = noise + constraint.ridge * np.eye(shape[1])
    else:
        noise = floored(noise, _NOISE_FLOOR)
    return np.broadcast_to(noise, shape)


def _centred(sums: Array, constraint: Constraint) -> tuple[Array, Array, Array]:
    """Counts, means and (leading rows of) covariances."""
    counts = sums[:, 0, 0]
    means = sums[:, 0, 1:] / counts[:, None]
    rows = sums.shape[1] - 1
    scatter = sums[:, 1:, 1:] - sums[:, 0, 1 : rows + 1, None] * means[:, None]
    if constraint.pooling:
        scatter += constraint.pooling * scatter.sum(axis=0) / counts.sum()
    return counts, means, scatter / (counts + constraint.pooling)[:, None, None]


def floored(covariances: Array, floor: float) -> Array:
    """Raising the eigenvalues, rather than adding to them, still maximises the likelihood."""
    values, vectors = eigh(covariances)
    return matmul(vectors * np.maximum(values, floor)[..., None, :], transposed(vectors))


def _latent_posterior(mixture: GLLiM) -> tuple[Array, Array]:
    """Equations 24 and 25: the mean as a matrix on [1, t, y], and the covariance."""
    observed, latent = np.split(mixture.slopes, [mixture.target_count], axis=2)
    if mixture.has_full_noise:
        weighted = transposed(solve(mixture.noise, latent))
    else:
        weighted = transposed(latent) / mixture.noise[:, None]
    covariances = np.linalg.inv(np.eye(mixture.latent_count) + weighted @ latent)
    gains = covariances @ weighted
    maps = np.concatenate([-gains @ mixture.offsets[..., None], -gains @ observed, gains], axis=2)
    return maps, covariances


@fast_kernel
def _normalise(scores: Array, log_priors: Array) -> Array:
    evidence = np.empty(len(scores))
    for n in range(len(scores)):
        row = scores[n]
        peak = row[0] + log_priors[0]
        for k in range(len(row)):
            peak = max(peak, row[k] + log_priors[k])
        total = _exponentiate(row, log_priors, peak)
        _scale(row, row.dtype.type(1 / total))
        evidence[n] = peak + np.log(total)
    return evidence


# Loops that write vectorise only as functions of their own.
@fast_kernel
def _exponentiate(row: Array, log_priors: Array, peak: float) -> float:
    total = np.float32(0.0)
    for k in range(len(row)):
        weight = exp32(row[k] + log_priors[k] - peak)
        row[k] = weight
        total += weight
    return total  # type: ignore[return-value]


@fast_kernel
def _scale(row: Array, factor: float) -> None:
    for k in range(len(row)):
        row[k] *= factor


@fast_kernel
def _copy_scaled(source: Array, factor: float, copy: Array, squares: Array) -> None:
    for d in range(len(source)):
        value = factor * source[d]
        copy[d] = value
        squares[d] += value * value


def _weighted_sums(
    features: Array, targets: Array, responsibilities: Array, latent_maps: Array, full: bool
) -> tuple[Array, Array]:
    """Σ r v vᵀ for v = [1, t, E w, y], and Σ r y². Rows of y are left out unless `full`.

    A row belongs to few components, so each gathers its own rows.
    """
    count, latent, _ = latent_maps.shape
    lead = 1 + targets.shape[1] + latent
    width = lead + features.shape[1]
    sums = np.empty((count, width if full else lead, width))
    squares = np.empty((count, features.shape[1]))
    starts, rows, roots = _members(responsibilities)
    buffer = np.empty((np.diff(starts).max(), width))
    for k in range(count):
        own = slice(starts[k], starts[k + 1])
        block = buffer[: own.stop - own.start]
        _gather(features, targets, rows[own], roots[own], latent_maps[k], block, squares[k])
        matmul(block.T if full else block[:, :lead].T, block, out=sums[k])
    return sums, squares


@fast_kernel
def _members(responsibilities: Array) -> tuple[Array, Array, Array]:
    """Where each component's entries start, their rows, and the roots of their responsibilities."""
    starts = np.zeros(responsibilities.shape[1] + 1, np.int64)
    for n in range(len(responsibilities)):
        for k in range(responsibilities.shape[1]):
            starts[k + 1] += responsibilities[n, k] > _NEGLIGIBLE
    for k in range(responsibilities.shape[1]):
        starts[k + 1] += starts[k]
    places = starts.copy()
    rows, roots = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    for n in range(len(responsibilities)):
        for k in range(responsibilities.shape[1]):
            if responsibilities[n, k] > _NEGLIGIBLE:
                rows[places[k]], roots[places[k]] = n, np.sqrt(responsibilities[n, k])
                places[k] += 1
    return starts, rows, roots


@fast_kernel
def _gather(
    features: Array,
    targets: Array,
    rows: Array,
    roots: Array,
    latent_map: Array,
    block: Array,
    squares: Array,
) -> None:
    known, size = targets.shape[1], features.shape[1]
    lead = block.shape[1] - size
    squares[:] = 0.0
    for i in range(len(rows)):
        line, source, root = block[i], features[rows[i]], roots[i]
        tail = line[lead:]
        line[0] = root
        for t in range(known):
            line[1 + t] = root * targets[rows[i], t]
        _copy_scaled(source, root, tail, squares)
        for w in range(len(latent_map)):
            total, gains = 0.0, latent_map[w, 1 + known :]
            for t in range(1 + known):
                total += latent_map[w, t] * line[t]
            for d in range(size):
                total += gains[d] * tail[d]
            line[1 + known + w] = total
