"""The mean-field approximation of a Potts field.

Each label has a plane of its own, so that a sweep works on panels of pixels whatever the number
of labels. Results are views of those planes, as (rows, cols, labels).
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.jit import kernel
from ...runtime.lanes import choose, maximum
from ...runtime.panels import WIDTH, absolute, exp, fetch, filled, padded, put, room
from ...runtime.progress import SILENT, Progress
from .lattice import COLOURS, Lattice

_NODATA = -9.0  # In place of a colour.
_ALL = 1.5, 2.0  # The middle colour, and a tolerance that takes in every one.


def mean_field(
    log_weights: Array,
    lattice: Lattice,
    beta: float,
    sweeps: int,
    start: Array | None = None,
    progress: Progress = SILENT,
) -> Array:
    """Approximate marginals, float32 (rows, cols, labels), zero on nodata.

    Sweeps begin at the marginals `start`, or at those of β = 0.
    """
    field = MeanField(log_weights, lattice, start if beta else None)
    field.sweep(beta, sweeps, progress)
    return field.marginals


class MeanField:
    """The marginals under `log_weights`. They begin at `start`, or else at those of β = 0."""

    def __init__(self, log_weights: Array, lattice: Lattice, start: Array | None = None) -> None:
        self._lattice = lattice
        rows, cols, labels = log_weights.shape
        # Zeros frame each plane, which spares bounds checks. One column parts two rows.
        length = padded((rows + 2) * (cols + 1) + WIDTH)
        self._weights, self._marginals = room(labels, length), room(labels, length)
        self._pixels, self._scores = room(4, length), room(labels, WIDTH)
        self._image(self._weights)[:] = log_weights
        self._pixels[0], self._pixels[1] = _NODATA, 1
        colours = self._image(self._pixels)[..., 0]
        for colour, (row, col) in enumerate((COLOURS + lattice.origin) % 2):
            own = np.s_[row::2, col::2]
            np.copyto(colours[own], colour, where=lattice.valid[own])
        if start is None:
            self._update(0.0, _ALL, self._marginals)
        else:
            np.copyto(self.marginals, start, where=lattice.valid[..., None])

    @property
    def marginals(self) -> Array:
        return self._image(self._marginals)

    def sweep(self, beta: float, sweeps: int, progress: Progress = SILENT) -> None:
        for _ in range(sweeps if beta else 0):
            progress.check()
            for colour in range(len(COLOURS)):
                self._update(beta, (float(colour), 0.5), self._marginals)

    def decide(self, beta: float, sharpness: Array) -> tuple[Array, Array, Array]:
        """Probabilities given the neighbours' marginals, the best label, and its probability.

        `sharpness` (rows, cols) is each pixel's inverse temperature. This uses the field up.
        """
        _, factors, labels, highest = self._image(self._pixels).transpose(2, 0, 1)
        factors[:] = sharpness
        self._update(beta, _ALL, self._weights)
        return self._image(self._weights), labels.astype(np.int64), highest.copy()

    def _update(self, beta: float, colours: tuple[float, float], out: Array) -> None:
        strengths = np.float32(beta), np.float32(beta * (self._lattice.neighbours == 8))
        stride = self._lattice.valid.shape[1] + 1
        planes = self._weights, self._marginals, out
        _update(*planes, self._pixels, stride, strengths, colours, self._scores)

    def _image(self, planes: Array) -> Array:
        rows, cols = self._lattice.valid.shape
        inside = planes[:, cols + 1 : (rows + 1) * (cols + 1)]
        return inside.reshape(len(planes), rows, cols + 1)[..., 1:].transpose(1, 2, 0)


@kernel
def _update(
    weights: Array,
    marginals: Array,
    out: Array,
    pixels: Array,
    stride: int,
    strengths: tuple[float, float],
    colours: tuple[float, float],
    scores: Array,
) -> None:
    """Write to `out` the marginals of the pixels of some `colours`, given their neighbours'.

    `pixels` has each one's colour and inverse temperature, and gets its best label and the
    marginal of that. `strengths` are β across an edge and across a corner.
    """
    (edge, corner), (colour, tolerance), length = strengths, colours, weights.shape[1]
    start = 0
    while start < length:
        if abs(pixels[0, start] - colour) > tolerance:
            start += 1
            continue
        peak, best = filled(-np.inf), filled(0)
        for label in range(len(weights)):
            at = label * length + start
            score, up, down = fetch(weights, at), at - stride, at + stride
            if edge:
                sides = fetch(marginals, at - 1) + fetch(marginals, at + 1)
                score += edge * (fetch(marginals, up) + fetch(marginals, down) + sides)
            if corner:
                above = fetch(marginals, up - 1) + fetch(marginals, up + 1)
                score += corner * (above + fetch(marginals, down - 1) + fetch(marginals, down + 1))
            best, peak = choose(score - peak, label, best), maximum(score, peak)
            put(scores, label * WIDTH, score)
        total, sharpness = filled(0), fetch(pixels, length + start)
        for label in range(len(weights)):
            weight = exp(sharpness * (fetch(scores, label * WIDTH) - peak))
            put(scores, label * WIDTH, weight)
            total += weight
        share, wanted = 1 / total, tolerance - absolute(fetch(pixels, start) - colour)
        for label in range(len(weights)):
            at = label * length + start
            put(out, at, choose(wanted, share * fetch(scores, label * WIDTH), fetch(out, at)))
        put(pixels, 2 * length + start, best)
        put(pixels, 3 * length + start, share)
        start += WIDTH
