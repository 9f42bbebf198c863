"""The part of a scene to work on, and the part to leave out, as polygons or as a raster."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...runtime import buffers
from ...runtime.windows import Window
from ..areas.features import Areas, areas_or_raster
from ..areas.footprints import Footprints
from ..gdal_access import FilePath, gdal_errors, open_raster
from .grid import Grid, needs_reprojection
from .scene import NodataRange, Scene
from .validity import single_precision


@dataclass(frozen=True)
class AlignedRaster:
    """One 1-based `band` of a raster, seen on another `grid` by nearest neighbour.

    `nodata`, `crs` and `file_nodata` are as in a `Scene`.
    """

    path: str
    grid: Grid
    band: int = 1
    nodata: tuple[NodataRange, ...] = ()
    crs: str = ""
    file_nodata: bool = True

    @classmethod
    def of(cls, scene: Scene, grid: Grid, band: int = 1) -> AlignedRaster:
        path = os.fspath(scene.path)
        return cls(path, grid, band, scene.nodata_ranges, scene.crs, scene.file_nodata)

    def read(self, window: Window) -> Array:
        """float64 (rows, cols), NaN on nodata and outside the raster."""
        values = self._read(window)
        for low, high, bands in self.nodata:
            if not bands or self.band in bands:
                values[(low <= values) & (values <= high)] = np.nan
                values[values == single_precision(low)] = np.nan
        return values

    def _read(self, window: Window) -> Array:
        dataset = open_raster(self.path)
        own = Grid.of(dataset, self.crs)
        problem = f"Cannot read '{self.path}' on the image's grid"
        remedy = "Give both the same size, or georeference both."
        same_size = own.bounds == self.grid.bounds
        placed = own.transform is not None and self.grid.transform is not None
        if not (placed or same_size):
            raise InputError(f"{problem}. {remedy}")
        reproject = needs_reprojection(own.crs, self.grid.crs)
        with gdal_errors(problem, remedy):
            if not placed or (same_size and own.transform == self.grid.transform and not reproject):
                band = dataset.GetRasterBand(self.band)
                area = (window.col, window.row, window.width, window.height)
                values = buffers.empty(window.shape, float)
                band.ReadAsArray(*area, buf_obj=values)
                flags = band.GetMaskFlags()
                if flags != gdal.GMF_ALL_VALID and (self.file_nodata or flags != gdal.GMF_NODATA):
                    values[band.GetMaskBand().ReadAsArray(*area) == 0] = np.nan
                return values
            values = self._warp(dataset, window, own.crs)
        return values

    def _warp(self, dataset: gdal.Dataset, window: Window, own_crs: str) -> Array:
        target = gdal.GetDriverByName("MEM").Create(
            "", window.width, window.height, dataset.RasterCount, gdal.GDT_Float64
        )
        target.SetGeoTransform(self.grid.placement_of(window))
        target.SetProjection(self.grid.crs or own_crs)
        target.GetRasterBand(self.band).Fill(np.nan)
        # Overviews may be averaged, which would make up classes and widen masks.
        options = ["-et", "0", "-ovr", "NONE", *(["-s_srs", self.crs] if self.crs else [])]
        options += [] if self.file_nodata else ["-srcnodata", "None"]
        gdal.Warp(target, dataset, options=options)
        return target.GetRasterBand(self.band).ReadAsArray()


class _Region:
    """The pixels under features, or those where a raster is neither zero nor nodata."""

    def __init__(self, source: FilePath | Areas | Scene, grid: Grid) -> None:
        self.source: Footprints | AlignedRaster
        found = areas_or_raster(source.path if isinstance(source, Scene) else source)
        if isinstance(found, Areas):
            self.source, self.files = Footprints(found, grid), found.files
        else:
            scene = replace(source, path=found) if isinstance(source, Scene) else Scene(found)
            self.source, self.files = AlignedRaster.of(scene, grid), (found,)

    def read(self, window: Window) -> Array:
        if isinstance(self.source, Footprints):
            return self.source.burn(window) >= 0
        return np.nan_to_num(self.source.read(window)) != 0


class Mask:
    """Keeps the pixels that lie in `source`, if there is one, and not in `exclude`.

    Each is polygons, or a raster that is neither zero nor nodata there.
    """

    def __init__(
        self,
        source: FilePath | Areas | Scene | None,
        grid: Grid,
        exclude: FilePath | Areas | Scene | None = None,
    ) -> None:
        self._inside = None if source is None else _Region(source, grid)
        self._outside = None if exclude is None else _Region(exclude, grid)
        regions = filter(None, (self._inside, self._outside))
        self.files = tuple(file for region in regions for file in region.files)

    @classmethod
    def of(cls, scene: Scene, grid: Grid) -> Mask | None:
        whole = scene.mask is None and scene.exclude is None
        return None if whole else cls(scene.mask, grid, scene.exclude)

    def read(self, window: Window) -> Array:
        kept = self._inside.read(window) if self._inside else np.ones(window.shape, bool)
        return kept & ~self._outside.read(window) if self._outside and kept.any() else kept
