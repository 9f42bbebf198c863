"""Which stored values and pixels are data."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_HUGE = 1e30  # Fill values such as -3.4e38 are often not declared.


def missing_values(values: Array, nodata: Array) -> Array:
    """Which of `values` (..., bands) are fill.

    Zero never is, even where it is declared: dark pixels reach it in single bands.
    """
    with np.errstate(over="ignore"):
        fill = np.where(nodata == 0, np.nan, nodata).astype(np.float32)
    return ~(np.abs(values) < _HUGE) | (values == fill)


def valid_pixels(values: Array, nodata: Array) -> Array:
    """Pixels of `values` (rows, cols, bands) that miss no band and are not zero throughout."""
    low, high = values.min(axis=2), values.max(axis=2)
    valid = (low > -_HUGE) & (high < _HUGE) & ((low != 0) | (high != 0))
    fills = np.unique(nodata[(np.abs(nodata) < _HUGE) & (nodata != 0)]).astype(np.float32)
    if len(fills):
        # Fill nearly always lies outside the data's range, so few pixels need a closer look.
        if np.all(nodata == nodata[0]):
            valid &= (low != fills[0]) & (high != fills[0])
        suspect = valid & (low <= fills[-1]) & (high >= fills[0])
        valid[suspect] = ~missing_values(values[suspect], nodata).any(axis=1)
    return valid
