"""The deterministic engine's view of the levels s: each pixel's likelihood on a ladder of values.

A pixel's s is often uncertain by orders of magnitude, so it is summed over, never fixed at its
best value. The corners w then follow by variational EM, and so does α3.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import digamma

from ...arrays import Array
from ...stats.jit import kernel
from .field import Field
from .model import MAX_LEVEL, MIN_LEVEL, SMOOTHNESS_RANGE, Model

_RUNG = 1.6  # Steps in log s: between runs of expectation propagation,
_FINE = _RUNG / 4  # between the values that s is summed over,
_COARSE = _RUNG / 2  # and between the values of α4 at which a pixel's response is kept.
_NEGLIGIBLE = 1e-3  # Nonlinear signal to noise, over all bands, at the foot of the ladder.
_START = 5e3  # The corners start this far above the foot, where nonlinearity begins to show.
_EAGERNESS = 1.7  # Lengthens EM's steps for α3; beyond 2 they would oscillate.
_LEAST_LOG = -300.0  # Keeps the product of two weights clear of slow denormal numbers.


class Ladder:
    """Ascending values of log s: the `rungs`, the `fine` grid, and the `coarse` one for α4."""

    def __init__(self, model: Model) -> None:
        self.terms = len(model.basis) - model.materials
        information = self.terms * model.precision().diagonal()[model.materials :].sum()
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
        ratios = np.exp((np.log(squares / self.terms) - self.rungs) @ self._spline)
        return _weights((ratios - 1) @ (self.terms / 2 * self._integral))

    def prior(self, log_support: Array, smoothness: float) -> Array:
        """The inverse gamma prior (10) of s on the fine grid, up to scale, for each log α4."""
        excess = log_support[:, None] - self.fine
        return _weights(smoothness * (excess - np.exp(excess)))

    def quantiles(self, posterior: Array, shares: Array) -> Array:
        """s (shares, pixels) at the quantiles `shares` of `posterior` (pixels, fine)."""
        return np.exp(self.fine[0] + _FINE * (_quantile_places(posterior, shares) - 0.5))


class Corners:
    """The field's corner values, relaxed towards agreement with each pixel's `likelihood`."""

    def __init__(self, field: Field, ladder: Ladder, likelihood: Array) -> None:
        self.field, self.ladder, self.likelihood = field, ladder, likelihood
        self.values = np.full(len(field.edges), min(_START * ladder.least, MAX_LEVEL))

    def log_support(self) -> Array:
        return np.log(self.field.support(self.values))

    def relax(self, smoothness: float, sweeps: int) -> None:
        """Set each w to the harmonic mean of the levels around it, over and over."""
        ladder = self.ladder
        prior = ladder.prior(ladder.coarse, smoothness).T
        self._prior, self._evidence = prior, self.likelihood @ prior
        inverse = self.likelihood @ (prior * np.exp(-ladder.fine)[:, None])
        self._harmonic = np.log(self._evidence / inverse)
        for _ in range(sweeps):
            target = self.field.expected_corners(np.exp(self._at_support(self._harmonic)))
            _overshoot(self.values, target, ladder.least)

    def better_smoothness(self, smoothness: float) -> float:
        """An EM step for α3, after `relax`: the prior's roughness should be the posterior's."""
        log_levels = self.likelihood @ (self._prior * self.ladder.fine[:, None]) / self._evidence
        harmonic = np.exp(self._at_support(self._harmonic))
        roughness = self.field.roughness(harmonic, self.field.expected_corners(harmonic))
        roughness += self._at_support(log_levels - self._harmonic).mean()
        expected = math.log(smoothness) - digamma(smoothness)
        step = (expected / max(roughness, 1e-9)) ** _EAGERNESS
        return float(np.clip(smoothness * step, *SMOOTHNESS_RANGE))

    def _at_support(self, table: Array) -> Array:
        return _interpolated(table, (self.log_support() - self.ladder.coarse[0]) / _COARSE)


def _weights(logs: Array) -> Array:
    logs -= logs.max(axis=1, keepdims=True)
    return np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs)


@kernel
def _interpolated(table: Array, places: Array) -> Array:
    values = np.empty(len(places))
    for pixel, place in enumerate(places):
        below = min(max(int(place), 0), table.shape[1] - 2)
        low, high = table[pixel, below], table[pixel, below + 1]
        values[pixel] = low + (place - below) * (high - low)
    return values


@kernel
def _overshoot(values: Array, targets: Array, least: float) -> None:
    """Go 1.75 times the way to the target in log w, which speeds the slow, wide changes."""
    for corner in range(len(values)):
        root = math.sqrt(targets[corner] / values[corner])
        values[corner] = min(max(targets[corner] * root * math.sqrt(root), least), MAX_LEVEL)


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
