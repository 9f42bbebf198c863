"""95 % score intervals for sums and ratios of the proportions in several strata.

For one stratum this is Wilson's interval. The usual estimate ± 1.96 standard errors takes a
stratum in which no error was seen for certain, and so is far too narrow for rare classes and good
maps. A score interval takes the variance at the limit itself: there the proportions are the most
likely ones that give that limit.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

Z_95 = 1.96  # The normal quantile of a two-sided 95 % interval.
_LOG_RANGE, _BISECTIONS = 30.0, 32  # Of the multiplier; its logarithm is found to 1e-8.
_RATIO_STEPS, _SETTLED = 20, 1e-6  # A ratio's limit stops moving by more within a few steps.


def sum_limits(shares: Array, inverse_sizes: Array, weights: Array) -> tuple[Array, Array]:
    """The limits of Σ weight × share over the strata, which lie along the first axis.

    `inverse_sizes` is a stratum's variance divided by p (1 - p): 1 / n, or 0 for a census.
    """
    low, high = (_at_lower_limit(shares, inverse_sizes, sign * weights) for sign in (1, -1))
    return (weights * low).sum(axis=0), (weights * high).sum(axis=0)


def ratio_limits(
    shares: Array, inverse_sizes: Array, above: Array, below: Array
) -> tuple[Array, Array]:
    """The limits of Σ above × share / Σ below × share: where that of above - R × below is 0."""

    def ratio(proportions: Array) -> Array:
        total = (below * proportions).sum(axis=0)
        return (above * proportions).sum(axis=0) / np.where(total > 0, total, np.inf)

    limits = [ratio(shares), ratio(shares)]
    for side, sign in enumerate((1, -1)):
        for _ in range(_RATIO_STEPS):
            weights = sign * np.subtract(above, limits[side] * below)
            former = limits[side]
            limits[side] = ratio(_at_lower_limit(shares, inverse_sizes, weights))
            if np.abs(limits[side] - former).max() < _SETTLED:
                break
    return limits[0], limits[1]


def _at_lower_limit(shares: Array, inverse_sizes: Array, weights: Array) -> Array:
    """The proportions p that solve share - p = λ weight p (1 - p) / n, with the score at 1.96."""
    largest = np.abs(weights).max(axis=0)
    scaled = np.abs(weights) / np.where(largest > 0, largest, 1)
    falling = np.where(weights < 0, 1 - shares, shares)  # A negative weight lowers 1 - p.
    log_multiplier, step = np.zeros(largest.shape), _LOG_RANGE
    for _ in range(_BISECTIONS):
        multiplier = np.exp(log_multiplier)
        pull = multiplier * scaled * inverse_sizes
        root = np.sqrt((1 - pull) ** 2 + 4 * pull * (1 - falling))
        moved = np.minimum(2 * falling / (1 + pull + root), 1)
        squared_score = multiplier * (scaled * (falling - moved)).sum(axis=0)
        step /= 2
        log_multiplier = log_multiplier + np.where(squared_score > Z_95**2, -step, step)
    return np.where(weights < 0, 1 - moved, moved)
