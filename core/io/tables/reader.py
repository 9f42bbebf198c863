"""The one table reader: rows of cells become names and numbers, whatever they came from."""

from __future__ import annotations

import math
import os
from array import array
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, require_at_most
from ...runtime.progress import SILENT, Progress
from .cells import CellSource, NumberedRow, cell_text, first_rows, texts_of
from .headers import fitted_layout
from .layout import Layout, Row, is_unit, numeric_columns, trimmed
from .numbers import NumberStyle, blank_fill_values, is_missing, is_number, number_style
from .summaries import summary_rows

_HEADING_ROWS = 50  # A layer may show a file's headings as features, among its first so many.


@dataclass(frozen=True)
class TextTable:
    """`names` is the header row, and `numbers` is float64 (rows, columns), NaN where missing.

    `texts` has the cells of the first column and of each column with text. `strays` has the line
    and text of the first cell in each column that is neither a number nor a missing-value mark.
    `lines` is each row's line in the file. `headings` are all the rows of names and units above
    the data. With none, `names` is mostly numbers: wavelengths, or the first data of a table
    without a header. `margin` counts the unused columns on the left, and `skipped` the rows of
    text that are neither headings nor comments.
    """

    path: str
    names: tuple[str, ...]
    numbers: Array
    texts: Mapping[int, list[str]]
    strays: Mapping[int, tuple[int, str]]
    lines: Array
    headings: tuple[tuple[str, ...], ...]
    style: NumberStyle
    margin: int = 0
    skipped: int = 0

    def __len__(self) -> int:
        return len(self.numbers)

    def cells(self, column: int) -> list[str]:
        """Any column as text."""
        return self.texts[column] if column in self.texts else _as_text(self.numbers[:, column])

    def require_numbers(self, columns: Iterable[int]) -> None:
        """Refuse text in `columns`, which would otherwise pass for a missing value."""
        for column in columns:
            if column in self.strays:
                line, cell = self.strays[column]
                raise InputError(
                    f"Line {line} of '{self.path}' has '{cell[:40]}' in column {column + 1} "
                    f"('{self.names[column][:40]}'), where a number belongs. Correct or empty it."
                )


def _as_text(values: Iterable[float]) -> list[str]:
    return ["" if math.isnan(value) else f"{value:.15g}" for value in values]


def read_cells(
    source: CellSource,
    progress: Progress = SILENT,
    *,
    names: Sequence[str] | None = None,
    style: NumberStyle | None = None,
    samples: bool = False,
) -> TextTable:
    """Read a table. Its `names` and the `style` of its numbers are found, unless they are given.

    Totals are left out. Where the rows are `samples`, so are their mean and other statistics.
    """
    path, rest = source.path, source.rows()
    sample = first_rows(rest)
    width = max((len(cells) for _, cells in sample), default=0)
    require_at_most(width, MAX_TABLE_COLUMNS, f"columns in '{path}'", "Save fewer columns.")
    padded = 0 if source.separator else width  # As a spreadsheet saves its rows.
    rows = [Row(line, texts_of(cells) + [""] * (padded - len(cells))) for line, cells in sample]
    rows = [row for row in rows if any(row.cells)]
    if names is not None:
        header, columns = Row(0, list(names)), range(len(names))
        layout = Layout([header], header, rows, columns, numeric_columns(rows, columns))
    elif rows:
        layout = fitted_layout(rows, source)
    else:
        raise InputError(f"'{path}' is empty. Choose a file that holds a table.")
    cell_count = source.count * len(layout.columns)
    require_at_most(cell_count, MAX_TABLE_CELLS, f"cells in '{path}'", "Save fewer rows.")
    body = _Body(source, layout, style or _style(layout, source, sample, progress))
    start = max(row.line for row in (layout.header, *layout.headings))
    titles = {row.line for row in rows if row.line < start and not _is_comment(row.cells)}
    body.skipped = len(titles - {row.line for row in (layout.header, *layout.headings)})
    add = body.add if source.separator else body.add_typed
    for line, cells in chain(sample, rest):
        if line > start:
            add(line, list(cells))
        if line % 256 == 0:
            progress.update(min(line / source.count, 1) if source.count else 0)
            require_at_most(len(body.values), MAX_TABLE_CELLS, f"cells in '{path}'", "Save fewer.")
    return _with_strays(_without_summaries(body.table(), samples, progress))


