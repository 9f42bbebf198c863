"""The CSV that HyperBayes writes. It is read literally, so that no name can mislead the reader."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...limits import MAX_TABLE_CELLS, require_at_most
from ...runtime.progress import Progress
from ..cubes.wavelengths import bands_at, numbered_bands
from ..tables.delimited import text_cells
from ..tables.layout import as_text_cell, trimmed
from .library import Library
from .roles import BAND_OF, role_of

WAVELENGTH_HEADING = "wavelength_nm"
MARK = re.compile(rf"\A({WAVELENGTH_HEADING}|band|band of \d{{1,5}}),")


def write_spectra(file: Path, library: Library) -> None:
    """Wavelengths or band numbers, and a column a spectrum."""
    bands = library.bands
    axis_name, axis = WAVELENGTH_HEADING, bands.axis.astype(float)
    if bands.wavelengths is None:
        whole = bands.numbers.max() == bands.total and is_count(bands.numbers)
        axis_name, axis = "band" if whole else f"band of {bands.total}", bands.numbers
    rows = (
        [position, *("" if math.isnan(value) else value for value in values.tolist())]
        for position, values in zip(axis.tolist(), library.spectra.T)
    )
    names = [
        f"'{name}" if _needs_guard(name, values) else as_text_cell(name)
        for name, values in zip(library.names, library.spectra)
    ]
    write_csv(file, [axis_name, *names], rows, "".join(names))


def write_csv(file: Path, header: list[str], rows: Iterable[Sequence[object]], text: str) -> None:
    """`text` is all that in the table which is not numbers."""
    # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is better without.
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    with open(file, "w", encoding=encoding, errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(header)
        writer.writerows(rows)


def is_count(positions: Array) -> bool:
    """Whether a column headed `band` holds band numbers. At times it holds wavelengths."""
    whole = np.all(positions % 1 == 0) and positions.min() >= 0 and positions.max() < 1e5
    return bool(whole and positions.min() < 340)  # No imager sees shorter wavelengths, in nm.


def _needs_guard(name: str, values: Array) -> bool:
    """Whether a spectrum is named like another kind of column, such as `fwhm`."""
    return role_of(name.lstrip("'"), values) is not None and as_text_cell(name) == name


def read_spectra(path: Path, progress: Progress) -> Library | None:
    """None if the file departs from the form in any way, as people's own files may."""
    source = text_cells(path, separator=",")
    rows = (cells for _, cells in source.rows() if cells)
    axis_name, *names = map(trimmed, next(rows))
    what = f"cells in '{path}'"
    require_at_most(source.count * len(names), MAX_TABLE_CELLS, what, "Save fewer spectra.")
    numbers, count = np.empty((source.count + 1, len(names) + 1)), 0
    number = r"\d+\.\d+" if axis_name == WAVELENGTH_HEADING else r"\d+"
    try:
        for count, cells in enumerate(rows, 1):
            if len(cells) != len(names) + 1 or not re.fullmatch(number, cells[0]):
                return None
            numbers[count - 1] = [cell.replace("_", "?") or "nan" for cell in cells]
            progress.update(min(count / source.count, 1))
    except (ValueError, IndexError):
        return None
    positions, spectra = numbers[:count, 0], numbers[:count, 1:].T
    if not count or not all(names) or _is_long_form(positions, spectra):
        return None
    for index, values in enumerate(spectra):
        if _needs_guard(names[index], values):
            if not names[index].startswith("'"):
                return None
            names[index] = names[index][1:]
    if axis_name == WAVELENGTH_HEADING:
        return Library(tuple(names), spectra, bands_at(positions, "nm"))
    total = BAND_OF.fullmatch(axis_name)
    if not (total or is_count(positions)) or len(np.unique(positions)) < count:
        return None
    return Library(tuple(names), spectra, numbered_bands(positions, int(total[1]) if total else 0))


def _is_long_form(positions: Array, columns: Array) -> bool:
    """Whether wavelengths repeat because a column numbers the spectra, not because dates do."""
    repeats = 2 * len(np.unique(positions)) <= len(positions)
    return repeats and any(np.all(values % 1 == 0) and np.ptp(values) > 0 for values in columns)
