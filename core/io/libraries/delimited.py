"""Libraries as delimited text, with the spectra in columns, in rows, or one value a row."""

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
from ..tables.delimited import TextTable, read_text_table
from ..tables.numbers import is_missing
from .library import Library

_WAVELENGTH = re.compile(
    r"wave[ _]?(l|n)|wellenl|longueur|longitud de|lunghezza|comprimento de|golfl|波[长長]|длина"
    r"|^\W*(wl|wvl?|wav|waves?|cwl|lambda|λ|x|nm|[uµμ]m|nanomet\w*|micro(n|met)\w*|cent(er|re))"
    r"(\W|_|$)",
    re.IGNORECASE,
)
_BAND = re.compile(r"\W*(bands?|bande|channel|kanal|index|no|nr)(?:[\W_]+(\w+))?\W*", re.I)
_BAND_OF = re.compile(r"band of ([0-9]{1,5})", re.IGNORECASE)
_WIDTH = re.compile(r"fwhm|band[ _]?width", re.IGNORECASE)
_GOOD = re.compile(r"bbl|good[ _]?(band|wavelength)s?", re.IGNORECASE)
_NAME_FIELDS = (r"(spectr\w+|sample|endmember)?[ _]?names?", "material|endmember|spectrum|label")


def read_delimited(path: Path, progress: Progress) -> Library:
    table = read_text_table(path, progress)
    if not table.headings and not table.strays and _is_data(table):
        table = _without_header(table)
    if not len(table):
        raise _no_spectra(table)
    columns, bands = spectral_columns(table.names)
    axis = _named_axis(table, columns)
    if bands is not None and _spectra_are_rows(table, columns, bands, axis):
        return _from_rows(table, columns, bands)
    if axis is not None:
        return _from_columns(table, axis, progress)
    return _from_unlabelled(table, progress)


def _is_data(table: TextTable) -> bool:
    """Whether a header of nothing but numbers starts a column of wavelengths, or of values."""
    first = np.array([table.style.parse(name) for name in table.names])
    if any(np.isnan(value) and not is_missing(name) for value, name in zip(first, table.names)):
        return False
    if np.isnan(first[0]):
        return False
    down = np.append(first[0], table.numbers[:, 0])
    return not _is_axis(first) or (_is_axis(down) and len(down) > len(first))


def _without_header(table: TextTable) -> TextTable:
    first = [table.style.parse(name) for name in table.names]
    return replace(
        table,
        names=("",) * len(first),
        numbers=np.vstack([first, table.numbers]),
        texts={column: [table.names[column], *cells] for column, cells in table.texts.items()},
        lines=np.append(0, table.lines),
    )


