"""EnMAP-Box libraries: a GeoPackage or GeoJSON layer with a field of JSON profiles."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...errors import InputError
from ...limits import MAX_TABLE_CELLS, require_at_most
from ...runtime.progress import Progress
from ..areas.legend import class_key
from ..cubes.bands import Bands
from ..cubes.wavelengths import bands_at
from ..gdal_access import gdal_errors
from ..tables.text_files import tidied
from .combining import combine
from .library import Library

_FIRST_CHOICE = "profiles"


def is_vector_file(start: bytes, text: str) -> bool:
    return start.startswith(b"SQLite format 3\0") or (
        text.lstrip().startswith("{") and '"Feature' in text
    )


def read_profiles(path: Path, progress: Progress) -> Library:
    """The profiles of the first layer that has any."""
    with gdal_errors(f"Cannot read '{path}' as a library", "Check that it opens in QGIS."):
        flags = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
        dataset = gdal.OpenEx(str(path), flags, ["GPKG", "SQLite", "GeoJSON"])
        for index in range(dataset.GetLayerCount() if dataset else 0):
            layer = dataset.GetLayer(index)
            if fields := _profile_fields(layer, path):
                return _read_layer(layer, fields, path, progress)
    raise InputError(
        f"'{path}' has no field of spectral profiles. Choose an EnMAP-Box library, or export the "
        "table as CSV."
    )


def _profile_fields(layer: ogr.Layer, path: Path) -> list[int]:
    """Told by content, since only the layer's style marks such a field."""
    schema = layer.schema
    undecided = {
        n for n, field in enumerate(schema) if field.type in (ogr.OFTBinary, ogr.OFTString)
    }
    found, pickled = [], False
    for feature in layer:
        for index in sorted(undecided):
            if content := _content(feature, index):
                undecided.remove(index)
                pickled |= content.startswith(b"\x80") and schema[index].type == ogr.OFTBinary
                if content.startswith(b"{") and b'"y"' in content:
                    found.append(index)
        if not undecided:
            break
    layer.ResetReading()
    if pickled and not found:
        raise InputError(
            f"'{path}' stores its profiles as Python pickles, which can run code and are never "
            "loaded. Export it from a current EnMAP-Box as GeoPackage, GeoJSON or ENVI library."
        )
    return sorted(found, key=lambda index: (_text(schema[index].name) != _FIRST_CHOICE, index))


def _content(feature: ogr.Feature, index: int) -> bytes:
    if not feature.IsFieldSetAndNotNull(index):
        return b""
    return bytes(feature.GetFieldAsBinary(index) or b"").lstrip()


def _read_layer(layer: ogr.Layer, fields: list[int], path: Path, progress: Progress) -> Library:
    schema = layer.schema
    if len(fields) > 1:
        chosen = _text(schema[fields[0]].name)
        progress.info(f"'{path.name}' has several profile fields; '{chosen}' is used.")
    plain = {
        _text(field.name): index
        for index, field in enumerate(schema)
        if index not in fields and field.type != ogr.OFTBinary
    }
    name_field = next((name for name in plain if name.lower() in ("name", "spectra names")), None)
    count, parts = layer.GetFeatureCount(), []
    for feature in layer:
        progress.check()
        if not (content := _content(feature, fields[0])):
            continue
        attributes = {name: (_text(feature.GetField(index)),) for name, index in plain.items()}
        names = attributes.pop(name_field) if name_field else ("",)
        part = _profile(content, f"feature {feature.GetFID()} of '{path}'")
        what = f"values in '{path}'"
        require_at_most(count * len(part.bands), MAX_TABLE_CELLS, what, "Save fewer spectra.")
        parts.append(replace(part, names=names, attributes=attributes, files=(str(path),)))
    if len(parts) < count:
        progress.warn(f"{count - len(parts)} feature(s) of '{path.name}' have no profile.")
    return combine(parts, progress, one_scale=True)


def _text(value: Any) -> str:
    key = class_key(value)
    return "" if key is None else tidied(str(key))


def _profile(content: bytes, place: str) -> Library:
    try:
        profile = json.loads(content)
        values = np.array(profile["y"], float).reshape(1, -1)
        count = values.shape[1]
        if profile.get("bbl"):
            values[0, np.array(profile["bbl"], float).reshape(count) == 0] = np.nan
        bands = Bands.all(count)
        if profile.get("x") or not count:
            centres = np.array(profile["x"], float).reshape(count)
            bands = bands_at(centres, str(profile.get("xUnit")))
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise InputError(
            f"The profile in {place} is not a spectrum in JSON. Remove that feature, or save the "
            "library again from a current EnMAP-Box."
        ) from error
    return Library(("",), values, bands)
