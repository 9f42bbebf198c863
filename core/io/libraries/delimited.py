"""Libraries as text or sheets, with the spectra in columns, in rows, or one value a row."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_CELLS, require_at_most
from ...runtime.progress import Progress
from ..cubes.bands import Bands
from ..cubes.wavelengths import are_band_numbers, bands_at, numbered_bands, spectral_columns
from ..tables import artmo
from ..tables.cells import CellSource
from ..tables.files import read_file
from ..tables.headers import band_columns, warn_of_unnamed_bands
from ..tables.numbers import half_width, is_missing, is_number
from ..tables.reader import TextTable, read_cells
from .annotated import names_and_fields, split_metadata
from .library import Library
from .own_csv import WAVELENGTH_HEADING, is_count
from .roles import BAND_OF, WAVELENGTH, WIDTH, is_axis, is_band_heading, role_of
from .unlabelled import read_signature, require_plausible

_NAME_FIELDS = (r"(spectr\w+|sample|endmember)?[ _]?names?", "material|endmember|spectrum|label")


def read_delimited(path: Path, sheet: str, progress: Progress) -> Library:
    """Delimited text, the named `sheet`, or else a workbook's first sheet with wavelengths."""

    def read(source: CellSource) -> Library:
        if annotated := split_metadata(source):
            return _from_annotated(read_cells(annotated[0], progress), annotated[1])
        return _from_table(read_cells(source, progress), progress)

    def suits(library: Library) -> bool:
        return library.bands.wavelengths is not None

    return read_file(str(path), sheet, read, suits, progress)


def _from_annotated(table: TextTable, notes: list[list[str]]) -> Library:
    table.require_numbers(range(len(table.names)))
    names, fields = names_and_fields(notes)
    bands = bands_at(table.numbers[:, 0], table.names[0])
    return Library(names, table.numbers[:, 1:].T, bands, attributes=fields)


def _from_artmo(table: TextTable, parameters: int) -> Library:
    fields = {table.names[c]: tuple(table.cells(c)) for c in range(parameters)}
    bands = bands_at(np.array(table.names[parameters:], float), "nm")
    return Library(("",) * len(table), table.numbers[:, parameters:], bands, attributes=fields)


def _from_table(table: TextTable, progress: Progress) -> Library:
    if simulated := artmo.named_table(table):
        return _from_artmo(*simulated)
    if not table.headings and not table.strays:
        headless = _without_header(table) if _has_only_numbers(table) else table
        if signature := read_signature(headless, progress):
            return signature
        table = headless if _is_data(table) else table
    if not len(table):
        raise _no_spectra(table)
    columns, bands = band_columns(table.names, table.path)
    axis = _named_axis(table, columns)
    if bands is not None and _spectra_are_rows(table, columns, bands, axis):
        warn_of_unnamed_bands(table.names, table.numbers, columns, table.path, progress)
        return _from_rows(table, columns, bands)
    if axis is not None:
        return _from_columns(table, axis, progress)
    return _from_unlabelled(table, progress)


def _has_only_numbers(table: TextTable) -> bool:
    return all(is_number(name) or is_missing(name) for name in table.names)


def _is_data(table: TextTable) -> bool:
    """Whether a header of nothing but numbers starts a column of wavelengths, or of values."""
    first = np.array([table.style.parse(name) for name in table.names])
    if not _has_only_numbers(table) or np.isnan(first[0]):
        return False
    down = np.append(first[0], table.numbers[:, 0])
    return not is_axis(first) or (is_axis(down) and len(down) > len(first))


def _without_header(table: TextTable) -> TextTable:
    first = [table.style.parse(name) for name in table.names]
    return replace(
        table,
        names=("",) * len(first),
        numbers=np.vstack([first, table.numbers]),
        texts={column: [table.names[column], *cells] for column, cells in table.texts.items()},
        lines=np.append(0, table.lines),
    )


def _named_axis(table: TextTable, numbered: Array) -> int | None:
    """The column headed as wavelengths, or else as band numbers, in any row of headings."""
    for matches in (WAVELENGTH.search, is_band_heading):
        for column in np.setdiff1d(np.arange(len(table.names)), numbered).tolist():
            if not any(map(matches, _headings(table, column))):
                continue
            values = _positions(table, column)
            known = values[np.isfinite(values)]
            if table.names[column].lower() == "x" and not is_axis(np.unique(known)):
                continue  # It is a coordinate.
            if len(np.unique(known)) >= min(2, len(table)) and 2 * len(known) > len(table):
                return int(column)
    return None


def _headings(table: TextTable, column: int) -> list[str]:
    return [table.names[column], *(row[column] for row in table.headings)]


def _positions(table: TextTable, column: int) -> Array:
    """A column's numbers, also where its cells read `450 nm` or `B12`."""
    values = table.numbers[:, column]
    if column in table.texts and np.isnan(values).all():
        rows, bands = spectral_columns(list(map(half_width, table.texts[column])))
        banded = _names_bands(table.texts[column])
        if bands is not None and len(rows) == len(table) and (banded or is_axis(bands.axis)):
            return bands.axis.astype(float)
    return values


