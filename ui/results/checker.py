"""Steps through reference points, and takes a key for the true class of each."""

from __future__ import annotations

from typing import Any
from zlib import crc32

from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayerProxyModel,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QLabel, QToolButton, QTreeWidgetItem, QWidget

from ...algorithms.support.sources import plain_value
from ...algorithms.support.styling import RUN
from ...algorithms.support.text import tr
from ...core.errors import InputError, OutputError
from ...core.io.areas.legend import Legend, class_key
from ..support.places import map_crs, reprojected
from ..support.session import Session
from ..support.widgets import (
    DIGITS,
    STRETCH,
    Note,
    Table,
    button,
    layer_chooser,
    page,
    row,
    shortcuts,
    swatch,
)
from ..training.classes import ID_FIELD, NAME_FIELD
from .layers import NO_CLASSES, Result, results_in

_DRAWN_FIELD = "point"  # `samplereference` numbers its points, in a random order.
_ZOOM_PIXELS = 40  # Across the map: one pixel is easy to see, and so are its surroundings.


class Checker(QWidget):
    """While it runs, nothing on the screen tells what the map says: that would sway the judge.

    So results, training areas and the points' own layer are switched off, and the order is random.
    """

    def __init__(self, session: Session, sample: QToolButton, assess: QToolButton) -> None:
        super().__init__()
        self._session = session
        self._map: Result | None = None
        self._legend = NO_CLASSES
        self._points: QgsVectorLayer | None = None
        self._order: list[int] = []
        self._labels: dict[int, Any] = {}
        self._place, self._typed = 0, ""
        self._hidden: list[str] = []
        self._former_view = QgsRectangle()
        self.sample, self.assess = sample, assess
        self.layers = layer_chooser(QgsMapLayerProxyModel.Filter.PointLayer)
        tip = tr("Go from point to point, with the map hidden")
        self.start = button(tr("Label"), tip, icon="mActionStart")
        self.start.setCheckable(True)
        tip = tr("The previous point (Backspace)")
        self.back = button("", tip, lambda: self._go(self._place - 1), "mActionArrowLeft")
        tip = tr("The next point (Enter)")
        self.skip = button("", tip, lambda: self._go(self._place + 1), "mActionArrowRight")
        self.table, self.note = Table([tr("Key"), tr("True class")], wide=(1,)), Note()
        steps = row(self.start, self.back, self.skip, STRETCH, assess)
        page(
            row(QLabel(tr("Points")), self.layers, sample), self.table, self.note, steps, into=self
        )
        self._mark = QgsRubberBand(session.canvas, QgsWkbTypes.GeometryType.PolygonGeometry)
        self._mark.setStrokeColor(QColor("yellow"))
        self._mark.setSecondaryStrokeColor(QColor("black"))
        self._mark.setFillColor(QColor(0, 0, 0, 0))
        self._mark.setWidth(2)
        keys = [*DIGITS, "Backspace", "Return", "Enter"]
        self._keys = [k for w in (session.canvas, self) for k in shortcuts(keys, w, self._pressed)]
        self.start.clicked.connect(lambda on: self._begin() if on else self.stop())
        self.layers.layerChanged.connect(self.stop)
        self.table.itemClicked.connect(self._row_clicked)
        session.connections.add(session.project.layersWillBeRemoved, self._forget)
        self._refresh()

    def show_map(self, result: Result | None) -> None:
        if result != self._map:
            self.stop()
        legend = result.classes if result else NO_CLASSES
        self._map, self._legend = result, legend
        keys = self._class_keys(legend)
        for item, colour in zip(self.table.fill(list(zip(keys, legend.names))), legend.colours):
            item.setIcon(1, swatch(colour))
        self._refresh()

    def stop(self) -> None:
        """Give the map back as it was."""
        if self._points is not None:
            self._points = None
            self._mark.reset()
            for name in self._hidden:
                if (node := self._session.project.layerTreeRoot().findLayer(name)) is not None:
                    node.setItemVisibilityChecked(True)
            self._session.canvas.setExtent(self._former_view)
            self._session.canvas.refresh()
        self._refresh()

    def hideEvent(self, event: Any) -> None:
        if not event.spontaneous():  # Else QGIS was only minimised.
            self.stop()

    def showEvent(self, event: Any) -> None:
        self._refresh()

    def dispose(self) -> None:
        self.stop()
        self.hide()
        self._session.canvas.scene().removeItem(self._mark)
        for shortcut in self._keys:
            shortcut.deleteLater()

    @staticmethod
    def _class_keys(legend: Legend) -> list[str]:
        """One digit each; or, for more than ten classes, as many as the last one needs."""
        if len(legend) <= len(DIGITS):
            return list(DIGITS[: len(legend)])
        return [str(n + 1).zfill(len(str(len(legend)))) for n in range(len(legend))]

    def _forget(self, removed: list[str]) -> None:
        if self._points is not None and self._points.id() in removed:
            self.stop()

    def _refresh(self) -> None:
        running, layer = self._points is not None, self.layers.currentLayer()
        for control in (*self._keys, self.back, self.skip):
            control.setEnabled(running)
        self.start.setChecked(running)
        self.start.setEnabled(layer is not None and self._map is not None)
        self.sample.setEnabled(self._map is not None)
        if running:
            left = list(self._labels.values()).count(None)
            text = tr("Point {} of {}, {} to go. Press its class's key.")
            self.note.say(text.format(self._place + 1, len(self._order), left))
            return
        self.table.clearSelection()
        if self._map is None:
            self.note.say(tr("Make a class map first."))
        elif layer is None or not self.isVisible():
            self.note.say(tr("Sample… draws the points to check the map at."))
        else:
            labels = list(_read_labels(layer).values())
            text = tr("{} of {} points have a class.")
            self.note.say(text.format(len(labels) - labels.count(None), len(labels)))

    def _begin(self) -> None:
        session, layer = self._session, self.layers.currentLayer()
        with session.reporting():
            if session.training is not None and layer.source() == session.training.layer.source():
                raise InputError(tr("Those are the training points. Draw others with Sample…."))
            if layer.fields().lookupField(ID_FIELD) < 0 or not (labels := _read_labels(layer)):
                message = tr("'{}' needs points and a field '{}'. Draw them with Sample….")
                raise InputError(message.format(layer.name(), ID_FIELD))
            self._points, self._labels, self._former_view = layer, labels, session.canvas.extent()
            self._order = list(labels)
            if layer.fields().lookupField(_DRAWN_FIELD) < 0:  # Others may come class by class.
                self._order.sort(key=lambda feature: crc32(str(feature).encode()))
            self._hide_results(layer)
            self._go(next((i for i, f in enumerate(self._order) if labels[f] is None), 0))
            session.canvas.setFocus()
        self._refresh()

    def _hide_results(self, points: QgsVectorLayer) -> None:
        session = self._session
        telling = {points, *(result.layer for result in results_in(session.project))}
        if session.training is not None:  # Its areas cover pixels, and tell of their class.
            telling.add(session.training.layer)
        self._hidden = []
        for node in session.project.layerTreeRoot().findLayers():
            layer = node.layer()
            polygons = isinstance(layer, QgsVectorLayer) and layer.customProperty(RUN)
            if node.itemVisibilityChecked() and (polygons or layer in telling):
                self._hidden.append(node.layerId())
                node.setItemVisibilityChecked(False)

    def _go(self, place: int) -> None:
        if self._points is None or self._map is None:
            return
        self._place, self._typed = place % len(self._order), ""
        feature, values = self._order[self._place], self._legend.values
        self.table.clearSelection()
        if self._labels[feature] in values:
            self.table.topLevelItem(values.index(self._labels[feature])).setSelected(True)
        with self._session.reporting():
            self._frame(self._points.getGeometry(feature), self._points, self._map)
        self._refresh()

    def _frame(self, point: QgsGeometry, points: QgsVectorLayer, result: Result) -> None:
        """Outline the map's pixel under a point, and centre on it at the scale of the last one."""
        canvas, grid, crs = self._session.canvas, result.file.grid, result.layer.crs()
        first = not self._mark.numberOfVertices()
        centre = reprojected(point, points.crs(), crs).boundingBox().center()
        row, col = (place // 1 for place in grid.to_pixel(centre.x(), centre.y()))
        corners = ((0, 0), (0, 1), (1, 1), (1, 0), (0, 0))
        ring = ("{} {}".format(*grid.to_map(row + down, col + right)) for down, right in corners)
        pixel = reprojected(
            QgsGeometry.fromWkt(f"POLYGON(({','.join(ring)}))"), crs, map_crs(canvas)
        )
        self._mark.setToGeometry(pixel, None)
        box = pixel.boundingBox()
        if first:
            box.scale(_ZOOM_PIXELS)
            canvas.setExtent(box)
        else:
            canvas.setCenter(box.center())
        canvas.refresh()

    def _pressed(self, key: str) -> None:
        if key not in DIGITS:
            self._go(self._place + (-1 if key == "Backspace" else 1))
            return
        keys, self._typed = self._class_keys(self._legend), self._typed + key
        if self._typed in keys:
            self._label(keys.index(self._typed))
        elif len(self._typed) >= len(keys[0]):
            self._typed = ""

    def _row_clicked(self, item: QTreeWidgetItem) -> None:
        self._label(self.table.indexOfTopLevelItem(item))

    def _label(self, index: int) -> None:
        if self._points is None:
            return
        legend, feature = self._legend, self._order[self._place]
        with self._session.reporting():
            _write_label(self._points, feature, legend.values[index], legend.names[index])
            self._labels[feature] = legend.values[index]
            ahead = [*range(self._place + 1, len(self._order)), *range(self._place)]
            if left := [i for i in ahead if self._labels[self._order[i]] is None]:
                self._go(left[0])
            else:
                self.stop()


def _read_labels(layer: QgsVectorLayer) -> dict[int, Any]:
    index = layer.fields().lookupField(ID_FIELD)
    features = layer.getFeatures(QgsFeatureRequest().setSubsetOfAttributes([index] * (index >= 0)))
    return {
        feature.id(): class_key(plain_value(feature[index])) if index >= 0 else None
        for feature in features
        if feature.hasGeometry()
    }


def _write_label(layer: QgsVectorLayer, feature: int, value: int, name: str) -> None:
    """Straight to the file, so that no label is lost; or into the user's own editing session."""
    fields = layer.fields()
    values: dict[int, Any] = {fields.lookupField(ID_FIELD): value}
    if (index := fields.lookupField(NAME_FIELD)) >= 0 and not fields.at(index).isNumeric():
        values[index] = name
    if layer.isEditable():
        written = layer.changeAttributeValues(feature, values)
    else:
        written = layer.dataProvider().changeAttributeValues({feature: values})
    if not written:
        message = tr("'{}' cannot be edited. Use a copy saved as a GeoPackage.")
        raise OutputError(message.format(layer.name()))
    layer.triggerRepaint()
