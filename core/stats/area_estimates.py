"""Accuracy and class areas from a sample stratified by the map (Olofsson et al. 2014)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

Z_95 = 1.96  # The normal quantile of a two-sided 95 % interval.


@dataclass(frozen=True)
class Estimate:
    """Values and their standard errors; NaN where the sample cannot tell."""

    value: Array
    error: Array


@dataclass(frozen=True)
class StratifiedEstimates:
    overall: Estimate
    users: Estimate
    producers: Estimate
    areas: Estimate


def stratified_estimates(confusion: Array, mapped_areas: Array) -> StratifiedEstimates:
    """`confusion` has mapped classes in rows. A mapped class without a sample is left out.

    The variances are equations 5 to 7 and 10. A stratum with one sample has no variance of its
    own, so it takes the largest that a proportion can have.
    """
    sizes = confusion.sum(axis=1, keepdims=True)
    strata = np.where(sizes > 0, mapped_areas[:, None], 0.0)
    shares = confusion / np.maximum(sizes, 1)
    share_variance = np.where(sizes > 1, shares * (1 - shares) / np.maximum(sizes - 1, 1), 0.25)
    cells, cell_variance = strata * shares, strata**2 * share_variance
    areas, area_variance = cells.sum(axis=0), cell_variance.sum(axis=0)
    own_variance = cell_variance.diagonal()
    sampled = np.where(sizes[:, 0] > 0, 1.0, np.nan)
    found = np.where(areas > 0, areas, np.nan)
    producers = cells.diagonal() / found
    producers_variance = (1 - producers) ** 2 * own_variance
    producers_variance += producers**2 * (area_variance - own_variance)
    return StratifiedEstimates(
        overall=Estimate(
            np.trace(cells) / strata.sum(), np.sqrt(own_variance.sum()) / strata.sum()
        ),
        users=Estimate(sampled * shares.diagonal(), sampled * np.sqrt(share_variance.diagonal())),
        producers=Estimate(producers, np.sqrt(producers_variance) / found),
        areas=Estimate(areas, np.sqrt(area_variance)),
    )
