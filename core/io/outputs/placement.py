"""Which files come and which go when one result takes its place."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from ...runtime.progress import Progress
from ..cubes.envi_header import read_header
from ..sidecars import sidecars_of
from ..vrt_sources import source_names
from . import style_files
from .blend import BLEND, blend_path, write_blend
from .results import describe_result


def arrivals(
    target: Path, room: Path, taken: Collection[Path], progress: Progress
) -> dict[Path, Path]:
    """The destination of each file in `room`. The main one is last, so it arrives complete."""
    files = sorted(room.iterdir(), key=lambda file: file.name == target.name)
    moves = {file: target.parent / file.name for file in files}
    _renew_blend(target, room, moves)
    usual = style_files.usual_style(target)
    if usual != target and (style := room / usual.name) in moves:
        style_files.sign(style)
        if destination := style_files.style_destination(target, taken):
            moves[style] = destination
        else:
            del moves[style]
        if destination != usual:
            place = f"is in '{destination.name}'" if destination else "is not saved"
            progress.info(
                f"The style of '{target.name}' {place}, since '{usual.name}' is your own or "
                "belongs to another layer."
            )
    return moves


def departures(target: Path, arriving: Collection[Path]) -> list[Path]:
    """The former `target` and all that describes it. Any other file in the way stops the move."""
    found = [target, *sidecars_of(target), *_library_sidecars(target)]
    if _is_our_blend(blend_path(target), target):
        found.append(blend_path(target))
    styles = [style_files.spare_style(target), *(f for f in arriving if f.suffix == ".qml")]
    found += filter(style_files.is_ours, styles)
    if target.exists():  # A format whose sidecars we do not know shows them by writing them.
        found += [file for file in arriving if file.suffix not in (".hdr", ".csv")]
    return [file for file in found if os.path.lexists(file) and not file.is_dir()]


def _library_sidecars(target: Path) -> list[Path]:
    if target.suffix.lower() != ".sli":
        return []
    from ..libraries.envi import is_class_table  # It brings scipy, which QGIS starts without.

    header, table = target.with_suffix(".hdr"), target.with_suffix(".csv")
    found = [table] if table.is_file() and is_class_table(table) else []
    if header.is_file() and "library" in read_header(header).get("file type", "").lower():
        found.append(header)
    return found


def _is_our_blend(file: Path, raster: Path) -> bool:
    if raster.suffix.lower() not in (".tif", ".tiff") or not file.is_file():
        return False
    text = file.read_text("utf-8", "replace")
    sources = source_names(text, str(file.parent))
    return f'"HYPERBAYES_METHOD">{BLEND}<' in text and set(map(Path, sources)) == {raster}


def _renew_blend(target: Path, room: Path, moves: dict[Path, Path]) -> None:
    """A saved project may show the former file through its blend, which lists bands and colours."""
    if _is_our_blend(blend_path(target), target):
        result = describe_result(room / target.name)
        if result is not None and result.shares is not None and result.blends:
            blend = write_blend(room / target.name, result.grid, result.shares.colours)
            moves[blend] = blend_path(target)
