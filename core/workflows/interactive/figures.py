"""Figures from a result raster: those of one pixel, and the range of one band."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.gdal_access import gdal_errors, open_raster
from ...io.outputs.layers import stretch
from ...io.outputs.results import ResultFile

_SAMPLE_SIDE = 256  # Enough values for steady percentiles.
_REMEDY = "Run the method again."


def pixel_figures(result: ResultFile, x: float, y: float) -> Array:
    """Each band's value under a point in the result's CRS; NaN for nodata."""
    row, col = map(float, result.grid.to_pixel(np.array(x), np.array(y)))
    if not (0 <= row < result.grid.height and 0 <= col < result.grid.width):
        raise InputError("That place is outside the result. Click on the map.")
    dataset = open_raster(result.path)
    with gdal_errors(f"Cannot read '{result.path}'", _REMEDY):
        values = dataset.ReadAsArray(int(col), int(row), 1, 1).ravel().astype(float)
        return np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)


def band_range(result: ResultFile, band: int) -> tuple[float, float]:
    """What to stretch the 0-based `band` to."""
    if result.shares is not None:
        return 0.0, 1.0
    dataset, (height, width) = open_raster(result.path), result.grid.bounds.shape
    step = math.ceil(max(height, width) / _SAMPLE_SIDE)
    size = {"buf_xsize": math.ceil(width / step), "buf_ysize": math.ceil(height / step)}
    with gdal_errors(f"Cannot read '{result.path}'", _REMEDY):
        return stretch(dataset.GetRasterBand(band + 1).ReadAsArray(**size))
