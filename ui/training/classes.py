"""The classes of a training layer. They live in its renderer, where the algorithms read them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Union

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsSymbol,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...algorithms.support.sources import plain_value
from ...core.io.areas.features import Areas
from ...core.io.areas.legend import class_key, read_classes

Key = Union[int, float, str]

ID_FIELD = "class_id"
NAME_FIELD = "class_name"
_USUAL_FIELDS = (ID_FIELD, "class", "classname", NAME_FIELD, "c_id", "label", "landcover")
_FILL_ALPHA = 110


@dataclass(frozen=True)
class TrainingClass:
    """`key` is what the class field holds. `value` is the class in a map, once it has polygons."""

    key: Key
    name: str
    colour: str
    features: int = 0
    value: int | None = None


def holds_points(layer: QgsVectorLayer) -> bool:
    return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry)


def likely_class_field(layer: QgsVectorLayer) -> str:
    """The field that the layer is categorized by, or one with a usual name; else empty."""
    renderer, fields = layer.renderer(), layer.fields()
    categorized = isinstance(renderer, QgsCategorizedSymbolRenderer)
    shown = [renderer.classAttribute().strip('"')] if categorized else []
    found = (fields.lookupField(name) for name in (*shown, *_USUAL_FIELDS))
    return next((fields.at(index).name() for index in found if index >= 0), "")


def drawn_classes(areas: Areas, field: str) -> list[TrainingClass]:
    """The classes that have features, named and coloured as the algorithms will."""
    keys = [class_key(value) for value in areas.values(field)] if areas.features else []
    if all(key is None for key in keys):
        return []
    legend, labels = read_classes(areas, field)
    key_of: dict[int, Any] = dict(zip(labels.tolist(), keys))
    counts = Counter(labels.tolist())
    return [
        TrainingClass(key_of[index], name, colour, counts[index], value)
        for index, (value, name, colour) in enumerate(
            zip(legend.values, legend.names, legend.colours)
        )
    ]


def all_classes(
    layer: QgsVectorLayer, field: str, drawn: list[TrainingClass]
) -> list[TrainingClass]:
    """The layer's categories in their order, then the `drawn` classes that it does not list."""
    unlisted = {entry.key: entry for entry in drawn}
    listed = []
    for key, category in _categories(layer, field).items():
        entry = unlisted.pop(key, TrainingClass(key, str(key), ""))
        name = entry.name if category.label() in ("", str(key)) else category.label()
        listed.append(replace(entry, name=name, colour=category.symbol().color().name()))
    return [*listed, *unlisted.values()]


def class_renderer(
    layer: QgsVectorLayer, field: str, classes: Iterable[TrainingClass]
) -> QgsCategorizedSymbolRenderer:
    """Shows `classes`. Symbols that the user chose stay, and so do catch-all categories."""
    former = _categories(layer, field)
    categories = []
    for entry in classes:
        category = former.get(entry.key)
        if category is None:
            category = QgsRendererCategory(entry.key, _symbol(layer, entry.colour), entry.name)
        elif category.symbol().color().name() != entry.colour:
            category.setSymbol(_symbol(layer, entry.colour))
        category.setLabel(entry.name)
        categories.append(category)
    others = [entry for entry in _listed(layer, field) if _key(layer, field, entry) is None]
    return QgsCategorizedSymbolRenderer(field, categories + others)


def _listed(layer: QgsVectorLayer, field: str) -> list[QgsRendererCategory]:
    renderer = layer.renderer()
    categorized = isinstance(renderer, QgsCategorizedSymbolRenderer)
    if categorized and renderer.classAttribute().strip('"') == field:
        return list(renderer.categories())
    return []


def _categories(layer: QgsVectorLayer, field: str) -> dict[Key, QgsRendererCategory]:
    keyed = ((_key(layer, field, category), category) for category in _listed(layer, field))
    return {key: category for key, category in keyed if key is not None}


def _key(layer: QgsVectorLayer, field: str, category: QgsRendererCategory) -> Key | None:
    """None for a category that is not one class. Styles store numbers as text."""
    value = plain_value(category.value())
    if isinstance(value, list) or category.symbol() is None:
        return None
    if isinstance(value, str) and layer.fields().field(field).isNumeric():
        try:
            value = int(value) if value.lstrip("-").isdigit() else float(value)
        except ValueError:
            return None
    return class_key(value)


def _symbol(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    """A dot, or a light fill through which the image shows."""
    if holds_points(layer):
        return QgsMarkerSymbol.createSimple({"color": colour, "outline_color": "white"})
    symbol = QgsFillSymbol.createSimple({"outline_color": colour, "outline_width": "0.5"})
    fill = QColor(colour)
    fill.setAlpha(_FILL_ALPHA)
    symbol.symbolLayer(0).setFillColor(fill)
    return symbol
