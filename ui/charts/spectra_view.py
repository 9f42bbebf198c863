"""A plot of spectra that zooms, reads out values, and lets a range of bands be dragged."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen

from ...algorithms.support.text import tr
from ..support.session import Session
from .drawing import Lines, Span, spectra_chart
from .view import ChartView

_SHORTEST_DRAG = 4  # Screen pixels. Less is a click.
_ZOOM_STEP = 1.5
_FEWEST_BANDS = 4  # In view, on average.


class SpectraView(ChartView):
    """While `marking`, a drag or a click is announced, in the units of the axis. Else a drag zooms.

    `reading` is the line and the band that are read out.
    """

    dragged = pyqtSignal(float, float)
    clicked = pyqtSignal(float)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.lines: Lines | None = None
        self.zoom: Span | None = None
        self.reading: tuple[int, int] | None = None
        self.marking = False
        self._drag: tuple[float, float] | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName(tr("Plot of spectra"))

    def show_lines(self, lines: Lines | None) -> None:
        if lines is None or self.lines is None or lines.span != self.lines.span:
            self.zoom = None
        self.lines, self.reading = lines, None
        self.show_chart(None if lines is None else partial(spectra_chart, lines, self.zoom))

    def zoom_to(self, span: Span | None) -> None:
        """None shows all."""
        if (lines := self.lines) is None:
            return
        first, last = lines.span
        if span is not None:
            least = _FEWEST_BANDS * (last - first) / len(lines.bands)
            width = max(span[1] - span[0], least)
            low = min(max((sum(span) - width) / 2, first), last - width)
            span = (low, low + width) if width < last - first else None
        self.zoom = span
        self.show_chart(partial(spectra_chart, lines, span))

    @property
    def readout(self) -> str:
        if self.lines is None or self.reading is None:
            return ""
        (line, band), bands = self.reading, self.lines.bands
        place = tr("Band {}").format(bands.numbers[band])
        if bands.wavelengths is not None:
            place += f", {bands.wavelengths[band]:.0f} nm"
        if line >= len(self.lines.names) or np.isnan(value := self.lines.means[line, band]):
            return place
        return f"{place}: {value:.4g} ({self.lines.names[line]})"

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._drag = (event.pos().x(), event.pos().x())

    def mouseMoveEvent(self, event: Any) -> None:
        if self._drag is not None:
            self._drag = (self._drag[0], event.pos().x())
        if self.picture is not None and self.lines is not None:
            place, value = self.picture.to_data(event.pos().x(), event.pos().y())
            band = int(np.abs(self.lines.bands.axis - place).argmin())
            distances = np.nan_to_num(np.abs(self.lines.means[:, band] - value), nan=np.inf)
            self.reading = (int(distances.argmin()) if len(distances) else 0, band)
        self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        drag, self._drag = self._drag, None
        self.update()
        if drag is None or self.picture is None:
            return
        low, high = sorted(self.picture.to_data(x, 0)[0] for x in drag)
        if abs(drag[1] - drag[0]) < _SHORTEST_DRAG:
            if self.marking:
                self.clicked.emit(low)
        elif self.marking:
            self.dragged.emit(low, high)
        else:
            self.zoom_to((low, high))

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.zoom_to(None)

    def wheelEvent(self, event: Any) -> None:
        if self.picture is not None:
            place = self.picture.to_data(event.position().x(), 0)[0]
            self._magnify(_ZOOM_STEP ** (event.angleDelta().y() / 120), place)

    def leaveEvent(self, event: Any) -> None:
        self.reading = None
        self.update()

    def keyPressEvent(self, event: Any) -> None:
        keys = Qt.Key
        moves = {
            keys.Key_Left: (0, -1),
            keys.Key_Right: (0, 1),
            keys.Key_Up: (-1, 0),
            keys.Key_Down: (1, 0),
        }
        zooms = {keys.Key_Plus: 1, keys.Key_Equal: 1, keys.Key_Minus: -1}
        if self.lines is None or event.key() not in (*moves, *zooms, keys.Key_Home):
            super().keyPressEvent(event)
            return
        axis, (low, high) = self.lines.bands.axis, self.zoom or self.lines.span
        line, band = self.reading or (0, int(np.abs(axis - (low + high) / 2).argmin()))
        down, right = moves.get(event.key(), (0, 0))
        band = min(max(band + right, 0), len(axis) - 1)
        self.reading = ((line + down) % max(len(self.lines.names), 1), band)
        if event.key() in zooms:
            self._magnify(_ZOOM_STEP ** zooms[event.key()], float(axis[band]))
        elif event.key() == keys.Key_Home:
            self.zoom_to(None)
        elif not low <= axis[band] <= high:
            self.zoom_to((axis[band] - (high - low) / 2, axis[band] + (high - low) / 2))
        self.update()

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if self.picture is None or self.lines is None:
            return
        left, top, right, bottom = self.picture.frame
        painter, ink = QPainter(self), self.palette().color(self.foregroundRole())
        shade = QColor(ink.red(), ink.green(), ink.blue(), 50)
        if self._drag is not None:
            start, stop = sorted(self._drag)
            painter.fillRect(QRectF(start, top, stop - start, bottom - top), shade)
        if self.reading is None:
            return
        (line, band), lines = self.reading, self.lines
        value = lines.means[line, band] if line < len(lines.names) else np.nan
        x, y = self.picture.to_screen(lines.bands.axis[band], value)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(ink, 1))
        if left <= x <= right:
            painter.fillRect(QRectF(x, top, 1, bottom - top), shade)
            if top <= y <= bottom:
                painter.drawEllipse(QPointF(x, y), 3, 3)
        painter.setFont(self.small_font())
        text = painter.fontMetrics().elidedText(
            self.readout, Qt.TextElideMode.ElideRight, self.width()
        )
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignTop, text)

    def _magnify(self, factor: float, around: float) -> None:
        if self.lines is not None:
            low, high = self.zoom or self.lines.span
            self.zoom_to((around - (around - low) / factor, around + (high - around) / factor))
