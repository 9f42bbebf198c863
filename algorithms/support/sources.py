"""Turns QGIS layers and feature sources into the plain values that the core takes."""

from __future__ import annotations

import math
import os
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeatureIterator,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProcessingFeatureSource,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ...core.errors import InputError
from ...core.io.areas.features import Area, Areas
from ...core.io.areas.legend import class_key
from ...core.io.cubes.scene import NodataRange, Scene


def crs_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WKT_PREFERRED_GDAL
    return str(crs.toWkt(variant)) if crs.isValid() else ""


def raster_path(layer: QgsMapLayer) -> str:
    if layer.providerType() != "gdal":
        raise InputError(f"'{layer.name()}' is not a file. Export it as a GeoTIFF first.")
    return str(layer.source())


def layer_scene(layer: QgsRasterLayer) -> Scene:
    """A raster layer as QGIS shows it: with the CRS and the nodata set in its properties."""
    path, provider = raster_path(layer), layer.dataProvider()
    if provider is None:
        return Scene(path)
    numbers = range(1, layer.bandCount() + 1)
    bands: dict[tuple[float, float], list[int]] = {}
    for number in numbers:
        gain, offset = provider.bandScale(number) or 1.0, provider.bandOffset(number)
        for shown in provider.userNoDataValues(number):
            bands.setdefault(_stored_range(shown, gain, offset), []).append(number)
    declared = [number for number in numbers if provider.sourceHasNoDataValue(number)]
    return Scene(
        path,
        crs=crs_wkt(layer.crs()) if layer.crs() != provider.crs() else "",
        nodata=tuple(
            NodataRange(*limits, () if len(own) == len(numbers) else tuple(own))
            for limits, own in bands.items()
        ),
        file_nodata=not declared or any(map(provider.useSourceNoDataValue, declared)),
    )


def _stored_range(shown: QgsRasterRange, gain: float, offset: float) -> tuple[float, float]:
    """QGIS compares its nodata with scaled values, and leaves an open end as NaN."""
    ends = ((shown.min(), -math.inf), (shown.max(), math.inf))
    stored = [((limit if math.isnan(end) else end) - offset) / gain for end, limit in ends]
    if (gain, offset) != (1, 0):
        stored = [round(end, 6) for end in stored]  # The division is inexact.
    return min(stored), max(stored)


def layer_files(layer: QgsMapLayer | None) -> tuple[str, ...]:
    if layer is None:
        return ()
    path = (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    )
    return (path,) if path else ()


def layers_on_file(project: QgsProject, file: str) -> list[QgsMapLayer]:
    """The project's layers that read `file`, however its path is spelt."""
    if not os.path.isfile(file):
        return []
    return [
        layer
        for layer in project.mapLayers().values()
        if any(os.path.isfile(own) and os.path.samefile(own, file) for own in layer_files(layer))
    ]


def shown_legends(layer: QgsVectorLayer | None) -> dict[str, dict[str, tuple[str, str]]]:
    """The class names and colours of a layer that is drawn by category, as `Areas.legends`."""
    renderer = None if layer is None else layer.renderer()
    if not isinstance(renderer, QgsCategorizedSymbolRenderer):
        return {}
    legend = {
        str(class_key(plain_value(category.value()))): (
            category.label(),
            category.symbol().color().name(),
        )
        for category in renderer.categories()
        if category.symbol() is not None
    }
    return {renderer.classAttribute().strip('"'): legend}


def plain_value(value: Any) -> Any:
    """An attribute without Qt types: None for NULL, and dates as ISO text."""
    if value is None or isinstance(value, (int, float, str)):
        return value
    if hasattr(value, "isNull") and value.isNull():
        return None
    if hasattr(value, "toPyDateTime"):
        return value.toPyDateTime().isoformat()
    return value.toPyDate().isoformat() if hasattr(value, "toPyDate") else value


def chosen_ids(source: QgsProcessingFeatureSource) -> list[int]:
    """The features that a selection, a limit or a filter leaves in a source."""
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setNoAttributes()
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return [feature.id() for feature in source.getFeatures(request, unchecked)]


class Snapshot:
    """A vector layer as it is now, unsaved edits included, to read from any thread.

    Processing's own feature source points into the layer, which the user may remove during a
    run. It also refuses invalid rings, which still say which pixels were meant.
    """

    def __init__(self, layer: QgsVectorLayer, ids: list[int] | None = None) -> None:
        self._features, self._ids = QgsVectorLayerFeatureSource(layer), ids
        self._fields, self._type, self._crs = layer.fields(), layer.wkbType(), layer.crs()
        self._count = layer.featureCount() if ids is None else len(ids)

    def fields(self) -> QgsFields:
        return self._fields

    def wkbType(self) -> Any:
        return self._type

    def sourceCrs(self) -> QgsCoordinateReferenceSystem:
        return self._crs

    def featureCount(self) -> int:
        return int(self._count)

    def getFeatures(self, request: QgsFeatureRequest | None = None) -> QgsFeatureIterator:
        request = QgsFeatureRequest() if request is None else QgsFeatureRequest(request)
        if self._ids is not None:
            request.setFilterFids(self._ids)
        return self._features.getFeatures(request)


def read_source(
    source: Any,
    crs: QgsCoordinateReferenceSystem,
    transforms: QgsCoordinateTransformContext,
    name: str,
) -> Areas:
    """The features of any QGIS feature source, reprojected by QGIS to `crs` if that is valid."""
    request = QgsFeatureRequest()
    if crs.isValid():
        request.setDestinationCrs(crs, transforms)
    names = source.fields().names()
    areas = tuple(
        Area(
            feature.id(),
            feature.geometry().asWkb().data(),
            dict(zip(names, map(plain_value, feature.attributes()))),
        )
        for feature in source.getFeatures(request)
    )
    return Areas(areas, name=name)