def _is_axis(values: Array) -> bool:
    """Whether unlabelled numbers advance as wavelengths do, and as a spectrum hardly could."""
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    if not (step := np.median(steps)):
        return False
    if are_band_numbers(values):
        return bool(step == 1 and np.all(steps > 0))
    centres = bands_at(values).wavelengths
    if centres is None or centres.min() < 150 or centres.max() < 650:
        return False
    if len(values) < 12:
        return bool(np.all(steps / step > 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        even = np.abs(steps[1:] / steps[:-1] - 1) < 0.35
    return bool(np.mean(steps / step > 0) >= 0.9 and even.mean() >= 0.7)


def _named_axis(table: TextTable, numbered: Array) -> int | None:
    """The column headed as wavelengths, or else as band numbers, in any row of headings."""
    for matches in (_WAVELENGTH.search, _is_band_heading):
        for column in np.setdiff1d(np.arange(len(table.names)), numbered).tolist():
            if not any(map(matches, _headings(table, column))):
                continue
            values = _positions(table, column)
            known = values[np.isfinite(values)]
            if len(np.unique(known)) >= min(2, len(table)) and 2 * len(known) > len(table):
                return int(column)
    return None


def _is_band_heading(name: str) -> bool:
    return bool(_BAND.fullmatch(name) or _BAND_OF.fullmatch(name))


def _headings(table: TextTable, column: int) -> list[str]:
    return [table.names[column], *(row[column] for row in table.headings)]


def _positions(table: TextTable, column: int) -> Array:
    """A column's numbers, also where its cells read `450 nm` or `B12`."""
    values = table.numbers[:, column]
    if column in table.texts and np.isnan(values).all():
        rows, bands = spectral_columns(table.texts[column])
        banded = all(re.match(r"b|ch|\d", cell, re.I) for cell in table.texts[column])
        if bands is not None and len(rows) == len(table) and (banded or _is_axis(bands.axis)):
            return bands.axis.astype(float)
    return values


def _spectra_are_rows(table: TextTable, columns: Array, bands: Bands, axis: int | None) -> bool:
    """Both edges of a table may hold numbers: wavelengths outrank numbering, as labels do."""
    down = _positions(table, axis or 0)
    counted = are_band_numbers(down)
    if bands.wavelengths is not None and _is_axis(bands.wavelengths):
        if axis is None:
            return counted or not _is_axis(down) or len(columns) >= len(down)
        name = table.names[axis].lower()
        incidental = name in ("x", "index") or not _is_axis(np.unique(down))
        incidental = incidental and len(columns) > min(10, len(down))
        return not name.startswith("band") and (counted or incidental)
    if axis is not None and not table.names[axis].lower().startswith(("index", "n")):
        return False
    labelled = all(re.match(r"b(and)?[\W_]*\d|ch", table.names[c], re.I) for c in columns)
    if _is_axis(down) and not (counted and labelled):
        return False
    named_rows = 0 not in columns and 0 in table.strays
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
    centres = next((n for n, text in enumerate(labels) if _WAVELENGTH.search(text)), None)
    widths = next((n for n, text in enumerate(labels) if _WIDTH.match(text)), None)
    bands = library.bands
    if centres is not None and _is_axis(library.spectra[centres]):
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
    if 2 * len(np.unique(positions)) <= len(positions):
        return _from_long_form(table, axis, positions, unit)
    names = next((row for row in table.headings if _WAVELENGTH.search(row[axis])), table.names)
    names = table.names if _WAVELENGTH.search(table.names[axis]) else names
    columns, widths, good = _sorted_columns(table, axis, positions)
    table.require_numbers(columns)
    spectra = np.where(good, table.numbers[:, columns].T, np.nan)
    bands = bands_at(positions, unit, widths)
    if _is_band_heading(table.names[axis]) and _could_count(positions, table.names[axis]):
        total = _BAND_OF.fullmatch(table.names[axis])
        bands = numbered_bands(positions, int(total[1]) if total else 0)
    return Library(tuple(names[column] for column in columns), spectra, bands)


def _could_count(positions: Array, name: str) -> bool:
    """A column headed `band` holds wavelengths at times."""
    whole = np.all(positions % 1 == 0) and positions.min() >= 0 and positions.max() < 1e5
    return bool(whole and (positions.min() < 340 or _BAND_OF.fullmatch(name)))


def _sorted_columns(
    table: TextTable, axis: int, positions: Array
) -> tuple[list[int], Array | None, Array]:
    """The columns of spectra, and the band widths and good-band flags among the others."""
    columns, widths, good = [], None, np.ones(len(positions), bool)
    for column, (name, values) in enumerate(zip(table.names, table.numbers.T)):
        empty = np.isnan(values).all() and (not name or column in table.strays)
        counting = are_band_numbers(values) and (column < axis or _is_band_heading(name))
        if column == axis or empty or counting or np.array_equal(values, positions):
            continue
        if _WIDTH.match(name) and np.all(values > 0):
            widths = values
        elif _GOOD.fullmatch(name) and np.isin(values, (0, 1)).all():
            good = values == 1
        elif _WAVELENGTH.search(name) and _is_axis(values[np.isfinite(values)]):
            if not np.allclose(bands_at(values).axis, bands_at(positions).axis, atol=0.5):
                raise InputError(
                    f"'{table.path}' has several different columns of wavelengths. Save each with "
                    "its spectra as a file, and join them with 'Import spectral library'."
                )
        else:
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
    if len(values) != 1 or len(set(zip(labels, place))) < len(positions):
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
    axes = [c for c in range(min(2, len(table.names) - 1)) if _is_axis(_positions(table, c))]
    if len(axes) == 2 and are_band_numbers(_positions(table, 0)) and table.numbers[0, 1] > 100:
        axes = axes[1:] if table.numbers[:, 2:].max(initial=0) < 150 else axes
    if axes and (axes[0] == 0 or (len(axes) == 1 and are_band_numbers(_positions(table, 0)))):
        progress.info(f"Column {axes[0] + 1} of '{name}' is taken for its wavelengths or bands.")
        return _from_columns(table, axes[0], progress)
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
    progress.info(f"'{name}' has no wavelengths; it is read as {len(names)} spectra.")
    return Library(names, spectra, Bands.all(spectra.shape[1]))


def _no_spectra(table: TextTable) -> InputError:
    return InputError(
        f"Found no spectrum in '{table.path}'. Give wavelengths in the first column or row, and "
        "one named spectrum in each of the others."
    )
