"""Excel's .xlsx. OGR is not used, since it guesses at headers and types, and limits the width."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from typing import Any

from ...limits import MAX_TABLE_COLUMNS
from .cells import NumberedRow, Sheets
from .text_files import tidied
from .xml_parts import attribute, events, workbook_errors

WORKBOOK = "xl/workbook.xml"

_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)}  # Built in.
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general', re.IGNORECASE)
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


@dataclass(frozen=True)
class _Shared:
    """What the cells of every sheet refer to."""

    strings: list[str]
    date_styles: set[str]
    epoch: datetime


def sheets(path: str) -> Sheets:
    with workbook_errors(path):
        parts, kinds = {}, {}
        for tag, items, _ in events(path, "xl/_rels/workbook.xml.rels"):
            if tag == "Relationship" and items:
                part = posixpath.normpath(posixpath.join("/xl", items["Target"])).lstrip("/")
                parts[items["Id"]] = kinds[items["Type"].rpartition("/")[2]] = part
        found, epoch = {}, datetime(1899, 12, 30)
        for tag, items, _ in events(path, WORKBOOK):
            if tag == "workbookPr" and items and items.get("date1904") in ("1", "true"):
                epoch = datetime(1904, 1, 1)
            elif tag == "sheet" and items:
                shown = items.get("state", "visible") == "visible"
                found[items["name"]] = (shown, parts[attribute(items, "id")])
        strings = _strings(path, kinds["sharedStrings"]) if "sharedStrings" in kinds else []
        dates = _date_styles(path, kinds["styles"]) if "styles" in kinds else set()
    shared = _Shared(strings, dates, epoch)
    return {name: (shown, partial(_rows, path, p, shared)) for name, (shown, p) in found.items()}


def _strings(path: str, part: str) -> list[str]:
    strings, runs = [], []
    for tag, items, text in events(path, part):
        if items is None and tag == "t":
            runs.append(text)
        elif items is None and tag == "rPh":  # The pronunciation of Japanese text.
            del runs[-1:]
        elif items is None and tag == "si":
            strings.append(_unescaped("".join(runs)))
            runs = []
    return strings


def _unescaped(text: str) -> str:
    return tidied(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text))


def _date_styles(path: str, part: str) -> set[str]:
    """Only its style tells a date from a number."""
    formats, styles, inside = set(_DATE_FORMATS), [], False
    for tag, items, _ in events(path, part):
        if tag == "cellXfs":
            inside = items is not None
        elif tag == "numFmt" and items:
            dated = re.search("[dmyhs]", _LITERALS.sub("", items["formatCode"]), re.IGNORECASE)
            (formats.add if dated else formats.discard)(int(items["numFmtId"]))
        elif tag == "xf" and inside and items is not None:
            styles.append(int(items.get("numFmtId", 0)))
    return {str(index) for index, code in enumerate(styles) if code in formats}


def _rows(path: str, part: str, shared: _Shared) -> Iterator[NumberedRow]:
    line = column = 0
    cells: list[Any] = []
    cell: dict[str, str] = {}
    stored = formula = ""
    with workbook_errors(path):
        for tag, items, text in events(path, part):
            if items is None:
                if tag in ("v", "t"):
                    stored += text
                elif tag == "f":
                    formula = f"={text}"
                elif tag == "c" and (stored or (formula and cell.get("t") != "str")):
                    cells += [None] * (column - 1 - len(cells))
                    # A formula that was never worked out stays text, and so is refused.
                    cells.append(_value(stored, cell, shared) if stored else formula)
                elif tag == "row" and cells:
                    yield line, cells
            elif tag == "c":
                cell, stored, formula = items, "", ""
                column = _column(items["r"].rstrip("0123456789")) if "r" in items else column + 1
            elif tag == "row":
                line, column, cells = int(items.get("r", line + 1)), 0, []


@cache
def _column(letters: str) -> int:
    number = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))
    if not 0 < number <= MAX_TABLE_COLUMNS:
        raise ValueError(f"it has a column '{letters[:9]}'")
    return int(number)


def _value(stored: str, cell: dict[str, str], shared: _Shared) -> float | str:
    kind = cell.get("t", "n")
    if kind == "s":
        return shared.strings[int(stored)]
    if kind == "b":
        return "TRUE" if stored == "1" else "FALSE"
    if kind != "n":
        return _unescaped(stored)
    if cell.get("s", "0") in shared.date_styles:
        with suppress(OverflowError):
            return (shared.epoch + timedelta(seconds=round(float(stored) * 86400))).isoformat()
    return float(stored)
