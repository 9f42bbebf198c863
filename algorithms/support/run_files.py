"""The files that a call reads and that the project has open, noted on the main thread."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ...core.errors import InputError, OutputError
from ...core.io.gdal_access import gdal_errors
from ...core.io.outputs.staging import gathered
from ...core.io.sidecars import same_file
from ...core.runtime.progress import Progress
from .sources import layer_files, layers_on_file

_INPUT_TYPES = ("raster", "vector", "layer", "source", "multilayer", "file")


@dataclass(frozen=True)
class RunFiles:
    """`layers` holds the name of a layer of the project for each file that one has open."""

    inputs: tuple[str, ...]
    layers: dict[str, str]

    @classmethod
    def of(
        cls,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> RunFiles:
        """Refuses an output that would take an input's table, or a layer's unsaved edits."""
        inputs: list[QgsMapLayer | str] = []
        outputs: list[str] = []
        for definition in algorithm.parameterDefinitions():
            values = _values(parameters.get(definition.name()), context)
            if definition.isDestination():
                outputs += [value for value in values if isinstance(value, str)]
            elif definition.type() in _INPUT_TYPES:
                inputs += [_loaded(value, context) for value in values]
        for output in outputs:
            _require_no_edits(output, context)
            _require_another_table(output, inputs)
        loaded = context.project().mapLayers().values() if context.project() else ()
        layers = {file: layer.name() for layer in loaded for file in layer_files(layer)}
        return cls(tuple(name for source in inputs for name in _names(source)), layers)

    def staging(self, results: dict[str, Any], progress: Progress) -> AbstractContextManager[None]:
        """The context of the whole run, at whose end the files that join `results` all appear."""

        def files() -> list[str]:
            return [value for value in results.values() if isinstance(value, str)]

        return gathered(files, self.inputs, self.layers, progress)


def _values(value: Any, context: QgsProcessingContext) -> Iterator[QgsMapLayer | str]:
    if isinstance(getattr(value, "source", None), QgsProperty):  # Features, or in QGIS 4 a raster.
        value = value.source
    elif isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value, _ = value.value(context.expressionContext())
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _values(item, context)
    elif isinstance(value, QgsMapLayer) or (isinstance(value, str) and value):
        yield value


def _loaded(value: QgsMapLayer | str, context: QgsProcessingContext) -> QgsMapLayer | str:
    layer = isinstance(value, str) and QgsProcessingUtils.mapLayerFromString(value, context, False)
    return layer if isinstance(layer, QgsMapLayer) else value


def _names(source: QgsMapLayer | str) -> tuple[str, ...]:
    if isinstance(source, str):
        return (source,)
    return (source.source(),) if source.providerType() == "gdal" else layer_files(source)


def _require_no_edits(output: str, context: QgsProcessingContext) -> None:
    for layer in layers_on_file(context.project(), output) if context.project() else ():
        if isinstance(layer, QgsVectorLayer) and layer.isModified():
            raise OutputError(
                f"The layer '{layer.name()}' has unsaved edits, and the output '{output}' would "
                "replace its file. Save or discard them, or choose another name."
            )


def _require_another_table(output: str, inputs: list[QgsMapLayer | str]) -> None:
    """A table that is saved into a GeoPackage replaces the one of its name."""
    if not output.startswith("ogr:"):
        return
    uri = QgsDataSourceUri(output[len("ogr:") :])
    for source in inputs:
        if isinstance(source, QgsVectorLayer) and source.providerType() == "ogr":
            parts = QgsProviderRegistry.instance().decodeUri("ogr", source.source())
            in_the_file = same_file(Path(parts["path"]), Path(uri.database()))
            if in_the_file and _table_name(parts).lower() == uri.table().lower():
                raise OutputError(
                    f"The output table '{uri.table()}' is also an input. Choose another name."
                )


def _table_name(parts: dict[str, Any]) -> str:
    if parts.get("layerName"):
        return str(parts["layerName"])
    with suppress(InputError), gdal_errors("", ""):
        dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR)
        table = dataset and dataset.GetLayer(int(parts.get("layerId") or 0))
        return "" if table is None else str(table.GetName())
    return ""
