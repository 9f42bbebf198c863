"""The live preview: after each edit or pan, a task classifies what is in view."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsWkbTypes
from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainterPath, QTransform
from qgis.PyQt.QtWidgets import QLabel, QSlider, QWidget

from ...algorithms.support.text import tr
from ...core.arrays import Array
from ...core.errors import MissingDependency
from ...core.io.areas.features import Areas
from ...core.io.cubes.grid import Grid
from ...core.io.outputs.styles import RAMPS
from ...core.runtime.progress import Progress
from ...core.runtime.windows import Window
from ..support.places import from_wkb, map_crs
from ..support.previews import Previews
from ..support.session import Session
from ..support.widgets import Note, button, column, row
from .overlay import Overlay, coloured_image

if TYPE_CHECKING:
    from ...core.workflows.interactive.preview import Preview

CLASSES, UNCERTAINTY = "classes", "uncertainty"
_UNSURE = 0.25  # A chance of one in four that the class is wrong.
_FULL_DOUBT = 0.6  # The end of the colour ramp.
_SHADES = 64
_NOTHING = 255
_STRIPES = 250  # In a view of more pixels across, the stripes of the hatching widen.
_MOST_VERTICES = 5000  # Of outlines. More would slow every repaint of the map.


@dataclass(frozen=True)
class Painting:
    """A preview, and all that the GUI thread needs to show it."""

    preview: Preview
    images: dict[str, QImage]
    outlines: QPainterPath
    unsure_share: float
    novel_share: float


def _paint(
    previews: Previews, areas: Areas, field: str, view: Window, progress: Progress
) -> Painting:
    preview = previews.previewer(progress).preview(areas, field, view, progress)
    valid = preview.classes >= 0
    shades = np.minimum(preview.uncertainty * (_SHADES / _FULL_DOUBT), _SHADES - 1)
    layers = {
        CLASSES: (preview.classes, [QColor(colour) for colour in preview.legend.colours]),
        UNCERTAINTY: (shades, _doubt_colours()),
    }
    images = {mode: _image(preview, *layer) for mode, layer in layers.items()}
    unsure, novel = (
        float(marked.sum() / max(valid.sum(), 1))
        for marked in (preview.uncertainty[valid] > _UNSURE, preview.novel)
    )
    return Painting(preview, images, _outlines(areas, previews.cube.grid, view), unsure, novel)


def _image(preview: Preview, codes: Array, colours: list[QColor]) -> QImage:
    """Novel cover is hatched in black and white, which no class can be mistaken for."""
    rows, cols = np.ogrid[: codes.shape[0], : codes.shape[1]]
    stripes = (rows + cols) // (1 + max(codes.shape) // _STRIPES) % 4 // 2
    codes = np.where(preview.novel, len(colours) + stripes, codes)
    shown = np.where(preview.classes >= 0, codes, _NOTHING).astype(np.uint8)
    return coloured_image(shown, [*colours, QColor("black"), QColor("white")])


def _doubt_colours() -> list[QColor]:
    """The colours of the uncertainty layer."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMPS["doubt"]])
    places = np.linspace(0, len(stops) - 1, _SHADES)
    channels = [np.interp(places, np.arange(len(stops)), channel) for channel in stops.T]
    return [QColor(*colour) for colour in np.transpose(channels).astype(int).tolist()]


def _outlines(areas: Areas, grid: Grid, view: Window) -> QPainterPath:
    """The features in view, in the grid's pixels, since the preview covers their layer."""
    x, x_col, x_row, y, y_col, y_row = grid.placement
    to_pixels = QTransform(x_col, y_col, x_row, y_row, x, y).inverted()[0]
    frame, outlines = QRectF(view.col, view.row, view.width, view.height), QPainterPath()
    for area in reversed(areas.features):
        if area.wkb and outlines.elementCount() < _MOST_VERTICES:
            geometry = from_wkb(area.wkb)  # `constGet` points into it, so it needs a name.
            path = to_pixels.map(geometry.constGet().asQPainterPath())
            if geometry.type() == QgsWkbTypes.GeometryType.PointGeometry:
                for point in geometry.vertices():
                    path.addEllipse(to_pixels.map(point.toQPointF()), 0.7, 0.7)
            if path.controlPointRect().intersects(frame) and path.elementCount() < _MOST_VERTICES:
                outlines.addPath(path)
    return outlines


