"""Rasters of classes, whoever made them."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..gdal_access import FilePath, open_raster
from ..outputs.layers import stored_legend
from .grid import Grid, spatial_reference

_EARTH_RADIUS_M = 6_371_007.2  # Of the sphere with the surface of WGS 84.
_HECTARE_M2 = 1e4  # Square metres.


@dataclass(frozen=True)
class ClassMap:
    """`names` holds the class names that the file gives, by value."""

    path: str
    grid: Grid
    names: dict[int, str]

    @property
    def name(self) -> str:
        return os.path.basename(self.path)


def open_class_map(path: FilePath, crs: str = "") -> ClassMap:
    dataset = open_raster(path)
    if dataset.RasterCount != 1:
        raise InputError(
            f"'{path}' has {dataset.RasterCount} bands. Choose a map of classes, which has one."
        )
    if legend := stored_legend(dataset):
        names = dict(zip(legend.values, legend.names))
    else:
        categories = dataset.GetRasterBand(1).GetCategoryNames() or []
        names = {value: name for value, name in enumerate(categories) if name}
    return ClassMap(os.fspath(path), Grid.of(dataset, crs), names)


def area_unit(grid: Grid) -> str:
    """The unit of `pixel_areas`."""
    return "ha" if grid.transform and grid.crs else "pixels"


def pixel_areas(grid: Grid, window: Window) -> Array:
    """The area of each pixel (rows, cols): on the projection's plane, or on the globe."""
    if area_unit(grid) == "pixels":
        return np.ones(window.shape)
    _, x_col, x_row, _, y_col, y_row = grid.placement
    cell = abs(x_col * y_row - x_row * y_col)
    reference = spatial_reference(grid.crs)
    if not reference.IsGeographic():
        return np.full(window.shape, cell * reference.GetLinearUnits() ** 2 / _HECTARE_M2)
    rows, cols = np.indices(window.shape) + 0.5
    latitudes = np.radians(grid.to_map(rows + window.row, cols + window.col)[1])
    return cell * (math.radians(1) * _EARTH_RADIUS_M) ** 2 * np.cos(latitudes) / _HECTARE_M2
