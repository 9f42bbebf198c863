"""Continuum removal: a spectrum's absorption features, as depths below its upper convex hull."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.jit import kernel


@kernel
def band_depths(spectra: Array, axis: Array) -> Array:
    """1 − spectrum / hull, from 0 to 1, for `spectra` (count, bands) on the rising `axis`."""
    depths = np.zeros(spectra.shape, np.float32)
    corners = np.empty(len(axis), np.int64)
    for row in range(len(spectra)):
        values = spectra[row]
        count = _upper_hull(values, axis, corners)
        for corner in range(count - 1):
            left, right = corners[corner], corners[corner + 1]
            width = axis[right] - axis[left]
            slope = (values[right] - values[left]) / width if width > 0 else 0.0
            for band in range(left + 1, right):
                hull = values[left] + slope * (axis[band] - axis[left])
                if hull > 0:
                    depths[row, band] = min(max(1 - values[band] / hull, 0.0), 1.0)
    return depths


@kernel
def _upper_hull(values: Array, axis: Array, corners: Array) -> int:
    """Fill `corners` with the bands that the hull rests on, and count them (monotone chain)."""
    count = 0
    for band in range(len(axis)):
        while count >= 2:
            first, last = corners[count - 2], corners[count - 1]
            above = (values[last] - values[first]) * (axis[band] - axis[first])
            if above > (values[band] - values[first]) * (axis[last] - axis[first]):
                break
            count -= 1
        corners[count] = band
        count += 1
    return count
