"""Works out from a table's first rows how it is laid out."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .numbers import is_missing, is_number

_SEPARATORS = "\t;,| "
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|%|[nuµμ]m|(nano|micro)(met(er|re)|n)s?|percent|units?", re.I)
_FORMULA_START = re.compile(r"'*\s*[-=+@]")


@dataclass(frozen=True)
class Row:
    """Trimmed cells, and the number of the line on which they end."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell]

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    """`header` is one of the `headings`; without any, it is the first row of numbers."""

    headings: list[Row]
    header: Row
    body: list[Row]
    columns: range
    numeric: list[int]


def split_rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Untrimmed cells with their line number. A space stands for any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def as_text_cell(text: str) -> str:
    """`text` behind an apostrophe, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def trimmed(cell: str) -> str:
    """A cell without blanks around it, and without the guards that keep it text in a sheet."""
    cell = cell.strip()
    if cell.startswith("'") and _FORMULA_START.match(cell):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and len(cell) > 2 else cell


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def find_separator(lines: list[str]) -> str:
    """The separator under which most of the text turns into numbers."""
    if lines and (stated := _STATED_SEPARATOR.fullmatch(lines[0])) and stated[1] in _SEPARATORS:
        return stated[1]
    lines = [line[:4000] for line in lines[:: len(lines) // 60 + 1] if line.strip()] or [""]

    def score(separator: str) -> tuple[float, int]:
        rows = [row for line in lines for _, row in split_rows([line], separator) if len(row) > 1]
        cells = [trimmed(cell) for row in rows for cell in row]
        sizes = [len(cell) + 1 for cell in cells if is_number(cell)]
        if separator != " ":
            # Splitting at blanks may find the same numbers, and the 2 of `roof tile 2` besides.
            return sum(sizes) * (1 if separator == "," else 1.3), len(rows)
        worded = any(mark in lines[-1] for mark in "\t;,") and 2 * len(sizes) < len(cells)
        return 0 if worded else sum(sizes), 0

    return max(_SEPARATORS, key=score)


def find_layout(rows: list[Row]) -> Layout:
    """Tell titles, headings and data apart among rows that are not empty."""
    columns, numeric = _columns(rows)
    wide = [len(row.filled) >= max(min(2, len(columns)), len(columns) / 2) for row in rows]
    for index, (row, following) in enumerate(zip(rows[:50], rows[1:])):
        wide[index] = wide[index] and not _is_remark(row, following, numeric)
    data = [_holds_numbers(row, numeric) for row in rows]
    start = next((index for index in range(len(rows)) if wide[index] and data[index]), None)
    if start is None:
        start = data.index(True) if any(data) else wide.index(True) + 1 if any(wide) else 1
    headings = [
        index
        for index, row in enumerate(rows[:start])
        if not data[index] and (wide[index] or (len(columns) == 2 and row.filled == [columns[1]]))
    ]
    if len(columns) > 2 and start < len(rows) and not all(map(is_number, rows[start].cells)):
        # Above wavelengths that head named rows, a shorter line is a title with a comma in it.
        headings = [index for index in headings if len(rows[index].cells) >= columns.stop - 1]
    if len(headings) > 1 and _is_flawed_data(rows[headings[-2]], rows[headings[-1]], numeric):
        headings.pop()
    if not headings:
        while start and _is_mostly_gaps(rows[start - 1], columns):
            start -= 1
        start = min(start, len(rows) - 1)
        return Layout([], rows[start], rows[start + 1 :], columns, numeric)
    above = [rows[index] for index in headings]
    header = max(reversed(above), key=lambda row: _naming_power(row, columns))
    return Layout(above, header, rows[headings[-1] + 1 :], columns, numeric)


def _columns(rows: list[Row]) -> tuple[range, list[int]]:
    """The columns in use, and those of numbers, going by the later rows that are rich in them."""
    counts = np.array([sum(map(is_number, row.cells)) for row in rows])
    rich = [row for row, count in zip(rows, counts) if count >= counts.max() / 2]
    typical = rich[len(rich) // 2 :]
    ends = sorted(row.filled[-1] for row in typical)
    start = min(row.filled[0] for row in typical)
    columns = range(start, max(ends[(len(ends) - 1) // 2], start) + 1)
    return columns, numeric_columns(typical, columns)


def numeric_columns(rows: list[Row], columns: range) -> list[int]:
    """Those in which at least half of the filled cells are numbers."""
    numeric = []
    for column in columns:
        cells = [cell for row in rows if not is_missing(cell := row.at(column))]
        if 2 * sum(map(is_number, cells)) >= len(cells):
            numeric.append(column)
    return numeric


def _holds_numbers(row: Row, numeric: list[int]) -> bool:
    cells = [cell for column in numeric if not is_missing(cell := row.at(column))]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_mostly_gaps(row: Row, columns: range) -> bool:
    gaps = all(is_number(cell) or is_missing(cell) for cell in row.cells)
    return gaps and len(row.cells) >= columns.stop and is_number(row.cells[columns.start])


def _is_remark(row: Row, following: Row, numeric: list[int]) -> bool:
    """Whether `row` is like `Date:,2020`, which half fills a narrow table."""
    if len(row.filled) != 2 or is_number(first := row.cells[row.filled[0]]):
        return False
    worded = any(following.at(column)[:1].isalpha() for column in numeric)
    return len(following.filled) > 2 and (first.endswith(":") or (worded and row.filled[0] == 0))


def _is_flawed_data(above: Row, row: Row, numeric: list[int]) -> bool:
    """Whether `row`, taken for a heading, is the first row of data with a slip in it."""
    counts = [sum(is_number(r.at(column)) for column in numeric) for r in (above, row)]
    worded = [cell for column in numeric if not is_number(cell := row.at(column))]
    slips = all(re.search(r"\d", cell) or is_missing(cell) for cell in worded)
    return counts[0] == 0 < counts[1] and slips and above.line + 1 == row.line


def _naming_power(row: Row, columns: range) -> tuple[bool, bool, int]:
    """Ranks a row of names above a row of units, a title, and a row of repeated classes."""
    cells = [cell for cell in row.cells if not is_missing(cell)]
    units = sum(map(is_unit, cells))
    fits = row.filled[-1] == columns[-1] or len(row.cells) == columns.stop
    return 2 * units < len(cells), fits, len({cell.lower() for cell in cells[1:]})
