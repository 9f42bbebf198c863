"""Gives the dock's current class to features that are drawn with QGIS's own tools."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsDefaultValue, QgsExpression, QgsMapLayer, QgsVectorLayer

from ...core.errors import InputError
from ..support.session import Session


class DefaultClass:
    """Sets the class as its field's default value, so that QGIS's form opens filled in.

    A default that the user has set stays. Ours is never saved with the project.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._active = False
        self._layer: QgsVectorLayer | None = None
        self._expressions: dict[str, str] = {}
        for signal in (session.classes_changed, session.selection_changed):
            signal.connect(self._refresh)
        session.connections.add(session.project.writeMapLayer, self._leave_unsaved)

    def set_active(self, active: bool) -> None:
        self._active = active
        self._refresh()

    def _refresh(self) -> None:
        training, wanted = self._session.training, self._wanted()
        layer = training.layer if training is not None and wanted else None
        if (layer, wanted) == (self._layer, self._expressions):
            return
        if self._layer is not None:
            for name, expression in self._expressions.items():
                _replace_default(self._layer, name, expression, "")
        self._layer, self._expressions = layer, wanted
        for name, expression in wanted.items():
            _replace_default(layer, name, "", expression)

    def _wanted(self) -> dict[str, str]:
        training, entry = self._session.training, self._session.current_class
        if not self._active or training is None or entry is None:
            return {}
        try:
            values = training.attributes(entry)
        except InputError:  # The name is too long for its field, which Draw will explain.
            return {}
        fields = training.layer.fields()
        return {fields.at(i).name(): QgsExpression.quotedValue(v) for i, v in values.items()}

    def _leave_unsaved(self, layer: QgsMapLayer, element: Any, _: Any) -> None:
        if layer is self._layer:
            defaults = element.firstChildElement("defaults").childNodes()
            for entry in (defaults.at(index).toElement() for index in range(defaults.count())):
                if entry.attribute("expression") == self._expressions.get(entry.attribute("field")):
                    entry.setAttribute("expression", "")


def _replace_default(layer: QgsVectorLayer, field: str, former: str, expression: str) -> None:
    index = layer.fields().indexOf(field)
    if index >= 0 and layer.defaultValueDefinition(index).expression() == former:
        layer.setDefaultValueDefinition(index, QgsDefaultValue(expression))
