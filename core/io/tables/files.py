"""Opens a file of delimited text or a workbook, and picks the sheet that holds the data."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from osgeo import gdal

from ...errors import InputError
from ...runtime.progress import Progress
from ..gdal_access import gdal_errors, gdal_options
from . import ods, xlsx
from .cells import CellSource, Sheets, first_rows, texts_of
from .delimited import text_cells
from .numbers import is_number
from .text_files import read_start
from .xml_parts import part_names

Result = TypeVar("Result")

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHEET_MARK = "|layername="  # As QGIS names a sheet.
_NOTES_SHARE = 0.02  # A sheet with fewer numbers than this share of the richest holds notes.


def split_sheet(source: str) -> tuple[str, str]:
    """The file and the sheet of `book.xlsx|layername=data`."""
    path, _, sheet = source.partition(_SHEET_MARK)
    return path, sheet.partition("|")[0]


def with_sheet(path: str, sheet: str) -> str:
    return f"{path}{_SHEET_MARK}{sheet}" if sheet else path


def is_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _OLD_EXCEL))


def read_file(
    path: str,
    sheet: str,
    read: Callable[[CellSource], Result],
    suits: Callable[[Result], bool],
    progress: Progress,
) -> Result:
    """What `read` makes of the text, of the named `sheet`, or of the first sheet that `suits`."""
    if not is_workbook(start := read_start(path)):
        return read(text_cells(path, progress))
    sheets = _old_excel_sheets(path) if start.startswith(_OLD_EXCEL) else _zipped_sheets(path)
    if not sheets or (sheet and sheet not in sheets):
        raise InputError(f"'{path}' has no sheet '{sheet}'. Choose from: {', '.join(sheets)}.")
    names = [sheet] if sheet else _sheets_with_data(sheets)
    results: dict[str, Result] = {}
    refusal = None
    for name in names:
        label = path if len(sheets) == 1 else with_sheet(path, name)
        try:
            results[name] = read(CellSource(label, sheets[name][1], 0))
        except InputError as error:
            refusal = refusal or error
            if name != names[-1]:
                progress.warn(f"Sheet '{name}' is passed over. {error}")
            continue
        if suits(results[name]):
            break
    else:
        if refusal:
            raise refusal
        name = names[0]
    if len(sheets) > 1 and not sheet:
        _tell_choice(path, name, [other for other in names if other not in results], progress)
    return results[name]


def _tell_choice(path: str, name: str, rivals: list[str], progress: Progress) -> None:
    file = os.path.basename(path)
    if rivals:
        progress.warn(
            f"Only sheet '{name}' of '{file}' is read. For another, give "
            f"'{with_sheet(file, rivals[0])}', or save it as a file of its own."
        )
    else:
        progress.info(f"Sheet '{name}' of '{file}' is read.")


def _sheets_with_data(sheets: Sheets) -> list[str]:
    shown = [name for name, (visible, _) in sheets.items() if visible] or list(sheets)
    if len(shown) == 1:
        return shown
    counts = {
        name: sum(sum(map(is_number, texts_of(row))) for _, row in first_rows(sheets[name][1]()))
        for name in shown
    }
    return [name for name in shown if counts[name] >= _NOTES_SHARE * max(counts.values())]


def _zipped_sheets(path: str) -> Sheets:
    parts = part_names(path)
    if xlsx.WORKBOOK in parts:
        return xlsx.sheets(path)
    if ods.CONTENT in parts:
        return ods.sheets(path)
    raise InputError(
        f"'{path}' is an archive, or a workbook of an unknown kind. Unpack it, or save the sheet "
        "as CSV."
    )


def _old_excel_sheets(path: str) -> Sheets:
    """The binary .xls, which is small enough to hold whole: 256 columns at most."""
    found: Sheets = {}
    errors = gdal_errors(f"Cannot read '{path}' as a workbook", "Save it as .xlsx or CSV.")
    with errors, gdal_options(OGR_XLS_HEADERS="DISABLE", OGR_XLS_FIELD_TYPES="STRING"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR, ["XLS"])
        for layer in map(dataset.GetLayer, range(dataset.GetLayerCount())) if dataset else ():
            rows: list[Any] = [list(feature.items().values()) for feature in layer]
            found[layer.GetName()] = (True, partial(enumerate, rows, 1))
    return found
