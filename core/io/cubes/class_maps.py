"""Rasters of classes, whoever made them."""

from __future__ import annotations

import os
from dataclasses import dataclass

from ...errors import InputError
from ..gdal_access import FilePath, open_raster
from ..outputs.layers import stored_legend
from .grid import Grid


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
