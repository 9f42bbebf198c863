"""A parameter that is one number, or else a field or an expression on a vector parameter."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsProcessingParameterExpression,
    QgsProperty,
)

from ...core.errors import InputError
from .parameters import Parameter
from .sources import Snapshot, plain_value

if TYPE_CHECKING:
    from ...core.io.areas.features import Areas
    from .call import Call
    from .regions import RegionSource


def number_or_field(name: str, label: str, layer: str) -> Parameter:
    return QgsProcessingParameterExpression(name, label, None, layer, optional=True)


def read_number_or_field(call: Call, name: str, layer: str) -> tuple[Areas, float | str | None]:
    """The features of `layer`, and the number or the name of their field that holds the values."""
    areas, given = call.areas(layer), call.parameters.get(name)
    text = (given.asExpression() if isinstance(given, QgsProperty) else call.text(name)).strip()
    if not text:
        return areas, None
    with suppress(ValueError):
        return areas, float(text.replace(",", "."))
    if text.strip('"') in call.source(layer).fields().names():
        return areas, text.strip('"')
    values = _evaluate(text, call.source(layer), areas.name)
    features = (replace(a, attributes={**a.attributes, text: values[a.id]}) for a in areas.features)
    return replace(areas, features=tuple(features)), text


def _evaluate(text: str, source: Snapshot | RegionSource, layer_name: str) -> dict[int, object]:
    expression, context = QgsExpression(text), QgsExpressionContext()
    context.setFields(source.fields())
    values = {}
    for feature in source.getFeatures():
        context.setFeature(feature)
        values[feature.id()] = plain_value(expression.evaluate(context))
        if expression.hasParserError() or expression.hasEvalError():
            raise InputError(
                f"'{text}' is not a number, a field of '{layer_name}' or an expression on its "
                f"fields. Choose one of: {', '.join(source.fields().names())}."
            )
    return values
