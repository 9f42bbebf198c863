"""Vector features as the core sees them, whichever source they came from."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from osgeo import gdal, ogr

from ...errors import InputError
from ..gdal_access import FilePath, gdal_errors
from ..tables.text_files import decode, read_start

_ROI_MARK = re.compile(r'<RegionsOfInterest\b|^"?;\W*(ENVI Output of ROIs|ROI name\s*:)', re.M)


@dataclass(frozen=True)
class Area:
    """One feature. `wkb` is empty without a geometry; NULL attributes are None.

    With `in_pixels`, x and y count the image's columns and rows from its top left corner.
    """

    id: int
    wkb: bytes
    attributes: Mapping[str, Any] = field(default_factory=dict)
    in_pixels: bool = False


@dataclass(frozen=True)
class Areas:
    """Points, lines or polygons. An empty `crs` (WKT) means the coordinates of the image.

    `legends` gives, by field and then by value as text, the name and `#rrggbb` colour that the
    user shows a class in. `files` must not be overwritten by results. `class_field` is set where
    the format has but one, and `image_sizes` are the rows and columns that pixels were counted on.
    """

    features: tuple[Area, ...]
    crs: str = ""
    name: str = "the training layer"
    legends: Mapping[str, Mapping[str, tuple[str, str]]] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    class_field: str = ""
    image_sizes: tuple[tuple[int, int], ...] = ()

    def values(self, field_name: str) -> list[Any]:
        """One attribute of every feature. The name's letter case matters only to tell two apart."""
        if not self.features:
            raise InputError(f"'{self.name}' has no features. Draw some, or clear its filter.")
        names = list(self.features[0].attributes)
        matches = [name for name in names if name.lower() == field_name.lower()]
        if not field_name and not matches:
            raise InputError(f"Choose the class field of '{self.name}': one of {', '.join(names)}.")
        if not matches:
            raise InputError(
                f"'{self.name}' has no field '{field_name}'. Choose one of: {', '.join(names)}."
            )
        name = field_name if field_name in matches else matches[0]
        return [feature.attributes[name] for feature in self.features]


def read_areas(source: FilePath | Areas, layer: str | None = None) -> Areas:
    """Read the features of a vector file, or ENVI's regions of interest as XML or text.

    Args:
        source: The file. `Areas` pass through.
        layer: The name of its layer. None takes the first.
    """
    if isinstance(source, Areas):
        return source
    path = os.fspath(source)
    if is_roi_file(path):
        from .envi_rois import read_rois  # It needs scipy, without which the plugin must load.

        return read_rois(path)
    with gdal_errors(f"Cannot read '{path}' as a vector layer", "Check that it opens in QGIS."):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        table = dataset and (dataset.GetLayerByName(layer) if layer else dataset.GetLayer(0))
        features = () if table is None else tuple(_areas(table))
    if table is None:
        raise InputError(f"'{path}' has no layer '{layer or 1}'. Check the layer's name.")
    return Areas(features, layer_crs(table), os.path.basename(path), files=(path,))


def is_roi_file(path: object) -> bool:
    """Whether this is the path of ENVI's regions of interest, which OGR does not know."""
    if not isinstance(path, str) or not os.path.isfile(path):
        return False
    if path.lower().endswith((".xml", ".txt", ".csv", ".asc")):
        with suppress(InputError):
            return bool(_ROI_MARK.search(decode(read_start(path))))
    return path.lower().endswith(".roi")


def areas_or_raster(source: FilePath | Areas) -> Areas | str:
    """The features of a file that has vector layers, or else its path."""
    if isinstance(source, Areas):
        return source
    if is_roi_file(os.fspath(source)):
        return read_areas(source)
    has_layers = False
    with suppress(InputError), gdal_errors("", ""):
        dataset = gdal.OpenEx(os.fspath(source), gdal.OF_VECTOR)
        has_layers = dataset is not None and dataset.GetLayerCount() > 0
    return read_areas(source) if has_layers else os.fspath(source)


def layer_crs(layer: Any) -> str:
    """WKT of an OGR layer's CRS, or empty. GeoPackage stands in a placeholder for a missing one."""
    reference = layer.GetSpatialRef()
    known = reference is not None and not (reference.GetName() or "").startswith("Undefined")
    return str(reference.ExportToWkt()) if known else ""


def _areas(table: Any) -> Iterator[Area]:
    fields = [(item.GetName(), _reader(item)) for item in table.schema]
    for feature in table:
        geometry = feature.GetGeometryRef()
        wkb = b"" if geometry is None else bytes(geometry.ExportToIsoWkb(ogr.wkbNDR))
        attributes = {
            name: read(feature, index) if feature.IsFieldSetAndNotNull(index) else None
            for index, (name, read) in enumerate(fields)
        }
        yield Area(feature.GetFID(), wkb, attributes)


def _reader(definition: Any) -> Any:
    """Chosen once a field, since `GetField` takes several times as long to choose for each cell."""
    readers = {
        ogr.OFTInteger: ogr.Feature.GetFieldAsInteger,
        ogr.OFTInteger64: ogr.Feature.GetFieldAsInteger64,
        ogr.OFTReal: ogr.Feature.GetFieldAsDouble,
    }
    plain = definition.GetSubType() != ogr.OFSTBoolean
    return readers.get(definition.GetType() if plain else None, ogr.Feature.GetField)
