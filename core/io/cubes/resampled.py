"""Any raster's bands on another grid: averaged where they are finer, interpolated where coarser."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..gdal_access import gdal_errors
from .declared import Declared
from .grid import Grid, needs_reprojection, pixel_ratio, transferred
from .reader import RasterReader
from .validity import Validity

_MOST_VALUES = 4_000_000  # Of the source at a time: 16 MB, however fine it is.
_FINER = 1.25  # Source pixels along a pixel's side, from which interpolating would skip some.
_NODES = 9  # Along each side of a window, to find what lies under it in another projection.
_MARGIN = 2  # Source pixels around that, for the interpolation.
_ALPHA_SAMPLE = 256  # The side of the thumbnail on which an alpha band is judged.


@dataclass(frozen=True)
class ResampledRaster:
    """The bands `validity.numbers` of a raster that lies on `own`, seen on `grid`.

    Nodata is taken out before resampling, so it never leaks into a value. `method` is GDAL's name,
    or empty where the pixels coincide. With `masked`, the file's mask or alpha band applies.
    """

    reader: RasterReader
    own: Grid
    grid: Grid
    declared: Declared
    validity: Validity
    method: str
    masked: bool

    @classmethod
    def of(
        cls, reader: RasterReader, own: Grid, declared: Declared, grid: Grid, ranges: tuple = ()
    ) -> ResampledRaster:
        """`ranges` are the `NodataRange`s that the user adds."""
        placed = own.transform is not None and grid.transform is not None
        if not placed and own.bounds != grid.bounds:
            raise InputError(
                f"Cannot read '{reader.path}' on the image's grid. Give both the same size, or "
                "georeference both."
            )
        with reader.dataset() as dataset:
            first, alpha = dataset.GetRasterBand(1), _has_alpha(dataset)
            coded = bool(first.GetColorTable() or first.GetCategoryNames())
            masked = alpha or first.GetMaskFlags() == gdal.GMF_PER_DATASET
            numbers = np.arange(dataset.RasterCount - alpha) + 1
        same = (own.bounds, own.transform) == (grid.bounds, grid.transform)
        if not placed or (same and not needs_reprojection(own.crs, grid.crs)):
            method = ""
        elif pixel_ratio(grid, own) > _FINER:
            method = "mode" if coded else "average"
        else:
            method = "near" if coded else "bilinear"
        validity = Validity(numbers, declared.nodata[numbers - 1], ranges)
        return cls(reader, own, grid, declared, validity, method, masked)

    def __len__(self) -> int:
        return len(self.validity.numbers)

    @property
    def name(self) -> str:
        return os.path.basename(self.reader.path)

    def read(self, window: Window) -> Array:
        """float32 (rows, cols, bands) in the declared units, NaN on nodata and off the raster."""
        if not self.method:
            return self._source(window)
        values = np.full((*window.shape, len(self)), np.nan, np.float32)
        under = self._under(window)
        if under.height * under.width * len(self) > _MOST_VALUES and max(window.shape) > 1:
            for piece in window.split((max(window.shape) + 1) // 2):
                values[piece.slices_in(window)] = self.read(piece)
        elif not under.is_empty:
            values[:] = self._warped(under, window)
        return values

    def _under(self, window: Window) -> Window:
        nodes = np.mgrid[0 : 1 : _NODES * 1j, 0 : 1 : _NODES * 1j].reshape(2, -1).T  # type: ignore[misc]
        places = transferred(nodes * window.shape + window.origin, self.grid, self.own)
        places = places[np.isfinite(places).all(axis=1)]
        if not len(places):
            return Window(0, 0, 0, 0)
        box = Window.around(np.floor(places.clip(-1e9, 1e9)).astype(np.int64))
        return box.padded(_MARGIN, self.own.bounds)

    def _source(self, window: Window) -> Array:
        numbers = self.validity.numbers
        values = self.reader.read(window, numbers)
        values[self.validity.missing(values)] = np.nan
        if self.masked:
            problem = f"Cannot read the mask of '{self.reader.path}'"
            with gdal_errors(problem, "Copy the file again."), self.reader.dataset() as dataset:
                area = (window.col, window.row, window.width, window.height)
                values[dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(*area) == 0] = np.nan
                dataset.FlushCache()
        values *= self.declared.gain[numbers - 1].astype(np.float32)
        values += self.declared.offset[numbers - 1].astype(np.float32)
        return values

    def _warped(self, under: Window, window: Window) -> Array:
        values = self._source(under)
        # Left to itself, GDAL sizes the kernel by each window, and results would follow the tiles.
        options = ["-r", self.method, "-et", "0", "-wo", "XSCALE=1", "-wo", "YSCALE=1"]
        known = bool(self.own.crs and self.grid.crs)
        planes = []
        problem = f"Cannot read '{self.reader.path}' on the image's grid"
        with gdal_errors(problem, "Check the CRS of both."):
            source = _in_memory(self.own, under, known)
            target = _in_memory(self.grid, window, known)
            for index in range(len(self)):  # One by one, as each band has its own gaps.
                source.GetRasterBand(1).WriteArray(values[..., index])
                target.GetRasterBand(1).Fill(np.nan)
                gdal.Warp(target, source, options=list(options))
                planes.append(target.GetRasterBand(1).ReadAsArray())
        return np.dstack(planes)


def _in_memory(grid: Grid, window: Window, with_crs: bool) -> gdal.Dataset:
    driver = gdal.GetDriverByName("MEM")
    dataset = driver.Create("", window.width, window.height, 1, gdal.GDT_Float32)
    dataset.SetGeoTransform(grid.placement_of(window))
    dataset.SetProjection(grid.crs if with_crs else "")
    dataset.GetRasterBand(1).SetNoDataValue(np.nan)
    return dataset


def _has_alpha(dataset: gdal.Dataset) -> bool:
    """TIFF tags the last of four bands as alpha by default, so its values must agree."""
    if not dataset.GetRasterBand(1).GetMaskFlags() & gdal.GMF_ALPHA:
        return False
    side = min(_ALPHA_SAMPLE, dataset.RasterXSize, dataset.RasterYSize)
    last = dataset.GetRasterBand(dataset.RasterCount).ReadAsArray(buf_xsize=side, buf_ysize=side)
    return bool(np.isin(last, (0, 255, 65535)).mean() > 0.9)
