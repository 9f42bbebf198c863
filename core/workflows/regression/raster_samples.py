"""Training samples from a raster of values over an image, with their places for the field."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cubes.cube import Cube, Scene
from ...io.cubes.masks import AlignedRaster
from ...io.cubes.sensor import Sensor
from ...io.cubes.validity import HUGE
from ...io.gdal_access import open_raster
from ...limits import require_at_most
from ...runtime.progress import Progress
from ...runtime.windows import Window, spread_order
from ...stats.folds.rows import spatial_units
from .samples import MAX_TARGETS, RegressionSamples

_PIXELS = 12_000  # About the size of the paper's training table.
_CELL = 16  # The side of the squares that are sampled, and held out, whole.
_SEARCH_WINDOW = 256  # The side of what is read at a time.
_SEARCHED_WINDOWS = 64  # With values, after which a large scene's search may stop.
_SPARSEST = 8  # With more of the lattice than this to a pixel, few have a neighbour.


@dataclass(frozen=True)
class _ValueBands:
    """One band a parameter, on the image's grid."""

    names: tuple[str, ...]
    rasters: tuple[AlignedRaster, ...]
    gains: Array
    offsets: Array

    def read(self, window: Window) -> Array:
        """(rows, cols, T), NaN where there is no value."""
        values = np.stack([raster.read(window) for raster in self.rasters], axis=2)
        return np.where(np.abs(values) < HUGE, values, np.nan) * self.gains + self.offsets


def raster_samples(
    raster: Scene, fields: Sequence[str], cube: Cube, progress: Progress
) -> RegressionSamples:
    """Square cells spread over where both have data. `fields` pick bands by name."""
    values = _open_values(raster, fields, cube)
    source = f"{os.path.basename(raster.path)} over {cube.name}"
    parts: list[tuple[Array, ...]] = []
    found = 0
    for cell in _cells_with_values(values, cube, progress.part(0, 0.5)):
        progress.update(0.5 + found / _PIXELS / 2)
        tile, targets = cube.read(cell), values.read(cell)
        rows, cols = np.nonzero(tile.valid & np.isfinite(targets).all(axis=2))
        if len(rows):
            inside = np.column_stack([rows, cols])
            number = np.full(len(rows), len(parts))
            parts.append(
                (tile.values[rows, cols], targets[rows, cols], inside + cell.origin, number)
            )
        if (found := found + len(rows)) >= _PIXELS:
            break
    if not parts:
        raise InputError(
            f"'{raster.path}' has no value on a valid pixel of '{cube.name}'. Check the extent, "
            "the CRS and the nodata value of both, and the mask."
        )
    spectra, targets, places, cells = map(np.concatenate, zip(*parts))
    side = _CELL if len(parts) >= 10 else _CELL // 4
    lattice = _packed(places, cells)
    order = np.lexsort(lattice.T[::-1])
    dense = np.prod(lattice.max(axis=0) + 1.0) <= _SPARSEST * len(places)
    places = places[order]
    units = spatial_units(places, places // side @ (cube.grid.width, 1), "areas of the image")
    return RegressionSamples(
        *(spectra[order], targets[order], values.names, units, Sensor.of(cube), source),
        places=lattice[order] if dense else None,
    )


def _open_values(raster: Scene, fields: Sequence[str], cube: Cube) -> _ValueBands:
    path = os.fspath(raster.path)
    dataset = open_raster(path)
    bands = [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]
    names = [band.GetDescription() or f"Band {index + 1}" for index, band in enumerate(bands)]
    folded = [name.casefold() for name in names]
    if unknown := [name for name in fields if name.casefold() not in folded]:
        raise InputError(
            f"'{path}' has no band '{unknown[0]}'. Leave the fields empty, or choose from: "
            f"{', '.join(names[:30])}."
        )
    chosen = [folded.index(name.casefold()) for name in fields] or list(range(len(bands)))
    if not chosen:
        raise InputError(f"'{path}' has no bands. Choose a raster with one band a parameter.")
    require_at_most(len(chosen), MAX_TARGETS, f"bands in '{path}'", "Give one band a parameter.")
    return _ValueBands(
        tuple(names[index] for index in chosen),
        tuple(AlignedRaster.of(raster, cube.grid, index + 1) for index in chosen),
        np.array([bands[index].GetScale() or 1.0 for index in chosen]),
        np.array([bands[index].GetOffset() or 0.0 for index in chosen]),
    )


def _cells_with_values(values: _ValueBands, cube: Cube, progress: Progress) -> list[Window]:
    """In an order of which any leading part is spread out. Large scenes are searched in part."""
    windows = spread_order(cube.grid.bounds.split(_SEARCH_WINDOW))
    cells: list[Window] = []
    useful = pixels = 0
    for done, window in enumerate(windows):
        progress.update(done / len(windows))
        known = np.isfinite(values.read(window)).all(axis=2)
        if cube.mask is not None:
            known &= cube.mask.read(window)
        if known.any():
            cells += [cell for cell in window.split(_CELL) if known[cell.slices_in(window)].any()]
            useful, pixels = useful + 1, pixels + int(known.sum())
        if useful >= _SEARCHED_WINDOWS and pixels >= 10 * _PIXELS:
            break
    # The cells farthest apart would favour the scene's rim, so most follow in golden steps.
    return spread_order(cells, limit=1)


def _packed(places: Array, cells: Array) -> Array:
    """`places` on a small lattice: as they lie, or else cell below cell with a gap between."""
    shifted = places - places.min(axis=0)
    stacked = places % _CELL + np.outer(cells, (_CELL + 1, 0))
    return min(shifted, stacked, key=lambda option: np.prod(option.max(axis=0) + 1.0))
