"""What the algorithms that read a class map share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterRasterLayer,
    QgsRasterLayer,
)

from ...core.io.areas.legend import Legend
from . import parameters as p
from .base import Algorithm
from .sources import plain_value
from .text import tr

if TYPE_CHECKING:
    from .call import Call


class ClassMapAlgorithm(Algorithm):
    """`shown` holds the names and colours in which QGIS draws INPUT, which the user may edit."""

    GROUP = "classification"
    NEEDS_NUMBA = False

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        self.shown = shown_classes(self.parameterAsRasterLayer(parameters, p.INPUT, context))
        return super().prepareAlgorithm(parameters, context, feedback)


def shown_classes(layer: QgsRasterLayer | None) -> Legend | None:
    renderer = None if layer is None else layer.renderer()
    if not isinstance(renderer, QgsPalettedRasterRenderer):
        return None
    entries = [entry for entry in renderer.classes() if float(entry.value).is_integer()]
    return Legend(
        tuple(int(entry.value) for entry in entries),
        tuple(entry.label.strip() for entry in entries),
        tuple(entry.color.name() for entry in entries),
    )


def class_map() -> p.Parameter:
    return QgsProcessingParameterRasterLayer(p.INPUT, tr("Class map"))


def class_table(name: str, label: str, headers: tuple[str, str]) -> p.Parameter:
    return QgsProcessingParameterMatrix(name, label, 1, False, list(headers), None, True)


def class_rows(call: Call, name: str) -> list[tuple[Any, Any]]:
    """The rows of a `class_table`. Processing lists its cells; a script may list its rows."""
    if not call.given(name):
        return []
    given = call.algorithm.parameterAsMatrix(call.parameters, name, call.context)
    nested = (row if isinstance(row, (list, tuple)) else [row] for row in given)
    cells = [plain_value(cell) for row in nested for cell in row]
    if len(cells) % 2 and cells[-1] not in (None, ""):
        label = call.algorithm.parameterDefinition(name).description()
        raise QgsProcessingException(
            tr("'{}' needs two cells in each row, but '{}' stands alone.").format(label, cells[-1])
        )
    return list(zip(cells[::2], cells[1::2]))
