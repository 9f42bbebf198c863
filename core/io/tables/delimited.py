"""The one reader of delimited text, as people and spreadsheets save it."""

from __future__ import annotations

import csv
import math
import os
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, require_at_most
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from .layout import Layout, Row, find_layout, find_separator, is_unit, split_rows, trimmed
from .numbers import NumberStyle, blank_fill_values, is_missing, is_number, number_style
from .text_files import error_handler, file_errors, is_binary, read_start, scan, tidied

_SAMPLE_CHARACTERS = 2**18  # The start of a file, from which its layout is told.
_SAMPLE_LINES = 12  # And the least number of lines.
_LONGEST_LINE = 2**23  # Room for the most columns.
_TOTAL = re.compile(r"((grand )?total[es]?|sum|summe|gesamt|somme|suma|合计|合計|итого):?", re.I)


@dataclass(frozen=True)
class TextTable:
    """`names` is the header row, and `numbers` is float64 (rows, columns), NaN where missing.

    `texts` has the cells of the first column and of each column of text. `strays` has the line
    and text of the first cell in each column that is neither a number nor a missing-value mark.
    `lines` is each row's line in the file. `headings` are all the rows of names and units above
    the data. With none, `names` is mostly numbers: wavelengths, or the first data of a table
    without a header.
    """

    path: str
    names: tuple[str, ...]
    numbers: Array
    texts: Mapping[int, list[str]]
    strays: Mapping[int, tuple[int, str]]
    lines: Array
    headings: tuple[tuple[str, ...], ...]
    style: NumberStyle

    def __len__(self) -> int:
        return len(self.numbers)

    def cells(self, column: int) -> list[str]:
        """Any column as text."""
        if column in self.texts:
            return self.texts[column]
        return ["" if math.isnan(value) else f"{value:.15g}" for value in self.numbers[:, column]]

    def require_numbers(self, columns: Iterable[int]) -> None:
        """Refuse text in `columns`, which would otherwise pass for a missing value."""
        for column in columns:
            if column in self.strays:
                line, cell = self.strays[column]
                raise InputError(
                    f"Line {line} of '{self.path}' has '{cell[:40]}' in column {column + 1} "
                    f"('{self.names[column][:40]}'), where a number belongs. Correct or empty it."
                )


def read_text_table(path: FilePath, progress: Progress = SILENT) -> TextTable:
    """Read a table in any usual encoding, separator and decimal mark, one row at a time."""
    path = os.fspath(path)
    _require_text(path)
    with file_errors(path):
        size = os.path.getsize(path)
        require_at_most(size, MAX_TABLE_BYTES, f"bytes in '{path}'", "Save fewer rows.")
        encoding, line_count = scan(path)
        if not encoding.startswith("utf"):
            progress.info(
                f"'{os.path.basename(path)}' is read as {encoding}. If names look wrong, save it "
                "as UTF-8."
            )
        try:
            with open(path, encoding=encoding, errors=error_handler(encoding)) as file:
                lines = (tidied(line) for line in iter(lambda: file.readline(_LONGEST_LINE), ""))
                return _read(path, lines, line_count, progress)
        except (csv.Error, UnicodeError) as error:
            raise InputError(
                f"Cannot read '{path}' as a table ({error}). Check its quotation marks, or save "
                "it again as CSV."
            ) from error


def _require_text(path: str) -> None:
    start = read_start(path)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"'{path}' is a workbook or an archive. Save the sheet as CSV.")
    if is_binary(start):
        raise InputError(f"'{path}' is not text, nor in another known format. Save it as CSV.")


