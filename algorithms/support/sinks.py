"""Vector results: checked before the work, written after it, and styled as they load."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsPalLayerSettings,
    QgsPointXY,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingUtils,
    QgsProperty,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...core.errors import OutputError
from ...core.io.outputs.staging import Staging
from ...core.io.outputs.vector_files import written_in_memory
from .compat import make_field
from .styling import style_on_load

if TYPE_CHECKING:
    from .call import Call

Style = Callable[[QgsVectorLayer], None]
_PROVIDER = re.compile(r"(\w{3,}):")  # As in memory: or ogr:, but not a drive letter.


def vector_output(
    name: str, label: str, points: bool = True, optional: bool = False
) -> QgsProcessingParameterDefinition:
    kinds = QgsProcessing.SourceType
    kind = kinds.TypeVectorPoint if points else kinds.TypeVectorAnyGeometry
    return QgsProcessingParameterFeatureSink(name, label, kind, None, optional, True)


def make_fields(columns: Mapping[str, type]) -> QgsFields:
    fields = QgsFields()
    for name, kind in columns.items():
        fields.append(make_field(name, kind))
    return fields


class VectorResult:
    """Writes one output, or nothing if the user has skipped it."""

    def __init__(self, call: Call, name: str, file: str = "", staged: str = "") -> None:
        self._call, self._name, self._file, self._staged = call, name, file, staged

    def write_points(
        self,
        columns: Mapping[str, type],
        points: Iterable[tuple[float, float, Sequence[Any]]],
        style: Style,
    ) -> None:
        """Each point is x and y in INPUT's CRS, and its values for `columns`."""
        rows = ((QgsGeometry.fromPointXY(QgsPointXY(x, y)), values) for x, y, values in points)
        self.write(make_fields(columns), QgsWkbTypes.Type.Point, self._call.crs, rows, style)

    def write(
        self,
        fields: QgsFields,
        geometry_type: Any,
        crs: Any,
        rows: Iterable[tuple[QgsGeometry, Sequence[Any]]],
        style: Style,
    ) -> None:
        call = self._call
        if not call.given(self._name):
            return
        if self._staged:
            with written_in_memory(Path(self._staged)) as name:
                self._fill(partial(self._file_sink, name, fields, geometry_type, crs), fields, rows)
        else:
            self._fill(partial(self._other_sink, fields, geometry_type, crs), fields, rows)
        call.results[self._name] = self._file
        style_on_load(call.context, self._file, style)

    def _file_sink(self, name: str, *layout: Any) -> Any:
        value = self._call.parameters[self._name]
        options = (
            value.createOptions if isinstance(value, QgsProcessingOutputLayerDefinition) else {}
        )
        return QgsProcessingUtils.createFeatureSink(name, self._call.context, *layout, options)[0]

    def _other_sink(self, *layout: Any) -> Any:
        """A temporary layer, or a table in a database."""
        call = self._call
        arguments = (call.parameters, self._name, call.context)
        sink, self._file = call.algorithm.parameterAsSink(*arguments, *layout)
        return sink

    def _fill(
        self,
        open_sink: Callable[[], Any],
        fields: QgsFields,
        rows: Iterable[tuple[QgsGeometry, Sequence[Any]]],
    ) -> None:
        sink = open_sink()
        try:
            written = sink is not None and all(
                sink.addFeature(_feature(fields, *row)) for row in rows
            )
            if not (written and sink.flushBuffer()):
                raise OutputError(
                    f"Cannot write '{self._file}' ({sink.lastError() if sink else 'no layer'}). "
                    "Free some disk space, or choose another folder or format."
                )
        finally:
            del sink  # Only this closes the file.


@contextmanager
def vector_result(call: Call, name: str, inputs: Iterable[str] = ()) -> Iterator[VectorResult]:
    """Enter before the work. A file appears with the other outputs, and spares the inputs."""
    if not call.given(name) or not _is_file(call, name):
        yield VectorResult(call, name)
        return
    file = call.algorithm.parameterAsOutputLayer(call.parameters, name, call.context)
    if not QgsVectorFileWriter.driverForExtension(Path(file).suffix[1:]):
        raise OutputError(
            f"QGIS writes no vector format that is named like '{file}'. End it in .gpkg."
        )
    others = set(inputs) - set(call.results.values())
    call.results[name] = file
    with Staging([file], others) as staging:
        yield VectorResult(call, name, file, str(staging.path(file)))


def labelled_points(field: str, colour: str = "#ffd400") -> Style:
    """Markers with the value of `field` beside them, legible on any image."""

    def apply(layer: QgsVectorLayer) -> None:
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(colour))
        symbol.setSize(3.0)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        settings = QgsPalLayerSettings()
        settings.fieldName, settings.dist = field, 2.0
        text = settings.format()
        text.buffer().setEnabled(True)
        settings.setFormat(text)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)

    return apply


def _is_file(call: Call, name: str) -> bool:
    value = call.parameters[name]
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        if value.useRemapping():
            return False
        value = value.sink
    if isinstance(value, QgsProperty):
        value, _ = value.valueAsString(call.context.expressionContext())
    return value not in ("", QgsProcessing.TEMPORARY_OUTPUT) and not _PROVIDER.match(str(value))


def _feature(fields: QgsFields, geometry: QgsGeometry, values: Sequence[Any]) -> QgsFeature:
    feature = QgsFeature(fields)
    feature.setGeometry(geometry)
    feature.setAttributes(list(values))
    return feature
