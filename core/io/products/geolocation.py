"""Where the pixels of a netCDF cube lie: by a lookup table, by its axes, or by their own places."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ..cubes.grid import Grid
from .hdf import Node
from .product import epsg_wkt
from .swaths import gridded

X_NAMES = ("easting", "x", "longitude", "lon")
_Y_NAMES = ("northing", "y", "latitude", "lat")
_LOOKUP_TABLES = (
    ("location/glt_y", "location/glt_x"),
    ("glt_y", "glt_x"),
    ("geolocation_lookup_table/line", "geolocation_lookup_table/sample"),
)
_PLACE_GROUPS = ("location/", "navigation_data/", "geolocation_data/", "")
_MAPPINGS = ("transverse_mercator", "spatial_ref", "crs", "projection")
_TOLERATED_CELLS = 1.5  # Between a lookup table's cell and its pixel's own place, as a median.
_UNEVEN = 0.25  # Of a step: room for coordinates in single precision.


@dataclass(frozen=True)
class Geolocation:
    """`index` holds the flat index of each cell's pixel, or -1. Without it, cells are pixels."""

    grid: Grid
    index: Array | None = None
    flipped: bool = False

    def place(self, plane: Array) -> Array:
        """One value a pixel as one a cell, 0 where there is no pixel."""
        if self.index is None:
            return plane[::-1] if self.flipped else plane
        return np.append(plane, np.zeros(1, plane.dtype))[self.index]


def locate(root: Node, cube: Node, shape: tuple[int, int], progress: Progress) -> Geolocation:
    """`shape` is the rows and columns of `cube`."""
    transform, crs = _stated_grid(root, cube)
    places = _pixel_places(root, shape)
    # An orthorectified cube may have kept the table that made it.
    mapped = any(axis.GetName().lower() in X_NAMES for axis in cube.item.GetDimensions())
    table = None if mapped and _by_axes(root, shape, transform, crs) else _lookup_table(root)
    if table is not None and transform is not None:
        grid = Grid(table[0].shape[0], table[0].shape[1], transform, crs or _wgs84(root))
        if (index := _checked_index(table, grid, shape, places)) is not None:
            return Geolocation(grid, index)
        progress.info("The lookup table does not fit the cube, as after cropping; it is not used.")
    if table is None and (found := _by_axes(root, shape, transform, crs)):
        return found
    if places is not None and (found := _by_places(*places, _wgs84(root), progress)):
        return found
    if table is None and places is None and transform is not None:
        return Geolocation(Grid(*shape, transform, crs))
    progress.warn(
        f"'{root.path}' holds no usable positions of its pixels, so the image is not on the map."
    )
    return Geolocation(Grid(*shape))


def _wgs84(root: Node) -> str:
    return epsg_wkt(4326, root.path)


def _stated_grid(root: Node, cube: Node) -> tuple[tuple[float, ...] | None, str]:
    """The six terms and the CRS that attributes give. GDAL hides a grid mapping that is in use."""
    names = (str(cube.attribute("grid_mapping") or ""), *_MAPPINGS)
    holders = [*filter(None, map(root.find, names)), root]
    terms = (holder.numbers("geotransform") for holder in holders)
    transform = next((tuple(t.tolist()) for t in terms if t is not None and len(t) == 6), None)
    texts = (holder.attribute(key) for holder in holders for key in ("crs_wkt", "spatial_ref"))
    return transform, next((t for t in texts if isinstance(t, str) and "[" in t), "") or cube.crs()


def _lookup_table(root: Node) -> tuple[Array, Array] | None:
    """Lines and samples from 1, and 0 in empty cells. AVIRIS negates those that fill a hole."""
    for names in _LOOKUP_TABLES:
        if all(map(root.find, names)):
            lines, samples = (np.nan_to_num(root.array(name, 2).read()) for name in names)
            if lines.shape != samples.shape:
                raise root.lacks("a usable lookup table")
            empty = (lines <= -9999) | (samples <= -9999) | (lines == 0) | (samples == 0)
            return np.where(empty, 0, np.abs(lines)), np.where(empty, 0, np.abs(samples))
    return None


