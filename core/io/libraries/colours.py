"""The colours of a library's spectra. No library format holds them, so they lie beside it."""

from __future__ import annotations

import json
from pathlib import Path

from ..areas.colours import colours_for
from ..areas.legend import Legend
from ..gdal_access import FilePath
from .library import Library


def write_colours(library_file: FilePath, legend: Legend) -> None:
    _path(library_file).write_text(json.dumps(legend.to_json()), encoding="utf-8")


def library_colours(library: Library) -> tuple[str, ...]:
    """Those that were written for it, or else those of its names."""
    try:
        legend = Legend.from_json(json.loads(_path(library.files[0]).read_text(encoding="utf-8")))
    except (IndexError, OSError, ValueError, KeyError, TypeError):
        return colours_for(library.names)
    chosen = dict(zip(legend.names, legend.colours))
    return colours_for(library.names, [chosen.get(name, "") for name in library.names])


def _path(library_file: FilePath) -> Path:
    return Path(f"{library_file}.colours.json")
