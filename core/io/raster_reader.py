"""Reads windows of one raster from any number of threads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from osgeo import gdal

from ..arrays import Array
from ..tiling import Window
from .gdal_access import gdal_errors, open_raster


class RasterReader:
    """A GDAL dataset serves one thread at a time, so each read borrows one of its own."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._idle: list[gdal.Dataset] = []

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": []}

    @contextmanager
    def dataset(self) -> Iterator[gdal.Dataset]:
        try:
            dataset = self._idle.pop()
        except IndexError:
            dataset = open_raster(self.path)
        yield dataset
        self._idle.append(dataset)

    def read(self, window: Window, numbers: Array) -> Array:
        """Stored values of the 1-based bands `numbers`, as float32 (rows, cols, bands)."""
        problem = f"Cannot read '{self.path}' from row {window.row}"
        remedy = "The file is damaged or cut short: copy or download it again."
        with self.dataset() as dataset, gdal_errors(problem, remedy):
            if dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL":
                values = np.empty((*window.shape, len(numbers)), np.float32)
            else:
                values = np.empty((len(numbers), *window.shape), np.float32).transpose(1, 2, 0)
            planes = values.transpose(2, 0, 1)
            dataset.ReadAsArray(
                window.col,
                window.row,
                window.width,
                window.height,
                buf_obj=planes if dataset.RasterCount > 1 else planes[0],
                band_list=[int(number) for number in numbers],
            )
            dataset.FlushCache()  # Else GDAL's block cache grows with the scene.
        return values