def _names_bands(cells: list[str]) -> bool:
    return all(re.match(r"b|ch|\d", cell, re.I) for cell in cells)


def _spectra_are_rows(table: TextTable, columns: Array, bands: Bands, axis: int | None) -> bool:
    """Both edges of a table may hold numbers: wavelengths outrank numbering, as labels do."""
    down = _positions(table, axis or 0)
    counted = are_band_numbers(down)
    if bands.wavelengths is not None and is_axis(bands.wavelengths):
        if axis is None:
            return counted or not is_axis(down) or len(columns) >= len(down)
        name = table.names[axis].lower()
        incidental = name in ("x", "index") or not is_axis(np.unique(down))
        incidental = incidental and len(columns) > min(10, len(down))
        return not name.startswith("band") and (counted or incidental)
    if axis is not None and not table.names[axis].lower().startswith(("index", "n")):
        return False
    labelled = all(re.match(r"b(and)?[\W_]*\d|ch", table.names[c], re.I) for c in columns)
    named_rows = 0 not in columns and 0 in table.strays
    # A range too short to be sure of by itself, such as the blue and green, over rows with names.
    rises = bands.wavelengths is not None and np.all(np.diff(bands.axis) > 0)
    if rises and bands.axis.min() >= 150 and named_rows and not _names_bands(table.cells(0)):
        return True
    if is_axis(down) and not (counted and labelled):
        return False
    if bands.wavelengths is not None:
        return bool(table.headings) or (bands.axis.min() >= 150 and _mostly_rising(bands.axis))
    return labelled or (named_rows and bands.total < 2 * len(columns))


def _mostly_rising(values: Array) -> bool:
    return bool(np.all(np.diff(values) > 0) and len(values) < 12)


def _from_rows(table: TextTable, columns: Array, bands: Bands) -> Library:
    table.require_numbers(columns)
    others = sorted(set(range(len(table.names))) - set(columns.tolist()))
    fields = {table.names[c] or f"column {c + 1}": tuple(table.cells(c)) for c in others}
    worded = [table.names[c] or f"column {c + 1}" for c in others if c in table.strays]
    named = (key for word in _NAME_FIELDS for key in fields if re.fullmatch(word, key, re.I))
    varied = sorted(worded, key=lambda key: -len(set(fields[key])))
    key = next(named, None) or next(iter(varied or fields), None)
    names = fields[key] if key else ("",) * len(table)
    library = Library(names, table.numbers[:, columns], bands, attributes=fields)
    if key and key.lower() == "name":
        del fields[key]
    return _without_band_rows(library, table)


def _without_band_rows(library: Library, table: TextTable) -> Library:
    """Rows named `wavelength` or `fwhm` describe the bands, and are no spectra."""
    labels = table.cells(0)[:3]
    centres = next((n for n, text in enumerate(labels) if WAVELENGTH.search(text)), None)
    widths = next((n for n, text in enumerate(labels) if WIDTH.match(text)), None)
    bands = library.bands
    if centres is not None and is_axis(library.spectra[centres]):
        bands = bands_at(library.spectra[centres], labels[centres])
    else:
        centres = None
    if widths is not None and bands.wavelengths is not None:
        bands = bands_at(bands.wavelengths, "nm", library.spectra[widths])
    rows = [row for row in range(len(library)) if row not in (centres, widths)]
    return replace(library.subset(np.array(rows, int)), bands=bands)


def _from_columns(table: TextTable, axis: int, progress: Progress) -> Library:
    positions = _positions(table, axis)
    end = int(np.flatnonzero(np.isfinite(positions))[-1]) + 1
    if end < len(table):
        progress.warn(
            f"From line {table.lines[end]} on, '{table.path}' has no wavelength; that is skipped."
        )
        strays = {c: stray for c, stray in table.strays.items() if stray[0] < table.lines[end]}
        table = replace(table, numbers=table.numbers[:end], strays=strays)
        positions = positions[:end]
    if np.isnan(positions).any():
        line = table.lines[np.isnan(positions).argmax()]
        raise InputError(
            f"Line {line} of '{table.path}' has no number for its wavelength or band. Correct "
            "that line, or delete it."
        )
    unit = " ".join(_headings(table, axis))
    # Our own libraries repeat their wavelengths where an image stacks several dates.
    stacked = table.names[axis] == WAVELENGTH_HEADING and not _has_key(table, axis)
    if 2 * len(np.unique(positions)) <= len(positions) and not stacked:
        return _from_long_form(table, axis, positions, unit)
    names = next((row for row in table.headings if WAVELENGTH.search(row[axis])), table.names)
    names = table.names if WAVELENGTH.search(table.names[axis]) else names
    columns, widths, good = _sorted_columns(table, axis, positions, progress)
    table.require_numbers(columns)
    spectra = np.where(good, table.numbers[:, columns].T, np.nan)
    bands = bands_at(positions, unit, widths)
    total = BAND_OF.fullmatch(table.names[axis])
    if is_band_heading(table.names[axis]) and is_count(positions % 100 if total else positions):
        bands = numbered_bands(positions, int(total[1]) if total else 0)
    return Library(tuple(names[column] for column in columns), spectra, bands)


