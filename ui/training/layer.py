"""Edits to a training layer. Each is one step of QGIS's own undo."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsFeatureRenderer,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerUtils,
    QgsWkbTypes,
)
from qgis.PyQt import QtGui, QtWidgets, sip

from ...algorithms.support.compat import make_field
from ...algorithms.support.lifetime import keep_alive
from ...algorithms.support.sources import plain_value
from ...algorithms.support.text import tr
from ...core.errors import Cancelled, InputError, OutputError
from ...core.io.areas.colours import colour_when_renamed, colours_for
from ...core.io.areas.legend import class_key
from ...core.limits import MAX_CLASSES
from .classes import (
    ID_FIELD,
    NAME_FIELD,
    Key,
    TrainingClass,
    all_classes,
    class_renderer,
    holds_points,
)

# Qt6 moved it, and qgis.PyQt does not hide that.
QUndoCommand: Any = getattr(QtGui, "QUndoCommand", None) or QtWidgets.QUndoCommand


def create_training_layer(file: Path, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """An empty layer in a GeoPackage. One that exists gains a layer and loses nothing."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    names = (file.stem if number == 1 else f"{file.stem}_{number}" for number in count(1))
    options.layerName = next(name for name in names if not _open_table(file, name).isValid())
    if file.exists():
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    fields = QgsFields()
    fields.append(make_field(ID_FIELD, int))
    fields.append(make_field(NAME_FIELD, str))
    kind, transforms = QgsWkbTypes.Type.MultiPolygon, QgsProject.instance().transformContext()
    writer = QgsVectorFileWriter.create(str(file), fields, kind, crs, transforms, options)
    problem = writer.errorMessage()
    del writer  # Closes the file.
    layer = _open_table(file, options.layerName)
    if problem or not layer.isValid():
        raise OutputError(tr("Cannot create '{}' ({}). Choose another file.").format(file, problem))
    layer.setCrs(crs)
    layer.setRenderer(QgsCategorizedSymbolRenderer(ID_FIELD, []))
    return layer


