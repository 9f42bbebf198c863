"""Which stored values and pixels are data."""

from __future__ import annotations

import numpy as np

from ...arrays import Array

# Fill values are often not declared. No reflectance is as large as -3.4e38, or one of these.
HUGE = 1e30
_USUAL_FILLS = (-9999, -32768)  # Of airborne products, and of int16.
UNSIGNED_FILL = 65535  # In some bands only, it is saturation.


def missing_values(values: Array, nodata: Array) -> Array:
    """Which of `values` (..., bands) are fill.

    Zero never is, even where it is declared: dark pixels reach it in single bands.
    """
    with np.errstate(over="ignore"):
        fill = np.where(nodata == 0, np.nan, nodata).astype(np.float32)
    missing = ~(np.abs(values) < HUGE) | (values == fill) | np.isin(values, _USUAL_FILLS)
    return missing | (values == UNSIGNED_FILL).all(axis=-1, keepdims=True)


def valid_pixels(values: Array, nodata: Array) -> Array:
    """Pixels of `values` (rows, cols, bands) that miss no band and are not zero throughout."""
    low, high = values.min(axis=2), values.max(axis=2)
    valid = (low > -HUGE) & (high < HUGE) & ((low != 0) | (high != 0)) & (low != UNSIGNED_FILL)
    # Fill nearly always lies outside the data's range, so few pixels need a closer look.
    fills = nodata[(np.abs(nodata) < HUGE) & (nodata != 0)].astype(np.float32)
    certain = [*_USUAL_FILLS, *(fills[:1] if np.all(nodata == nodata[0]) else ())]
    for fill in certain:
        valid &= (low != fill) & (high != fill)
    suspect = low < max(_USUAL_FILLS)
    if len(fills):
        suspect |= (low <= fills.max()) & (high >= fills.min())
    if (suspect := suspect & valid).any():
        valid[suspect] = ~missing_values(values[suspect], nodata).any(axis=1)
    return valid
