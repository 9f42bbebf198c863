"""A raster's size and place on the map."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, osr

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..gdal_access import gdal_errors

# Where QGIS draws a raster that has no georeferencing, and so where polygons on it lie.
_UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)  # What some drivers give in place of nothing.
_MAX_MISFIT = 0.5  # Pixels, by which control points may lie off a regular grid.


@dataclass(frozen=True)
class Grid:
    """`transform` is GDAL's six terms, or None; `crs` is WKT, or empty."""

    height: int
    width: int
    transform: tuple[float, ...] | None = None
    crs: str = ""

    @classmethod
    def of(cls, dataset: gdal.Dataset, crs: str = "") -> Grid:
        """The grid of `dataset`; `crs` overrides the file's."""
        transform = dataset.GetGeoTransform(can_return_null=True)
        own_crs = crs or dataset.GetProjection()  # Slower than reading a tile of a class map.
        if transform in (None, _IDENTITY) and dataset.GetGCPCount():
            transform, own_crs = _fitted_transform(dataset.GetGCPs()), dataset.GetGCPProjection()
            own_crs = own_crs if transform else ""
        if transform and not 0 < _pixel_area(transform) < np.inf:
            transform = None  # A pixel without an area places nothing.
        return cls(dataset.RasterYSize, dataset.RasterXSize, transform, crs or own_crs)

    @property
    def bounds(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def placement(self) -> tuple[float, ...]:
        """The six terms by which QGIS draws this grid."""
        return self.transform or _UNPLACED

    @property
    def pixel_area(self) -> float:
        """In map units."""
        return _pixel_area(self.placement)

    def placement_of(self, window: Window) -> tuple[float, ...]:
        """The six terms of a raster that covers `window`."""
        x, y = self.to_map(np.array(window.row), np.array(window.col))
        _, x_col, x_row, _, y_col, y_row = self.placement
        return float(x), x_col, x_row, float(y), y_col, y_row

    def to_map(self, rows: Array, cols: Array) -> tuple[Array, Array]:
        """Map x and y of pixel coordinates; a pixel's centre is at row + 0.5, col + 0.5."""
        x, x_col, x_row, y, y_col, y_row = self.placement
        return x + x_col * cols + x_row * rows, y + y_col * cols + y_row * rows

    def to_pixel(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Fractional rows and columns of map coordinates."""
        left, x_col, x_row, top, y_col, y_row = self.placement
        east, north = np.asarray(x) - left, np.asarray(y) - top
        determinant = x_col * y_row - x_row * y_col
        return (
            (x_col * north - y_col * east) / determinant,
            (y_row * east - x_row * north) / determinant,
        )


def _pixel_area(transform: Sequence[float]) -> float:
    _, x_col, x_row, _, y_col, y_row = transform
    return abs(x_col * y_row - x_row * y_col)


def _fitted_transform(points: Sequence[gdal.GCP]) -> tuple[float, ...] | None:
    """The six terms that control points amount to, unless they bend the image."""
    transform = gdal.GCPsToGeoTransform(points)
    inverse = transform and gdal.InvGeoTransform(transform)
    if not inverse:
        return None
    found = [gdal.ApplyGeoTransform(inverse, point.GCPX, point.GCPY) for point in points]
    misfit = np.subtract(found, [(point.GCPPixel, point.GCPLine) for point in points])
    return tuple(transform) if np.abs(misfit).max() <= _MAX_MISFIT else None


def spatial_reference(wkt: str) -> osr.SpatialReference:
    """A CRS with x east and y north, whatever order its authority states."""
    reference = osr.SpatialReference(wkt)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def needs_reprojection(source: str, target: str) -> bool:
    """Whether both CRSs are known and differ. Without one, coordinates are taken as they are."""
    if not source or not target or source == target:
        return False
    return not spatial_reference(source).IsSame(spatial_reference(target))


def reprojected(points: Array, source: str, target: str) -> Array:
    """Map `points` (count, x and y) in another CRS; not finite where they have no place."""
    if not len(points) or not needs_reprojection(source, target):
        return points
    with gdal_errors("Cannot convert between the layers' CRSs", "Check the CRS of each."):
        transform = osr.CoordinateTransformation(*map(spatial_reference, (source, target)))
    moved = np.full(points.shape, np.inf)
    with suppress(InputError), gdal_errors("", ""):  # One stray point does not spoil the others.
        moved = np.array(transform.TransformPoints(points.tolist()))[:, :2]
    return moved


def transferred(places: Array, source: Grid, target: Grid) -> Array:
    """Fractional `places` (count, row and column) of one grid on another.

    If either is not georeferenced, their pixels are taken to coincide.
    """
    if source.transform is None or target.transform is None:
        return places
    points = reprojected(np.column_stack(source.to_map(*places.T)), source.crs, target.crs)
    with np.errstate(invalid="ignore"):
        return np.column_stack(target.to_pixel(*points.T))


def pixel_ratio(grid: Grid, other: Grid) -> float:
    """How many pixels of `other` lie along the side of the middle one of `grid`; NaN if unknown."""
    corners = np.array([[0, 0], [1, 0], [0, 1]]) + np.divide(grid.bounds.shape, 2)
    with np.errstate(invalid="ignore"):
        origin, *ends = transferred(corners, grid, other)
        return float(np.sqrt(abs(np.linalg.det(np.array(ends) - origin))))
