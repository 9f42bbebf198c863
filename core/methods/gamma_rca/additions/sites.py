"""Expectation propagation for each pixel's truncated Gaussian (23), a block of pixels at a time.

Each bound x ≥ 0 is replaced by a Gaussian site, set so that the approximation has the mean and
variance that the true bound would give it. Sites are updated one after another, which needs no
damping, inside the recurrence that inverts the precision, which makes that nearly free.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx

from ....arrays import Array
from ....runtime.jit import kernel
from ....runtime.lanes import (
    Lanes,
    choose,
    load_short as load,
    maximum,
    minimum,
    spread_like,
    sqrt,
    store,
)
from ..algebra import add, dot, energies, exp, factorise

_KNEE = 3.0  # Maps the tail's half-line to an interval where a polynomial fits it.
_FARTHEST = 1e5  # Deviations beyond a bound, past which a site would swamp its cavity's digits.
_PEAK = 1 / math.sqrt(2 * math.pi)


def _tail_polynomial() -> Array:
    """ε in Mills' ratio 1/(t + 1/(t + ε)): ε/u as a polynomial in u = 1/(t + knee)."""
    u = (1 + np.cos(np.linspace(0, np.pi, 200)[:-8])) / (2 * _KNEE)
    t = 1 / u - _KNEE
    tail = 1 / (2 * _PEAK / erfcx(t / math.sqrt(2)) - t) - t
    return np.polyfit(u, tail / u, 10)


_TAIL = _tail_polynomial()


@kernel
def truncated_moments(centre: Lanes) -> tuple[Lanes, Lanes]:
    """Mean and variance of a normal with unit variance about `centre`, cut off below zero."""
    distance = maximum(centre, 0.0 - centre)
    u = 1.0 / (distance + _KNEE)
    tail = spread_like(u, 0.0)
    for coefficient in _TAIL:
        tail = (tail + coefficient) * u
    excess = 1.0 / (distance + tail)
    density = _PEAK * exp(-0.5 * minimum(distance * distance, 64.0), 6)
    hazard = density * (distance + excess) / (distance + excess - density)
    mean = choose(centre, centre + hazard, excess)
    return mean, choose(centre, 1.0 - hazard * mean, excess * (tail - excess))


@kernel
def refine(
    precision: Array,
    counts: tuple[int, int],
    resolution: float,
    products: Array,
    levels: Array,
    sites: Array,
    squares: Array,
    weights: Array,
    scatter: Array,
    gram: Array,
    plain: Array,
    nodes: Array,
    moments: Array,
    space: Array,
) -> None:
    """Update `sites` (blocks, precisions then shifts, lanes) once for each row of `levels`.

    That row of `squares` gets E‖γ‖². Where its entry in `nodes` is not negative, that plane of
    `moments` gets E[x] and then the rows of `_summarise`, and `scatter`, unless it is empty, gains
    the lower triangles of the covariances times `weights`. `products`, `plain` and the planes have
    a column a pixel. `space` has `room(size)` rows, and `resolution` is a few units of rounding.
    """
    size, blocks, rows = len(precision), len(sites), moments.shape[1]
    materials, bounded = counts
    mean, summary = space[:size], space[size : 4 * size]
    diagonal, work = space[4 * size : 5 * size], space[5 * size : 6 * size]
    earlier, matrix = space[6 * size : 7 * size], space[7 * size :]
    for block in range(blocks):
        site = sites[block]
        for turn, node in enumerate(nodes):
            prior = 1.0 / load(levels, turn * blocks + block)
            for i in range(size):
                # A weaker prior would be lost in rounding, and leave the matrix indefinite.
                firm = maximum(prior, resolution * precision[i, i])
                store(diagonal, i, load(site, i) if i < materials else load(site, i) + firm)
            factorise(precision, diagonal, matrix, work)
            for i in range(size):
                entry = load(products, i * blocks + block) + load(site, size + i)
                for k in range(i):
                    entry -= load(matrix, i * size + k) * load(mean, k)
                store(mean, i, entry)
            gain = _invert_and_match(
                matrix, bounded, resolution, site, mean, diagonal, work, earlier
            )
            square = dot(mean, mean, materials, size) + gain * dot(
                earlier, earlier, materials, size
            )
            for i in range(materials, size):
                square += load(matrix, i * size + i)
            store(squares, turn * blocks + block, square)
            if node < 0:
                continue
            for i in range(size):
                scaled = gain * load(earlier, i)
                for k in range(i + 1):
                    add(matrix, i * size + k, scaled * load(earlier, k))
                for k in range(i * size, i * size + i + 1 if len(scatter) else 0):
                    add(scatter, k, load(weights, block) * load(matrix, k))
            for i in range(size + 1):
                store(summary, i, load(plain, i * blocks + block))
            _summarise(gram, materials, matrix, mean, work, summary)
            for i in range(rows):
                store(moments, (node * rows + i) * blocks + block, load(space, i))


def room(size: int) -> int:
    """The rows of lanes that `refine` works in, for `size` unknowns."""
    return size * (size + 7)


