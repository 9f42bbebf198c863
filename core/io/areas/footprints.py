"""Which pixels lie under which feature, worked out one window at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from osgeo import ogr, osr

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..cubes.grid import Grid, needs_reprojection, reprojected, spatial_reference
from ..gdal_access import gdal_errors
from .features import Area, Areas
from .points import multipoint, plain_points

OUTSIDE = -1  # Marks a pixel under no feature.
CONTESTED = -2  # Marks one under two classes.
_COLLECTIONS = (ogr.wkbGeometryCollection, ogr.wkbPolyhedralSurface)
_SMALL_BOX = 256**2  # Polygons within this many pixels are checked for missing every centre.


@dataclass(frozen=True)
class _Part:
    """A polygon as `edges` (count, 2 ends, row and col), or else the `pixels` (count, 2) hit."""

    feature: int
    box: Window
    edges: Array | None = None
    pixels: Array | None = None

    def cover(self, window: Window) -> Array:
        if self.edges is not None:
            return _fill(self.edges, window)
        covered = np.zeros(window.shape, bool)
        places = np.asarray(self.pixels) - window.origin
        rows, cols = places[((places >= 0) & (places < window.shape)).all(axis=1)].T
        covered[rows, cols] = True
        return covered


class Footprints:
    """Features on a grid. A polygon takes the pixels whose centres it holds, and at least one.

    With `labels` (one integer a feature), features labelled below zero are left out, and pixels
    under two different labels are `CONTESTED`.
    """

    def __init__(self, areas: Areas, grid: Grid, labels: Array | None = None) -> None:
        self.labels = np.zeros(len(areas.features), int) if labels is None else labels
        areas = placed_on(areas, grid)
        owners, points = plain_points([feature.wkb for feature in areas.features])
        others = self.labels >= 0
        others[owners] = False
        self._parts = _parts(areas, np.flatnonzero(others).tolist(), grid)
        with np.errstate(invalid="ignore"):
            places = np.column_stack(grid.to_pixel(*reprojected(points, areas.crs, grid.crs).T))
        kept = ((places >= 0) & (places < grid.bounds.shape)).all(axis=1) & (
            self.labels[owners] >= 0
        )
        # The feature, row and column of each point, by row.
        self.points = np.column_stack([owners[kept], places[kept].astype(np.int64)])
        self.points = self.points[np.argsort(self.points[:, 1], kind="stable")]
        self._point_rows = self.points[:, 1].copy()
        boxes = [(*part.box.origin, *part.box.shape) for part in self._parts]
        self._boxes = np.array(boxes, np.int64).reshape(-1, 4)

    def boxes(self, with_points: bool = True) -> list[tuple[int, Window]]:
        """The feature index and the bounding window of each part that touches the grid."""
        boxes = [(part.feature, part.box) for part in self._parts]
        points = self.points.tolist() if with_points else []
        return boxes + [(feature, Window(row, col, 1, 1)) for feature, row, col in points]

    def burn(self, window: Window) -> Array:
        """int32 (rows, cols): the index of the first feature over each pixel, or `OUTSIDE`."""
        features = np.full(window.shape, OUTSIDE, np.int32)
        contested = np.zeros(window.shape, bool)
        starts, stops = self._boxes[:, :2], self._boxes[:, :2] + self._boxes[:, 2:]
        near = (starts < np.add(window.origin, window.shape)) & (stops > window.origin)
        for index in np.flatnonzero(near.all(axis=1)):
            part = self._parts[index]
            overlap = part.box.intersection(window)
            covered, place = part.cover(overlap), overlap.slices_in(window)
            taken = features[place] >= 0
            differs = self.labels[features[place]] != self.labels[part.feature]
            contested[place] |= covered & taken & differs
            features[place][covered & ~taken] = part.feature
        self._burn_points(window, features, contested)
        features[contested] = CONTESTED
        return features

    def _burn_points(self, window: Window, features: Array, contested: Array) -> None:
        start, stop = np.searchsorted(self._point_rows, (window.row, window.row + window.height))
        owners, rows, cols = (self.points[start:stop] - (0, *window.origin)).T
        inside = (cols >= 0) & (cols < window.width)
        owners, at = owners[inside], (rows[inside], cols[inside])
        former = np.where(features[at] >= 0, features[at], owners)
        features[at] = former
        np.minimum.at(features, at, owners.astype(np.int32))
        first = self.labels[features[at]]
        differs = (first != self.labels[owners]) | (first != self.labels[former])
        contested[at[0][differs], at[1][differs]] = True


def placed_on(areas: Areas, grid: Grid) -> Areas:
    """`areas` with map coordinates for the features that are given in pixels of `grid`."""
    if not any(feature.in_pixels for feature in areas.features):
        return areas
    if other := [size for size in areas.image_sizes if size != grid.bounds.shape]:
        raise InputError(
            f"'{areas.name}' holds pixels of an image of {other[0][1]} × {other[0][0]}, and this "
            f"one has {grid.width} × {grid.height}. Use the image that they were drawn on, or "
            "export them from ENVI as a shapefile."
        )
    crs = areas.crs or grid.crs
    features = (_placed(area, grid, crs) if area.in_pixels else area for area in areas.features)
    return replace(areas, features=tuple(features), crs=crs, image_sizes=())


def _placed(area: Area, grid: Grid, crs: str) -> Area:
    def on_map(points: Array) -> Array:
        return reprojected(np.column_stack(grid.to_map(points[:, 1], points[:, 0])), grid.crs, crs)

    def move(geometry: ogr.Geometry) -> None:
        for index in range(geometry.GetGeometryCount()):
            move(geometry.GetGeometryRef(index))
        if geometry.GetPointCount():
            for index, (x, y) in enumerate(on_map(np.array(geometry.GetPoints())).tolist()):
                geometry.SetPoint_2D(index, x, y)

    if not area.wkb or len(points := plain_points([area.wkb])[1]):
        return replace(area, wkb=area.wkb and multipoint(on_map(points)), in_pixels=False)
    move(geometry := ogr.CreateGeometryFromWkb(area.wkb))
    return replace(area, wkb=bytes(geometry.ExportToIsoWkb()), in_pixels=False)


def _fill(edges: Array, window: Window) -> Array:
    """Even-odd scanline fill, which also gives holes and self-crossing rings a meaning."""
    ends = edges - np.add(window.origin, 0.5)
    first, last = np.clip(np.ceil(np.sort(ends[:, :, 0], axis=1)), 0, window.height).astype(int).T
    edge = np.repeat(np.arange(len(edges)), last - first)
    rows = np.arange(len(edge)) - np.searchsorted(edge, edge) + first[edge]
    (row0, col0), (row1, col1) = ends[edge].transpose(1, 2, 0)
    crossing = col0 + (rows - row0) * (col1 - col0) / (row1 - row0)
    cols = np.clip(np.floor(crossing) + 1, 0, window.width).astype(int)
    flips = np.zeros((window.height, window.width + 1), np.uint8)
    np.add.at(flips, (rows, cols), 1)
    return (np.cumsum(flips[:, :-1], axis=1, dtype=np.uint8) & 1).astype(bool)


def _parts(areas: Areas, indices: list[int], grid: Grid) -> list[_Part]:
    parts = []
    with gdal_errors(f"Cannot place '{areas.name}' on the image", "Check the CRS of both."):
        transform = None
        if needs_reprojection(areas.crs, grid.crs):
            references = spatial_reference(areas.crs), spatial_reference(grid.crs)
            transform = osr.CoordinateTransformation(*references)
        for index in indices:
            wkb = areas.features[index].wkb
            geometry = ogr.CreateGeometryFromWkb(wkb) if wkb else None
            if geometry is None:
                continue
            geometry = geometry.GetLinearGeometry()
            if transform is not None:
                geometry.Transform(transform)
            parts += [_part(index, simple, grid) for simple in _simple_geometries(geometry)]
    return [part for part in parts if part is not None and not part.box.is_empty]


def _simple_geometries(geometry: ogr.Geometry) -> Iterator[ogr.Geometry]:
    kind = ogr.GT_Flatten(geometry.GetGeometryType())
    if any(ogr.GT_IsSubClassOf(kind, collection) for collection in _COLLECTIONS):
        for index in range(geometry.GetGeometryCount()):
            yield from _simple_geometries(geometry.GetGeometryRef(index))
    elif not geometry.IsEmpty():
        yield geometry


def _part(feature: int, geometry: ogr.Geometry, grid: Grid) -> _Part | None:
    rings = [geometry.GetGeometryRef(index) for index in range(geometry.GetGeometryCount())]
    paths = [_vertices(path, grid) for path in rings or [geometry] if path.GetPointCount()]
    if not paths or not np.all(np.abs(vertices := np.concatenate(paths)) < 1e9):
        return None
    if not rings:
        return _pixel_part(feature, _along(vertices, grid), grid)
    edges = np.concatenate([np.stack([path, np.roll(path, -1, axis=0)], axis=1) for path in paths])
    box = _box(vertices, grid)
    if not box.is_empty and box.height * box.width <= _SMALL_BOX and not _fill(edges, box).any():
        # The middle of a bent sliver may lie far from it, and that of a ring lies in its hole.
        middle = edges.mean(axis=(0, 1))
        nearest = vertices[np.abs(vertices - middle).max(axis=1).argmin()]
        point = middle if len(vertices) <= 5 or np.abs(nearest - middle).max() < 1 else nearest
        return _pixel_part(feature, point[None], grid)
    return _Part(feature, box, edges=edges)


def _vertices(path: ogr.Geometry, grid: Grid) -> Array:
    points = np.array(path.GetPoints())
    return np.column_stack(grid.to_pixel(points[:, 0], points[:, 1]))


def _along(vertices: Array, grid: Grid) -> Array:
    """Points half a pixel apart on a line, or the one vertex of a point."""
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T)))
    count = min(int(2 * travelled[-1]) + len(vertices), 100 * (grid.height + grid.width))
    steps = np.linspace(0, travelled[-1], count)
    return np.column_stack([np.interp(steps, travelled, axis) for axis in vertices.T])


def _pixel_part(feature: int, points: Array, grid: Grid) -> _Part:
    return _Part(feature, _box(points, grid), pixels=np.floor(points).astype(np.int64))


def _box(points: Array, grid: Grid) -> Window:
    top, left = np.floor(points.min(axis=0)).astype(int).tolist()
    bottom, right = np.floor(points.max(axis=0)).astype(int).tolist()
    return Window(top, left, bottom - top + 1, right - left + 1).intersection(grid.bounds)
