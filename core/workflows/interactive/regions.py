"""Grows a training region from one pixel by spectral angle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Areas
from ...io.areas.footprints import Footprints
from ...io.cubes.cube import Cube
from ...io.cubes.grid import Grid
from ...runtime.windows import Window
from .picking import pixel_spectrum

REACH = 64  # Pixels from the seed. Many modest polygons train better than one that floods.
_NEIGHBOURHOOD = 2  # The 5×5 pixels around a click set the automatic tolerance.
_TOLERANCE_IN_TYPICAL_ANGLES = 1.5  # A margin over the angle that noise alone makes.
_SMALLEST_TOLERANCE = 0.1  # Degrees: the step of the dock's box.
_HOLE_IN_TOLERANCES = 2  # Noise riddles a region with near misses; a real object stays a hole.


@dataclass(frozen=True)
class Region:
    """A polygon in the image's CRS. `clipped` says that it would have grown past `REACH`."""

    wkb: bytes
    pixels: int
    tolerance: float
    clipped: bool


def grow_region(
    cube: Cube, row: int, col: int, tolerance: float | None = None, taken: Areas | None = None
) -> Region:
    """The pixels joined to a seed by their sides, within `tolerance` degrees of it.

    It goes round `taken`, since pixels under two classes would be lost to both.
    Noise alone sets dark pixels many degrees apart and bright ones hardly one, so the default
    tolerance follows the angles between the seed and the pixels around it.
    """
    seed = pixel_spectrum(cube, row, col)
    centre = Window(row, col, 1, 1)
    tile = cube.read(centre.padded(REACH, cube.grid.bounds))
    angles = np.where(tile.valid, _angles(tile.values, seed), np.inf)
    place = row - tile.window.row, col - tile.window.col
    if taken is not None:
        angles[Footprints(taken, cube.grid).burn(tile.window) >= 0] = np.inf
    if np.isinf(angles[place]):
        raise InputError("That pixel is in a polygon of another class. Click outside it.")
    angles[place] = np.inf
    if tolerance is None:
        around = angles[centre.padded(_NEIGHBOURHOOD, tile.window).slices_in(tile.window)]
        tolerance = _usual_tolerance(around[np.isfinite(around)])
    angles[place] = 0
    enclosed = ndimage.binary_fill_holes(_joined_to(place, angles <= tolerance))
    inside = _joined_to(place, enclosed & (angles <= _HOLE_IN_TOLERANCES * tolerance))
    clipped = bool(np.abs(np.argwhere(inside) - place).max() == REACH)
    return Region(_outline(inside, tile.window, cube.grid), int(inside.sum()), tolerance, clipped)


def _joined_to(place: tuple[int, int], allowed: Array) -> Array:
    parts, _ = ndimage.label(allowed)
    return parts == parts[place]


def _angles(values: Array, seed: Array) -> Array:
    """Degrees. Single precision would blur angles under a tenth of a degree."""
    products = np.einsum("rcb,b->rc", values, seed / np.linalg.norm(seed), dtype=float)
    lengths = np.sqrt(np.einsum("rcb,rcb->rc", values, values, dtype=float))
    return np.degrees(np.arccos(np.clip(products / np.where(lengths > 0, lengths, 1), -1, 1)))


def _usual_tolerance(neighbours: Array) -> float:
    """From the nearer half of the neighbours, as the others may lie across a boundary."""
    typical = float(np.quantile(neighbours, 0.25)) if len(neighbours) else 0.0
    return max(round(_TOLERANCE_IN_TYPICAL_ANGLES * typical, 1), _SMALLEST_TOLERANCE)


def _outline(inside: Array, window: Window, grid: Grid) -> bytes:
    raster = gdal.GetDriverByName("MEM").Create("", window.width, window.height, 1, gdal.GDT_Byte)
    x, y = grid.to_map(np.array(window.row), np.array(window.col))
    _, x_col, x_row, _, y_col, y_row = grid.placement
    raster.SetGeoTransform((float(x), x_col, x_row, float(y), y_col, y_row))
    band = raster.GetRasterBand(1)
    band.WriteArray(inside.astype(np.uint8))
    store = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = store.CreateLayer("region", geom_type=ogr.wkbPolygon)
    gdal.Polygonize(band, band, layer, -1)
    feature = layer.GetNextFeature()
    return bytes(feature.GetGeometryRef().ExportToWkb())