@kernel
def _invert_and_match(
    matrix: Array,
    bounded: int,
    resolution: float,
    site: Array,
    mean: Array,
    column: Array,
    cross: Array,
    earlier: Array,
) -> Lanes:
    """Turn the factor in `matrix` into the covariance, and L⁻¹ × the shift in `mean` into E[x].

    Going backwards, unknown j joins those after it. Its site is matched at once: that changes
    their joint law, but not the law of earlier unknowns given them, which the factor still holds.
    The change, `gain` times the square of `earlier`, waits for the next pass over the covariance.
    The last one is left to the caller, who gets its `gain`.
    """
    size, zero = len(mean), spread_like(load(mean, 0), 0.0)
    gain = zero
    for j in range(size - 1, -1, -1):
        variance = load(matrix, j * size + j)
        centre = load(mean, j) * variance
        for i in range(j + 1, size):
            store(column, i, load(matrix, i * size + j))
        _update_and_multiply(matrix, j + 1, gain, earlier, column, cross)
        for i in range(j + 1, size):
            variance -= load(column, i) * load(cross, i)
            centre -= load(column, i) * load(mean, i)
        kept, gain, shift = zero + 1.0, zero, zero
        if j < bounded:
            inverse = 1.0 / variance
            cavity = maximum(inverse - load(site, j), resolution * inverse)
            deviation = sqrt(1.0 / cavity)
            score = (centre * inverse - load(site, size + j)) * deviation
            matched, narrowing = truncated_moments(maximum(score, -_FARTHEST))
            store(site, j, cavity / narrowing - cavity)
            store(site, size + j, (matched / narrowing - score) * cavity * deviation)
            shift = (matched * deviation - centre) * inverse
            centre, variance = matched * deviation, narrowing * deviation * deviation
            kept = variance * inverse
            gain = (kept - 1.0) * inverse
        for i in range(j + 1, size):
            add(mean, i, shift * load(cross, i))
            store(matrix, i * size + j, load(cross, i) * kept)
            store(earlier, i, load(cross, i))
        store(earlier, j, zero)
        store(matrix, j * size + j, variance)
        store(mean, j, centre)
    return gain


@kernel
def _update_and_multiply(
    matrix: Array, first: int, gain: Lanes, earlier: Array, column: Array, cross: Array
) -> None:
    """From unknown `first` on: C += `gain` `earlier` `earlier`ᵀ, then `cross` = −C `column`.

    One pass over C's lower triangle does both, two rows at a time. `earlier` is zero at `first`.
    """
    size = len(column)
    odd = (size - first) % 2
    if odd:
        store(cross, first, 0.0 - load(matrix, first * size + first) * load(column, first))
    for a in range(first + odd, size, 2):
        b = a + 1
        scaled_a, scaled_b = gain * load(earlier, a), gain * load(earlier, b)
        of_a, of_b = load(column, a), load(column, b)
        sum_a = sum_b = spread_like(gain, 0.0)
        for k in range(first, a):
            along, of_k = load(earlier, k), load(column, k)
            upper = load(matrix, a * size + k) + scaled_a * along
            lower = load(matrix, b * size + k) + scaled_b * along
            store(matrix, a * size + k, upper)
            store(matrix, b * size + k, lower)
            store(cross, k, load(cross, k) - upper * of_a - lower * of_b)
            sum_a -= upper * of_k
            sum_b -= lower * of_k
        upper = load(matrix, a * size + a) + scaled_a * load(earlier, a)
        shared = load(matrix, b * size + a) + scaled_b * load(earlier, a)
        lower = load(matrix, b * size + b) + scaled_b * load(earlier, b)
        store(matrix, a * size + a, upper)
        store(matrix, b * size + a, shared)
        store(matrix, b * size + b, lower)
        store(cross, a, sum_a - upper * of_a - shared * of_b)
        store(cross, b, sum_b - shared * of_a - lower * of_b)


@kernel
def _summarise(
    gram: Array, materials: int, covariance: Array, mean: Array, work: Array, summary: Array
) -> None:
    """`summary` comes with Gy and ‖y‖². It leaves with E‖φ‖², its variance, the expected squared
    residual, and then each abundance's variance and each one's covariance with their sum."""
    size = len(mean)
    energy, misfit = energies(gram, materials, mean, summary)
    scattered = along = zero = spread_like(energy, 0.0)
    for i in range(size):
        entry = zero
        for k in range(materials, size):
            entry += gram[i, k] * load(mean, k)
        store(work, i, entry)
        linear = nonlinear = pulled = zero
        for k in range(min(i, materials)):
            linear += gram[i, k] * load(covariance, i * size + k)
        for k in range(materials, i):
            nonlinear += gram[i, k] * load(covariance, i * size + k)
            pulled += load(work, k) * load(covariance, i * size + k)
        variance = load(covariance, i * size + i)
        misfit += gram[i, i] * variance + 2.0 * (linear + nonlinear)
        if i >= materials:
            scattered += gram[i, i] * variance + 2.0 * nonlinear
            along += entry * (entry * variance + 2.0 * pulled)
    store(summary, 0, energy + scattered)
    # The products are nearly collinear, so one direction carries the scatter of φ.
    store(summary, 1, 4.0 * along + 2.0 * scattered * scattered)
    store(summary, 2, misfit)
    for i in range(materials):
        total = zero
        for k in range(materials):
            total += load(covariance, max(i, k) * size + min(i, k))
        store(summary, 3 + i, load(covariance, i * size + i))
        store(summary, 3 + materials + i, total)
