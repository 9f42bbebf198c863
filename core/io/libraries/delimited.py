"""Libraries as CSV: wavelengths or band numbers, then one named column a spectrum."""

from __future__ import annotations

import csv
import os
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..bands import Bands
from ..gdal_access import FilePath
from ..wavelengths import are_band_numbers, nanometres_per_unit
from .library import Library


def read_library(source: FilePath | Library) -> Library:
    """Read a library file. A `Library` passes through."""
    if isinstance(source, Library):
        return source
    try:
        with open(source, encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        table = np.array(rows, float)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read the library '{source}' ({error}). Check the file."
        ) from error
    axis = table[:, 0]
    if header[0].lower() == "band" or are_band_numbers(axis):
        bands = Bands(axis.astype(int), int(axis.max()))
    else:
        bands = Bands.all(len(axis), axis * nanometres_per_unit(None, axis))
    return Library(tuple(header[1:]), table[:, 1:].T, bands, files=(os.fspath(source),))


def write_library(file: Path, library: Library) -> None:
    with open(file, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        axis_name = "band" if library.bands.wavelengths is None else "wavelength_nm"
        writer.writerow([axis_name, *library.names])
        for position, values in zip(library.bands.axis.tolist(), library.spectra.T.tolist()):
            writer.writerow([position, *values])