def _has_key(table: TextTable, axis: int) -> bool:
    """Whether a column of text or of whole numbers could say which spectrum a row belongs to."""
    others = np.delete(table.numbers, axis, axis=1).T
    return bool(table.strays) or any(np.all(v % 1 == 0) and np.ptp(v) > 0 for v in others)


def _sorted_columns(
    table: TextTable, axis: int, positions: Array, progress: Progress
) -> tuple[list[int], Array | None, Array]:
    """The columns of spectra, and the band widths and good-band flags among the others."""
    columns, widths, good = [], None, np.ones(len(positions), bool)
    for column, (name, values) in enumerate(zip(table.names, table.numbers.T)):
        empty = np.isnan(values).all() and (not name or column in table.strays)
        counting = are_band_numbers(values) and column < axis
        if column == axis or empty or counting or np.array_equal(values, positions):
            continue
        role = role_of(name, values)
        if role == "widths":
            widths = values
        elif role == "good":
            good = values == 1
        elif role == "wavelengths":
            if not np.allclose(bands_at(values).axis, bands_at(positions).axis, atol=0.5):
                raise InputError(
                    f"'{table.path}' has several different columns of wavelengths. Save each with "
                    "its spectra as a file, and join them with 'Import spectral library'."
                )
        elif role == "spread":
            progress.info(
                f"'{name}' in '{Path(table.path).name}' is an uncertainty, and is left out."
            )
        elif role is None:
            columns.append(column)
    return columns, widths, good


def _from_long_form(table: TextTable, axis: int, positions: Array, unit: str) -> Library:
    """One value a row: the one column that varies within a spectrum, named by the others."""
    others = [column for column in range(len(table.names)) if column != axis]
    cells = {column: table.cells(column)[: len(positions)] for column in others}
    centres, place = np.unique(positions, return_inverse=True)
    keys = [c for c in others if len(set(cells[c])) <= 2 * len(positions) / len(centres)]
    values = [c for c in others if c not in keys and not are_band_numbers(table.numbers[:, c])]
    labels = list(zip(*(cells[column] for column in keys)))
    rows = {label: row for row, label in enumerate(dict.fromkeys(labels))}
    if not keys or len(values) != 1 or len(set(zip(labels, place))) < len(positions):
        raise InputError(
            f"The wavelengths in '{table.path}' repeat. Give one row a wavelength and one column "
            "a spectrum, or just the three columns name, wavelength and value."
        )
    table.require_numbers(values)
    what = f"values in '{table.path}'"
    require_at_most(len(rows) * len(centres), MAX_TABLE_CELLS, what, "Save fewer spectra.")
    spectra = np.full((len(rows), len(centres)), np.nan)
    spectra[[rows[label] for label in labels], place] = table.numbers[:, values[0]]
    fields = dict(zip((table.names[column] for column in keys), zip(*rows)))
    names = max(fields.values(), key=lambda texts: len(set(texts)))
    return Library(names, spectra, bands_at(centres, unit), attributes=fields)


def _from_unlabelled(table: TextTable, progress: Progress) -> Library:
    """No heading says where the wavelengths are, and there may be none."""
    name = Path(table.path).name
    axes = [c for c in range(min(2, len(table.names) - 1)) if is_axis(_positions(table, c))]
    if len(axes) == 2 and are_band_numbers(_positions(table, 0)) and table.numbers[0, 1] > 100:
        axes = axes[1:] if table.numbers[:, 2:].max(initial=0) < 150 else axes
    if axes and (axes[0] == 0 or (len(axes) == 1 and are_band_numbers(_positions(table, 0)))):
        progress.info(f"Column {axes[0] + 1} of '{name}' is taken for its wavelengths or bands.")
        library = _from_columns(table, axes[0], progress)
        return (
            library if library.bands.wavelengths is not None else require_plausible(library, table)
        )
    numeric = [c for c, values in enumerate(table.numbers.T) if np.isfinite(values).any()]
    if 2 * len(numeric) <= len(table.strays) or not numeric:
        raise _no_spectra(table)
    table.require_numbers(numeric)
    names, spectra = tuple(table.names[c] for c in numeric), table.numbers[:, numeric].T
    if not table.headings and 0 not in numeric:  # Named rows, of which the header is the first.
        table = _without_header(table)
        names, spectra = tuple(table.texts[0]), table.numbers[:, numeric]
    elif not table.headings and len(numeric) > len(table):
        names, spectra = ("",) * len(table), spectra.T
    library = require_plausible(Library(names, spectra, Bands.all(spectra.shape[1])), table)
    progress.info(f"'{name}' has no wavelengths; it is read as {len(names)} spectra.")
    return library


def _no_spectra(table: TextTable) -> InputError:
    return InputError(
        f"Found no spectrum in '{table.path}'. Give wavelengths in the first column or row, and "
        "one named spectrum in each of the others."
    )
