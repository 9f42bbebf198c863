"""Chooses and weighs candidates by their held-out predictions, and calibrates the result."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.products import matmul
from ..settings import MOST_PICKS, WORTHWHILE

LEVEL = 0.95  # Of the intervals that are calibrated.
NORMAL_QUANTILE = 1.959964  # Their half-width, in deviations.


@dataclass(frozen=True)
class HeldOut:
    """True values, predictions and deviations (rows, T) of rows that had no say in them.

    `scaled` holds the same on the scale of the intervals, where that is another.
    """

    truth: Array
    mean: Array
    sd: Array
    scaled: HeldOut | None = None

    @property
    def rmse(self) -> Array:
        return np.sqrt(((self.mean - self.truth) ** 2).mean(axis=0))

    @property
    def nrmse(self) -> Array:
        """Equation 36; zero for a constant that is met."""
        return self.rmse / np.maximum(self.truth.std(axis=0), np.finfo(np.float32).tiny)

    def coverage(self, deviations: float = NORMAL_QUANTILE) -> Array:
        """The share of true values within so many deviations of the prediction."""
        return self.inside(deviations).mean(axis=0)

    def inside(self, deviations: float = NORMAL_QUANTILE) -> Array:
        own = self.scaled or self
        return np.abs(own.mean - own.truth) <= deviations * own.sd


@dataclass(frozen=True)
class Stack:
    """`weights` (candidates, T), and the factors (T,) that make the 95 % intervals hold."""

    weights: Array
    sd_factors: Array
    held_out: HeldOut


def stack(
    truth: Array, means: Array, variances: Array, blocks: Array, plain: bool = False
) -> Stack:
    """Combine `means` and `variances` (candidates, rows, T).

    For `held_out`, each of the `blocks` is predicted with choices made on the others alone, so
    that neither choosing nor calibrating flatters it. If `plain`, the best candidate stands
    alone, with its own deviations.
    """
    errors = (means - truth).transpose(2, 0, 1)
    members = [blocks == block for block in np.unique(blocks)]
    grams = [matmul(errors[:, :, own], errors[:, :, own].swapaxes(1, 2)) for own in members]
    total = np.sum(grams, axis=0)
    picks = 1 if plain else MOST_PICKS
    mean, sd = np.empty((2, *truth.shape))
    for own, gram in zip(members, grams):
        mean[own], sd[own] = mixed(
            _greedy_weights(total - gram, picks), means[:, own], variances[:, own]
        )
    if plain:
        return Stack(_greedy_weights(total, 1), np.ones(truth.shape[1]), HeldOut(truth, mean, sd))
    ratios = np.abs(mean - truth) / sd
    for own in members:
        sd[own] *= _sd_factors(ratios[~own])
    return Stack(_greedy_weights(total, picks), _sd_factors(ratios), HeldOut(truth, mean, sd))


def _greedy_weights(grams: Array, picks: int) -> Array:
    """Add candidates one at a time, each in the share that suits each target best.

    `grams` (T, candidates, candidates) are the products of the candidates' errors.
    """
    own = np.diagonal(grams, axis1=1, axis2=2)
    weights = np.zeros(own.shape)
    weights[:, np.sqrt(np.maximum(own, 0)).sum(axis=0).argmin()] = 1
    for _ in range(picks - 1):
        cross = np.einsum("tc,tcd->td", weights, grams)
        current = (cross * weights).sum(axis=1, keepdims=True)
        apart = np.maximum(current - 2 * cross + own, 1e-12)
        shares = np.clip((current - cross) / apart, 0, 1)
        after = np.sqrt(np.maximum(current - 2 * shares * (current - cross) + shares**2 * apart, 0))
        best = after.sum(axis=0).argmin()
        if not (after[:, best] ** 2 < WORTHWHILE**2 * current[:, 0] - 1e-9).any():
            break
        weights *= 1 - shares[:, [best]]
        weights[:, best] += shares[:, best]
    return weights.T


def mixed(weights: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and deviation (rows, T) of the candidates' weighted mixture."""
    mean = np.einsum("ct,cnt->nt", weights, means)
    variance = np.einsum("ct,cnt->nt", weights, variances + (means - mean) ** 2)
    return mean, np.sqrt(np.maximum(variance, 1e-18))


def _sd_factors(ratios: Array) -> Array:
    """From the conformal quantile of the errors in deviations."""
    place = min(math.ceil(LEVEL * (len(ratios) + 1)), len(ratios)) - 1
    return np.sort(ratios, axis=0)[place] / NORMAL_QUANTILE
