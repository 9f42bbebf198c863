"""The library spectrum that is most like each pixel, and a score for the likeness.

The distance is the squared chord between unit vectors, which ranks as the spectral angle does.
Where even the closest shape misfits by more than noise, spectra of unlike brightness are set back
in proportion to that misfit. So an exact shape wins at any brightness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array, as_image
from ...runtime import buffers
from ...runtime.jit import fast_kernel, kernel
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from .continuum import band_depths
from .settings import (
    BRIGHTNESS_SPREAD,
    BRIGHTNESS_WEIGHT,
    FEATURELESS_DEPTH,
    HALF_SCORE_DEGREES,
    NOISE_SIGMAS,
    MatchingSettings,
)

_CHUNK_VALUES = 2_000_000  # In a table of pixels by library spectra or by bands: 8 MB of float32.
_LEAST_CHUNK = 64  # Pixels; with fewer, the matrix product waits on memory.
_TINY = 1e-30  # Keeps a spectrum of zeros from dividing by zero.


@dataclass(frozen=True)
class MatchPrediction:
    """For each pixel (rows, cols), the `best` library spectrum, or -1, and the best `score`."""

    best: Array
    score: Array


@dataclass(frozen=True)
class MatchingModel:
    """`shapes` (spectra, bands) are unit vectors on the rising `axis`, zero in gaps.

    `order` sorts an image's bands likewise. Spectrum i covers `coverages[coverage_of[i]]`, and its
    length was exp(`log_norms[i]`). `floors` is what `squared_floor` adds to a dot product.
    """

    shapes: Array
    floors: Array
    log_norms: Array
    coverages: Array
    coverage_of: Array
    order: Array
    axis: Array
    settings: MatchingSettings

    @property
    def halo(self) -> int:
        return 0

    def predict(self, tile: Tile, progress: Progress = SILENT) -> MatchPrediction:
        spectra = tile.valid_spectra
        best, least = np.empty(len(spectra), np.int32), np.empty(len(spectra), np.float32)
        size = max(_CHUNK_VALUES // max(self.shapes.shape), _LEAST_CHUNK)
        for start in range(0, len(spectra), size):
            progress.update(start / len(spectra))
            chunk = slice(start, start + size)
            chords, misfits, logs = self._compare(spectra[chunk])
            best[chunk] = _least_with_setback(
                chords, misfits, logs, self.coverage_of, self.log_norms
            )
            least[chunk] = chords[np.arange(len(chords)), best[chunk]]
        score = self._score(least)
        best[score < self.settings.threshold] = -1
        return MatchPrediction(as_image(best, tile.valid, -1), as_image(score, tile.valid))

    def scores(self, spectra: Array) -> Array:
        """The score (count, library spectra) of every pair, from 0 to 1.

        The best's is that of its angle. The others lose what brightness sets them further back.
        """
        chords, misfits, logs = self._compare(spectra)
        setbacks = _setback(misfits[:, None], logs[:, self.coverage_of] - self.log_norms)
        best = (chords + setbacks).argmin(axis=1)[:, None]
        return self._score(chords + np.maximum(setbacks - np.take_along_axis(setbacks, best, 1), 0))

    def _score(self, distances: Array) -> Array:
        degrees = np.degrees(2 * np.arcsin(np.sqrt(np.clip(distances / 4, 0, 1))))
        return 1 / (1 + (degrees / HALF_SCORE_DEGREES[self.settings.continuum]) ** 2)

    def _compare(self, spectra: Array) -> tuple[Array, Array, Array]:
        """Squared chords (count, library spectra), the closest shape's misfit (count,), and the
        spectra's log lengths (count, coverages)."""
        values = compared_values(spectra, self.order, self.axis, self.settings)
        # In reused memory, since numpy holds the GIL while it returns a large array to the system.
        counts, room = self.coverages.sum(axis=1), buffers.empty(values.shape, float)
        squares = matmul(np.square(values, dtype=float, out=room), self.coverages.T)
        means = np.zeros(squares.shape)
        if self.settings.continuum:  # Noise lifts the hull, which deepens all bands alike.
            means = matmul(values, self.coverages.T) / counts
        squares += squared_floor(counts, self.settings) - counts * means**2
        norms = np.sqrt(np.maximum(squares, _TINY)).astype(np.float32)
        chords = matmul(values, self.shapes.T, buffers.empty((len(values), len(self.shapes))))
        _to_chords(chords, self.floors, 1 / norms, self.coverage_of)
        library = self.shapes, self.coverages, self.coverage_of
        misfits = _smooth_misfits(values, means, norms, chords.argmin(axis=1), *library)
        return chords, misfits, np.log(norms)


