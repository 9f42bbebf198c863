"""Finds faulty pixels, which would otherwise be the scene's most extreme spectra."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, cached_slices
from ...runtime import buffers
from .hysime import residuals_and_leverages

_PASSES = 2  # The worst faults hide milder ones.
_SPIKE_IN_SIGMAS = 10.0  # One band this far out is a fault; set on the benchmark scenes.
_STRAY_IN_SIGMAS = 4.0  # So is a pixel whose bands are typically this far out.
_STUCK_SHARE = 0.05  # Of the bands, at one limit beyond the usual number.
_MEDIAN_IN_SIGMAS = 0.6745  # The median of a standard normal's size.
_NINTH_DECILE_IN_SIGMAS = 1.645  # The ninth decile of the same.
_MOST_DROPPED = 0.25  # What is commoner than this is the scene, not a fault.


def sound_pixels(spectra: Array) -> Array:
    """Indices of the `spectra` (pixels, bands) that show no sign of a sensor fault."""
    kept = np.flatnonzero(~_stuck(spectra))
    for _ in range(_PASSES):
        excess = _excess(buffers.take(spectra, kept))
        kept = kept[excess <= max(1.0, np.quantile(excess, 1 - _MOST_DROPPED))]
    return kept


def _stuck(spectra: Array) -> Array:
    """Pixels with unusually many bands at one limit, from saturation or lost data."""
    high, low = spectra.max(axis=1), spectra.min(axis=1)
    saturated = (spectra == high[:, None]).sum(axis=1)
    lost = (spectra == low[:, None]).sum(axis=1)
    slack = max(2, _STUCK_SHARE * spectra.shape[1])
    # Water and shadow are rightly clipped at zero over many bands.
    lit = high > np.median(high) / 2
    stuck = lit & ((saturated > np.median(saturated) + slack) | (lost > np.median(lost) + slack))
    return stuck & (stuck.mean() <= _MOST_DROPPED)


def _excess(spectra: Array) -> Array:
    """Above 1 for a pixel whose bands disagree, in one band or throughout.

    A rare material passes: a few pixels of it are enough to teach the regression its shape.
    """
    # As if each pixel were left out: the wildest would otherwise explain themselves.
    residuals, leverages = residuals_and_leverages(spectra)
    scores, (pixels, bands) = np.abs(residuals, out=residuals), spectra.shape
    scores /= np.maximum(1 - leverages, 1e-9)[:, None]
    parts, excess = cached_slices(pixels, bands), np.empty(pixels)
    rounding = 1e-4 * sum(np.abs(spectra[rows]).sum() for rows in parts) / spectra.size
    deciles = [np.quantile(scores[:, own].T, 0.9, axis=1) for own in cached_slices(bands, pixels)]
    sigmas = np.maximum(np.concatenate(deciles) / _NINTH_DECILE_IN_SIGMAS, rounding)
    for rows in parts:
        some = scores[rows] / sigmas
        levels = np.median(some, axis=1, overwrite_input=True) / _MEDIAN_IN_SIGMAS
        spikes = some.max(axis=1) / np.maximum(levels, 1)
        excess[rows] = np.maximum(spikes / _SPIKE_IN_SIGMAS, levels / _STRAY_IN_SIGMAS)
    return excess