class PreviewBar(QWidget):
    painted = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._lane = session.preview_lane
        self._previews: Previews | None = None
        self._active, self._may_ask = False, True
        self.mode = CLASSES
        self.painting: Painting | None = None
        self.overlay = Overlay(session.canvas)
        choices = {
            CLASSES: (tr("Classes"), tr("Paint the most probable class over the map")),
            UNCERTAINTY: (tr("Uncertainty"), tr("Paint the chance that this class is wrong")),
            "": (tr("Off"), tr("Show the map without the preview")),
        }
        self.buttons = {
            mode: button(text, tip, partial(self._set_mode, mode))
            for mode, (text, tip) in choices.items()
        }
        for choice in self.buttons.values():
            choice.setCheckable(True)
        self.opacity = QSlider(Qt.Orientation.Horizontal, minimum=0, maximum=100)
        self.opacity.setToolTip(tr("Opacity of the preview"))
        self.opacity.valueChanged.connect(lambda value: self.overlay.set_strength(value / 100))
        self.note = Note()
        controls = row(QLabel(tr("Preview")), *self.buttons.values(), self.opacity)
        self.setLayout(column(controls, self.note))
        self._moved = session.delayed(self._refresh, 120)
        self._lane.failed.connect(self._failed)
        session.areas_changed.connect(self._refresh)
        session.training_changed.connect(self._blank)
        session.connections.add(session.canvas.extentsChanged, self._view_moved)
        self.restore({})

    def state(self) -> dict[str, Any]:
        return {"mode": self.mode, "opacity": self.opacity.value()}

    def restore(self, state: dict[str, Any]) -> None:
        self.opacity.setValue(state.get("opacity", 65))
        self._set_mode(state["mode"] if state.get("mode") in self.buttons else CLASSES)

    def set_active(self, active: bool) -> None:
        if active != self._active:
            self._active = active
            self._refresh()

    def switch_off(self) -> None:
        self._set_mode("")

    def dispose(self) -> None:
        self._session.canvas.scene().removeItem(self.overlay)
        self._previews = self.painting = None

    def _view_moved(self) -> None:
        self._moved.start()

    def _set_mode(self, mode: str) -> None:
        former, self.mode, self._may_ask = self.mode, mode, True
        for name, choice in self.buttons.items():
            choice.setChecked(name == mode)
        self.opacity.setEnabled(bool(mode))
        if mode and former and self.painting is not None:
            self._show(self.painting)
        else:
            self._refresh()

    def _refresh(self) -> None:
        """The old picture stays on the map until the new one is ready."""
        previews, areas, training = (
            self._session.previews,
            self._session.areas,
            self._session.training,
        )
        self._lane.cancel()
        if self._previews is None or self._previews is not previews:
            self._previews = previews
            self._blank()
        if not self._active or not self.mode or self._previews is None:
            self._blank()
        elif training is None:
            self._blank(tr("Press Draw or Grow to start, or choose a layer of areas."))
        elif areas is None:
            return
        elif len(training.drawn) < 2:
            self._blank(tr("The preview starts once two classes are drawn."))
        elif (view := self._view(self._previews.cube.grid)).is_empty:
            self._blank(tr("The image is out of view."))
        else:
            first = tr("Starting. The first preview on a computer takes a while.")
            self.note.say(first if self.painting is None else tr("Updating…"))
            self._lane.submit(
                partial(_paint, self._previews, areas, training.field, view), self._show
            )

    def _view(self, grid: Grid) -> Window:
        session = self._session
        transform = QgsCoordinateTransform(map_crs(session.canvas), session.crs, session.project)
        try:
            box = transform.transformBoundingBox(session.canvas.mapSettings().visibleExtent())
        except QgsCsException:
            return grid.bounds  # The view is too wide for the image's CRS.
        corners = np.meshgrid((box.xMinimum(), box.xMaximum()), (box.yMinimum(), box.yMaximum()))
        places = np.reshape(grid.to_pixel(*corners), (2, 4))
        if not np.isfinite(places).all():
            return grid.bounds
        places = np.clip(places.T.round(6), 0, grid.bounds.shape)
        start, stop = np.floor(places.min(axis=0)), np.ceil(places.max(axis=0))
        return Window(*map(int, start), *map(int, stop - start))

    def _show(self, painting: Painting) -> None:
        if self._previews is None:
            return
        self.painting, grid, preview = painting, self._previews.cube.grid, painting.preview
        image = painting.images[self.mode]
        self.overlay.cover(image, painting.outlines, grid, preview.window, self._session.crs)
        text = tr("Unsure of {:.0f} % of the view.").format(100 * painting.unsure_share)
        if round(100 * painting.novel_share):
            text += " " + tr("Hatched: {:.0f} % unlike any class.").format(
                100 * painting.novel_share
            )
        elif preview.step > 1:
            text += " " + tr("Zoom in for detail.")
        elif self.mode == UNCERTAINTY:
            text += " " + tr("Red is least sure.")
        self.note.say(text, tr("Unsure: more than one chance in four that the class is wrong."))
        self.painted.emit()

    def _blank(self, reason: str = "") -> None:
        self.painting = None
        self.overlay.hide()
        self.note.say(reason)

    def _failed(self, error: Exception) -> None:
        if isinstance(error, MissingDependency) and self._may_ask:
            self._may_ask = False  # Not at each edit, but when a preview button is pressed again.
            self._session.report(error)
        self._blank(str(error))
