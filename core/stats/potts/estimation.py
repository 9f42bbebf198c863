"""The parameters of a Potts field, estimated from mean-field marginals by pseudo-likelihood.

With s_nk the expected number of pixel n's neighbours that have label k, the objective is
Σ_n Σ_k q_nk log softmax_k(α + β s_n). It is concave, so damped Newton steps find its maximum.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...runtime.products import matmul
from .lattice import NEIGHBOUR_STEPS

# Labels that never disagree with their neighbours would send β to infinity.
MAX_BETA = 10.0
_ENTRIES = 1_000_000  # Marginals looked at, which bounds the time.
_ALPHA_PRECISION = 0.05  # A weak Gaussian prior keeps α finite for a label that is absent.
_TOLERANCE = 1e-6  # The gain a pixel under which Newton's method stops.
_MAX_STEPS = 50  # A safeguard only.


@dataclass(frozen=True)
class PottsParameters:
    """The interaction β, and the external field α (labels,), to add to the log-weights."""

    beta: float
    alpha: Array


def estimate_beta(marginals: Sequence[Array], neighbours: int, start: float = 1.0) -> float:
    """β, from 0 to `MAX_BETA`, of a field without α.

    Each patch of `marginals` is (rows, cols, labels), zero on nodata, as `mean_field` gives it.
    """
    labels = marginals[0].shape[2]
    first = PottsParameters(start, np.zeros(labels))
    return estimate_field(marginals, neighbours, first, hold_alpha=True).beta


def estimate_field(
    marginals: Sequence[Array],
    neighbours: int,
    start: PottsParameters | None = None,
    hold_alpha: bool = False,
    hold_beta: bool = False,
    expected_alpha: Array | None = None,
    entries: int = _ENTRIES,
) -> PottsParameters:
    """α and β together; one that is held keeps its value in `start`.

    With `expected_alpha`, α has a standard normal prior around it. About `entries` of the
    marginals are looked at.
    """
    labels = marginals[0].shape[2]
    start = start or PottsParameters(1.0, np.zeros(labels))
    objective = _PseudoLikelihood(marginals, neighbours, expected_alpha, entries)
    point = np.append(start.alpha, start.beta if hold_beta else min(start.beta, MAX_BETA))
    free = np.append(np.full(labels, not hold_alpha), not hold_beta)
    value, prior = objective.evaluate(point)
    for _ in range(_MAX_STEPS):
        step = objective.newton_step(point, prior, free)
        former = value
        for length in 0.5 ** np.arange(20):
            trial = point + length * step
            if not hold_beta:
                trial[-1] = np.clip(trial[-1], 0, MAX_BETA)
            trial_value, trial_prior = objective.evaluate(trial)
            if trial_value >= value:
                point, value, prior = trial, trial_value, trial_prior
                break
        if value - former <= _TOLERANCE * len(prior):
            break
    return PottsParameters(float(point[-1]), point[:-1])


class _PseudoLikelihood:
    """The objective at a point [α, β], on an even sample of the valid pixels."""

    def __init__(
        self, marginals: Sequence[Array], neighbours: int, expected: Array | None, entries: int
    ) -> None:
        labels = marginals[0].shape[2]
        places = [np.nonzero(patch @ np.ones(labels, patch.dtype)) for patch in marginals]
        share = entries / max(labels * sum(len(rows) for rows, _ in places), 1)
        own, around = [], []
        for patch, (rows, cols) in zip(marginals, places):
            # Steps of the golden ratio cannot fall in with the width of a patch.
            keep = np.arange(len(rows)) * (math.sqrt(5) - 1) / 2 % 1 < share
            own.append(patch[rows[keep], cols[keep]])
            around.append(_sums_around(patch, rows[keep], cols[keep], neighbours))
        posterior = np.concatenate(own).astype(float)
        self.sums = np.concatenate(around).astype(float)
        self.observed = np.append(posterior.sum(axis=0), np.vdot(posterior, self.sums))
        self.precision = np.append(np.full(labels, _ALPHA_PRECISION if expected is None else 1), 0)
        self.centre = np.append(np.zeros(labels) if expected is None else expected, 0)

    def evaluate(self, point: Array) -> tuple[float, Array]:
        """The value, and each pixel's label probabilities given its neighbours."""
        scores = point[:-1] + point[-1] * self.sums
        peaks = scores.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(scores - peaks, -100))
        totals = weights.sum(axis=1, keepdims=True)
        value = self.observed @ point - (peaks + np.log(totals)).sum()
        return float(value - self.precision @ (point - self.centre) ** 2 / 2), weights / totals

    def newton_step(self, point: Array, prior: Array, free: Array) -> Array:
        """The step in the `free` coordinates. β stays on a bound that it is pushed against."""
        centred = self.sums - np.einsum("nk,nk->n", prior, self.sums)[:, None]
        weighted = prior * centred
        expected = np.append(prior.sum(axis=0), np.vdot(prior, self.sums))
        gradient = self.observed - expected - self.precision * (point - self.centre)
        curvature = np.diag(np.append(expected[:-1], np.vdot(weighted, centred)))
        if free[0]:
            curvature[:-1, :-1] -= matmul(prior.T, prior)
            curvature[-1, :-1] = curvature[:-1, -1] = weighted.sum(axis=0)
        curvature += np.diag(self.precision + 1e-9)
        pinned = point[-1] <= 0 if gradient[-1] < 0 else point[-1] >= MAX_BETA
        moving = np.append(free[:-1], free[-1] and not pinned)
        step = np.zeros(len(point))
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], gradient[moving])
        # Far from the maximum the objective is nearly flat, and a full step would be huge.
        return step / max(np.abs(step).max() / 4, 1.0)


def _sums_around(patch: Array, rows: Array, cols: Array, neighbours: int) -> Array:
    """`neighbour_sums` at a few pixels only."""
    sums = np.zeros((len(rows), patch.shape[2]), patch.dtype)
    for down, right in sorted(NEIGHBOUR_STEPS[:neighbours].tolist()):
        row, col = rows + down, cols + right
        inside = (row >= 0) & (row < patch.shape[0]) & (col >= 0) & (col < patch.shape[1])
        sums[inside] += patch[row[inside], col[inside]]
    return sums
