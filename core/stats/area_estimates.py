"""Accuracy and class areas from a sample stratified by the map (Olofsson et al. 2014)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from .score_intervals import Z_95 as Z_95, ratio_limits, sum_limits


@dataclass(frozen=True)
class Estimate:
    """Values and their standard errors; NaN where the sample cannot tell."""

    value: Array
    error: Array
    _limits: Callable[[], tuple[Array, Array]] = field(repr=False, compare=False)

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        """The lower and upper 95 % score limits. They hold where ± 1.96 errors is too narrow."""
        low, high = self._limits()
        return np.minimum(low, self.value), np.maximum(high, self.value)


@dataclass(frozen=True)
class StratifiedEstimates:
    overall: Estimate
    users: Estimate
    producers: Estimate
    areas: Estimate


def stratified_estimates(
    confusion: Array, mapped_areas: Array, classes: Array | None = None, pixels: Array | None = None
) -> StratifiedEstimates:
    """`confusion` has the strata in rows. A stratum without a sample is left out.

    `classes` gives the column that each stratum maps, where they are not one to one. With each
    stratum's `pixels`, intervals shrink to nothing as the sample takes them all.

    The variances are equations 5 to 7 and 10. A stratum with one sample has no variance of its
    own, so it takes the largest that a proportion can have.
    """
    sizes = confusion.sum(axis=1, keepdims=True)
    strata = np.where(sizes > 0, mapped_areas[:, None], 0.0)
    own = np.eye(confusion.shape[1])[np.arange(len(confusion)) if classes is None else classes]
    shares = confusion / np.maximum(sizes, 1)
    variances = np.where(sizes > 1, shares * (1 - shares) / np.maximum(sizes - 1, 1), 0.25)
    unseen = 1 if pixels is None else np.clip(1 - sizes / np.maximum(pixels[:, None], 1), 0, 1)
    inverse_sizes = unseen / np.maximum(sizes, 1)

    def weighted_sum(of: Array, variance: Array, inverse: Array, weights: Array) -> Estimate:
        value, error = (weights * of).sum(axis=0), np.sqrt((weights**2 * variance).sum(axis=0))
        return Estimate(value, error, partial(sum_limits, of, inverse, weights))

    mapped = (own * strata).sum(axis=0)
    right, right_variances = ((own * values).sum(axis=1) for values in (shares, variances))
    weights = strata[:, 0] / strata.sum()
    areas = weighted_sum(shares, variances, inverse_sizes, np.broadcast_to(strata, shares.shape))
    found = np.where(areas.value > 0, areas.value, np.nan)
    producers = (own * strata * shares).sum(axis=0) / found
    producers_error = np.sqrt((((own - producers) * strata) ** 2 * variances).sum(axis=0)) / found
    within = own * strata / np.where(mapped > 0, mapped, np.nan)
    return StratifiedEstimates(
        overall=weighted_sum(right, right_variances, inverse_sizes[:, 0], weights),
        users=weighted_sum(shares, variances, inverse_sizes, within),
        producers=Estimate(
            producers,
            producers_error,
            partial(ratio_limits, shares, inverse_sizes, own * strata, strata),
        ),
        areas=areas,
    )
