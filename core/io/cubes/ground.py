"""How large a grid's pixels are on the ground: on the ellipsoid of the grid's own CRS."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import numpy as np
from osgeo import osr

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..gdal_access import gdal_errors
from .grid import Grid, spatial_reference

_HECTARE_M2 = 1e4  # Square metres.
# A UTM zone distorts areas by up to 0.2 %. A projection as true as that keeps its nominal pixel
# area, so that hectares agree with pixel counts.
_TRUE_ENOUGH = 0.0025
_TRIAL_NODES = 7  # Along each side, to see whether a projection is true enough.
_NODES = 129  # Along each side. Interpolation then errs by 0.1 % on a Mercator map of the world.


def area_unit(grid: Grid) -> str:
    """The unit of `pixel_areas`."""
    return "ha" if grid.transform and grid.crs else "pixels"


def pixel_areas(grid: Grid, window: Window) -> Array:
    """The area of each pixel of `window`, (rows, cols). It may be a read-only view."""
    areas = _node_areas(grid)
    if areas.size == 1:
        return np.broadcast_to(areas, window.shape)
    for axis, size in enumerate(grid.bounds.shape):
        pixels = window.origin[axis] + np.arange(window.shape[axis])
        places = pixels * (areas.shape[axis] - 1) / max(size - 1, 1)
        before, weights = places.astype(int), np.expand_dims(places % 1, 1 - axis)
        low, high = (areas.take(index, axis, mode="clip") for index in (before, before + 1))
        areas = low + weights * (high - low)
    return areas


def metres_per_unit(grid: Grid, row: float, col: float) -> tuple[float, float] | None:
    """The ground length of one map unit along x and along y at a place; None without a CRS."""
    if area_unit(grid) == "pixels":
        return None
    x, y = grid.to_map(np.array([row]), np.array([col]))
    step = np.sqrt(grid.pixel_area)
    spans = (_span(grid.crs, x, y, *offset) for offset in ((step, 0), (0, step)))
    along_x, along_y = (float(np.linalg.norm(span) / step) for span in spans)
    return (along_x, along_y) if along_x * along_y > 0 else None


@lru_cache(maxsize=8)
def _node_areas(grid: Grid) -> Array:
    """Pixel areas at evenly spaced nodes from corner to corner, or one area for all."""
    if area_unit(grid) == "pixels":
        return np.ones((1, 1))
    reference = spatial_reference(grid.crs)
    nominal = grid.pixel_area * reference.GetLinearUnits() ** 2 / _HECTARE_M2
    if not reference.IsGeographic():
        distortion = np.abs(_measured_areas(grid, _TRIAL_NODES) / nominal - 1)
        if not np.any(distortion > _TRUE_ENOUGH):
            return np.full((1, 1), nominal)
    areas = _measured_areas(grid, _NODES)
    # The corners of a world map may lie off the globe.
    return np.nan_to_num(areas, nan=float(np.nanmedian(areas)))


def _measured_areas(grid: Grid, nodes: int) -> Array:
    sides = (np.linspace(0.5, size - 0.5, min(size, nodes)) for size in grid.bounds.shape)
    x, y = grid.to_map(*np.meshgrid(*sides, indexing="ij"))
    _, x_col, x_row, _, y_col, y_row = grid.placement
    across, down = _span(grid.crs, x, y, x_col, y_col), _span(grid.crs, x, y, x_row, y_row)
    return np.linalg.norm(np.cross(across, down), axis=-1) / _HECTARE_M2


def _span(crs: str, x: Array, y: Array, dx: float, dy: float) -> Array:
    """The vector in metres, (..., 3), of a step in map coordinates centred on each place."""
    return _in_space(crs, x + dx / 2, y + dy / 2) - _in_space(crs, x - dx / 2, y - dy / 2)


def _in_space(crs: str, x: Array, y: Array) -> Array:
    """Body-centred Cartesian metres (..., 3) of map coordinates; NaN off the globe."""
    reference = spatial_reference(crs)
    if not (reference.IsGeographic() or reference.IsProjected()):
        return np.stack([x, y, np.zeros_like(x)], axis=-1) * reference.GetLinearUnits()
    angles = np.column_stack([x.ravel(), y.ravel()])
    if reference.IsProjected():
        angles = _unprojected(reference, angles)
    longitude, latitude = angles.T.reshape(2, *x.shape) * reference.GetAngularUnits()
    major, minor = reference.GetSemiMajor(), reference.GetSemiMinor()
    cos, sin = np.cos(latitude), np.sin(latitude)
    scale = 1 / np.hypot(major * cos, minor * sin)
    ring = major**2 * cos * scale
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), minor**2 * sin * scale]
    return np.stack(axes, axis=-1)


def _unprojected(reference: osr.SpatialReference, points: Array) -> Array:
    """Longitudes and latitudes of `points` (count, 2), NaN where the projection has none."""
    globe = reference.CloneGeogCS()
    globe.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    angles = np.full(points.shape, np.nan)
    with suppress(InputError), gdal_errors("", ""):
        transform = osr.CreateCoordinateTransformation(reference, globe)
        # One at a time, since with GDAL's exceptions on, one point off the globe fails them all.
        for index, point in enumerate(points.tolist() if transform else []):
            with suppress(RuntimeError):
                angles[index] = transform.TransformPoint(*point)[:2]
    return np.where(np.isfinite(angles), angles, np.nan)
