"""Tells a library's format from its content, and checks what its reader returns."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...limits import MAX_LIBRARY_CHANNELS, require_at_most
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from ..tables.numbers import blank_fill_values
from ..tables.text_files import decode, file_errors, read_start
from . import archives, envi, field_spectra, profiles
from .combining import combine
from .delimited import read_delimited
from .library import Library

_TEXT_FORMATS = (
    (envi.ASCII_PLOT, envi.read_ascii_plot),
    (archives.USGS_TITLE, archives.read_usgs),
    (archives.ECOSTRESS_KEY, archives.read_ecostress),
    (field_spectra.SVC_MARK, field_spectra.read_svc),
    (field_spectra.SED_MARK, field_spectra.read_spectral_evolution),
)
_SPECTRUM_SUFFIXES = (".asd", ".sig", ".sed", ".txt", ".csv", ".sli")


def read_library(
    source: FilePath | Library, progress: Progress = SILENT, scale: float | None = None
) -> Library:
    """Read a spectral library.

    Args:
        source: A file, or a folder of spectra. A `Library` is checked and passes through.
        progress: Where warnings and progress go.
        scale: The library's value for reflectance 1, in place of what the file says.
    """
    if isinstance(source, Library):
        return _checked(replace(source, divisor=scale or source.divisor))
    path = Path(source)
    with file_errors(path):
        if path.is_dir():
            return _read_folder(path, progress, scale)
        library = _read_file(path, progress)
    files = tuple(dict.fromkeys((os.fspath(source), *library.files)))
    names = tuple(name or f"spectrum {index + 1}" for index, name in enumerate(library.names))
    return _checked(replace(library, names=names, files=files, divisor=scale or library.divisor))


def _read_file(path: Path, progress: Progress) -> Library:
    start = read_start(path)
    if field_spectra.is_asd(start):
        return field_spectra.read_asd(path)
    text = decode(start)
    if profiles.is_vector_file(start, text):
        return profiles.read_profiles(path, progress)
    if envi.is_library(path, start):
        return envi.read_sli(path, progress)
    if envi.is_class_table(path):
        return envi.read_sli(path.with_suffix(".sli"), progress)
    for mark, reader in _TEXT_FORMATS:
        if mark.search(text):
            return reader(path, progress)
    return read_delimited(path, progress)


def _read_folder(folder: Path, progress: Progress, scale: float | None) -> Library:
    files = [file for file in sorted(folder.iterdir()) if _holds_spectra(file)]
    if not files:
        raise InputError(f"The folder '{folder}' holds no spectra. Choose a library file.")
    libraries = []
    for done, file in enumerate(files):
        part = progress.part(done / len(files), (done + 1) / len(files))
        libraries.append(read_library(file, part, scale))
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
