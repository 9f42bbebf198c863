"""Lawson and Hanson's active-set method, for one small quadratic problem with bounds.

It minimises ½ xᵀ gram x − xᵀ product within `bounds` (2, count). The first `summed` variables
also sum to one; `summed` may be zero.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..runtime.jit import kernel

TOLERANCE = 1e-13  # On slopes, for a Gram matrix with entries of about one.

# The free variables, their Cholesky factor, and two right-hand sides.
Workspace = tuple[Array, Array, Array]


@kernel
def workspace(count: int) -> Workspace:
    return np.empty(count, np.int64), np.empty((count, count)), np.empty((2, count))


@kernel
def minimise(
    gram: Array, product: Array, bounds: Array, summed: int, solution: Array, work: Workspace
) -> None:
    """Improve a feasible `solution` in place: step to the optimum over the free variables, as
    far as the bounds allow, then free the bound variable with the steepest slope."""
    free, _, trial = work
    size = 0
    for r in range(len(gram)):
        if bounds[0, r] < solution[r] < bounds[1, r]:
            free[size] = r
            size += 1
    entering, left_from = -1, 0.0
    for _ in range(10 * len(gram)):
        while True:
            multiplier = _newton_step(gram, product, summed, solution, size, work)
            remaining = _advance(solution, trial[0], bounds, free, size)
            if remaining == size:
                break
            size = remaining
        if entering >= 0 and solution[entering] == left_from:
            return  # Its slope was rounding.
        entering = _steepest(gram, product, bounds, summed, multiplier, solution, trial[1])
        if entering < 0:
            return
        left_from = solution[entering]
        free[size] = entering
        size += 1


@kernel
def _steepest(
    gram: Array,
    product: Array,
    bounds: Array,
    summed: int,
    multiplier: float,
    solution: Array,
    slopes: Array,
) -> int:
    """The variable that gains most by leaving its bound, or -1."""
    count = len(gram)
    for r in range(count):
        slopes[r] = product[r] - (multiplier if r < summed else 0.0)
    for k in range(count):
        if solution[k] != 0:
            for r in range(count):
                slopes[r] -= gram[k, r] * solution[k]
    entering, steepest = -1, TOLERANCE
    for r in range(count):
        if solution[r] == bounds[0, r] and slopes[r] > steepest:
            entering, steepest = r, slopes[r]
        elif solution[r] == bounds[1, r] and -slopes[r] > steepest:
            entering, steepest = r, -slopes[r]
    return entering


@kernel
def _newton_step(
    gram: Array, product: Array, summed: int, solution: Array, size: int, work: Workspace
) -> float:
    """Put the free variables' step to their optimum in `trial[0]`; return the sum's multiplier."""
    free, factor, trial = work
    total, norm = 0.0, 0.0
    for i in range(size):
        slope, in_sum = product[free[i]], 1.0 if free[i] < summed else 0.0
        for r in range(len(gram)):
            slope -= gram[free[i], r] * solution[r]
        for j in range(i + 1):
            entry = gram[free[i], free[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry / factor[j, j] if j < i else math.sqrt(max(entry, 1e-16))
        for k in range(i):
            slope -= factor[i, k] * trial[0, k]
            in_sum -= factor[i, k] * trial[1, k]
        trial[0, i], trial[1, i] = slope / factor[i, i], in_sum / factor[i, i]
        total += trial[0, i] * trial[1, i]
        norm += trial[1, i] ** 2
    multiplier = total / norm if norm > 0 else 0.0
    for i in range(size - 1, -1, -1):
        entry = trial[0, i] - multiplier * trial[1, i]
        for k in range(i + 1, size):
            entry -= factor[k, i] * trial[0, k]
        trial[0, i] = entry / factor[i, i]
    return multiplier


@kernel
def _advance(solution: Array, step: Array, bounds: Array, free: Array, size: int) -> int:
    """Take `step` until a variable reaches a bound; return how many stay free."""
    length, blocking = 1.0, -1
    for i in range(size):
        if step[i] != 0:
            reach = (bounds[int(step[i] > 0), free[i]] - solution[free[i]]) / step[i]
            if reach <= length:
                length, blocking = reach, i
    kept = 0
    for i in range(size):
        r = free[i]
        solution[r] += length * step[i]
        if i == blocking or not bounds[0, r] < solution[r] < bounds[1, r]:
            upper = step[i] > 0 if i == blocking else solution[r] >= bounds[1, r]
            solution[r] = bounds[int(upper), r]
        else:
            free[kept] = r
            kept += 1
    return kept
