"""Expectation propagation for each pixel's truncated Gaussian (23), a block of pixels at a time.

Each bound x ≥ 0 is replaced by a Gaussian site, set so that the approximation has the mean and
variance that the true bound would give it. EPSites are updated one after another, which needs no
damping, inside the recurrence that inverts the precision, which makes that nearly free.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx

from ....arrays import Array
from ....runtime.jit import kernel
from ....runtime.lanes import Lanes, choose, load, maximum, minimum, spread, sqrt, store
from ..algebra import add, dot, energies, factorise, scratch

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
    tail = spread(0.0)
    for coefficient in _TAIL:
        tail = (tail + coefficient) * u
    excess = 1.0 / (distance + tail)
    # exp(−distance²/2) as the 64th power of a short series.
    power = minimum(distance * distance, 64.0) * (-1 / 128)
    density = spread(1.0)
    for order in range(8, 0, -1):
        density = 1.0 + density * power * (1 / order)
    for _ in range(6):
        density *= density
    density *= _PEAK
    hazard = density * (distance + excess) / (distance + excess - density)
    mean = choose(centre, centre + hazard, excess)
    return mean, choose(centre, 1.0 - hazard * mean, excess * (tail - excess))


@kernel
def refine(
    precision: Array,
    counts: tuple[int, int],
    products: Array,
    levels: Array,
    sites: Array,
    means: Array,
    squares: Array,
    weights: Array,
    scatter: Array,
    gram: Array,
    plain: Array,
    summaries: Array,
) -> None:
    """Update `sites` (blocks, precisions then shifts, WIDTH) once for each row of `levels`.

    That row of `squares` gets E‖γ‖². The rest is for the last row: `means` get E[x] and, unless
    they are empty, `scatter` gains the lower triangles of the covariances times `weights`, and
    `summaries` are filled by `_summarise`.
    """
    size = len(precision)
    materials, bounded = counts
    matrix, diagonal, work = scratch(size * size), scratch(size), scratch(size)
    earlier = scratch(size)
    for block in range(len(means)):
        site, mean, product = sites[block], means[block], products[block]
        for turn in range(len(levels)):
            place = turn * len(means) + block
            prior = 1.0 / load(levels, place)
            for i in range(size):
                store(diagonal, i, load(site, i) if i < materials else load(site, i) + prior)
            factorise(precision, diagonal, matrix, work)
            for i in range(size):
                entry = load(product, i) + load(site, size + i)
                for k in range(i):
                    entry -= load(matrix, i * size + k) * load(mean, k)
                store(mean, i, entry)
            _invert_and_match(matrix, bounded, site, mean, diagonal, work, earlier)
            square = dot(mean, mean, materials, size)
            for i in range(materials, size):
                square += load(matrix, i * size + i)
            store(squares, place, square)
        if len(scatter):
            _accumulate(matrix, size, load(weights, block), scatter)
        if len(summaries):
            _summarise(gram, materials, plain[block], matrix, mean, work, summaries[block])


@kernel
def _invert_and_match(
    matrix: Array,
    bounded: int,
    site: Array,
    mean: Array,
    column: Array,
    cross: Array,
    earlier: Array,
) -> None:
    """Turn the factor in `matrix` into the covariance, and L⁻¹ × the shift in `mean` into E[x].

    Going backwards, unknown j joins those after it. Its site is matched at once: that changes
    their joint law, but not the law of earlier unknowns given them, which the factor still holds.
    The change, `gain` times the square of `earlier`, waits for the next pass over the covariance.
    """
    size, gain = len(mean), spread(0.0)
    for j in range(size - 1, -1, -1):
        variance = load(matrix, j * size + j)
        centre = load(mean, j) * variance
        for i in range(j + 1, size):
            store(column, i, load(matrix, i * size + j))
        _update_and_multiply(matrix, j + 1, gain, earlier, column, cross)
        for i in range(j + 1, size):
            variance -= load(column, i) * load(cross, i)
            centre -= load(column, i) * load(mean, i)
        kept, gain, shift = spread(1.0), spread(0.0), spread(0.0)
        if j < bounded:
            inverse = 1.0 / variance
            cavity = maximum(inverse - load(site, j), 1e-13 * inverse)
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
        store(earlier, j, spread(0.0))
        store(matrix, j * size + j, variance)
        store(mean, j, centre)
    for i in range(1, size):
        scaled = gain * load(earlier, i)
        for k in range(1, i + 1):
            add(matrix, i * size + k, scaled * load(earlier, k))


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
        sum_a, sum_b = spread(0.0), spread(0.0)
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
def _accumulate(covariance: Array, size: int, weight: Lanes, scatter: Array) -> None:
    for i in range(size):
        for entry in range(i * size, i * size + i + 1):
            add(scatter, entry, weight * load(covariance, entry))


@kernel
def _summarise(
    gram: Array,
    materials: int,
    plain: Array,
    covariance: Array,
    mean: Array,
    work: Array,
    summary: Array,
) -> None:
    """Rows: E‖φ‖², its variance, the expected squared residual, and then each abundance's
    variance and each one's covariance with their sum."""
    size = len(mean)
    energy, misfit = energies(gram, materials, mean, plain)
    for i in range(size):
        for k in range(i):
            store(covariance, k * size + i, load(covariance, i * size + k))
    for i in range(materials, size):
        entry = spread(0.0)
        for k in range(materials, size):
            entry += gram[i, k] * load(mean, k)
        store(work, i, entry)
    scattered, along = spread(0.0), spread(0.0)
    for i in range(size):
        for k in range(size):
            entry = load(covariance, i * size + k)
            misfit += gram[i, k] * entry
            if min(i, k) >= materials:
                scattered += gram[i, k] * entry
                along += load(work, i) * load(work, k) * entry
    store(summary, 0, energy + scattered)
    # The products are nearly collinear, so one direction carries the scatter of φ.
    store(summary, 1, 4.0 * along + 2.0 * scattered * scattered)
    store(summary, 2, misfit)
    for i in range(materials):
        total = spread(0.0)
        for k in range(materials):
            total += load(covariance, i * size + k)
        store(summary, 3 + i, load(covariance, i * size + i))
        store(summary, 3 + materials + i, total)
