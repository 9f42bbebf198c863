"""A sensor product as its importer presents it: bands on a map grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from osgeo import osr

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..cubes.bands import Bands
from ..cubes.grid import Grid
from ..cubes.wavelengths import bands_at
from ..gdal_access import gdal_errors

FILL = -9999.0  # The nodata value that most products use themselves.
WAVELENGTH_NAMES = (
    "wavelength_3d",
    "wavelength",
    "wavelengths",
    "wl",
    "wvl",
    "wave",
    "lambda",
    "bands",
)


@dataclass(frozen=True)
class Product:
    """`read(window, bands)` gives stored values (bands, rows, cols) of type `dtype`.

    Reflectance is stored × `gain` + `offset`, each one number or one a band. `by_band` says that
    the source keeps each band together, so that reading a few at a time costs nothing more.
    `quality` has one `Flag` or 0 for each pixel, if the product has cloud or quality layers.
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
    quality: Array | None = None


def band_axis(
    shape: tuple[int, ...],
    centres: Array | None,
    path: str,
    progress: Progress,
    usual: bool = False,
) -> int:
    """The axis as long as `centres`, or else the last; `usual` if the format puts it there."""
    fitting = [axis for axis in (2, 0, 1) if centres is not None and shape[axis] == len(centres)]
    if len(fitting) == 1:
        return fitting[0]
    square = not usual and shape[1] == shape[2] != shape[0]
    axis = fitting[0] if fitting else 0 if square else 2
    (progress.info if usual else progress.warn)(
        f"Nothing in '{path}' says which axis of {' × '.join(map(str, shape))} holds the bands. "
        f"The {'first' if axis == 0 else 'last'} is taken."
    )
    return axis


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
