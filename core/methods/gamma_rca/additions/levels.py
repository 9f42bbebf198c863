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
from ....runtime import buffers
from ....runtime.jit import kernel
from ....runtime.lanes import WIDTH, Lanes, choose, load, log, maximum, spread, store
from ..algebra import exp, multiply, scratch
from ..paper.field import GammaField
from ..paper.mixing import MAX_LEVEL, MIN_LEVEL, MixingModel
from ..settings import EAGERNESS, MOMENTUM, SMOOTHNESS_RANGE

_RUNG = 1.6  # Steps in log s: between runs of expectation propagation,
_FINE = _RUNG / 4  # between the values that s is summed over,
_COARSE = _RUNG / 2  # and between the values of α4 at which a pixel's response is kept.
_NEGLIGIBLE = 1e-3  # Nonlinear signal to noise, over all bands, at the foot of the ladder.
# s times the trace of γ's precision, below which rungs are extrapolated. On simulated scenes and
# Jasper Ridge that moves abundances by under 0.001 of their deviation; at 1, some move by several.
_FAINT = 0.2
_START = 5e3  # The corners start this far above the foot, where nonlinearity begins to show.
_LEAST_LOG = -300.0  # Keeps the product of two weights clear of slow denormal numbers.
_HALVINGS = 9  # Of `exp`: a weight is then good to 1e-4 as far down as that.


class Ladder:
    """Ascending values of log s: the `rungs`, the `fine` grid, and the `coarse` one for α4."""

    def __init__(self, model: MixingModel) -> None:
        self.terms = len(model.basis) - model.materials
        information = model.precision.diagonal()[model.materials :].sum()
        lowest = min(max(_NEGLIGIBLE / (self.terms * information), MIN_LEVEL), 1e-2)
        steps = math.ceil(math.log(MAX_LEVEL / lowest) / _RUNG)
        rungs, self.fine, self.coarse = (
            math.log(MAX_LEVEL) + np.linspace(-steps * _RUNG, 0, steps * round(_RUNG / step) + 1)
            for step in (_RUNG, _FINE, _COARSE)
        )
        self.least = math.exp(self.coarse[1])
        faint = np.count_nonzero(np.exp(rungs[1:-1]) * information < _FAINT)
        self.rungs = rungs[faint:]
        # Where the data hardly count, what is interpolated is a series in √s, from its first power.
        powers = np.exp(np.outer(rungs[: faint + 2] - rungs[faint], [0.5, 1]))
        every_rung = np.eye(len(rungs))[:, faint:]
        every_rung[:faint, :2] = powers[:faint] @ np.linalg.inv(powers[faint:])
        self._spline = np.ascontiguousarray(CubicSpline(rungs, every_rung)(self.fine))

    def likelihood(self, squares: Array, blocks: Array) -> None:
        """Put p(y | s), up to scale, in `blocks` (blocks, fine, WIDTH).

        `squares` is E‖γ‖² (rungs, pixels). By Fisher's identity the logarithm of the likelihood has
        the slope E‖γ‖²/2s − K/2 in log s.
        """
        ratios = squares[:, : len(blocks) * WIDTH] / (self.terms * np.exp(self.rungs))[:, None]
        # Past these bounds the slope's size no longer matters, and a corrupt pixel must not
        # spread NaN through the field.
        logs = np.log(np.fmin(np.fmax(ratios, 1e-6), 1e6))
        _integrate(logs, self._spline, _FINE * self.terms / 2, blocks)

    def prior(self, log_support: Array, smoothness: float) -> Array:
        """The inverse gamma prior (10) of s on the fine grid, up to scale, for each log α4."""
        excess = log_support[:, None] - self.fine
        return np.exp(np.maximum(smoothness * (1 + excess - np.exp(excess)), _LEAST_LOG))

    def posterior(
        self, likelihood: Array, support: Array, smoothness: float, shares: Array
    ) -> tuple[Array, Array]:
        """The mean of s (pixels), and its quantiles `shares` (shares, pixels), given α4."""
        found = np.empty((1 + len(shares), len(support)))
        given = (np.log(support), support, self.fine, np.exp(-self.fine), float(smoothness))
        _locate(likelihood, *given, shares, scratch(len(self.fine)), found)
        return found[-1], np.exp(self.fine[0] + _FINE * (found[:-1] - 0.5))