def _read(path: str, lines: Iterator[str], line_count: int, progress: Progress) -> TextTable:
    sample = _first_lines(lines)
    separator = find_separator(sample)
    widest = max((line.count(separator) for line in sample if separator != " "), default=0)
    require_at_most(widest, MAX_TABLE_COLUMNS, f"columns in '{path}'", "Save fewer columns.")
    rows = [Row(line, list(map(trimmed, cells))) for line, cells in split_rows(sample, separator)]
    if not (rows := [row for row in rows if any(row.cells)]):
        raise InputError(f"'{path}' is empty. Choose a file that holds a table.")
    layout = _with_fitting_header(find_layout(rows), path, separator, sample)
    cell_count = line_count * len(layout.columns)
    require_at_most(cell_count, MAX_TABLE_CELLS, f"cells in '{path}'", "Save fewer rows.")
    body = _Body(path, layout, _style(layout, path, separator), separator)
    start = max(row.line for row in (layout.header, *layout.headings))
    for line, cells in split_rows(chain(sample, lines), separator):
        if line > start:
            body.add(line, cells)
        if line % 256 == 0:
            progress.update(min(line / line_count, 1))
    if body.drop_total():
        progress.info(f"The last row of '{os.path.basename(path)}' is a total, and is skipped.")
    return body.table()


def _first_lines(lines: Iterator[str]) -> list[str]:
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and (len(sample) >= _SAMPLE_LINES or size > _LONGEST_LINE):
            break
    return sample


def _with_fitting_header(layout: Layout, path: str, separator: str, sample: list[str]) -> Layout:
    """The layout with one name over each column."""
    header, columns = layout.header, layout.columns
    cells = list(header.cells)
    cells[0] = re.sub(r"^(#+|//)(\s+|(?!\d))", "", cells[0])
    if separator == " " and layout.body and len(cells) != columns.stop:
        spaced = re.split(r"\s{2,}|\t", sample[header.line - 1].lstrip("#/ \t").strip())
        cells = spaced if len(spaced) == columns.stop else list(filter(None, cells))
    if len(cells) == columns.stop - 1 and layout.body and _names_its_rows(layout):
        cells.insert(0, "")  # R writes nothing over the row names.
    overhang = separator == " " and layout.body and len(cells) > columns.stop
    if layout.headings and (len(cells) < columns.stop or overhang):
        raise InputError(
            f"Line {header.line} of '{path}' names {len(cells)} columns, but the rows have "
            f"{columns.stop}. Name every column, and separate them with a character that occurs "
            "neither in names nor in numbers."
        )
    filled = Row(header.line, cells).filled or [columns.start]
    columns = range(min(columns.start, filled[0]), max(columns.stop, filled[-1] + 1))
    if (
        not layout.headings and len(cells) > columns.stop
    ):  # Nothing names the columns that this row leaves empty.
        columns = range(columns.start, max(columns.stop, min(len(cells), _reach(layout.body))))
    numeric = [*layout.numeric, *range(layout.columns.stop, columns.stop)]
    return replace(layout, header=Row(header.line, cells), columns=columns, numeric=numeric)


def _reach(rows: list[Row]) -> int:
    return max((n + 1 for row in rows for n in row.filled if is_number(row.cells[n])), default=0)


def _names_its_rows(layout: Layout) -> bool:
    counted = all(row.cells[0] == str(index + 1) for index, row in enumerate(layout.body[:3]))
    return counted or 0 not in layout.numeric


def _style(layout: Layout, path: str, separator: str) -> NumberStyle:
    columns = ([row.at(column) for row in layout.body] for column in layout.numeric)
    style = number_style(columns, separator)
    if isinstance(style, str):
        raise InputError(
            f"In '{path}', the comma of '{style}' may mark decimals or thousands. Save the "
            "numbers with a decimal point and without thousands separators."
        )
    return style


