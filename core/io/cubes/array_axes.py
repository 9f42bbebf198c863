"""GDAL takes the first axis of an HDF5 or netCDF cube for its bands, whatever it is."""

from __future__ import annotations

import os

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ...runtime.windows import Window
from .declared import Declared
from .reader import RasterReader
from .validity import missing_values

_DRIVERS = ("HDF5Image", "HDF4Image", "netCDF", "Zarr")
_LOOK = 96  # Planes that are read: enough to tell the axes apart.
_REACH = 192  # From the middle of a plane, which takes in most of any spectrum that lies in it.
_CLEAR_LEAD = 3  # How many times stronger the first axis must be to pass without a warning.


def _is_bare_array(dataset: gdal.Dataset, declared: Declared) -> bool:
    """Whether nothing in the file says which of three axes is the spectrum."""
    placed = dataset.GetGeoTransform(can_return_null=True) is not None
    described = placed or declared.bands.wavelengths is not None
    return dataset.GetDriver().ShortName in _DRIVERS and dataset.RasterCount > 1 and not described


def require_bands_first(
    reader: RasterReader, bounds: Window, declared: Declared, progress: Progress
) -> None:
    """All pixels share the rough shape of their spectrum, so the mean varies most along it."""
    with reader.dataset() as dataset:
        if not _is_bare_array(dataset, declared):
            return
    count = len(declared.bands)
    indices = np.unique(np.linspace(0, count - 1, _LOOK).astype(int))
    values = reader.read(_middle(bounds), indices + 1)
    values = np.ma.masked_array(values, missing_values(values, declared.nodata[indices]))
    rows, cols, bands = (_profile_variance(values, axis) for axis in range(3))
    shape = f"{count} × {bounds.height} × {bounds.width}"
    read_as = f"{count} bands of {bounds.height} rows and {bounds.width} columns"
    if max(rows, cols) > bands:
        place = "last" if cols >= rows else "second"
        raise InputError(
            f"'{reader.path}' is an array of {shape} that does not name its axes. GDAL would read "
            f"{read_as}, but its values suggest that the {place} axis holds the bands. Save it as "
            "GeoTIFF or ENVI; if the bands do come first, pass it through 'Prepare image'."
        )
    tell = progress.info if bands > _CLEAR_LEAD * max(rows, cols) else progress.warn
    tell(f"'{os.path.basename(reader.path)}' does not name its axes, and is read as {read_as}.")


def _middle(bounds: Window) -> Window:
    centre = Window(bounds.height // 2, bounds.width // 2, 0, 0)
    return centre.padded(_REACH, bounds)


def _profile_variance(values: Array, axis: int) -> float:
    others = tuple(other for other in range(3) if other != axis)
    profile = np.ma.compressed(values.mean(axis=others, dtype=float))
    return float(profile.var()) if len(profile) else 0.0