class Corners:
    """The field's corner values, relaxed towards agreement with each pixel's `likelihood`.

    α3 can be learnt only where they are `learning`.
    """

    def __init__(
        self, field: GammaField, ladder: Ladder, likelihood: Array, learning: bool
    ) -> None:
        self.field, self.ladder, self.likelihood = field, ladder, likelihood
        self.values = np.full(len(field.edges), min(_START * ladder.least, MAX_LEVEL))
        self._target = self.values.copy()
        self._response = np.empty((1 + learning, len(field.corners)))
        shape = (1 + learning, len(ladder.coarse), len(likelihood) * WIDTH)
        self._table, self._tabulated_for = buffers.empty(shape, np.float32), math.nan

    def support(self) -> Array:
        return self.field.support(self.values)

    def relax(self, smoothness: float, sweeps: int) -> None:
        """Set each w to the harmonic mean of the levels around it, over and over."""
        ladder, table = self.ladder, self._table
        if smoothness != self._tabulated_for:
            prior = ladder.prior(ladder.coarse, smoothness)
            factors = (1, np.exp(-ladder.fine), ladder.fine)[: 1 + len(table)]
            moments = np.vstack([prior * factor for factor in factors])
            _tabulate_responses(self.likelihood, moments, scratch(len(moments)), table)
            self._tabulated_for = smoothness
        for _ in range(sweeps):
            support = self.support()
            _respond(table, np.log(support, out=support), ladder.coarse[0], self._response)
            target = self.field.expected_corners(np.exp(self._response[0], out=support))
            # Nesterov's momentum, in log w: plain sweeps shift a wide, smooth region very slowly.
            # In place, since numpy holds the GIL while it finds room for a large result.
            ahead = self.values
            np.log(np.divide(target, self._target, out=ahead), out=ahead)
            np.exp(np.multiply(ahead, MOMENTUM, out=ahead), out=ahead)
            np.minimum(np.multiply(ahead, target, out=ahead), MAX_LEVEL, out=ahead)
            self.values, self._target = np.maximum(ahead, ladder.least, out=ahead), target

    def better_smoothness(self, smoothness: float) -> float:
        """An EM step for α3, after `relax`: the prior's roughness should be the posterior's."""
        harmonic = np.exp(self._response[0])
        roughness = self.field.roughness(harmonic, self.field.expected_corners(harmonic))
        roughness += np.mean(self._response[1] - self._response[0])
        expected = math.log(smoothness) - digamma(smoothness)
        step = (expected / max(roughness, 1e-9)) ** EAGERNESS
        return float(np.clip(smoothness * step, *SMOOTHNESS_RANGE))


@kernel
def _weight(logarithm: Lanes) -> Lanes:
    return exp(maximum(logarithm, _LEAST_LOG), _HALVINGS)


@kernel
def _integrate(logs: Array, spline: Array, step: float, likelihood: Array) -> None:
    """By the trapezium rule, from the `logs` (rungs, pixels) of E‖γ‖²/Ks. The peak becomes one."""
    blocks, (size, rungs) = len(likelihood), spline.shape
    for block in range(blocks):
        total, peak = spread(0.0), spread(-np.inf)
        for k in range(size):
            ratio = spread(0.0)
            for rung in range(rungs):
                ratio += spline[k, rung] * load(logs, rung * blocks + block)
            rise = step * (_weight(ratio) - 1.0)
            store(likelihood, block * size + k, total + 0.5 * rise)
            total, peak = total + rise, maximum(total + 0.5 * rise, peak)
        for row in range(block * size, (block + 1) * size):
            store(likelihood, row, _weight(load(likelihood, row) - peak))


@kernel
def _tabulate_responses(likelihood: Array, moments: Array, sums: Array, table: Array) -> None:
    """Put −log E[1/s], and E[log s] if there is room, in `table` (1 or 2, coarse, pixels).

    For each α4, `moments` has a row with the prior, one with that over s, and maybe one with that
    times log s.
    """
    rows, nodes, _ = table.shape
    for block in range(len(likelihood)):
        multiply(moments, likelihood[block], sums)
        for row in range(nodes, len(moments)):
            mean = load(sums, row) / load(sums, row % nodes)
            store(sums, row, mean if row >= 2 * nodes else 0.0 - log(mean))
        for row in range(rows):
            for node in range(nodes):
                for lane in range(WIDTH):
                    table[row, node, block * WIDTH + lane] = sums[(row + 1) * nodes + node, lane]


@kernel
def _respond(table: Array, log_support: Array, lowest: float, response: Array) -> None:
    """Interpolate `table`, whose grid starts at `lowest`, at each pixel's log α4."""
    for row in range(len(table)):
        for pixel in range(len(log_support)):
            place = (log_support[pixel] - lowest) * (1 / _COARSE)
            cell = min(max(int(place), 0), table.shape[1] - 2)
            low, high = table[row, cell, pixel], table[row, cell + 1, pixel]
            response[row, pixel] = low + (place - cell) * (high - low)


@kernel
def _locate(
    likelihood: Array,
    log_support: Array,
    support: Array,
    fine: Array,
    inverses: Array,
    smoothness: float,
    shares: Array,
    weights: Array,
    found: Array,
) -> None:
    """Rows of `found`: where, in cells from the start, the posterior of s has summed to each of
    `shares`; then its mean. `inverses` is 1/s on the `fine` grid."""
    blocks, size = len(likelihood), len(fine)
    for block in range(blocks):
        total = mean = spread(0.0)
        for k in range(size):
            shortfall = load(log_support, block) - fine[k] - load(support, block) * inverses[k]
            weight = load(likelihood, block * size + k) * _weight(smoothness * (1.0 + shortfall))
            store(weights, k, weight)
            total, mean = total + weight, mean + weight * (1 / inverses[k])
        store(found, len(shares) * blocks + block, mean / total)
        for index in range(len(shares)):
            left, cells = shares[index] * total, spread(-1.0)
            entered, within = left, total
            for k in range(size):
                cells += choose(left, 1.0, 0.0)
                entered, within = (
                    choose(left, left, entered),
                    choose(left, load(weights, k), within),
                )
                left -= load(weights, k)
            store(found, index * blocks + block, cells + entered / within)
