"""G-RCA+ as its paper samples it, in plain numba: the peer of the plugin's chain.

Each pixel's truncated Gaussian is drawn by exact Hamiltonian Monte Carlo (Pakman and Paninski).
The paper's slips are corrected as in the plugin, and like the plugin it reads the bands only
through matrix products, and only when it redraws the variances. It shares no code with the
plugin's sampler.
"""

from __future__ import annotations

import math

import numba
import numpy as np

from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.gamma_rca.settings import VARIANCE_PERIOD
from hyperbayes.core.stats.least_squares import ncls

_MOST_BOUNCES = 10_000


def sample(cube: Array, endmembers: Array, iterations: int, seed: int = 0) -> tuple[Array, Array]:
    """Abundance means and deviations (pixels, endmembers) after a quarter of the chain."""
    generator, count = np.random.default_rng(seed), len(endmembers)
    _seed(seed)
    spectra = cube.reshape(-1, cube.shape[2]).astype(float)
    first, second = np.triu_indices(count, 1)
    basis = np.vstack([endmembers, 2**0.5 * endmembers[first] * endmembers[second], endmembers**2])
    terms, pixels = len(basis) - count, len(spectra)
    x = np.full((pixels, len(basis)), 0.01)
    x[:, :count] = np.maximum(ncls(spectra, endmembers), 1e-3)
    levels, smoothness, draws = np.full(cube.shape[:2], 1e-4), 1.0, []
    for iteration in range(iterations):
        if iteration % VARIANCE_PERIOD == 0:
            misfit = ((spectra - x @ basis) ** 2).sum(axis=0)
            noise = misfit / 2 / generator.gamma(pixels / 2, size=len(misfit))
            squares = (x[:, :count] ** 2).sum(axis=0)
            variances = (squares / 2 + 2) / generator.gamma(pixels / 2 + 1, size=count)
            weighted = basis / noise
            gram, products = weighted @ basis.T, spectra @ weighted.T
        _move(gram, products, variances, levels.ravel(), x)
        corners = _draw_corners(levels, smoothness, generator)
        pull = smoothness * _box_sum(corners) / 4
        energy = (x[:, count:] ** 2).sum(axis=1).reshape(levels.shape)
        levels = (pull + energy / 2) / generator.gamma(smoothness + terms / 2, size=levels.shape)
        if iteration >= iterations // 4:
            draws.append(x[:, :count].copy())
            continue
        free = pull / generator.gamma(smoothness, size=levels.shape)
        gradient = _agreement(levels, corners)
        gradient -= _agreement(free, _draw_corners(free, smoothness, generator))
        step = gradient * (iteration + 1) ** -0.75
        smoothness = float(np.clip(smoothness * math.exp(step), 0.2, 20))
    return np.mean(draws, axis=0), np.std(draws, axis=0)


def _box_sum(values: Array) -> Array:
    return values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1]


def _draw_corners(levels: Array, smoothness: float, generator: np.random.Generator) -> Array:
    edges = _box_sum(np.pad(np.ones_like(levels), 1))
    return (
        generator.gamma(smoothness * edges / 4) * 4 / smoothness / _box_sum(np.pad(1 / levels, 1))
    )


def _agreement(levels: Array, corners: Array) -> float:
    """Λ of Algorithm 1, per pixel."""
    return float(
        np.mean(_box_sum(np.log(corners)) - 4 * np.log(levels) - _box_sum(corners) / levels)
    )


@numba.njit
def _seed(seed: int) -> None:
    np.random.seed(seed)


@numba.njit
def _move(gram: Array, products: Array, variances: Array, levels: Array, x: Array) -> None:
    for pixel in range(len(x)):
        precision = gram.copy()
        for i in range(len(gram)):
            precision[i, i] += 1 / (variances[i] if i < len(variances) else levels[pixel])
        covariance = np.linalg.inv(precision)
        velocity = covariance @ (np.linalg.cholesky(precision) @ np.random.randn(len(gram)))
        _travel(covariance @ products[pixel], covariance, velocity, x[pixel])


@numba.njit
def _travel(mean: Array, covariance: Array, velocity: Array, x: Array) -> None:
    """Follow mean + offset·cos t + velocity·sin t for a quarter turn, bouncing off x = 0."""
    offset, left = x - mean, math.pi / 2
    for _ in range(_MOST_BOUNCES):
        time, wall = left, -1
        for i in range(len(x)):
            amplitude = math.sqrt(offset[i] ** 2 + velocity[i] ** 2)
            if amplitude > abs(mean[i]):
                hit = math.atan2(velocity[i], offset[i]) + math.acos(-mean[i] / amplitude)
                if 1e-12 < hit < time:
                    time, wall = hit, i
        cos, sin = math.cos(time), math.sin(time)
        for i in range(len(x)):
            moved = offset[i] * cos + velocity[i] * sin
            offset[i], velocity[i] = moved, velocity[i] * cos - offset[i] * sin
        if wall < 0:
            if (mean + offset).min() > 0:
                x[:] = mean + offset
            return
        left -= time
        push = 2 * velocity[wall] / covariance[wall, wall]
        for i in range(len(x)):
            velocity[i] -= push * covariance[wall, i]
