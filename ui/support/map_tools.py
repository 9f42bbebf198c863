"""Map tools: one that sketches polygons or points, and one that takes clicks."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsPointLocator, QgsPointXY, QgsWkbTypes
from qgis.gui import (
    QgsMapCanvas,
    QgsMapMouseEvent,
    QgsMapTool,
    QgsRubberBand,
    QgsSnapIndicator,
    QgsVertexMarker,
)
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractButton

_POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry
_TRACE_STEP = 5  # Screen pixels between the vertices of a drag.
_SHORTEST_TRACE = 6  # Fewer vertices are a click with a slip of the hand.


class Tool(QgsMapTool):
    """A tool that its `button` switches on and off."""

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._button = button
        button.setCheckable(True)
        button.clicked.connect(self.switch)
        self.activated.connect(self._show_state)
        self.deactivated.connect(lambda: button.setChecked(False))

    def switch(self, on: bool) -> None:
        if on:
            self.canvas().setMapTool(self)
            self.canvas().setFocus()
        else:
            self.canvas().unsetMapTool(self)

    def dispose(self) -> None:
        self.switch(False)
        self.deleteLater()

    def _show_state(self) -> None:
        self._button.setChecked(True)


class ClickTool(Tool):
    clicked = pyqtSignal(QgsPointXY)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(event.mapPoint())


class PixelTool(ClickTool):
    """Marks the latest click on the map."""

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas, button)
        self.mark = QgsVertexMarker(canvas)
        self.mark.setIconType(QgsVertexMarker.IconType.ICON_BOX)
        self.mark.setColor(QColor("magenta"))  # Shows on an image and on a pale result.
        self.mark.setPenWidth(2)
        self.mark.hide()
        self.clicked.connect(self._show_mark)
        canvas.destinationCrsChanged.connect(self._hide_mark)

    def put_down(self) -> None:
        self.switch(False)
        self._hide_mark()

    def dispose(self) -> None:
        self.canvas().destinationCrsChanged.disconnect(self._hide_mark)
        self.canvas().scene().removeItem(self.mark)
        super().dispose()

    def _show_mark(self, point: QgsPointXY) -> None:
        self.mark.setCenter(point)
        self.mark.show()

    def _hide_mark(self) -> None:
        self.mark.hide()


class SketchTool(Tool):
    """Click the corners and end with a right click, a double click or Enter; or drag an outline.

    A sketch survives a change of tool, so that the user can pan or zoom in between. Corners
    follow the project's snapping. With `points` set, each click is a finished point instead.
    """

    drawn = pyqtSignal(QgsGeometry)

    def __init__(self, canvas: QgsMapCanvas, button: QAbstractButton) -> None:
        super().__init__(canvas, button)
        self._corners: list[QgsPointXY] = []
        self._trace: list[QPoint] = []
        self.points = False
        self._snap = QgsSnapIndicator(canvas)
        self.deactivated.connect(lambda: self._snap.setMatch(QgsPointLocator.Match()))
        self._band = QgsRubberBand(canvas, _POLYGON)
        self._band.setWidth(2)
        self._band.setSecondaryStrokeColor(QColor("white"))
        self.set_colour("#e6a532")

    def set_colour(self, colour: str) -> None:
        fill = QColor(colour)
        self._band.setStrokeColor(fill)
        fill.setAlpha(90)
        self._band.setFillColor(fill)
        self._band.update()

    def finish(self) -> None:
        """Hand over the sketch if it encloses anything, and start afresh."""
        geometry = QgsGeometry.fromPolygonXY([self._corners]) if len(self._corners) > 2 else None
        self.discard()
        if geometry is not None:
            geometry = geometry.makeValid()
            geometry.convertGeometryCollectionToSubclass(_POLYGON)
            if geometry.area() > 0:
                self.drawn.emit(geometry)

    def discard(self) -> None:
        self._corners, self._trace = [], []
        self._show()

    def dispose(self) -> None:
        self.canvas().scene().removeItem(self._band)
        super().dispose()
        del self._snap  # Its marker leaves the map with it.

    def canvasPressEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if self.points:
            self.drawn.emit(QgsGeometry.fromPointXY(event.snapPoint()))
        else:
            self._trace = [event.pixelPoint()]

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        place = event.originalPixelPoint()
        if self._trace and (place - self._trace[-1]).manhattanLength() >= _TRACE_STEP:
            self._trace.append(place)
        event.snapPoint()
        self._snap.setMatch(event.mapPointMatch())
        if self._corners or self._trace:
            self._show(*map(self.toMapCoordinates, self._trace), event.mapPoint())

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        trace, self._trace = self._trace, []
        if event.button() == Qt.MouseButton.RightButton:
            self.finish()
        elif len(trace) >= _SHORTEST_TRACE:
            whole_outline = not self._corners
            self._corners += map(self.toMapCoordinates, trace)
            if whole_outline:
                self.finish()
        elif trace:
            self._corners.append(event.snapPoint())
        self._show()

    def canvasDoubleClickEvent(self, event: QgsMapMouseEvent) -> None:
        if len(self._corners) > 2:
            self.finish()

    def keyPressEvent(self, event: Any) -> None:
        if not self._corners:
            return
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.finish()
        elif event.key() == Qt.Key.Key_Escape:
            self.discard()
        elif event.key() in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete):
            self._corners.pop()
            self._show()
            event.ignore()  # Else QGIS also deletes the selected features.

    def _show(self, *loose: QgsPointXY) -> None:
        points = [*self._corners, *loose]
        self._band.reset(_POLYGON)
        for number, point in enumerate(points, 1):
            self._band.addPoint(point, number == len(points))
