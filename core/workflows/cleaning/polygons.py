"""A polygon for each patch of a class map, with its class, area and mean uncertainty."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from ...arrays import Array
from ...errors import Cancelled, InputError
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import ClassMap
from ...io.cubes.grid import Grid
from ...io.cubes.ground import area_unit, pixel_areas
from ...io.gdal_access import open_raster
from ...io.outputs.vectors import new_layer
from ...runtime.pool import parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ...stats.patches import find_runs, join_alike
from ..class_survey import class_windows
from ..mapping import Run
from .probabilities import Probabilities
from .seams import TilePatches, whole_patches

COLUMNS = {
    "class_id": int,
    "class_name": str,
    "pixels": int,
    "area_ha": float,
    "uncertainty": float,
}
_DIGITS = 9  # Significant ones of an area: sums differ past them with the order of the tiles.


def require_traceable(legend: Legend) -> None:
    if max(map(abs, legend.values)) > np.iinfo(np.int32).max:
        raise InputError("GDAL traces only class values below 2³¹. Renumber the classes.")


def write_polygons(
    file: Path, classes: ClassMap, legend: Legend, probabilities: Probabilities | None, run: Run
) -> int:
    """Trace `classes` into a GeoPackage, and give the number of polygons."""
    grid, measure = classes.grid, partial(_measure, classes, legend, probabilities)
    tiles = parallel_map(
        measure, class_windows(classes, run), run.progress.part(0, 0.2), run.workers
    )
    table = np.vstack(
        [np.column_stack([p.first, p.classes, p.sizes, p.sums]) for p in whole_patches(tiles)]
    )
    table = table[np.argsort(table[:, 0])]
    firsts, filling = table[:, 0].copy(), run.progress.part(0.6, 1)
    with new_layer(file, grid.crs, ogr.wkbPolygon, COLUMNS) as layer:
        _trace(classes, layer, run.progress.part(0.2, 0.6))
        for number in range(len(table)):
            filling.update(number / len(table))
            if (feature := layer.GetFeature(number + 1)) is None:
                raise RuntimeError("a polygon is missing")
            first = _first_pixel(feature.GetGeometryRef(), grid)
            _, label, pixels, area, known, doubt = table[np.searchsorted(firsts, first)].tolist()
            feature.SetField("class_name", legend.names[int(label)])
            feature.SetField("pixels", int(pixels))
            if area_unit(grid) == "ha":
                feature.SetField("area_ha", float(f"{area:.{_DIGITS}g}"))
            if known:
                feature.SetField("uncertainty", doubt / known)
            layer.SetFeature(feature)
    return len(table)


def _measure(
    classes: ClassMap,
    legend: Legend,
    probabilities: Probabilities | None,
    window: Window,
    _: Progress,
) -> TilePatches:
    """Each patch sums its area, its pixels that have probabilities, and their uncertainty."""
    labels, values = classes.indices(window, legend), np.zeros((*window.shape, 3))
    values[..., 0] = pixel_areas(classes.grid, window)
    if probabilities:
        shares = probabilities.read(window)
        values[..., 1] = shares.any(axis=2)
        values[..., 2] = values[..., 1] - np.take_along_axis(shares, labels[..., None], 2)[..., 0]
    runs, pixels = find_runs(labels, values, window, classes.grid.width)
    patches, index = join_alike(runs)
    patches = replace(patches, contacts=np.zeros((0, 3), np.int64))
    return TilePatches.of(window, patches, index, pixels)


def _trace(classes: ClassMap, layer: ogr.Layer, progress: Progress) -> None:
    """GDAL reads two lines at a time. The copy places an unplaced map where QGIS draws it."""
    source = open_raster(classes.path)
    placed = gdal.GetDriverByName("VRT").CreateCopy("", source)
    placed.SetGeoTransform(classes.grid.placement)

    def go_on(fraction: float, *_: object) -> int:
        try:
            progress.update(min(fraction, 1))
        except Cancelled:
            return 0
        return 1

    band = placed.GetRasterBand(1)
    try:
        gdal.Polygonize(band, band.GetMaskBand(), layer, 0, callback=go_on)
    finally:
        del band, placed  # Before the file that they read.
        del source  # A traceback would keep it open, and Windows would not delete it.
        progress.check()


def _first_pixel(polygon: ogr.Geometry, grid: Grid) -> float:
    """The index of a polygon's first pixel, whose upper left corner is its first vertex by rows."""
    corners: Array = np.array(polygon.GetGeometryRef(0).GetPoints())
    rows, cols = np.rint(grid.to_pixel(corners[:, 0], corners[:, 1]))
    row, col = divmod(float(np.min(rows * (grid.width + 1) + cols)), grid.width + 1)
    return row * grid.width + col
