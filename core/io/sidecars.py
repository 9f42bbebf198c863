"""Which files beside a dataset belong to it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from osgeo import gdal

from ..errors import InputError
from .gdal_access import gdal_errors

# After the whole name, so they can describe no other file: statistics, pyramids, masks,
# attribute tables, headers and database journals.
_OF_THE_NAME = (
    *(".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".ovr.ovr", ".msk", ".msk.ovr", ".msk.aux.xml"),
    *(".vat.dbf", ".vat.cpg", ".hdr", "-wal", "-shm", "-journal"),
)
# In place of the ending: what a format is written with, and then what programs add to it later.
_PARTS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gml": (".xsd",),
}
_WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld")
_ADDITIONS = {
    ".shp": (".qix", ".sbn", ".sbx", ".qpj", ".idm", ".ind", ".fbn", ".fbx", ".ain", ".aih"),
    ".tab": (".ind",),
    ".gml": (".gfs",),
    ".csv": (".csvt", ".prj"),
    ".tif": _WORLD_FILES,
    ".tiff": _WORLD_FILES,
}
_RASTERS = (
    *("", ".tif", ".tiff", ".vrt", ".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin"),
    *(".jp2", ".png", ".jpg", ".asc", ".nc", ".h5", ".he5"),
)
_OF_ANY_RASTER = (".prj", *_WORLD_FILES)


def parts_of(file: Path) -> list[Path]:
    """The existing files without which a dataset of several files is not whole."""
    return _beside(file.with_suffix(""), _PARTS.get(file.suffix.lower(), ()))


def other_rasters(file: Path) -> list[Path]:
    """Rasters whose names differ from `file` only in the ending, and which so share sidecars."""
    return [
        other for other in _beside(file.with_suffix(""), _RASTERS) if not same_file(other, file)
    ]


def sidecars_of(file: Path) -> list[Path]:
    """The existing files that describe `file` alone, and would misdescribe another of its name."""
    stem, kind = file.with_suffix(""), file.suffix.lower()
    found = _beside(file, _OF_THE_NAME)
    found += [aux for aux in _beside(stem, (".aux", ".rrd")) if _is_pyramid_of(aux, file)]
    # A shapefile's index is of no use alone, so it marks the remains of one.
    if not (file.exists() or (kind == ".shp" and _beside(stem, [".shx"]))):
        return found
    claimed = set(_OF_ANY_RASTER if kind != ".shp" and other_rasters(file) else ())
    for other, parts in _PARTS.items():
        if other != kind and _beside(stem, [other]):
            claimed.update(parts, _ADDITIONS.get(other, ()))
    additions = [ending for ending in _ADDITIONS.get(kind, ()) if ending not in claimed]
    return [*found, *parts_of(file), *_beside(stem, additions)]


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _beside(stem: Path, endings: Iterable[str]) -> list[Path]:
    """In either letter case, as GDAL looks for them."""
    found: list[Path] = []
    for ending in endings:
        for file in (Path(f"{stem}{ending}"), Path(f"{stem}{ending.upper()}")):
            if os.path.isfile(file) and not any(same_file(file, other) for other in found):
                found.append(file)
    return found


def _is_pyramid_of(aux: Path, file: Path) -> bool:
    """An Erdas pyramid names its raster. GDAL also uses one whose raster is gone."""
    owner = None
    with suppress(InputError), gdal_errors("", ""):
        dataset = gdal.OpenEx(str(aux), gdal.OF_RASTER, ["HFA"])
        owner = dataset and dataset.GetMetadataItem("HFA_DEPENDENT_FILE", "HFA")
    if not owner or file.suffix.lower() not in _RASTERS:
        return False
    return owner.lower() == file.name.lower() or not os.path.exists(file.parent / owner)