def _style(
    layout: Layout, source: CellSource, sample: list[NumberedRow], progress: Progress
) -> NumberStyle:
    """The point of a sheet's true numbers says nothing of how its text was typed."""
    true = {
        line: {n for n, cell in enumerate(cells) if isinstance(cell, float) and cell % 1}
        for line, cells in (() if source.separator else sample)
    }
    columns = (
        [row.at(column) for row in layout.body if column not in true.get(row.line, ())]
        for column in layout.numeric
    )
    # Where the text leaves its marks open, they mean what they would in a comma-separated file.
    mixed = any(true.get(row.line) for row in layout.body)
    style = number_style(columns, "," if mixed else source.separator)
    if isinstance(style, NumberStyle):
        return style
    if mixed:
        progress.warn(
            f"In '{source.path}', the comma of the text '{style}' is taken to mark thousands. If "
            "it marks decimals, store those cells as numbers."
        )
        return NumberStyle(",")
    raise InputError(
        f"In '{source.path}', the comma of '{style}' may mark decimals or thousands. Save the "
        "numbers with a decimal point and without thousands separators."
    )


def _is_comment(cells: Sequence[str]) -> bool:
    first = next(filter(None, cells), "")
    return first.startswith(("#", "//")) and not is_missing(first)


def _without_summaries(table: TextTable, samples: bool, progress: Progress) -> TextTable:
    found = summary_rows(table.numbers, list(table.texts.values()), samples)
    if not found:
        return table
    lines = ", ".join(map(str, table.lines[found]))
    progress.info(
        f"Row {lines} of '{os.path.basename(table.path)}' is a total or another summary of the "
        "rows above, and is skipped."
    )
    keep = np.setdiff1d(np.arange(len(table)), found)
    at_end = found[0] == len(keep)  # Then the numbers need no copy.
    return replace(
        table,
        numbers=table.numbers[: len(keep)] if at_end else table.numbers[keep],
        texts={column: [cells[row] for row in keep] for column, cells in table.texts.items()},
        lines=table.lines[keep],
    )


def _with_strays(table: TextTable) -> TextTable:
    strays = {}
    for column, cells in table.texts.items():
        for row in np.flatnonzero(np.isnan(table.numbers[:, column])):
            if not (is_missing(cells[row]) or is_number(cells[row])):
                strays[column] = (int(table.lines[row]), cells[row])
                break
    return replace(table, strays=strays)