def _open_table(file: Path, name: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsVectorLayer(f"{file}|layername={name}", name, "ogr", options)


def _names_and_colours(classes: list[TrainingClass]) -> tuple[list[str], list[str]]:
    return [entry.name for entry in classes], [entry.colour for entry in classes]


class _Restyle(QUndoCommand):
    """Puts a change of classes on the layer's undo stack, which knows only features."""

    def __init__(self, layer: QgsVectorLayer, renderer: QgsFeatureRenderer) -> None:
        super().__init__()
        self._layer, self._other = layer, renderer

    def redo(self) -> None:
        if not sip.isdeleted(self._layer):
            shown = self._layer.renderer().clone()
            self._layer.setRenderer(self._other)
            self._other = shown
            self._layer.triggerRepaint()

    def undo(self) -> None:
        self.redo()


class Training:
    """A polygon or point layer, and its class field.

    `drawn` is kept up to date by the session. `owns_edits` says that the dock, not the user,
    switched editing on. A layer that the dock only guessed has `ask_first`, which asks the user
    whether it may be edited.
    """

    def __init__(self, layer: QgsVectorLayer, field: str) -> None:
        self.layer, self.field = layer, field
        self.drawn: list[TrainingClass] = []
        self.owns_edits = False
        self.ask_first: Callable[[], bool] | None = None

    @property
    def has_points(self) -> bool:
        return holds_points(self.layer)

    @property
    def endangered(self) -> int:
        """How many of the stored features saving would delete or change."""
        edits = self.layer.editBuffer()
        if edits is None:
            return 0
        changes = (edits.changedAttributeValues(), edits.changedGeometries())
        return len({*edits.deletedFeatureIds(), *changes[0], *changes[1]})

    def may_edit(self) -> bool:
        if self.ask_first is not None and self.ask_first():
            self.ask_first = None
        return self.ask_first is None

    @property
    def classes(self) -> list[TrainingClass]:
        return all_classes(self.layer, self.field, self.drawn)

    def add_class(self) -> Key:
        classes = self.classes
        entry = self._new_class(classes)
        with self._step(tr("Add class")):
            self._restyle([*classes, entry])
        return entry.key

    def add_feature(self, geometry: QgsGeometry, key: Key | None) -> TrainingClass:
        """`geometry` is in the layer's CRS. Without a class of that `key`, one is added."""
        classes = self.classes
        if all(entry.key != key for entry in classes):
            classes.append(self._new_class(classes))
            key = classes[-1].key
        entry = next(entry for entry in classes if entry.key == key)
        with self._step(tr("Add a feature to {}").format(entry.name)):
            if not self._shows(classes):
                self._restyle(classes)
            for part in geometry.coerceToType(self.layer.wkbType()):
                feature = QgsVectorLayerUtils.createFeature(
                    self.layer, part, self.attributes(entry)
                )
                self._require(self.layer.addFeature(feature))
        return entry

    def move_feature(self, feature: int, key: Key) -> None:
        entry = next(entry for entry in self.classes if entry.key == key)
        with self._step(tr("Move a feature to {}").format(entry.name)):
            self._require(self.layer.changeAttributeValues(feature, self.attributes(entry)))

    def delete_feature(self, feature: int) -> None:
        with self._step(tr("Delete feature")):
            self._require(self.layer.deleteFeature(feature))

    def rename(self, key: Key, name: str) -> Key:
        """Returns the class's key, which in a text field is the name."""
        classes, name = self.classes, name.strip()
        if not name or any(name in (e.name, e.key) for e in classes if e.key != key):
            raise InputError(tr("Each class needs a name of its own. To join two, use Merge."))
        index = [entry.key for entry in classes].index(key)
        colour = colour_when_renamed(*_names_and_colours(classes), index, name)
        new_key = key if self._numbered else name
        renamed = replace(classes[index], name=name, key=new_key, colour=colour)
        with self._step(tr("Rename class")):
            self._relabel([key], renamed)
            self._restyle([renamed if entry.key == key else entry for entry in classes])
        return renamed.key

    def recolour(self, key: Key, colour: str) -> None:
        classes = [replace(e, colour=colour) if e.key == key else e for e in self.classes]
        with self._step(tr("Recolour class")):
            self._restyle(classes)

    def merge(self, keys: list[Key], into: Key) -> None:
        classes = self.classes
        with self._step(tr("Merge classes")):
            self._relabel(keys, next(entry for entry in classes if entry.key == into))
            self._restyle([e for e in classes if e.key == into or e.key not in keys])

    def delete(self, keys: list[Key]) -> None:
        classes = self.classes
        with self._step(tr("Delete class")):
            for feature in self._features_of(keys):
                self._require(self.layer.deleteFeature(feature))
            self._restyle([entry for entry in classes if entry.key not in keys])

    def save(self, stop_editing: bool) -> None:
        """If this fails the edits stay in the layer, and QGIS asks before it drops them."""
        if self.layer.isEditable() and not self.layer.commitChanges(stop_editing):
            message = tr(
                "Cannot save '{}' ({}). Your edits are still in the layer: export it to keep them."
            )
            problem = " ".join(" ".join(self.layer.commitErrors()).split())
            raise OutputError(message.format(self.layer.name(), problem))

    @property
    def _numbered(self) -> bool:
        return bool(self.layer.fields().field(self.field).isNumeric())

    def _new_class(self, classes: list[TrainingClass]) -> TrainingClass:
        if len(classes) >= MAX_CLASSES:
            raise InputError(tr("There can be {} classes at most.").format(MAX_CLASSES))
        taken = {text for entry in classes for text in (entry.key, entry.name)}
        names = map(tr("Class {}").format, count(len(classes) + 1))
        name = next(name for name in names if name not in taken)
        known, colours = _names_and_colours(classes)
        colour = colours_for([*known, name], colours)[-1]
        numbers = [int(entry.key) for entry in classes if not isinstance(entry.key, str)]
        return TrainingClass(max([0, *numbers]) + 1 if self._numbered else name, name, colour)

    @contextmanager
    def _step(self, text: str) -> Iterator[None]:
        if not self.may_edit():
            raise Cancelled("The edit was declined.")
        if not self.layer.isEditable():
            self._require(self.layer.startEditing())
            self.owns_edits = True
        self.layer.beginEditCommand(text)
        try:
            yield
        except BaseException:
            self.layer.destroyEditCommand()
            raise
        self.layer.endEditCommand()
        self.layer.triggerRepaint()

    def _require(self, succeeded: bool) -> None:
        if not succeeded:
            message = tr(
                "'{}' cannot be edited. Clear its filter, or use a copy saved as a GeoPackage."
            )
            raise InputError(message.format(self.layer.name()))

    def _shows(self, classes: list[TrainingClass]) -> bool:
        return len(all_classes(self.layer, self.field, [])) == len(classes)

    def _restyle(self, classes: list[TrainingClass]) -> None:
        kept = {entry.key for entry in classes}
        self.drawn = [entry for entry in self.drawn if entry.key in kept]
        command = _Restyle(self.layer, class_renderer(self.layer, self.field, classes))
        self.layer.undoStack().push(keep_alive(command, self.layer))

    def attributes(self, entry: TrainingClass) -> dict[int, Any]:
        """The attributes that mark a feature as of a class, by field index."""
        fields = self.layer.fields()
        values: dict[int, Any] = {fields.lookupField(self.field): entry.key}
        name_index = fields.lookupField(NAME_FIELD)
        if self._numbered and name_index >= 0 and not fields.at(name_index).isNumeric():
            values[name_index] = entry.name
        for index, value in values.items():
            if isinstance(value, str) and 0 < fields.at(index).length() < len(value):
                message = tr("Field '{}' holds {} characters at most. Choose a shorter name.")
                raise InputError(message.format(fields.at(index).name(), fields.at(index).length()))
        return values

    def _relabel(self, keys: list[Key], entry: TrainingClass) -> None:
        values = self.attributes(entry)
        for feature in self._features_of(keys):
            self._require(self.layer.changeAttributeValues(feature, values))

    def _features_of(self, keys: list[Key]) -> list[int]:
        index = self.layer.fields().lookupField(self.field)
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        features = self.layer.getFeatures(request.setSubsetOfAttributes([index]))
        return [f.id() for f in features if class_key(plain_value(f[index])) in keys]
