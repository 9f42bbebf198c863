"""Paints the preview on the map, without adding a layer to the project."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
)
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from ...core.arrays import Array
from ...core.io.cubes.grid import Grid
from ...core.runtime.windows import Window
from ..support.places import map_crs

_PIECES = 4  # A side. Between two CRSs the image bends, which each piece follows as a plane.
_UNDER_RUBBER_BANDS = -5


def coloured_image(codes: Array, colours: Sequence[QColor]) -> QImage:
    """uint8 `codes` as indices into `colours`; any other is transparent."""
    height, width = codes.shape
    data = codes.tobytes()
    image = QImage(data, width, height, width, QImage.Format.Format_Indexed8)
    image.setColorTable([colour.rgba() for colour in colours] + [0] * (256 - len(colours)))
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


class Overlay(QgsMapCanvasItem):
    """An image that covers a window of a grid, under `outlines` in that grid's pixels."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._bounds = QRectF()
        self._place: tuple[Grid, Window, QgsCoordinateReferenceSystem] | None = None
        self._outlines = QPainterPath()
        self._strength = 1.0
        self.image = QImage()
        self.setZValue(_UNDER_RUBBER_BANDS)
        self.hide()

    def cover(
        self,
        image: QImage,
        outlines: QPainterPath,
        grid: Grid,
        window: Window,
        crs: QgsCoordinateReferenceSystem,
    ) -> None:
        self.image, self._outlines, self._place = image, outlines, (grid, window, crs)
        self.updatePosition()
        self.show()

    def set_strength(self, strength: float) -> None:
        self._strength = strength
        self.update()

    def updatePosition(self) -> None:
        """Wider than the canvas, which slides under the item during a pan."""
        width, height = self._canvas.width(), self._canvas.height()
        self.prepareGeometryChange()
        self._bounds = QRectF(-width, -height, 3 * width, 3 * height)
        self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: Any) -> None:
        if self._place is None:
            return
        grid, window, crs = self._place
        to_map = QgsCoordinateTransform(crs, map_crs(self._canvas), QgsProject.instance())
        side = max(window.shape) if to_map.isShortCircuited() else max(window.shape) // _PIECES + 1
        for piece in window.split(side):
            try:
                self._paint_piece(painter, grid, window, piece, to_map)
            except QgsCsException:
                continue  # The map's CRS has no place for it.

    def _paint_piece(
        self, painter: QPainter, grid: Grid, whole: Window, piece: Window, to_map: Any
    ) -> None:
        rows = piece.row + piece.height * np.array([0.0, 0, 1, 1])
        cols = piece.col + piece.width * np.array([0.0, 1, 1, 0])
        corners = (QgsPointXY(x, y) for x, y in zip(*grid.to_map(rows, cols)))
        on_screen = QPolygonF([self.toCanvasCoordinates(to_map.transform(c)) for c in corners])
        in_grid = QPolygonF([QPointF(col, row) for row, col in zip(rows, cols)])
        transform = QTransform()
        if not QTransform.quadToQuad(in_grid, on_screen, transform):
            return
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setTransform(transform, True)
        painter.setClipRect(in_grid.boundingRect(), Qt.ClipOperation.IntersectClip)
        painter.setOpacity(self._strength)
        painter.drawImage(QRectF(whole.col, whole.row, whole.width, whole.height), self.image)
        painter.setOpacity(1)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour in ("black", "white"):  # A line and its shadow show on any colour.
            painter.strokePath(self._outlines, QPen(QColor(colour), 0))
            painter.setTransform(painter.transform() * QTransform.fromTranslate(-1, -1))
        painter.restore()