def compared_values(spectra: Array, order: Array, axis: Array, settings: MatchingSettings) -> Array:
    """float32 `spectra`, or their band depths, with the bands in rising `order`."""
    values = np.ascontiguousarray(spectra[:, order], np.float32)
    return band_depths(values, axis) if settings.continuum else values


def squared_floor(bands: Array, settings: MatchingSettings) -> Array:
    """The square of a further coordinate that all vectors share, so that flat spectra match."""
    return bands * FEATURELESS_DEPTH**2 if settings.continuum else np.full(len(bands), _TINY)


@fast_kernel
def _smooth_misfits(
    values: Array,
    means: Array,
    norms: Array,
    closest: Array,
    shapes: Array,
    coverages: Array,
    coverage_of: Array,
) -> Array:
    """Each pixel's squared distance from its `closest` shape, without the noise, which
    neighbouring bands do not share."""
    misfits, residuals = np.empty(len(values), np.float32), np.empty(values.shape[1])
    for pixel, best in enumerate(closest):
        own = coverage_of[best]
        scaling = means[pixel, own], 1 / norms[pixel, own]
        _fill_residuals(residuals, values[pixel], scaling, shapes[best], coverages[own])
        deviation = _dot(residuals, residuals) / math.sqrt(len(residuals))
        misfits[pixel] = max(_dot(residuals[1:], residuals) - NOISE_SIGMAS * deviation, 0.0)
    return misfits


# Loops over bands vectorise only as functions of their own.
@fast_kernel
def _fill_residuals(
    residuals: Array, values: Array, scaling: tuple[float, float], shape: Array, covered: Array
) -> None:
    mean, factor = scaling
    for band in range(len(residuals)):
        residuals[band] = ((values[band] - mean) * factor - shape[band]) * covered[band]


@fast_kernel
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for band in range(len(one)):
        total += one[band] * other[band]
    return total


@fast_kernel
def _to_chords(products: Array, floors: Array, inverse_norms: Array, coverage_of: Array) -> None:
    """Turn dot `products` into squared chords, in place."""
    two = np.float32(2)
    for pixel in range(len(products)):
        row, inverse = products[pixel], inverse_norms[pixel]
        for j in range(len(row)):
            row[j] = two - two * (row[j] + floors[j]) * inverse[coverage_of[j]]


@kernel
def _setback(misfit: Any, log_ratio: Any) -> Any:
    """What unlike brightness adds to a squared chord. It is bounded, since units may be wrong."""
    return BRIGHTNESS_WEIGHT * misfit * log_ratio**2 / (log_ratio**2 + BRIGHTNESS_SPREAD**2)


@kernel
def _least_with_setback(
    chords: Array, misfits: Array, pixel_log_norms: Array, coverage_of: Array, log_norms: Array
) -> Array:
    best = np.zeros(len(chords), np.int64)
    for pixel in range(len(chords)):
        row, least = chords[pixel], np.inf
        for j in range(len(row)):
            if row[j] < least:
                log_ratio = pixel_log_norms[pixel, coverage_of[j]] - log_norms[j]
                total = row[j] + _setback(misfits[pixel], log_ratio)
                if total < least:
                    best[pixel], least = j, total
    return best
