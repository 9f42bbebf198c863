"""Runs the experts of one view over many pixels, in one call that needs no GIL.

A panel of pixels at a time goes from its features to its scores, within the processor's cache.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.jit import kernel
from ....runtime.lanes import log, maximum, minimum
from ....runtime.panels import (
    ROWS,
    WIDTH,
    absolute,
    copy,
    exp,
    fetch,
    filled,
    multiply_rows,
    put,
)

# A `ParsimoniousGP`'s arrays in their order, `axes` transposed, then its expert's log threshold
# and weight.
Parsimonious = tuple[Array, Array, Array, Array, Array, Array, float, float]


@kernel
def scan(
    planes: Array,
    pixels: Array,
    span: tuple[int, int],
    metric: tuple[Array, Array, Array],
    shape: tuple[float, bool, float],
    regression: tuple[Array, Array],
    parsimonious: Parsimonious | None,
    scores: Array,
    closeness: Array,
    rooms: tuple[Array, Array, Array, Array],
) -> None:
    """Add to `scores` (classes, padded pixels) those of the `span` of the `pixels` of `planes`.

    `metric` is a `LandmarkMetric`'s whitening (transposed, or empty), centre and terms. `shape` is
    the kernel's width, whether it is Gaussian, and the ensemble's reach. `regression` is the
    weights (classes or 0, landmarks) and biases of the label regressions. `closeness` (3, padded
    pixels) gets each pixel's least and mean distance from the landmarks, and the factor by which
    the first has lowered its scores. `rooms` hold a panel for each feature, each feature or
    landmark, each class, and each axis of the parsimonious model.
    """
    (whitening, centre, terms), (width, gaussian, reach), (weights, biases) = (
        metric,
        shape,
        regression,
    )
    features, values, sums, projected = rooms
    count, landmarks, length = len(centre), len(terms), scores.shape[1]
    for start in range(span[0], span[1], WIDTH):
        gathered = values if len(whitening) else features
        _gather(planes, pixels, start, min(WIDTH, span[1] - start), gathered)
        for row in range(0, len(whitening), ROWS):
            multiply_rows(whitening, row, 0, len(planes), values, features)
        squares = filled(0)
        for k in range(count):
            centred = fetch(features, k * WIDTH) - centre[k]
            put(features, k * WIDTH, centred)
            squares += centred * centred
        squares *= terms[0, count]
        nearest = filled(np.inf)
        for row in range(0, landmarks, ROWS):
            multiply_rows(terms, row, 0, count, features, values)
            for landmark in range(row, min(row + ROWS, landmarks)):
                distance = fetch(values, landmark * WIDTH) + squares + terms[landmark, count + 1]
                nearest, distance = minimum(distance, nearest), absolute(distance)
                value = exp(distance * (-1 / width)) if gaussian else width / (width + distance)
                put(values, landmark * WIDTH, value)
        factor = 1 / (1 + absolute(nearest) / reach)
        put(closeness, start, nearest)
        put(closeness, length + start, 0.5 + squares)
        put(closeness, 2 * length + start, factor)
        for row in range(0, len(weights), ROWS):
            multiply_rows(weights, row, 0, landmarks, values, sums)
        for label in range(len(weights)):
            at = label * length + start
            own = fetch(sums, label * WIDTH) + biases[label]
            put(scores, at, fetch(scores, at) + factor * own)
        if parsimonious is not None:
            _parsimonious(values, parsimonious, projected, sums)
            for label in range(len(scores)):
                at = label * length + start
                put(scores, at, fetch(scores, at) + factor * fetch(sums, label * WIDTH))


@kernel
def _gather(planes: Array, pixels: Array, start: int, count: int, features: Array) -> None:
    """Pixels mostly follow each other, and are then copied together."""
    lane = 0
    while lane < WIDTH:
        first, run = pixels[start + min(lane, count - 1)], 1
        while lane + run < count and pixels[start + lane + run] == first + run:
            run += 1
        for k in range(len(planes)):
            if run > 1:
                copy(planes, k * planes.shape[1] + first, features, k * WIDTH + lane, run)
            else:
                features[k, lane] = planes[k, first]
        lane += run


@kernel
def _parsimonious(
    values: Array, parsimonious: Parsimonious, projected: Array, found: Array
) -> None:
    """`ParsimoniousGP.scores`, softened and weighted, as a panel for each class in `found`."""
    starts, axes, shifts, gains, slopes, biases, threshold, weight = parsimonious
    best = filled(-np.inf)
    for label in range(len(biases)):
        for row in range(0, len(axes), ROWS):
            multiply_rows(axes, row, starts[label], starts[label + 1], values, projected)
        score = biases[label] + slopes[label] * fetch(projected, 0)
        for axis in range(gains.shape[1]):
            coordinate = fetch(projected, (1 + axis) * WIDTH) - shifts[label, axis]
            score += gains[label, axis] * coordinate * coordinate
        put(found, label * WIDTH, score)
        best = maximum(score, best)
    for label in range(len(biases)):
        score = fetch(found, label * WIDTH)
        if threshold:
            score = 0 - log(1 + (best - score) / threshold)
        put(found, label * WIDTH, weight * score)
