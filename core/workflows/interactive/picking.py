"""Spectra picked from the image, and the library that collects them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Area, Areas
from ...io.areas.footprints import Footprints
from ...io.areas.outliers import without_outliers
from ...io.areas.training import sample_footprints
from ...io.cubes.bands import Bands
from ...io.cubes.cube import Cube
from ...io.gdal_access import FilePath
from ...io.libraries import Library, fit_to_cube, read_library, write_library
from ...io.libraries.resampling import resampled
from ...io.libraries.writing import require_library_name
from ...io.outputs.staging import Staging
from ...limits import MAX_ENDMEMBERS
from ...runtime.progress import Progress
from ...runtime.windows import Window

_CELL = 32  # Pixels are read by the cell, so that a remembering cube has their neighbours at hand.
_POLYGON_PIXELS = 5000  # Enough for a steady mean.


def pixel_at(cube: Cube, x: float, y: float) -> tuple[int, int]:
    """The row and column under a point in the image's CRS."""
    row, col = map(float, cube.grid.to_pixel(np.array(x), np.array(y)))
    if not (0 <= row < cube.grid.height and 0 <= col < cube.grid.width):
        raise InputError(f"That place is outside '{cube.name}'. Click on the image.")
    return int(row), int(col)


def pixel_spectrum(cube: Cube, row: int, col: int) -> Array:
    cell = Window(row - row % _CELL, col - col % _CELL, _CELL, _CELL)
    tile = cube.read(cell.intersection(cube.grid.bounds))
    if not tile.valid[row % _CELL, col % _CELL]:
        raise InputError(f"'{cube.name}' has no data there. Click on another pixel.")
    return tile.values[row % _CELL, col % _CELL].astype(float)


def polygon_spectrum(cube: Cube, wkb: bytes, progress: Progress) -> Array:
    """The mean under a polygon in the image's CRS."""
    areas = Areas((Area(0, wkb),), name="the polygon")
    footprints = Footprints(areas, cube.grid)
    pixels = sample_footprints(cube, areas, footprints, _POLYGON_PIXELS, 0, progress)
    return without_outliers(pixels, [areas.name], progress).spectra.mean(axis=0, dtype=float)


def picked(cube: Cube, names: Sequence[str], spectra: Array) -> Library:
    return Library(tuple(names), np.atleast_2d(spectra), cube.bands, divisor=1.0)


def load_library(
    file: FilePath, cube: Cube, progress: Progress, most: int = MAX_ENDMEMBERS
) -> Library:
    """A library file as reflectance on the cube's bands, NaN on those that it lacks.

    With more than `most` spectra it comes as it was read.
    """
    if len(library := read_library(file, progress)) > most:
        return library
    shared, _ = fit_to_cube(library, cube, progress)
    return resampled(shared, cube.bands, "the image")


def on_bands(library: Library, bands: Bands) -> Library:
    """`library` on an image's `bands`, NaN on those that it lacks."""
    if library.bands is bands:
        return library
    try:
        return resampled(library, bands, "the image")
    except InputError:  # It was picked on another image, and one of the two has no wavelengths.
        return replace(library, spectra=np.full((len(library), len(bands)), np.nan), bands=bands)


def save_library(file: FilePath, library: Library) -> None:
    require_library_name(file)
    with Staging([file]) as staging:
        write_library(staging.path(file), library)


def joined(library: Library | None, added: Library) -> Library:
    """Both on the bands of `added`, with NaN on those that `library` does not cover."""
    if library is None:
        return added
    former = resampled(library, added.bands, "the image").spectra
    if np.isnan(former).all():
        raise InputError("The endmembers picked so far share no band with the image. Remove them.")
    return replace(
        added, names=library.names + added.names, spectra=np.vstack([former, added.spectra])
    )


def library_to_json(library: Library) -> dict[str, Any]:
    bands = library.bands
    return {
        "names": list(library.names),
        "spectra": library.spectra.tolist(),
        "band_numbers": bands.numbers.tolist(),
        "band_count": bands.total,
        "wavelengths": None if bands.wavelengths is None else bands.wavelengths.tolist(),
    }


def library_from_json(entry: dict[str, Any]) -> Library:
    wavelengths = None if entry["wavelengths"] is None else np.array(entry["wavelengths"], float)
    bands = Bands(np.array(entry["band_numbers"], int), int(entry["band_count"]), wavelengths)
    return Library(tuple(entry["names"]), np.array(entry["spectra"], float), bands, divisor=1.0)
