"""From a regression's posterior to fractions that are non-negative and sum to one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...arrays import Array, as_image
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile

_CHUNK = 4096  # Pixels at a time, to stay in the processor's cache.
_WIDEST = 0.5  # No quantity between 0 and 1 has a greater deviation.


class Regression(Protocol):
    def posterior(self, spectra: Array) -> Any:
        """`mean` and `sd` (rows, C) and `applicable` (rows,), for `compress`ed spectra."""


@dataclass(frozen=True)
class CoverPrediction:
    """`fractions` and `sd` end in an axis of classes. `applicable` is 0 if unlike any mixture."""

    fractions: Array
    sd: Array
    applicable: Array


@dataclass(frozen=True)
class FractionModel:
    """A `regression` of class fractions that was trained on synthetic mixtures."""

    regression: Regression
    halo: int = 0

    def predict(self, tile: Tile, progress: Progress = SILENT) -> CoverPrediction:
        rows = vars(self.posterior(tile.valid_spectra, progress)).values()
        return CoverPrediction(*(as_image(values, tile.valid) for values in rows))

    def posterior(self, spectra: Array, progress: Progress = SILENT) -> CoverPrediction:
        """For reflectance (rows, bands)."""
        parts = []
        for start in range(0, len(spectra), _CHUNK):
            progress.update(start / len(spectra))
            found = self.regression.posterior(compress(spectra[start : start + _CHUNK]))
            fractions, sd = on_simplex(found.mean), np.minimum(found.sd, _WIDEST)
            parts.append((fractions.astype("f4"), sd.astype("f4"), found.applicable.astype("i2")))
        return CoverPrediction(*map(np.concatenate, zip(*parts)))


def brightness(spectra: Array) -> Array:
    """The root mean square of each spectrum, and never zero."""
    return np.sqrt(np.einsum("nb,nb->n", spectra, spectra) / spectra.shape[1] + 1e-20)


def compress(spectra: Array) -> Array:
    """Spectra over the root of their brightness: lighting matters less, but dark stays dark."""
    return spectra / np.sqrt(brightness(spectra))[:, None]


def on_simplex(values: Array) -> Array:
    """The nearest rows that are non-negative and sum to one; never farther from the truth."""
    descending = -np.sort(-values, axis=1)
    shifts = (descending.cumsum(axis=1) - 1) / np.arange(1, values.shape[1] + 1)
    return (values - shifts.max(axis=1, keepdims=True)).clip(0, 1)
