"""Rows of cells: the form in which text, sheets and layers all reach the table reader."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .layout import trimmed

_SAMPLE_CELLS = 2**15  # The start of a table, from which its layout is told.
_SAMPLE_ROWS = 12  # And the least number of rows.
_EXACT_WHOLE = 1e15  # Up to here, a float holds every whole number.

NumberedRow = tuple[int, Sequence[Any]]
# By name, whether each sheet of a workbook is shown, and its rows.
Sheets = dict[str, tuple[bool, Callable[[], Iterator[NumberedRow]]]]


@dataclass(frozen=True)
class CellSource:
    """`rows()` starts anew at each call, and gives numbered rows: about `count`, if that is not 0.

    Text has a `separator` and its `first_lines`, and only text in its cells. A sheet or a layer
    has no separator: its cells stand in their columns, and may be numbers or None.
    """

    path: str
    rows: Callable[[], Iterator[NumberedRow]]
    count: int
    separator: str = ""
    first_lines: Sequence[str] = ()


def first_rows(rows: Iterator[NumberedRow]) -> list[NumberedRow]:
    """Enough of `rows` to tell a layout by. The others stay in the iterator."""
    sample, size = [], 0
    for row in rows:
        sample.append(row)
        size += len(row[1])
        if size > _SAMPLE_CELLS and len(sample) >= _SAMPLE_ROWS:
            break
    return sample


def cell_text(cell: Any) -> str:
    """A cell as a CSV file would hold it, with every digit."""
    if isinstance(cell, float):
        whole = cell.is_integer() and abs(cell) < _EXACT_WHOLE
        return str(int(cell)) if whole else repr(float(cell))
    if isinstance(cell, int):
        return str(int(cell))
    return "" if cell is None else str(cell)


def texts_of(cells: Sequence[Any]) -> list[str]:
    """Trimmed cells."""
    return [trimmed(cell_text(cell)) for cell in cells]
