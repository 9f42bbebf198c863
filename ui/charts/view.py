"""Shows a chart, and over it the spectrum under the cursor."""

from __future__ import annotations

import math
import time
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QFont, QFontInfo, QImage, QPainter, QPainterPath, QPen
from qgis.PyQt.QtWidgets import QLabel, QSizePolicy

from ...algorithms.support.text import tr
from ...core.arrays import Array
from ..support.session import Session
from .drawing import Chart, Look, Picture, render

_GIVE_WAY_SECONDS = 1.0  # matplotlib holds the interpreter lock, and would slow the preview.


class ChartView(QLabel):
    """A label, because themes give their text colour to labels alone.

    Qt draws the cursor's line, which follows the mouse faster than matplotlib could.
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.picture: Picture | None = None
        self.cursor_line: tuple[Array, Array] | None = None
        self._chart: Chart | None = None
        self._look: Look | None = None
        self._image = QImage()
        self._session, self._lane, self._due = session, session.lane(), 0.0
        self._stale = session.delayed(self._render, 30)

    def sizeHint(self) -> QSize:
        return QSize(200, 10 * self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(100, 6 * self.fontMetrics().height())

    def show_chart(self, chart: Chart | None) -> None:
        self._chart, self._look = chart, None
        self._due = time.monotonic() + _GIVE_WAY_SECONDS
        self._lane.cancel()
        if chart is None:
            self.picture = None
        self.update()

    def show_cursor(self, line: tuple[Array, Array] | None) -> None:
        self.cursor_line = line
        self.update()

    def paintEvent(self, event: Any) -> None:
        # Painting is the one event that follows every change of size, theme and visibility.
        if self._chart is not None and self._look != self._wanted_look():
            self._stale.start()
        if self.picture is not None:
            painter = QPainter(self)
            painter.drawImage(0, 0, self._image)
            if self.cursor_line is not None:
                self._paint_cursor(painter, self.picture, *self.cursor_line)
            painter.end()  # A subclass paints on.

    def small_font(self) -> QFont:
        """That of the chart's own text."""
        font = self.font()
        font.setPixelSize(round(self._wanted_look().text))
        return font

    def _wanted_look(self) -> Look:
        ink = self.palette().color(self.foregroundRole()).name()
        text = 0.85 * QFontInfo(self.font()).pixelSize()
        return Look(self.width(), self.height(), text, self.devicePixelRatioF(), ink)

    def _render(self) -> None:
        chart, look = self._chart, self._wanted_look()
        if self._session.runs_a_task and time.monotonic() < self._due:
            self._stale.start()
        elif chart is not None:
            self._look = look
            self._lane.submit(lambda _: render(chart, look), self._rendered)

    def _rendered(self, picture: Picture) -> None:
        height, width, _ = picture.pixels.shape
        pixels = picture.pixels.tobytes()
        self._image = QImage(pixels, width, height, QImage.Format.Format_RGBA8888).copy()
        self._image.setDevicePixelRatio(self.devicePixelRatioF())
        self.picture = picture
        self.update()

    def _paint_cursor(self, painter: QPainter, picture: Picture, axis: Array, line: Array) -> None:
        left, top, right, bottom = picture.frame
        xs, ys = picture.to_screen(axis, line)
        path, joined = QPainterPath(), False
        for x, y in zip(xs.tolist(), ys.tolist()):
            if math.isfinite(x + y):
                (path.lineTo if joined else path.moveTo)(x, y)
            joined = math.isfinite(x + y)
        frame = QRectF(QPointF(left, top), QPointF(right, bottom))
        painter.setFont(self.small_font())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(self.palette().color(self.foregroundRole()), 1))
        corner = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignTop
        painter.drawText(frame, corner, "— " + tr("cursor"))
        painter.setClipRect(frame)
        painter.drawPath(path)
