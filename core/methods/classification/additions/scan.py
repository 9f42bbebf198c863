"""Runs the experts of one view over many pixels, in one call that needs no GIL.

Kernel values are made a chunk at a time, so that they stay in the processor's cache.
"""

from __future__ import annotations

import math

import numpy as np

from ....arrays import Array
from ....runtime.jit import fast_kernel
from ..paper.kernels import extend, gaussian, inverse_quadratic

_CHUNK_VALUES = 2**16  # Kernel values at a time.

# A `ParsimoniousGP`'s arrays in their order, then its expert's log threshold and weight.
Parsimonious = tuple[Array, Array, Array, Array, Array, Array, float, float]


@fast_kernel
def scan(
    planes: Array,
    pixels: Array,
    metric: tuple[Array, Array],
    kernel: tuple[float, bool, float],
    regression: tuple[Array, Array],
    parsimonious: Parsimonious | None,
    scores: Array,
    closeness: Array,
) -> None:
    """Add to `scores` (pixels, classes) those of the indexed `pixels` of `planes`.

    `metric` is a `LandmarkMetric`'s centre and terms, `kernel` a width, whether it is Gaussian and
    the ensemble's reach. `regression` is the weights (classes or 0, landmarks) and biases of the
    label regressions. `closeness` (3, pixels) gets each pixel's least and mean distance from the
    landmarks, and the factor by which the first has lowered its scores.
    """
    (centre, terms), (weights, biases) = metric, regression
    size = max(_CHUNK_VALUES // len(terms) // 64, 2) * 64
    extended = np.zeros((len(planes) + 2, size), np.float32)
    values = np.empty((len(terms), size), np.float32)
    sums, nearest = np.empty((len(weights), size), np.float32), np.empty(size, np.float32)
    for start in range(0, len(pixels), size):
        count = min(size, len(pixels) - start)
        extend(planes, pixels[start : start + count], centre, extended)
        np.dot(terms, extended, values)
        for i in range(size):
            nearest[i] = values[0, i]
        for landmark in range(len(values)):
            _lower(nearest, values[landmark])
            if kernel[1]:
                gaussian(values[landmark], kernel[0])
            else:
                inverse_quadratic(values[landmark], kernel[0])
        for i in range(count):
            closeness[0, start + i] = nearest[i]
            closeness[1, start + i] = 0.5 + extended[len(planes), i] * terms[0, len(planes)]
            closeness[2, start + i] = 1 / (1 + abs(nearest[i]) / kernel[2])
        own, factors = scores[start : start + count], closeness[2, start:]
        if len(weights):
            np.dot(weights, values, sums)
            _add_transposed(sums, biases, factors, own)
        if parsimonious is not None:
            found = _parsimonious(values, parsimonious)
            _add_transposed(found, np.zeros(len(found), np.float32), factors, own)


@fast_kernel
def _lower(nearest: Array, distances: Array) -> None:
    for i in range(len(nearest)):
        nearest[i] = distances[i] if distances[i] < nearest[i] else nearest[i]


@fast_kernel
def _add_transposed(sums: Array, biases: Array, factors: Array, scores: Array) -> None:
    for i in range(len(scores)):
        for label in range(len(sums)):
            scores[i, label] += factors[i] * (sums[label, i] + biases[label])


@fast_kernel
def _parsimonious(values: Array, parsimonious: Parsimonious) -> Array:
    """`ParsimoniousGP.scores` as (classes, pixels), softened and weighted."""
    starts, axes, shifts, gains, slopes, biases, threshold, weight = parsimonious
    size = values.shape[1]
    found = np.empty((len(biases), size), np.float32)
    projected = np.zeros((axes.shape[1], size), np.float32)
    for label in range(len(biases)):
        first, last = starts[label], starts[label + 1]
        np.dot(axes[first:last].T, values[first:last], projected)
        own = found[label]
        for i in range(size):
            own[i] = biases[label] + slopes[label] * projected[0, i]
        for axis in range(gains.shape[1]):
            _add_square(own, projected[1 + axis], shifts[label, axis], gains[label, axis])
    for i in range(size):
        best = found[0, i]
        for label in range(len(found)):
            best = max(best, found[label, i])
        for label in range(len(found)):
            score = found[label, i]
            if threshold:
                score = -math.log(np.float32(1) + (best - score) / threshold)
            found[label, i] = weight * score
    return found


@fast_kernel
def _add_square(total: Array, values: Array, shift: float, gain: float) -> None:
    for i in range(len(total)):
        total[i] += gain * (values[i] - shift) * (values[i] - shift)
