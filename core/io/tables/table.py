"""Training tables: a row is a sample, and a column is a band, a target or something else."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_BANDS, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, require_at_most
from ...runtime.progress import SILENT, Progress
from ..areas.features import Area, Areas, layer_crs
from ..cubes.bands import Bands
from ..gdal_access import FilePath, gdal_errors
from . import artmo
from .archives import read_npz
from .cells import CellSource, NumberedRow, first_rows, texts_of
from .files import read_file, split_sheet
from .headers import band_columns
from .layout import Row, numeric_columns
from .numbers import NumberStyle, is_missing, is_number
from .reader import TextTable, read_cells

# All else is left to OGR.
OWN_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".psv", ".npz", ".xlsx", ".xlsm", ".xls", ".ods")
_MADE_UP_NAME = re.compile(r"field_?([1-9]\d{0,5})", re.IGNORECASE)
_TITLE_ROWS = 10  # A header lies within so many rows of the top.
_ROW_LABEL = re.compile(r"|(f|object|sample_?|plot_?)?id|index|row|no|nr|unnamed: 0", re.IGNORECASE)
# Where day and month could be either way round, the same rows share a day both ways.
_DAY_PATTERNS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y")
_STAMP = re.compile(r"(\w+)\W+(\w+)\W+(\d+)(?:[T ]+(\d\d?):(\d\d)(?::(\d\d))?)?")


@dataclass(frozen=True)
class Table:
    """`numbers` is (rows, columns) under `names`, NaN where a cell is missing or is text.

    `texts` has every cell of the columns that hold text, and `strays` the place and text of the
    first such cell. `geometries` is one WKB a row, in `crs`, or empty. `layer_names` are what
    QGIS calls the columns, counting `margin` unused ones on the left.
    """

    names: Sequence[str]
    numbers: Array
    label: str = "the table"
    texts: Mapping[int, Sequence[str]] = field(default_factory=dict)
    strays: Mapping[int, tuple[str, str]] = field(default_factory=dict)
    geometries: Sequence[bytes] = ()
    crs: str = ""
    files: tuple[str, ...] = ()
    layer_names: Sequence[str] = ()
    margin: int = 0

    def __post_init__(self) -> None:
        if np.ndim(self.numbers) != 2 or np.shape(self.numbers)[1] != len(self.names):
            raise InputError("A table needs a 2-D array of numbers, and one name for each column.")

    def __len__(self) -> int:
        return len(self.numbers)

    def column(self, name: str) -> int:
        """Letter case matters only to tell two apart.

        Under a header with numbers in it, QGIS calls the third column `field_3` or `Field3`.
        """
        for plain in (str, _loosely):
            found = [index for index, own in enumerate(self.names) if plain(own) == plain(name)]
            if len(found) > 1:
                raise InputError(f"'{self.label}' has {len(found)} columns '{name}'. Rename them.")
            if found:
                return found[0]
        place = int(counted[1]) - 1 if (counted := _MADE_UP_NAME.fullmatch(name)) else -1
        place = self.layer_names.index(name) if name in self.layer_names else place
        if 0 <= place - self.margin < len(self.names):
            return place - self.margin
        others = ", ".join(filter(None, (self.names[c][:40] for c in self._not_spectral()[:30])))
        remedy = f"Choose from: {others}." if others else "It has only bands: add that column."
        raise InputError(f"'{self.label}' has no column '{name}'. {remedy}")

    def target_columns(self, names: Sequence[str]) -> list[int]:
        """Without `names`, every column of numbers that is neither a band nor a row label."""
        if names:
            return list(dict.fromkeys(map(self.column, names)))
        found = [
            index
            for index in self._not_spectral()
            if index not in self.strays
            and not _ROW_LABEL.fullmatch(self.names[index])
            and np.isfinite(self.numbers[:, index]).any()
        ]
        if not found:
            raise InputError(f"'{self.label}' has no column of values to predict. Add one.")
        return found

    def band_columns(self, taken: Iterable[int] = ()) -> tuple[Array, Bands | None]:
        """The spectral columns among those not `taken`, known by names such as `Wave_500`."""
        free = np.setdiff1d(np.arange(len(self.names)), list(taken))
        found, bands = band_columns([self.names[index] for index in free], self.label)
        require_at_most(len(found), MAX_BANDS, f"bands in '{self.label}'", "Save fewer columns.")
        return free[found], bands

    def require_numbers(self, columns: Iterable[int]) -> None:
        """Refuse text, which would otherwise pass for a missing value."""
        for column in columns:
            if column in self.strays:
                place, cell = self.strays[column]
                raise InputError(
                    f"{place} of '{self.label}' has '{cell[:40]}' under "
                    f"'{self.names[column][:40]}', where a number belongs. Correct or empty it, "
                    "or choose another column."
                )

    def groups(self, column: int) -> Array:
        """One integer a row, equal where the cells are. An empty cell is a group of its own."""
        cells = np.array(self.texts.get(column) or self.numbers[:, column].astype(str))
        codes = np.unique(cells, return_inverse=True)[1]
        return np.where(np.isin(cells, ("", "nan")), len(self) + np.arange(len(self)), codes)

    def times(self) -> Array | None:
        """The first column of dates or times, if there is one, as datetime64."""
        for cells in self.texts.values():
            for pattern in _DAY_PATTERNS:
                with suppress(ValueError):
                    return np.array([_time(cell, pattern) for cell in cells], "datetime64[s]")
        return None

    def areas(self, rows: Array) -> Areas:
        features = tuple(Area(int(row), self.geometries[row]) for row in rows)
        return Areas(features, self.crs, self.label)

    def _not_spectral(self) -> list[int]:
        columns, bands = self.band_columns()
        spectral = bands is not None and len(bands) > 2
        return sorted(set(range(len(self.names))) - set(columns.tolist() if spectral else ()))


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())


def _time(cell: str, day_pattern: str) -> datetime:
    if not (parts := _STAMP.match(cell[:40])):
        raise ValueError(cell)
    hours, minutes, seconds = (int(part or 0) for part in parts.groups()[3:])
    day = datetime.strptime(" ".join(parts.groups()[:3]), day_pattern)
    return day.replace(hour=hours, minute=minutes, second=seconds)


def read_table(source: Table | Areas | FilePath, progress: Progress = SILENT) -> Table:
    """Read a table of samples.

    Args:
        source: Delimited text, a workbook, a NumPy archive, a vector file or `Areas`. Add
            `|layername=…` to choose a sheet or a layer. A `Table` passes through.
        progress: Where warnings and progress go.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, Areas):
        names = list(source.features[0].attributes) if source.features else []
        rows = (([area.attributes.get(key) for key in names], area.wkb) for area in source.features)
        table = table_of_rows(source.name, names, rows, len(source.features), progress)
        return replace(table, crs=source.crs, files=source.files)
    path, sheet = split_sheet(os.fspath(source))
    if path.lower().endswith(".npz"):
        return Table(*read_npz(path), os.path.basename(path), files=(path,))
    if not path.lower().endswith(OWN_SUFFIXES):
        return _read_layer(path, sheet, progress)
    table = _as_table(read_samples(path, sheet, progress), os.path.basename(path), "Line")
    return replace(table, files=(path,))