class _Body:
    """Collects rows at eight bytes a number."""

    def __init__(self, source: CellSource, layout: Layout, style: NumberStyle) -> None:
        self.path, self.separator = source.path, source.separator
        self.layout, self.style = layout, style
        columns = layout.columns
        self.names = [layout.header.at(column) for column in columns]
        worded = sorted(set(columns) - set(layout.numeric))
        self.texts: dict[int, list[str]] = {c - columns.start: [] for c in (columns.start, *worded)}
        self.values, self.lines = array("d"), array("q")
        self.skipped = 0

    def add_typed(self, line: int, cells: list[Any]) -> None:
        """A row of a sheet or a layer. One of true numbers is never turned into text."""
        columns = self.layout.columns
        if len(cells) == columns.stop and len(self.lines) > _HEADING_ROWS:
            own = cells[columns.start :]
            words = {column: trimmed(self._text(own[column])) for column in self.texts}
            if len(words) < len(own) and words[0] != self.names[0] and words[0][:1] != "#":
                with suppress(TypeError, OverflowError):
                    values = array("d", [0 if n in words else c for n, c in enumerate(own)])
                    for column, word in words.items():
                        values[column] = self._parse(column, word)
                    self.values.extend(values)
                    self.lines.append(line)
                    return
        self.add(line, [*map(self._text, cells), *[""] * (columns.stop - len(cells))])

    def _text(self, cell: Any) -> str:
        return self.style.guarded(cell_text(cell)) if isinstance(cell, float) else cell_text(cell)

    def add(self, line: int, cells: list[str]) -> None:
        columns = self.layout.columns
        if len(cells) != len(columns) or columns.start:
            if self._skips(cells):
                return
            cells = self._fitted(line, cells)
        plain = list(cells)
        for column in self.texts:
            plain[column] = "nan"
        try:
            values = self.style.parse_plain(plain)
            doubtful = cells[0] in ("", self.names[0]) or cells[0][0] == "#"
            if len(values) != len(cells) or doubtful or self._repeats_header(cells):
                raise ValueError
            careful: Iterable[int] = list(self.texts)
        except ValueError:
            if self._skips(cells):
                return
            values, careful = [math.nan] * len(cells), range(len(cells))
        for column in careful:
            values[column] = self._parse(column, trimmed(cells[column]))
        self.values.extend(values)
        self.lines.append(line)

    def _parse(self, column: int, cell: str) -> float:
        value = self.style.parse(cell)
        if math.isnan(value) and column not in self.texts and not is_missing(cell):
            self.texts[column] = _as_text(self.values[column :: len(self.names)])
        if column in self.texts:
            self.texts[column].append(cell)
        return value

    def _repeats_header(self, cells: list[str]) -> bool:
        """A layer shows the header's `450.0` as `450`. A first row of data may well recur."""
        parse = self.style.parse
        return (bool(self.layout.headings) and len(cells) == len(self.names)) and all(
            trimmed(cell) == name or parse(cell) == parse(name)
            for cell, name in zip(reversed(cells), reversed(self.names))
        )

    def _skips(self, cells: list[str]) -> bool:
        aside = self._is_aside(cells)
        self.skipped += aside and any(map(trimmed, cells)) and not _is_comment(cells)
        return aside

    def _is_aside(self, cells: list[str]) -> bool:
        """Whether a row is empty, a comment, a note, a row of units, or the header again."""
        filled = [cell for cell in map(trimmed, cells) if cell]
        numeric = self.layout.numeric
        if self.layout.header.line == 0 and len(filled) < 2:
            # A feature that lacks its values is still a sample, which the user should hear of.
            note = any(trimmed(cells[n]) and not is_number(trimmed(cells[n])) for n in numeric)
            return note and len(numeric) > 2
        named = [name for name in self.names if name]
        if not filled or self._repeats_header(cells):
            return True
        if filled == named and (self.layout.headings or not all(map(is_number, named))):
            return True
        if "\n" in filled[-1] and len(cells) < len(self.names):
            return False  # An open quotation mark has swallowed the following rows.
        numbers = sum(map(is_number, filled))
        if _is_comment(filled):
            return len(cells) != len(self.names) or 2 * numbers < len(numeric)
        if not numeric or is_number(filled[0]):
            return False
        if len(cells) > len(self.names) and numeric[0] == 0:
            return 2 * numbers < len(filled)
        units = sum(map(is_unit, filled[1:]))
        # Only above the data is a row of mostly known units taken for units throughout.
        leading = not self.lines and 2 * units > len(filled)
        return not numbers and (len(cells) < len(self.names) or units == len(filled) - 1 or leading)

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """A row cut or padded to the table's columns, unless that could shift its values."""
        columns = self.layout.columns
        # In a sheet whose rows are all as long as the header, text in the margin shifts nothing.
        even = len(cells) == len(self.layout.header.cells) and self.separator != " "
        shifts = is_number if even or not self.separator else bool
        extra = any(map(shifts, map(str.strip, cells[columns.stop :])))
        short = len(cells) < columns.stop and (self.separator == " " or "\n" in cells[-1])
        if extra or short:
            remedy = "Check that line's separators and quotation marks."
            raise InputError(
                f"Line {line} of '{self.path}' has {len(cells)} cells, but the table has "
                f"{columns.stop} columns. {remedy if self.separator else 'Name or clear the rest.'}"
            )
        cells = cells[columns.start : columns.stop]
        return cells + [""] * (len(columns) - len(cells))

    def table(self) -> TextTable:
        layout = self.layout
        numbers = np.array([]) if not self.values else np.frombuffer(self.values)
        for start in range(0, len(numbers), 2**20):
            blank_fill_values(numbers[start : start + 2**20])
        return TextTable(
            path=self.path,
            names=tuple(self.names),
            numbers=numbers.reshape(-1, len(self.names)),
            texts=dict(sorted(self.texts.items())),
            strays={},
            lines=np.array(self.lines),
            headings=tuple(tuple(map(row.at, layout.columns)) for row in layout.headings),
            style=self.style,
            margin=layout.columns.start,
            skipped=self.skipped,
        )