def _checked_index(
    table: tuple[Array, Array],
    grid: Grid,
    shape: tuple[int, int],
    places: tuple[Array, Array] | None,
) -> Array | None:
    """None if the table was made for another extent: most tools crop a cube but not its table."""
    lines, samples = table
    if lines.max() > shape[0] or samples.max() > shape[1] or not lines.any():
        return None
    index = (lines.astype(np.int32) - 1) * shape[1] + samples.astype(np.int32) - 1
    index[lines == 0] = -1
    if places is not None and grid.crs.startswith("GEOG"):
        cells = np.flatnonzero(index >= 0)
        cells = cells[:: len(cells) // 1000 + 1]
        y, x = (values.ravel()[index.ravel()[cells]] for values in places)
        known = np.abs(y) <= 90
        left = grid.placement[0]
        rows, cols = grid.to_pixel(left + (x[known] - left + 180) % 360 - 180, y[known])
        own_rows, own_cols = np.divmod(cells[known], grid.width)
        misses = np.hypot(rows - own_rows - 0.5, cols - own_cols - 0.5)
        if known.any() and np.ptp(y[known]) > 0 and np.median(misses) > _TOLERATED_CELLS:
            return None
    return index


def _pixel_places(root: Node, shape: tuple[int, int]) -> tuple[Array, Array] | None:
    for group in _PLACE_GROUPS:
        for names in (("lat", "lon"), ("latitude", "longitude")):
            north, east = (root.find(group + name) for name in names)
            if north and east and north.is_array and north.shape == east.shape == shape:
                return north.physical().astype(float), east.physical().astype(float)
    return None


def _by_axes(
    root: Node, shape: tuple[int, int], stated: tuple[float, ...] | None, crs: str
) -> Geolocation | None:
    """Coordinates outrank a stated transform, which a crop leaves as it was."""
    for x_name, y_name in zip(X_NAMES, _Y_NAMES):
        x, y = root.find(x_name), root.find(y_name)
        if not (x and y and x.is_array and y.is_array and y.shape + x.shape == shape):
            continue
        if stated is not None and (stated[2] or stated[4]):  # Axes cannot describe a rotation.
            return Geolocation(Grid(*shape, stated, crs))
        crs = crs or (_wgs84(root) if x_name.startswith("lon") else "")
        if found := _regular(y.read().astype(float), x.read().astype(float), crs):
            own = found.grid.placement
            # Some writers give a cell's corner as its coordinate.
            same = stated is not None and np.allclose(stated[1::4], own[1::4], rtol=1e-3, atol=0)
            if stated and same and np.allclose(stated[::3], own[::3], 0, 0.51 * abs(own[1])):
                return replace(found, grid=Grid(*shape, stated, crs))
            return found
    return None


def _regular(y: Array, x: Array, crs: str) -> Geolocation | None:
    """North up, from the centres of the rows and the columns, if they are evenly spaced."""
    steps = []
    for axis in (x, y):
        steps.append(float(axis[-1] - axis[0]) / max(len(axis) - 1, 1))
        even = np.linspace(axis[0], axis[-1], len(axis))
        if not np.all(np.abs(axis - even) < _UNEVEN * abs(steps[-1])):
            return None
    across, down = steps[0], abs(steps[1])
    transform = (float(x[0]) - across / 2, across, 0.0, float(y.max()) + down / 2, 0.0, -down)
    return Geolocation(Grid(len(y), len(x), transform, crs), flipped=steps[1] > 0)


def _by_places(north: Array, east: Array, wgs84: str, progress: Progress) -> Geolocation | None:
    mesh = np.all(north == north[:, :1]) and np.all(east == east[:1])
    if mesh and (found := _regular(north[:, 0], east[0], wgs84)):
        return found
    swath = gridded(north, east, wgs84, progress)
    if swath is not None:
        progress.info("The swath is put on a grid in degrees; each cell takes its nearest pixel.")
    return swath and Geolocation(*swath)
