"""Carries spectra with gaps to other bands."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...runtime.products import matmul
from ..cubes.bands import Bands, match_bands
from .library import Library

# A gap under less of a band's response than this is bridged; a wider one leaves the band empty.
_BRIDGED_SHARE = 0.2


def resampled(library: Library, bands: Bands, target_name: str) -> Library:
    """`library` on `bands`, NaN where a spectrum does not cover one. Gaps stay their own."""
    weights, covered = match_bands(library.bands, bands, (library.label, target_name))
    gaps = np.isnan(library.spectra)
    spectra = matmul(gaps_bridged(library.spectra, library.bands.axis), weights.T)
    spectra[:, ~covered] = np.nan
    spectra[matmul(gaps, weights.T) > _BRIDGED_SHARE] = np.nan
    return replace(library, spectra=spectra, bands=bands)


def gaps_bridged(spectra: Array, axis: Array) -> Array:
    """`spectra` (count, bands) with NaN interpolated along `axis`; an empty one becomes zero."""
    gaps = np.isnan(spectra)
    filled = np.where(gaps, 0.0, spectra)
    order = np.argsort(axis, kind="stable")
    for row in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
        known = order[~gaps[row, order]]
        filled[row, gaps[row]] = np.interp(axis[gaps[row]], axis[known], spectra[row, known])
    return filled
