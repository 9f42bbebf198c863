"""Writes libraries as CSV or as ENVI .sli."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...errors import OutputError
from ..cubes.envi_header import read_header
from ..gdal_access import FilePath
from ..tables.layout import as_text_cell
from .envi import NAME_FIELD, listable, write_sli
from .library import Library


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
    if file.suffix.lower() == ".sli":
        write_sli(file, library)
        return
    bands = library.bands
    axis_name = "wavelength_nm"
    if bands.wavelengths is None:
        axis_name = "band" if bands.numbers.max() == bands.total else f"band of {bands.total}"
    rows = (
        [position, *("" if math.isnan(value) else value for value in values.tolist())]
        for position, values in zip(bands.axis.tolist(), library.spectra.T)
    )
    _write_csv(file, [axis_name, *library.names], rows)


def write_class_table(file: Path, library: Library) -> None:
    """The attributes, as EnMAP-Box keeps them beside a .sli file."""
    rows = zip(map(listable, library.names), *library.attributes.values())
    header = [NAME_FIELD, *library.attributes]
    _write_csv(file, header, (list(map(as_text_cell, row)) for row in rows))


def _write_csv(file: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is better without.
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    with open(file, "w", encoding=encoding, errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(as_text_cell, header))
        writer.writerows(rows)