class _Body:
    """Collects rows at eight bytes a number."""

    def __init__(self, path: str, layout: Layout, style: NumberStyle, separator: str) -> None:
        self.path, self.layout, self.style, self.separator = path, layout, style, separator
        columns = layout.columns
        self.names = [layout.header.at(column) for column in columns]
        worded = sorted(set(columns) - set(layout.numeric))
        self.texts: dict[int, list[str]] = {c - columns.start: [] for c in (columns.start, *worded)}
        self.strays: dict[int, tuple[int, str]] = {}
        self.values, self.lines = array("d"), array("q")

    def add(self, line: int, cells: list[str]) -> None:
        columns = self.layout.columns
        if len(cells) != len(columns) or columns.start:
            if self._is_aside(cells):
                return
            cells = self._fitted(line, cells)
        plain = list(cells)
        for column in self.texts:
            plain[column] = "nan"
        try:
            values = self.style.parse_plain(plain)
            if len(values) != len(cells) or cells[0] in ("", self.names[0]) or cells[0][0] == "#":
                raise ValueError
            careful: Iterable[int] = self.texts
        except ValueError:
            if self._is_aside(cells):
                return
            values, careful = [math.nan] * len(cells), range(len(cells))
        for column in careful:
            values[column] = self._parse(line, column, trimmed(cells[column]))
        self.values.extend(values)
        self.lines.append(line)

    def _parse(self, line: int, column: int, cell: str) -> float:
        if column in self.texts:
            self.texts[column].append(cell)
        value = self.style.parse(cell)
        if math.isnan(value) and column not in self.strays and not is_missing(cell):
            self.strays[column] = (line, cell)
        return value

    def _is_aside(self, cells: list[str]) -> bool:
        """Whether a row is empty, a comment, a note, a row of units, or the header again."""
        filled = [cell for cell in map(trimmed, cells) if cell]
        if not filled or filled == [name for name in self.names if name]:
            return True
        if "\n" in filled[-1] and len(cells) < len(self.names):
            return False  # An open quotation mark has swallowed the following rows.
        numbers = sum(map(is_number, filled))
        if filled[0].startswith(("#", "//")) and not is_missing(filled[0]):
            return len(cells) != len(self.names) or 2 * numbers < len(self.layout.numeric)
        if not self.layout.numeric or is_number(filled[0]):
            return False
        if len(cells) > len(self.names) and self.layout.numeric[0] == 0:
            return 2 * numbers < len(filled)
        sparse = len(cells) < len(self.names) or all(map(is_unit, filled[1:]))
        return sparse and not numbers

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """A row cut or padded to the table's columns, unless that could shift its values."""
        columns = self.layout.columns
        # In a sheet whose rows are all as long as the header, text in the margin shifts nothing.
        margin = len(cells) == len(self.layout.header.cells) and self.separator != " "
        extra = any(map(is_number if margin else bool, map(str.strip, cells[columns.stop :])))
        short = len(cells) < columns.stop and (self.separator == " " or "\n" in cells[-1])
        if extra or short:
            raise InputError(
                f"Line {line} of '{self.path}' has {len(cells)} cells, but the table has "
                f"{columns.stop} columns. Check that line's separators and quotation marks."
            )
        cells = cells[columns.start : columns.stop]
        return cells + [""] * (len(columns) - len(cells))

    def drop_total(self) -> bool:
        """Remove the last row if it is a spreadsheet's sum of the others."""
        if len(self.lines) < 2 or not any(_TOTAL.fullmatch(c[-1]) for c in self.texts.values()):
            return False
        line = self.lines.pop()
        del self.values[-len(self.names) :]
        for cells in self.texts.values():
            cells.pop()
        self.strays = {column: stray for column, stray in self.strays.items() if stray[0] != line}
        return True

    def table(self) -> TextTable:
        layout = self.layout
        numbers = np.array([]) if not self.values else np.frombuffer(self.values)
        for start in range(0, len(numbers), 2**20):
            blank_fill_values(numbers[start : start + 2**20])
        return TextTable(
            path=self.path,
            names=tuple(self.names),
            numbers=numbers.reshape(-1, len(self.names)),
            texts=self.texts,
            strays=self.strays,
            lines=np.array(self.lines),
            headings=tuple(tuple(map(row.at, layout.columns)) for row in layout.headings),
            style=self.style,
        )