def read_samples(path: str, sheet: str, progress: Progress) -> TextTable:
    """Delimited text, the named sheet, or else the first sheet with spectra in its rows."""

    def read(source: CellSource) -> TextTable:
        table = read_cells(source, progress, samples=True)
        return found[0] if (found := artmo.named_table(table)) else table

    def suits(table: TextTable) -> bool:
        return len(band_columns(table.names, table.path)[0]) > 2 and len(table) > 1

    return read_file(path, sheet, read, suits, progress)


def table_of_rows(
    label: str,
    names: Sequence[str],
    rows: Iterable[tuple[Sequence[Any], bytes]],
    count: int,
    progress: Progress = SILENT,
    style: NumberStyle | None = None,
) -> Table:
    """Read about `count` pairs of attributes and WKB, as the same rows of a file would be."""
    require_at_most(len(names), MAX_TABLE_COLUMNS, f"columns in '{label}'", "Save fewer columns.")
    require_at_most(count * len(names), MAX_TABLE_CELLS, f"cells in '{label}'", "Use fewer rows.")
    if not names:
        raise InputError(f"'{label}' has no fields. Add one with the values to predict.")
    geometries: list[bytes] = []

    def numbered() -> Iterator[NumberedRow]:
        for cells, geometry in rows:
            geometries.append(geometry)
            yield len(geometries), cells

    rest = numbered()
    start = first_rows(rest)
    source = CellSource(label, lambda: chain(start, rest), count)
    known = None if _header_is_a_row(names, start) else names
    read = read_cells(source, progress, names=known, style=style, samples=True)
    kept = [geometries[line - 1] for line in read.lines] if any(geometries) else ()
    return replace(_as_table(read, label, "Row"), geometries=kept, layer_names=tuple(names))


def has_made_up_names(names: Sequence[str]) -> bool:
    """Whether most are like `field_3`, as QGIS names the columns where it finds no header."""
    return 2 * sum(bool(_MADE_UP_NAME.fullmatch(name)) for name in names) > len(names)


def _header_is_a_row(names: Sequence[str], start: list[NumberedRow]) -> bool:
    """Whether a layer was made from a file whose header was taken for data."""
    if not has_made_up_names(names):
        return False
    rows = [row for line, cells in start if any((row := Row(line, texts_of(cells))).cells)]
    numeric = numeric_columns(rows, range(len(names)))
    cells = (row.at(column) for row in rows[:_TITLE_ROWS] for column in numeric)
    return any(not (is_number(cell) or is_missing(cell)) for cell in cells)


def _as_table(read: TextTable, label: str, row_word: str) -> Table:
    strays = {c: (f"{row_word} {line}", cell) for c, (line, cell) in read.strays.items()}
    texts = {column: cells for column, cells in read.texts.items() if column in strays}
    return Table(read.names, read.numbers, label, texts, strays, margin=read.margin)


def _read_layer(path: str, name: str, progress: Progress) -> Table:
    with gdal_errors(f"Cannot read '{path}' as a table", "Check that it opens in QGIS."):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layer = dataset and dataset.GetLayer(name or 0)
        if layer is not None:
            names = [item.GetName() for item in layer.schema]
            count = layer.GetFeatureCount()
            table = table_of_rows(os.path.basename(path), names, _rows(layer), count, progress)
    if layer is None:
        raise InputError(f"'{path}' holds no such table. Choose another file or layer.")
    return replace(table, crs=layer_crs(layer), files=(path,))


def _rows(layer: Any) -> Iterator[tuple[list[Any], bytes]]:
    for feature in layer:
        geometry = feature.GetGeometryRef()
        cells = [feature.GetField(index) for index in range(feature.GetFieldCount())]
        yield cells, b"" if geometry is None else bytes(geometry.ExportToIsoWkb())
