"""Between the map canvas, layers and the image."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
)
from qgis.gui import QgsMapCanvas

from ...algorithms.support.text import tr
from ...core.errors import InputError


def reprojected(
    geometry: QgsGeometry,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
) -> QgsGeometry:
    """A copy. Where either CRS is missing, coordinates stay as they are, as on the map."""
    moved = QgsGeometry(geometry)
    try:
        moved.transform(QgsCoordinateTransform(source, target, QgsProject.instance()))
    except QgsCsException as error:
        message = tr("That place cannot be given in {}. Check the CRS of the layers.")
        raise InputError(message.format(target.userFriendlyIdentifier())) from error
    return moved


def map_crs(canvas: QgsMapCanvas) -> QgsCoordinateReferenceSystem:
    return canvas.mapSettings().destinationCrs()


def from_map(
    canvas: QgsMapCanvas, point: QgsPointXY, crs: QgsCoordinateReferenceSystem
) -> tuple[float, float]:
    moved = reprojected(QgsGeometry.fromPointXY(point), map_crs(canvas), crs).asPoint()
    return moved.x(), moved.y()


def from_wkb(wkb: bytes) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(wkb)
    return geometry
