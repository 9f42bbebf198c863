"""Picks the training layer and its class field, or creates one."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsFieldProxyModel,
    QgsMapLayer,
    QgsMapLayerProxyModel,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsFieldComboBox
from qgis.PyQt.QtWidgets import QFileDialog, QLabel, QWidget

from ...algorithms.support.sources import layer_files
from ...algorithms.support.text import tr
from ..support.session import Session
from ..support.widgets import button, layer_chooser, narrow, row
from .classes import ID_FIELD, likely_class_field
from .layer import Training, create_training_layer


class TrainingBar(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        kinds = QgsMapLayerProxyModel.Filter
        self.layers = layer_chooser(kinds.PolygonLayer | kinds.PointLayer)
        self.fields = narrow(QgsFieldComboBox())
        self.fields.setFilters(QgsFieldProxyModel.Filter.String | QgsFieldProxyModel.Filter.Numeric)
        self.fields.setToolTip(tr("The field that holds the class"))
        self.new = button(
            "", tr("Create a training layer"), self.create_layer, "mActionNewGeoPackageLayer"
        )
        layout = row(QLabel(tr("Areas")), self.layers, self.fields, self.new)
        layout.setStretchFactor(self.layers, 6)
        layout.setStretchFactor(self.fields, 5)
        self.setLayout(layout)
        self.layers.layerChanged.connect(self._layer_chosen)
        self.layers.activated.connect(self._confirm_choice)
        self.fields.activated.connect(self._field_chosen)
        # Any change to the layer's fields, or to their defaults, sends the box to its first entry.
        self._fields_reset = session.delayed(self._show_field)
        self.fields.model().modelReset.connect(self._fields_reset.start)
        session.training_changed.connect(self._refresh)

    def adopt(self, layers: list[QgsMapLayer]) -> None:
        """While none is chosen, guess one of `layers` that has the dock's own class field."""
        vectors = [x for x in layers if isinstance(x, QgsVectorLayer)]
        kinds = QgsWkbTypes.GeometryType
        for kind in (kinds.PolygonGeometry, kinds.PointGeometry):
            for layer in vectors:
                fits = layer.geometryType() == kind and ID_FIELD in layer.fields().names()
                if fits and not self.layers.currentLayer():
                    self._session.set_training(layer, ID_FIELD, guessed=True)

    def require_training(self) -> Training | None:
        """The training layer, after asking for what it lacks. None if it is still lacking."""
        if self.layers.currentLayer() is None:
            self.create_layer()
        elif self._session.training is None:
            self._session.said.emit(tr("Choose the field that holds the class."))
            self.fields.showPopup()
        elif not self._session.training.may_edit():
            return None
        return self._session.training

    def create_layer(self) -> None:
        session = self._session
        image = Path(next(iter(layer_files(session.image)), Path.home() / "scene"))
        suggested = (
            Path(session.project.homePath() or session.folder) / f"{image.stem}_training.gpkg"
        )
        name, _ = QFileDialog.getSaveFileName(
            self,
            tr("New training layer"),
            str(suggested),
            tr("GeoPackages (*.gpkg)"),
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if name:
            file = Path(name if name.lower().endswith(".gpkg") else f"{name}.gpkg")
            with session.reporting():
                layer = create_training_layer(file, session.crs)
                session.project.addMapLayer(layer, False)
                session.project.layerTreeRoot().insertLayer(0, layer)
                session.set_training(layer, ID_FIELD)

    def _layer_chosen(self, layer: QgsVectorLayer | None) -> None:
        field = "" if layer is None else likely_class_field(layer)
        self._session.set_training(layer, field)
        self._show(layer, field)

    def _confirm_choice(self) -> None:
        if self._session.training is not None:
            self._session.training.ask_first = None

    def _field_chosen(self) -> None:
        self._session.set_training(self.layers.currentLayer(), self.fields.currentField())

    def _show_field(self) -> None:
        training = self._session.training
        self.fields.setField("" if training is None else training.field)

    def _refresh(self) -> None:
        training = self._session.training
        self._show(*((None, "") if training is None else (training.layer, training.field)))

    def _show(self, layer: QgsVectorLayer | None, field: str) -> None:
        for box in (self.layers, self.fields):
            box.blockSignals(True)
        self.layers.setLayer(layer)
        self.fields.setLayer(layer)
        self.fields.setField(field)
        for box in (self.layers, self.fields):
            box.blockSignals(False)
