"""The deterministic engine's view of the levels s: each pixel's likelihood on a ladder of values.

A pixel's s is often uncertain by orders of magnitude, so it is summed over, never fixed at its
best value. The corners w then follow by variational EM, and so does α3.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import digamma

from ....arrays import Array
from ....runtime.jit import fast_kernel, kernel
from ....runtime.products import matmul
from ..paper.field import GammaField
from ..paper.mixing import MAX_LEVEL, MIN_LEVEL, MixingModel
from ..settings import EAGERNESS, MOMENTUM, SMOOTHNESS_RANGE

_RUNG = 1.6  # Steps in log s: between runs of expectation propagation,
_FINE = _RUNG / 4  # between the values that s is summed over,
_COARSE = _RUNG / 2  # and between the values of α4 at which a pixel's response is kept.
_NEGLIGIBLE = 1e-3  # Nonlinear signal to noise, over all bands, at the foot of the ladder.
_START = 5e3  # The corners start this far above the foot, where nonlinearity begins to show.
_LEAST_LOG = -300.0  # Keeps the product of two weights clear of slow denormal numbers.


class Ladder:
    """Ascending values of log s: the `rungs`, the `fine` grid, and the `coarse` one for α4."""

    def __init__(self, model: MixingModel) -> None:
        self.terms = len(model.basis) - model.materials
        information = self.terms * model.precision.diagonal()[model.materials :].sum()
        lowest = min(max(_NEGLIGIBLE / information, MIN_LEVEL), 1e-2)
        steps = math.ceil(math.log(MAX_LEVEL / lowest) / _RUNG)
        self.rungs, self.fine, self.coarse = (
            math.log(MAX_LEVEL) + np.linspace(-steps * _RUNG, 0, steps * round(_RUNG / step) + 1)
            for step in (_RUNG, _FINE, _COARSE)
        )
        self.least = math.exp(self.coarse[1])
        self._spline = CubicSpline(self.rungs, np.eye(len(self.rungs)))(self.fine).T
        self._integral = _FINE * (np.tri(len(self.fine)).T - np.eye(len(self.fine)) / 2)

    def likelihood(self, squares: Array) -> Array:
        """p(y | s) on the fine grid, up to scale, from E‖γ‖² on the rungs (pixels, rungs).

        By Fisher's identity its logarithm has the slope E‖γ‖²/2s − K/2 in log s.
        """
        ratios = squares / (self.terms * np.exp(self.rungs))
        # Past these bounds the slope's size no longer matters, and a corrupt pixel must not
        # spread NaN through the field.
        ratios = np.exp(matmul(np.log(np.fmin(np.fmax(ratios, 1e-6), 1e6)), self._spline))
        return _weights(matmul(ratios - 1, self.terms / 2 * self._integral))

    def prior(self, log_support: Array, smoothness: float) -> Array:
        """The inverse gamma prior (10) of s on the fine grid, up to scale, for each log α4."""
        excess = log_support[:, None] - self.fine
        return _weights(smoothness * (excess - np.exp(excess)))

    def quantiles(self, posterior: Array, shares: Array) -> Array:
        """s (shares, pixels) at the quantiles `shares` of `posterior` (pixels, fine)."""
        return np.exp(self.fine[0] + _FINE * (_quantile_places(posterior, shares) - 0.5))


class Corners:
    """The field's corner values, relaxed towards agreement with each pixel's `likelihood`."""

    def __init__(self, field: GammaField, ladder: Ladder, likelihood: Array) -> None:
        self.field, self.ladder, self.likelihood = field, ladder, likelihood
        self.values = np.full(len(field.edges), min(_START * ladder.least, MAX_LEVEL))
        self._target = self.values
        self._response = np.empty((2, len(likelihood)))

    def log_support(self) -> Array:
        return np.log(self.field.support(self.values))

    def relax(self, smoothness: float, sweeps: int) -> None:
        """Set each w to the harmonic mean of the levels around it, over and over."""
        ladder, pixels = self.ladder, len(self.likelihood)
        prior = ladder.prior(ladder.coarse, smoothness)
        moments = np.stack([prior, prior * np.exp(-ladder.fine), prior * ladder.fine], axis=1)
        cells, ends = np.full(pixels, -1), np.empty((pixels, 2, 2))
        for _ in range(sweeps):
            places = (self.log_support() - ladder.coarse[0]) / _COARSE
            _respond(self.likelihood, moments, places, cells, ends, self._response)
            target = self.field.expected_corners(np.exp(self._response[0]))
            # Nesterov's momentum, in log w: plain sweeps shift a wide, smooth region very slowly.
            ahead = target * np.exp(MOMENTUM * np.log(target / self._target))
            self.values, self._target = np.clip(ahead, ladder.least, MAX_LEVEL), target

    def better_smoothness(self, smoothness: float) -> float:
        """An EM step for α3, after `relax`: the prior's roughness should be the posterior's."""
        harmonic = np.exp(self._response[0])
        roughness = self.field.roughness(harmonic, self.field.expected_corners(harmonic))
        roughness += np.mean(self._response[1] - self._response[0])
        expected = math.log(smoothness) - digamma(smoothness)
        step = (expected / max(roughness, 1e-9)) ** EAGERNESS
        return float(np.clip(smoothness * step, *SMOOTHNESS_RANGE))


def _weights(logs: Array) -> Array:
    logs -= logs.max(axis=1, keepdims=True)
    return np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs)


@kernel
def _respond(
    likelihood: Array, moments: Array, places: Array, cells: Array, ends: Array, response: Array
) -> None:
    """Put −log E[1/s] and E[log s] in `response`, for α4 at `places` on the coarse grid.

    Both are interpolated between the `ends` of a cell, which are kept while a pixel stays in it.
    """
    for pixel, place in enumerate(places):
        cell = min(max(int(place), 0), len(moments) - 2)
        if cell != cells[pixel]:
            cells[pixel] = cell
            for end in range(2):
                evidence, inverse, logarithm = _sums(likelihood, pixel, moments, cell + end)
                ends[pixel, 0, end] = math.log(evidence / inverse)
                ends[pixel, 1, end] = logarithm / evidence
        for row in range(2):
            low, high = ends[pixel, row, 0], ends[pixel, row, 1]
            response[row, pixel] = low + (place - cell) * (high - low)


@fast_kernel
def _sums(likelihood: Array, pixel: int, moments: Array, node: int) -> tuple[float, float, float]:
    evidence, inverse, logarithm = 0.0, 0.0, 0.0
    for k in range(likelihood.shape[1]):
        evidence += likelihood[pixel, k] * moments[node, 0, k]
        inverse += likelihood[pixel, k] * moments[node, 1, k]
        logarithm += likelihood[pixel, k] * moments[node, 2, k]
    return evidence, inverse, logarithm


@kernel
def _quantile_places(weights: Array, shares: Array) -> Array:
    """Where, in cells from the start, each row of `weights` has summed to each of `shares`."""
    places = np.empty((len(shares), len(weights)))
    for pixel in range(len(weights)):
        for index, share in enumerate(shares):
            cell = 0
            while cell < weights.shape[1] - 1 and share > weights[pixel, cell]:
                share -= weights[pixel, cell]
                cell += 1
            places[index, pixel] = cell + share / weights[pixel, cell]
    return places
