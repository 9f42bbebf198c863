"""Puts an image in sensor geometry on the map: each cell takes its nearest pixel, unchanged."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from ..cubes.grid import Grid

_SPARSEST = 200  # Cells to a pixel. A narrow strip across its grid stays well below.
_REACH = 0.55  # Of a pixel's diagonal: to its corners, and a little for uneven spacing.
_CELLS_PER_QUERY = 2**18  # Bounds the memory.


def gridded(
    latitudes: Array, longitudes: Array, wgs84: str, progress: Progress
) -> tuple[Grid, Array] | None:
    """A grid in degrees at the swath's usual resolution, and each cell's flat pixel index or -1.

    None if the positions span no area.
    """
    from scipy.spatial import KDTree  # Slow to import, and every analysis imports this module.

    known = (np.abs(latitudes) <= 90) & (np.abs(longitudes) <= 360)
    if min(known.shape) < 2 or not known.any():
        return None
    points = _on_sphere(np.where(known, latitudes, np.nan), np.where(known, longitudes, np.nan))
    along, across = _spacing(points, 0), _spacing(points, 1)
    known &= (along > 0) & (across > 0)
    if not known.any():
        return None
    step = np.degrees(min(np.median(along[known]), np.median(across[known])))
    grid = _grid(latitudes[known], longitudes[known], float(step), wgs84)
    if grid.height * grid.width > _SPARSEST * known.size:
        return None
    reach, pixels = _REACH * np.hypot(along, across)[known], np.flatnonzero(known)
    tree = KDTree(points[known], balanced_tree=False)
    index = np.full(grid.bounds.shape, -1, np.int32)
    for window in grid.bounds.split(max(1, _CELLS_PER_QUERY // grid.width), grid.width):
        progress.check()
        rows, cols = np.indices(window.shape) + 0.5
        x, y = grid.to_map(rows + window.row, cols)
        distance, nearest = tree.query(_on_sphere(y, x), distance_upper_bound=float(reach.max()))
        nearest = np.minimum(nearest, len(pixels) - 1)
        inside = distance <= reach[nearest]
        index[window.slices_in(grid.bounds)] = np.where(inside, pixels[nearest], -1)
    return grid, index


def _on_sphere(latitudes: Array, longitudes: Array) -> Array:
    """Unit vectors, whose distances hold across the date line and near the poles."""
    north, east = np.radians(latitudes, dtype=float), np.radians(longitudes, dtype=float)
    ring = np.cos(north)
    return np.stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)], axis=-1)


def _spacing(points: Array, axis: int) -> Array:
    """To the nearer neighbour along `axis`, so that a gap in the swath stays a gap."""
    steps = np.moveaxis(np.linalg.norm(np.diff(points, axis=axis), axis=-1), axis, 0)
    padded = np.concatenate([steps[:1], steps, steps[-1:]])
    return np.moveaxis(np.fmin(padded[:-1], padded[1:]), 0, axis)


def _grid(latitudes: Array, longitudes: Array, step: float, wgs84: str) -> Grid:
    """Cells are square on the ground at the middle. Across the date line, x runs past 180."""
    longitudes = min((longitudes + 180) % 360 - 180, longitudes % 360, key=np.ptp)
    across = step / float(np.cos(np.radians(np.median(latitudes))))
    height, width = (
        round(float(np.ptp(latitudes)) / step),
        round(float(np.ptp(longitudes)) / across),
    )
    left, top = float(longitudes.min()) - across / 2, float(latitudes.max()) + step / 2
    return Grid(height + 1, width + 1, (left, across, 0.0, top, 0.0, -step), wgs84)
