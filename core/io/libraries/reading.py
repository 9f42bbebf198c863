"""Tells a library's format from its content, and checks what its reader returns."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...limits import MAX_LIBRARY_CHANNELS, require_at_most
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from ..tables.files import is_workbook, split_sheet
from ..tables.numbers import blank_fill_values
from ..tables.text_files import decode, file_errors, read_start
from . import archives, envi, field_spectra, jcamp, own_csv, profiles
from .combining import combine
from .delimited import read_delimited
from .detector_steps import without_steps
from .library import Library

# A reader that finds the file to be of another format after all returns None.
_TEXT_FORMATS: tuple[tuple[re.Pattern[str], Callable[[Path, Progress], Library | None]], ...] = (
    (own_csv.MARK, own_csv.read_spectra),
    (jcamp.MARK, jcamp.read_jcamp),
    (envi.ASCII_PLOT, envi.read_ascii_plot),
    (archives.USGS_TITLE, archives.read_usgs),
    (archives.ECOSTRESS_KEY, archives.read_ecostress),
    (field_spectra.SVC_MARK, field_spectra.read_svc),
    (field_spectra.SED_MARK, field_spectra.read_spectral_evolution),
    (archives.RELAB_COUNT, archives.read_relab),
)
# Text that is full of numbers, and holds no table of spectra.
_OTHER_FORMATS = {
    r"\s*<[?!a-z]+[\s>:]": "XML or HTML",
    r'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    r"\s*(PDS_VERSION_ID|ODL_VERSION_ID)": "a PDS label",
    r"\s*;\s*(ENVI Output of ROIs|Number of ROIs)": "an ENVI export of regions of interest",
    r"\s*ENVI\s*\n": "an ENVI header",
    r"\s*ncols\s+\d+\s+nrows": "an ASCII grid",
    r"\s*#\s*Signatures Produced": "an ArcGIS signature file",
}
_SPECTRUM_SUFFIXES = (
    ".asd",
    ".sig",
    ".sed",
    ".txt",
    ".csv",
    ".sli",
    ".asc",
    ".jdx",
    ".dx",
    ".spec",
)


def read_library(
    source: FilePath | Library,
    progress: Progress = SILENT,
    scale: float | None = None,
    correct_steps: bool = False,
) -> Library:
    """Read a spectral library.

    Args:
        source: A file, or a folder of spectra. Add `|layername=…` to choose a workbook's sheet. A
            `Library` is checked and passes through.
        progress: Where warnings and progress go.
        scale: The library's value for reflectance 1, in place of what the file says.
        correct_steps: Remove the steps between the three detectors of an ASD spectrometer.
    """
    if isinstance(source, Library):
        library = source
    else:
        file, sheet = split_sheet(os.fspath(source))
        with file_errors(path := Path(file)):
            if path.is_dir():
                return _read_folder(path, progress, scale, correct_steps)
            library = _read_file(path, sheet, progress)
        names = tuple(name or f"spectrum {n + 1}" for n, name in enumerate(library.names))
        library = replace(library, names=names, files=tuple(dict.fromkeys((file, *library.files))))
    library = _checked(replace(library, divisor=scale or library.divisor))
    return without_steps(library, progress) if correct_steps else library


def _read_file(path: Path, sheet: str, progress: Progress) -> Library:
    start = read_start(path)
    if field_spectra.is_asd(start):
        return field_spectra.read_asd(path)
    if is_workbook(start):
        return read_delimited(path, sheet, progress)
    text = decode(start)
    if profiles.is_vector_file(start, text):
        return profiles.read_profiles(path, progress)
    if envi.is_library(path, start):
        return envi.read_sli(path, progress)
    if envi.is_class_table(path):
        return envi.read_sli(path.with_suffix(".sli"), progress)
    for mark, reader in _TEXT_FORMATS:
        if mark.search(text) and (library := reader(path, progress)) is not None:
            return library
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, text, re.IGNORECASE):
            raise InputError(f"'{path}' is {kind}, not a library. Export the spectra as CSV.")
    return read_delimited(path, sheet, progress)


def _read_folder(folder: Path, progress: Progress, scale: float | None, steps: bool) -> Library:
    files = [file for file in sorted(folder.iterdir()) if _holds_spectra(file)]
    if not files:
        raise InputError(f"The folder '{folder}' holds no spectra. Choose a library file.")
    libraries = []
    for done, file in enumerate(files):
        part = progress.part(done / len(files), (done + 1) / len(files))
        libraries.append(read_library(file, part, scale, steps))
        part.update(1)
    library = combine(libraries, progress)
    return replace(library, files=(str(folder), *library.files))


def _holds_spectra(file: Path) -> bool:
    if file.name.startswith(".") or not file.is_file():
        return False
    if file.suffix.lower() not in _SPECTRUM_SUFFIXES or archives.COMPANION_FILE.search(file.name):
        return False
    return not envi.is_class_table(file)


def _checked(library: Library) -> Library:
    """`library` with NaN in place of fill values, and without channels that have no place."""
    spectra = np.array(library.spectra, float)
    if spectra.shape != (len(library), len(library.bands)):
        raise InputError(
            f"The spectra of {library.label} have shape {spectra.shape}. Give one row a name and "
            "one column a band."
        )
    what = f"channels in {library.label}"
    require_at_most(len(library.bands), MAX_LIBRARY_CHANNELS, what, "Resample it first.")
    blank_fill_values(spectra)
    library = replace(library, spectra=spectra)
    if library.bands.wavelengths is not None:
        library = library.on_bands(library.bands.wavelengths > 0)
    if np.isnan(library.spectra).all():
        raise InputError(f"Found no spectrum in {library.label}. Choose a spectral library.")
    return library
