"""The size and allocation of a stratified sample (Olofsson et al. 2014, section 5.1)."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array

_BISECTIONS = 64  # Enough to exhaust a float64.


def sample_size(shares: Array, users_accuracy: Array | float, standard_error: float) -> int:
    """Equation 13: the size that gives overall accuracy this `standard_error`."""
    spread = np.sum(shares * np.sqrt(users_accuracy * (1 - users_accuracy)))
    return math.ceil(round(float(spread / standard_error) ** 2, 6))


def expected_error(shares: Array, users_accuracy: float, sizes: Array, pixels: Array) -> float:
    """Equation 5, the standard error of overall accuracy. A stratum taken whole adds none."""
    variances = users_accuracy * (1 - users_accuracy) / np.maximum(sizes - 1, 1)
    return math.sqrt(np.sum(shares**2 * variances * (sizes < pixels)))


def allocate(total: int, shares: Array, pixels: Array, fewest: int) -> Array:
    """`total` points in proportion to `shares`, but `fewest` or more, and at most one a pixel.

    The floors must fit in `total`.
    """
    floors, total = np.minimum(fewest, pixels), min(total, int(pixels.sum()))
    low, high = 0.0, total / shares.min()
    for _ in range(_BISECTIONS):
        rate = (low + high) / 2
        fits = np.clip(rate * shares, floors, pixels).sum() <= total
        low, high = (rate, high) if fits else (low, rate)
    exact = np.clip(low * shares, floors, pixels)
    sizes = exact.astype(int)
    # The largest remainders take what rounding down left.
    order = np.argsort(np.where(sizes < pixels, sizes - exact, 1), kind="stable")
    sizes[order[: total - sizes.sum()]] += 1
    return sizes


def allocate_for_error(
    shares: Array, pixels: Array, fewest: int, users_accuracy: float, standard_error: float
) -> Array:
    """The smallest sample, from equation 13 up, that still meets the target after allocation.

    Points that go to rare classes do little for overall accuracy, so they raise the total.
    """
    floor = int(np.minimum(fewest, pixels).sum())
    total = max(sample_size(shares, users_accuracy, standard_error), floor)
    low, high = min(total, int(pixels.sum())), int(pixels.sum())
    while low < high:
        middle = (low + high) // 2
        sizes = allocate(middle, shares, pixels, fewest)
        enough = expected_error(shares, users_accuracy, sizes, pixels) <= standard_error
        low, high = (low, middle) if enough else (middle + 1, high)
    return allocate(low, shares, pixels, fewest)
