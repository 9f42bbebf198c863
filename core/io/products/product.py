"""A sensor product as its importer presents it: bands on a map grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from osgeo import osr

from ...arrays import Array
from ...errors import InputError
from ...runtime.windows import Window
from ..cubes.bands import Bands
from ..cubes.grid import Grid
from ..cubes.wavelengths import bands_at
from ..gdal_access import gdal_errors

FILL = -9999.0  # The nodata value that most products use themselves.


@dataclass(frozen=True)
class Product:
    """`read(window, bands)` gives stored values (bands, rows, cols) of type `dtype`.

    Reflectance is stored × `gain` + `offset`, each one number or one a band. `by_band` says that
    the source keeps each band together, so that reading a few at a time costs nothing more.
    """

    name: str
    files: tuple[str, ...]
    grid: Grid
    bands: Bands
    read: Callable[[Window, slice], Array]
    dtype: np.dtype
    nodata: float | None = FILL
    gain: Array | float = 1.0
    offset: Array | float = 0.0
    good: Array | bool = True
    by_band: bool = False
    radiance: bool = False


def listed_bands(centres: Array | None, widths: Array | None, count: int, path: str) -> Bands:
    """The bands of a cube that has `count` of them."""
    if centres is not None and len(centres) == count:
        fitting = widths is not None and len(widths) == count
        bands = bands_at(centres, None, widths if fitting else None)
        if bands.wavelengths is not None:
            return bands
    raise InputError(
        f"'{path}' does not list one wavelength for each of its {count} bands. Download the "
        "product again."
    )


def epsg_wkt(code: float, path: str) -> str:
    reference = osr.SpatialReference()
    with gdal_errors(f"'{path}' names an unknown CRS", "Download the product again."):
        reference.ImportFromEPSG(int(code))
    return str(reference.ExportToWkt())
