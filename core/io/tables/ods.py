"""OpenDocument spreadsheets, as LibreOffice saves them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from ...limits import MAX_TABLE_COLUMNS
from .cells import NumberedRow, Sheets
from .text_files import tidied
from .xml_parts import Event, attribute, events, workbook_errors

CONTENT = "content.xml"

_CELLS = ("table-cell", "covered-table-cell")


def sheets(path: str) -> Sheets:
    found: Sheets = {}
    hidden, style = set(), ""
    with workbook_errors(path):
        for tag, items, _ in events(path, CONTENT):
            if items and tag == "style":
                style = attribute(items, "name")
            elif items and tag == "table-properties" and attribute(items, "display") == "false":
                hidden.add(style)
            elif items and tag == "table":
                name, shown = attribute(items, "name"), attribute(items, "style-name") not in hidden
                found[name] = (shown, partial(_rows, path, name))
    return found


def _rows(path: str, sheet: str) -> Iterator[NumberedRow]:
    """Empty cells and rows are repeated to the sheet's far edge, so they are only counted."""
    line = column = 0
    cells: list[Any] = []
    repeats = 1
    with workbook_errors(path):
        stream = events(path, CONTENT)
        for tag, items, _ in stream:
            if tag == "table" and items and attribute(items, "name") == sheet:
                break
        for tag, items, _ in stream:
            if tag in _CELLS and items is not None:
                value, count = _value(items, stream), _repeats(items, "columns")
                if value != "":
                    if column + count > MAX_TABLE_COLUMNS:
                        raise ValueError("it has too many columns")
                    cells += [None] * (column - len(cells)) + [value] * count
                column += count
            elif tag == "table-row" and items is not None:
                column, cells, repeats = 0, [], _repeats(items, "rows")
            elif tag == "table-row":
                yield from ((line + 1 + n, cells) for n in range(repeats if cells else 0))
                line += repeats
            elif tag == "table":
                return


def _repeats(items: dict[str, str], what: str) -> int:
    return int(attribute(items, f"number-{what}-repeated", "1"))


def _value(cell: dict[str, str], stream: Iterator[Event]) -> float | str:
    """Takes the cell's events from `stream`."""
    shown, in_paragraph, in_note = "", False, False
    for tag, items, text in stream:
        if tag in _CELLS:
            break
        shown += text if in_paragraph and not in_note else ""
        if tag == "annotation":
            in_note = items is not None
        elif tag == "p":
            in_paragraph = items is not None
            shown += "\n" if shown and in_paragraph else ""
        elif tag in ("s", "tab") and items is not None and not in_note:
            shown += " "
    if "error" not in cell.values() and (number := attribute(cell, "value")):
        return float(number)
    return attribute(cell, "date-value") or tidied(shown) or attribute(cell, "string-value")
