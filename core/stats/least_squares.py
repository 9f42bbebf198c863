"""Exact non-negative least squares, with or without a sum of one, by an active-set method.

Only the Gram matrix MᵀM and each pixel's Mᵀy enter, so the cost does not depend on the bands.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from .jit import kernel

_CHUNK = 512  # Pixels whose float64 copy stays in the processor's cache.
_TOLERANCE = 1e-13


def project(spectra: Array, basis: Array) -> Array:
    """`spectra` (pixels, bands) times `basis` (count, bands) transposed, summed in float64.

    Nearly collinear endmembers magnify the rounding of a float32 product into the abundances.
    """
    products = np.empty((len(spectra), len(basis)))
    for start in range(0, len(spectra), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        np.matmul(spectra[chunk].astype(np.float64), basis.T, out=products[chunk])
    return products


def nonnegative_least_squares(gram: Array, products: Array, sum_to_one: bool) -> Array:
    """Minimise ½ aᵀ gram a − aᵀ product over a ≥ 0 for each row of `products` (pixels, count)."""
    scale = max(float(gram.diagonal().max()), np.finfo(float).tiny)
    # Adding a constant to every entry changes nothing on the simplex, but keeps the system
    # definite when an endmember is zero (shade).
    shift = 1.0 if sum_to_one else 0.0
    return _solve_all(gram / scale + shift, np.ascontiguousarray(products / scale), sum_to_one)


@kernel
def _solve_all(gram: Array, products: Array, sum_to_one: bool) -> Array:
    count = len(gram)
    solutions = np.zeros(products.shape)
    free = np.empty(count, np.int64)
    factor = np.empty((count, count))
    trial = np.empty((2, count))
    for pixel in range(len(products)):
        _solve(gram, products[pixel], sum_to_one, solutions[pixel], free, factor, trial)
    return solutions


@kernel
def _solve(
    gram: Array,
    product: Array,
    sum_to_one: bool,
    solution: Array,
    free: Array,
    factor: Array,
    trial: Array,
) -> None:
    """Lawson and Hanson's iteration: free the steepest variable, then step back into bounds."""
    size = 0
    multiplier = -math.inf if sum_to_one else 0.0
    for _ in range(10 * len(gram)):
        entering, steepest = -1, multiplier + _TOLERANCE
        for r in range(len(gram)):
            slope = product[r]
            for i in range(size):
                slope -= gram[r, free[i]] * solution[free[i]]
            if solution[r] == 0 and slope > steepest:
                entering, steepest = r, slope
        if entering < 0:
            return
        free[size] = entering
        size += 1
        while True:
            multiplier = _solve_free(gram, product, sum_to_one, free, size, factor, trial)
            remaining = _step(solution, trial[0], free, size)
            if remaining == size:
                break
            size = remaining
        if solution[entering] == 0:
            return


@kernel
def _solve_free(
    gram: Array,
    product: Array,
    sum_to_one: bool,
    free: Array,
    size: int,
    factor: Array,
    trial: Array,
) -> float:
    """Put the optimum over the free variables in `trial[0]`; return the sum's multiplier."""
    for i in range(size):
        trial[0, i], trial[1, i] = product[free[i]], 1.0
        for j in range(i + 1):
            entry = gram[free[i], free[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry / factor[j, j] if j < i else math.sqrt(max(entry, 1e-16))
        for side in range(2):
            for k in range(i):
                trial[side, i] -= factor[i, k] * trial[side, k]
            trial[side, i] /= factor[i, i]
    multiplier = 0.0
    if sum_to_one:
        total, norm = 0.0, 0.0
        for i in range(size):
            total += trial[0, i] * trial[1, i]
            norm += trial[1, i] ** 2
        multiplier = (total - 1) / norm
    for i in range(size - 1, -1, -1):
        entry = trial[0, i] - multiplier * trial[1, i]
        for k in range(i + 1, size):
            entry -= factor[k, i] * trial[0, k]
        trial[0, i] = entry / factor[i, i]
    return multiplier


@kernel
def _step(solution: Array, target: Array, free: Array, size: int) -> int:
    """Move towards `target` until a variable reaches zero; return how many stay free."""
    length, blocking = 1.0, -1
    for i in range(size):
        if target[i] <= 0:
            reach = solution[free[i]] / max(solution[free[i]] - target[i], 1e-300)
            if reach <= length:
                length, blocking = reach, i
    kept = 0
    for i in range(size):
        r = free[i]
        solution[r] += length * (target[i] - solution[r])
        if i == blocking or not solution[r] > 0:
            solution[r] = 0.0
        else:
            free[kept] = r
            kept += 1
    return kept
