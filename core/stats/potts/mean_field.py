"""The mean-field approximation of a Potts field.

Each label has a plane of its own, so that a sweep works on panels of pixels whatever the number
of labels. Results are views of those planes, as (rows, cols, labels).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...runtime.jit import inline_kernel, kernel
from ...runtime.lanes import Lanes, choose, maximum
from ...runtime.panels import WIDTH, absolute, exp, fetch, filled, padded, put, room
from ...runtime.progress import SILENT, Progress
from .lattice import COLOURS, Lattice

_NODATA = -9.0  # In place of a colour.
_ALL = 1.5, 2.0  # The middle colour, and a tolerance that takes in every one.
_STRETCH = 1024  # Pixels that one pass updates before the next takes its turn.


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
    progress.check()
    return MeanField(log_weights, lattice, beta, sweeps, start if beta else None).marginals()


class MeanField:
    """A field to solve once, by `sweeps` from the marginals `start`, or from those of β = 0."""

    def __init__(
        self,
        log_weights: Array,
        lattice: Lattice,
        beta: float,
        sweeps: int,
        start: Array | None = None,
    ) -> None:
        self._lattice, self._beta = lattice, beta
        rows, cols, labels = log_weights.shape
        # Zeros frame each plane, which spares bounds checks. One column parts two rows.
        length = padded((rows + 2) * (cols + 1) + WIDTH)
        self._weights, self._marginals = room(labels, length), room(labels, length)
        self._pixels = room(4, length)
        self._image(self._weights)[:] = log_weights
        self._pixels[0] = _NODATA
        colours = self._image(self._pixels)[..., 0]
        for colour, (row, col) in enumerate((COLOURS + lattice.origin) % 2):
            own = np.s_[row::2, col::2]
            np.copyto(colours[own], colour, where=lattice.valid[own])
        sweep = [(beta, float(colour), 0.5) for colour in range(len(COLOURS))]
        self._passes = sweep * (sweeps if beta else 0)
        if start is None:
            self._passes.insert(0, (0.0, *_ALL))
        else:
            np.copyto(self._image(self._marginals), start, where=lattice.valid[..., None])

    def marginals(self) -> Array:
        self._run(self._passes, False)
        return self._image(self._marginals)

    def decide(self, sharpness: Array) -> tuple[Array, Array, Array]:
        """Probabilities given the neighbours' marginals, the best label, and its probability.

        `sharpness` (rows, cols) is each pixel's inverse temperature in that last step.
        """
        _, factors, labels, highest = self._image(self._pixels).transpose(2, 0, 1)
        factors[:] = sharpness
        self._run([*(self._passes if self._beta else ()), (self._beta, *_ALL)], True)
        return self._image(self._weights), labels.astype(np.int64), highest.copy()

    def _run(self, passes: Sequence[tuple[float, float, float]], decides: bool) -> None:
        planes = self._weights, self._marginals, self._pixels, room(len(self._weights), WIDTH)
        layout = self._lattice.valid.shape[1] + 1, self._lattice.neighbours == 8
        table = np.array(passes, np.float32).reshape(-1, 3)
        _run(planes, *layout, table, decides, np.zeros(len(table), np.int64))

    def _image(self, planes: Array) -> Array:
        rows, cols = self._lattice.valid.shape
        inside = planes[:, cols + 1 : (rows + 1) * (cols + 1)]
        return inside.reshape(len(planes), rows, cols + 1)[..., 1:].transpose(1, 2, 0)


@kernel
def _run(
    planes: tuple[Array, Array, Array, Array],
    stride: int,
    corners: bool,
    passes: Array,
    decides: bool,
    reached: Array,
) -> None:
    """Each of `passes` has a β, and updates the pixels within a tolerance of a colour.

    A pass follows the one before at a row's distance, while those rows are still in the cache.
    The third of `planes` has each pixel's colour and sharpness. If the last pass `decides`, it
    writes in place of the weights, and puts the best label and its probability beside those two.
    """
    weights, marginals, pixels, scores = planes
    length, lag = weights.shape[1], stride + 2 * WIDTH
    for front in range(0, length + len(passes) * lag + _STRETCH, _STRETCH):
        for turn in range(len(passes)):
            beta, colour, tolerance = passes[turn, 0], passes[turn, 1], passes[turn, 2]
            start, stop = reached[turn], min(front - turn * lag, length)
            is_last = decides and turn == len(passes) - 1
            while start < stop:
                if abs(pixels[0, start] - colour) > tolerance:
                    start += 1
                    continue
                peak, best = filled(-np.inf), filled(0)
                for label in range(len(weights)):
                    at = label * length + start
                    score = fetch(weights, at)
                    if beta:
                        score += beta * _around(marginals, at, stride, corners)
                    best, peak = choose(score - peak, label, best), maximum(score, peak)
                    put(scores, label * WIDTH, score)
                total, sharpness = (
                    filled(0),
                    fetch(pixels, length + start) if is_last else filled(1),
                )
                for label in range(len(weights)):
                    weight = exp(sharpness * (fetch(scores, label * WIDTH) - peak))
                    put(scores, label * WIDTH, weight)
                    total += weight
                share, wanted = 1 / total, tolerance - absolute(fetch(pixels, start) - colour)
                out = weights if is_last else marginals
                for label in range(len(weights)):
                    at, found = label * length + start, share * fetch(scores, label * WIDTH)
                    put(out, at, choose(wanted, found, fetch(out, at)))
                if is_last:
                    put(pixels, 2 * length + start, best)
                    put(pixels, 3 * length + start, share)
                start += WIDTH
            reached[turn] = start


@inline_kernel
def _around(marginals: Array, at: int, stride: int, corners: bool) -> Lanes:
    up, down = at - stride, at + stride
    total = fetch(marginals, at - 1) + fetch(marginals, at + 1)
    total += fetch(marginals, up) + fetch(marginals, down)
    if corners:
        above = fetch(marginals, up - 1) + fetch(marginals, up + 1)
        total += above + fetch(marginals, down - 1) + fetch(marginals, down + 1)
    return total
