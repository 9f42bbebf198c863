"""A small map of one layer, which follows the main map."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsMapRendererParallelJob,
    QgsMapSettings,
    QgsRasterLayer,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QBrush, QImage, QLinearGradient, QPainter, QPen
from qgis.PyQt.QtWidgets import QAbstractButton, QLabel, QSizePolicy

from ...algorithms.support.text import tr
from ..support.session import Session
from ..support.widgets import Connections

_BAR = 6  # The height of the colour scale, in pixels.


class Thumbnail(QAbstractButton):
    """With its title above and its colour scale below. Checked, it has a frame."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.layer: QgsRasterLayer | None = None
        self.image = QImage()
        self._job: QgsMapRendererParallelJob | None = None
        self._to_layer = Connections()
        self._ink = QLabel(self, visible=False)  # Themes give their text colour to labels alone.
        self._stale = session.delayed(self._render, 60)
        self.setCheckable(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setToolTip(tr("Click to show this on the map"))
        session.connections.add(session.canvas.extentsChanged, self._outdated)
        session.connections.add(session.project.layersWillBeRemoved, self._forget)

    @property
    def rendering(self) -> bool:
        return self._job is not None and self._job.isActive()

    def sizeHint(self) -> QSize:
        return QSize(100, 11 * self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(60, 6 * self.fontMetrics().height())

    def show_layer(self, layer: QgsRasterLayer | None, title: str) -> None:
        self._cancel()
        self._to_layer.clear()
        if layer is not self.layer:
            self.image = QImage()
        self.layer = layer
        if layer is not None:
            self._to_layer.add(layer.repaintRequested, self._outdated)
        self.setText(title)
        self.setEnabled(layer is not None)
        self._outdated()
        self.update()

    def showEvent(self, event: object) -> None:
        self._outdated()

    def resizeEvent(self, event: object) -> None:
        self._outdated()

    def paintEvent(self, event: Any) -> None:
        painter, frame, sides = QPainter(self), self._frame(), Qt.AlignmentFlag
        self._ink.ensurePolished()
        painter.setPen(self._ink.palette().color(self._ink.foregroundRole()))
        title = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideRight, self.width()
        )
        painter.drawText(self.rect(), sides.AlignTop | sides.AlignHCenter, title)
        painter.drawImage(frame, self.image)
        if len(stops := self._stops()) > 1 and stops[-1].value > stops[0].value:
            low, high = stops[0].value, stops[-1].value
            ramp = QLinearGradient(frame.left(), 0, frame.right(), 0)
            for stop in stops:
                ramp.setColorAt((stop.value - low) / (high - low), stop.color)
            painter.fillRect(frame.left(), frame.bottom() + 4, frame.width(), _BAR, QBrush(ramp))
            painter.drawText(self.rect(), sides.AlignBottom | sides.AlignLeft, f"{low:.3g}")
            painter.drawText(self.rect(), sides.AlignBottom | sides.AlignRight, f"{high:.3g}")
        if self.isChecked() or self.hasFocus():
            style = Qt.PenStyle.SolidLine if self.isChecked() else Qt.PenStyle.DotLine
            painter.setPen(QPen(self.palette().highlight(), 2, style))
            painter.drawRect(frame.adjusted(-1, -1, 1, 1))

    def _frame(self) -> QRect:
        line = self.fontMetrics().height()
        return self.rect().adjusted(2, line + 3, -2, -line - _BAR - 4)

    def _stops(self) -> list[Any]:
        renderer = None if self.layer is None else self.layer.renderer()
        if not isinstance(renderer, QgsSingleBandPseudoColorRenderer) or not renderer.shader():
            return []
        return list(renderer.shader().rasterShaderFunction().colorRampItemList())

    def _forget(self, removed: list[str]) -> None:
        if self.layer is not None and self.layer.id() in removed:
            self.show_layer(None, "")

    def _outdated(self) -> None:
        if self.isVisible():
            self._stale.start()

    def _cancel(self) -> None:
        job, self._job = self._job, None
        if job is not None:
            job.finished.disconnect(self._rendered)
            job.cancel()

    def _render(self) -> None:
        self._cancel()
        if self.layer is None:
            return
        main, settings = self._session.canvas.mapSettings(), QgsMapSettings()
        settings.setDestinationCrs(main.destinationCrs())
        settings.setTransformContext(main.transformContext())
        settings.setBackgroundColor(main.backgroundColor())
        settings.setRotation(main.rotation())
        settings.setOutputSize(self._frame().size())
        settings.setDevicePixelRatio(self.devicePixelRatioF())
        settings.setExtent(main.extent())
        settings.setLayers([self.layer])
        self._job = QgsMapRendererParallelJob(settings)
        self._job.finished.connect(self._rendered)
        self._job.start()

    def _rendered(self) -> None:
        if self._job is not None:
            self.image = self._job.renderedImage()
            self.update()
