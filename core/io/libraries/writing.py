"""Writes libraries as CSV or as ENVI .sli."""

from __future__ import annotations

from itertools import chain
from pathlib import Path

from ...errors import OutputError
from ..cubes.envi_header import read_header
from ..gdal_access import FilePath
from ..tables.layout import as_text_cell
from .envi import NAME_FIELD, listable, write_sli
from .library import Library
from .own_csv import write_csv, write_spectra


def require_library_name(path: FilePath) -> None:
    """Refuse a destination in another format, or whose header would replace an image's."""
    if Path(path).suffix.lower() not in (".csv", ".txt", ".sli"):
        raise OutputError(f"Libraries are CSV or ENVI files. End '{path}' in .csv or .sli.")
    header = Path(path).with_suffix(".hdr")
    replaced = Path(path).suffix.lower() == ".sli" and header.is_file()
    if replaced and "library" not in read_header(header).get("file type", "").lower():
        raise OutputError(f"'{path}' would replace the header '{header}'. Choose another name.")


def write_library(file: Path, library: Library) -> None:
    """ENVI's format if `file` ends in .sli; else wavelengths or bands, and a column a spectrum."""
    (write_sli if file.suffix.lower() == ".sli" else write_spectra)(file, library)


def write_class_table(file: Path, library: Library) -> None:
    """The attributes, as EnMAP-Box keeps them beside a .sli file."""
    rows = zip(map(listable, library.names), *library.attributes.values())
    header, *body = (list(map(as_text_cell, r)) for r in [(NAME_FIELD, *library.attributes), *rows])
    write_csv(file, header, body, "".join(chain(header, *body)))
