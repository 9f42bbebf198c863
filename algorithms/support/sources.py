"""Turns QGIS layers and feature sources into the plain values that the core takes."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.io.areas import Area, Areas
from ...core.io.legend import class_key


def crs_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WKT_PREFERRED_GDAL
    return str(crs.toWkt(variant)) if crs.isValid() else ""


def raster_path(layer: QgsMapLayer) -> str:
    if layer.providerType() != "gdal":
        raise InputError(f"'{layer.name()}' is not a file. Export it as a GeoTIFF first.")
    return str(layer.source())


def layer_files(layer: QgsMapLayer | None) -> tuple[str, ...]:
    if layer is None:
        return ()
    path = (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    )
    return (path,) if path else ()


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
    if isinstance(source, QgsProcessingFeatureSource):
        # An invalid ring still says which pixels were meant.
        features = source.getFeatures(
            request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        )
    else:
        features = source.getFeatures(request)
    areas = tuple(
        Area(
            feature.id(),
            bytes(feature.geometry().asWkb()),
            dict(zip(feature.fields().names(), map(plain_value, feature.attributes()))),
        )
        for feature in features
    )
    return Areas(areas, name=name)
