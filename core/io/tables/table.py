"""Training tables: a row is a sample, and a column is a band, a target or something else."""

from __future__ import annotations

import math
import os
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from osgeo import gdal

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_BANDS, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, require_at_most
from ...runtime.progress import SILENT, Progress
from ..areas.features import Area, Areas, layer_crs
from ..cubes.bands import Bands
from ..cubes.wavelengths import spectral_columns
from ..gdal_access import FilePath, gdal_errors
from .archives import read_npz
from .delimited import read_text_table
from .numbers import NumberStyle, blank_fill_values, is_missing

OWN_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".psv", ".npz")  # All else is left to OGR.
_ROW_LABEL = re.compile(r"|(f|object|sample_?|plot_?)?id|index|row|no|nr|unnamed: 0", re.IGNORECASE)
# Where day and month could be either way round, the same rows share a day both ways.
_DAY_PATTERNS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y")
_STAMP = re.compile(r"(\w+)\W+(\w+)\W+(\d+)(?:[T ]+(\d\d?):(\d\d)(?::(\d\d))?)?")


@dataclass(frozen=True)
class Table:
    """`numbers` is (rows, columns) under `names`, NaN where a cell is missing or is text.

    `texts` has every cell of the columns that hold text, and `strays` the place and text of the
    first such cell. `geometries` is one WKB a row, in `crs`, or empty.
    """

    names: Sequence[str]
    numbers: Array
    label: str = "the table"
    texts: Mapping[int, Sequence[str]] = field(default_factory=dict)
    strays: Mapping[int, tuple[str, str]] = field(default_factory=dict)
    geometries: Sequence[bytes] = ()
    crs: str = ""
    files: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if np.ndim(self.numbers) != 2 or np.shape(self.numbers)[1] != len(self.names):
            raise InputError("A table needs a 2-D array of numbers, and one name for each column.")

    def __len__(self) -> int:
        return len(self.numbers)

    def column(self, name: str) -> int:
        """Letter case matters only to tell two apart.

        Under a header with numbers in it, QGIS calls the third column `field_3`.
        """
        for plain in (str, _loosely):
            found = [index for index, own in enumerate(self.names) if plain(own) == plain(name)]
            if len(found) > 1:
                raise InputError(f"'{self.label}' has {len(found)} columns '{name}'. Rename them.")
            if found:
                return found[0]
        counted = re.fullmatch(r"field_([1-9]\d{0,5})", name)
        if counted and int(counted[1]) <= len(self.names):
            return int(counted[1]) - 1
        others = ", ".join(self.names[index][:40] for index in self._not_spectral()[:30])
        raise InputError(f"'{self.label}' has no column '{name}'. Choose from: {others}.")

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
        found, bands = spectral_columns([self.names[index] for index in free])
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
        source: Delimited text, a NumPy archive, a vector file or `Areas`. A `Table` passes through.
        progress: Where warnings and progress go.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, Areas):
        names = list(source.features[0].attributes) if source.features else []
        rows = (([area.attributes.get(key) for key in names], area.wkb) for area in source.features)
        table = table_of_rows(source.name, names, rows, len(source.features), progress)
        return replace(table, crs=source.crs, files=source.files)
    path = os.fspath(source)
    if path.lower().endswith(".npz"):
        return Table(*read_npz(path), os.path.basename(path), files=(path,))
    if not path.lower().endswith(OWN_SUFFIXES):
        return _read_layer(path, progress)
    text = read_text_table(path, progress)
    strays = {column: (f"Line {line}", cell) for column, (line, cell) in text.strays.items()}
    texts = {column: cells for column, cells in text.texts.items() if column in strays}
    return Table(text.names, text.numbers, os.path.basename(path), texts, strays, files=(path,))


def table_of_rows(
    label: str,
    names: Sequence[str],
    rows: Iterable[tuple[Sequence[Any], bytes]],
    count: int,
    progress: Progress = SILENT,
) -> Table:
    """Collect about `count` pairs of attributes and WKB, at eight bytes a number."""
    require_at_most(len(names), MAX_TABLE_COLUMNS, f"columns in '{label}'", "Save fewer columns.")
    require_at_most(count * len(names), MAX_TABLE_CELLS, f"cells in '{label}'", "Use fewer rows.")
    values = array("d")
    geometries: list[bytes] = []
    worded: dict[int, dict[int, str]] = {}

    def number(column: int, cell: Any) -> float:
        value = _number(cell)
        if math.isnan(value) and cell is not None and not is_missing(text := str(cell).strip()):
            worded.setdefault(column, {})[len(geometries)] = text
        return value

    for cells, geometry in rows:
        values.extend([c if type(c) is float else number(i, c) for i, c in enumerate(cells)])
        geometries.append(geometry)
        if len(geometries) % 256 == 0:
            progress.update(min(len(geometries) / max(count, 1), 1))
    numbers = (np.frombuffer(values) if values else np.empty(0)).reshape(
        len(geometries), len(names)
    )
    for start in range(0, len(numbers), 4096):
        blank_fill_values(numbers[start : start + 4096])
    texts = {
        column: [found.get(row, str(value)) for row, value in enumerate(numbers[:, column])]
        for column, found in worded.items()
    }
    strays = {c: (f"Row {min(found) + 1}", found[min(found)]) for c, found in worded.items()}
    return Table(tuple(names), numbers, label, texts, strays, geometries if any(geometries) else ())


def _number(cell: Any) -> float:
    if isinstance(cell, str) and ("," in cell or "_" in cell or "%" in cell):
        return NumberStyle().parse(cell.strip())
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return NumberStyle().parse(cell.strip()) if isinstance(cell, str) else math.nan


def _read_layer(path: str, progress: Progress) -> Table:
    with gdal_errors(f"Cannot read '{path}' as a table", "Check that it opens in QGIS."):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layer = dataset and dataset.GetLayer(0)
        if layer is not None:
            names = [item.GetName() for item in layer.schema]
            count = layer.GetFeatureCount()
            table = table_of_rows(os.path.basename(path), names, _rows(layer), count, progress)
    if layer is None:
        raise InputError(f"'{path}' holds no table. Choose another file.")
    return replace(table, crs=layer_crs(layer), files=(path,))


def _rows(layer: Any) -> Iterator[tuple[list[Any], bytes]]:
    for feature in layer:
        geometry = feature.GetGeometryRef()
        cells = [feature.GetField(index) for index in range(feature.GetFieldCount())]
        yield cells, b"" if geometry is None else bytes(geometry.ExportToIsoWkb())
