"""Training tables from QGIS sources, without a dictionary for each feature."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ...core.errors import InputError

if TYPE_CHECKING:
    from ...core.io.tables import Table
    from .call import Call

_OGR_MAX_COLUMNS = 2000


@dataclass(frozen=True)
class TableSource:
    """What lies behind a source parameter. It is found on the main thread.

    `text_file` is set for delimited text that QGIS reads through OGR, or cannot read. If it is
    meant `whole`, our own reader takes it: OGR knows neither title rows nor UTF-16.
    """

    label: str = ""
    files: tuple[str, ...] = ()
    text_file: str = ""
    whole: bool = False

    @classmethod
    def of(cls, value: Any, context: QgsProcessingContext) -> TableSource:
        from .sources import layer_files

        narrowed = False
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            narrowed = value.selectedFeaturesOnly or value.featureLimit >= 0
            narrowed = narrowed or bool(getattr(value, "filterExpression", ""))
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.valueAsString(context.expressionContext())[0]
        layer = value
        if isinstance(value, str) and value:
            hint = QgsProcessingUtils.LayerHint.Vector
            layer = QgsProcessingUtils.mapLayerFromString(value, context, True, hint)
        if not isinstance(layer, QgsVectorLayer):
            file = _text_file(value) if isinstance(value, str) else ""
            return cls(text_file=file, whole=bool(file) and not narrowed)
        file = _text_file(layer.source()) if layer.providerType() == "ogr" else ""
        joined = len(layer.fields()) != len(layer.dataProvider().fields())
        changed = layer.subsetString() or layer.isModified() or layer.isSpatial() or joined
        return cls(layer.name(), layer_files(layer), file, bool(file) and not (narrowed or changed))

    def read(self, call: Call, name: str) -> Table | str:
        """The path of a whole text file, or else the features, in INPUT's CRS."""
        from ...core.io.tables import table_of_rows
        from .sources import plain_value

        if self.whole:
            return self.text_file
        source, request = call.source(name), QgsFeatureRequest()
        if call.crs.isValid():
            request.setDestinationCrs(call.crs, call.context.transformContext())
        names, header_id = self._names(source.fields().names(), call)
        rows = (
            (
                [cell if type(cell) is float else plain_value(cell) for cell in row.attributes()],
                bytes(row.geometry().asWkb()),
            )
            for row in source.getFeatures(request)
            if row.id() != header_id
        )
        count, progress = max(source.featureCount(), 0), call.progress.part(0, 0)
        return replace(table_of_rows(self.label, names, rows, count, progress), files=self.files)

    def _names(self, names: list[str], call: Call) -> tuple[list[str], int | None]:
        """The true column names, and the id of the feature that is in truth the header.

        OGR takes a header with numbers in it for data, and makes up `field_1`, `field_2`, ….
        """
        from ...core.io.text_tables import read_text_table

        if not self.text_file or (names[:1] != ["field_1"] and len(names) < _OGR_MAX_COLUMNS):
            return names, None
        header = list(read_text_table(self.text_file, call.progress.part(0, 0)).names)
        if len(header) > len(names):
            raise InputError(
                f"QGIS sees only {len(names):,} of the {len(header):,} columns of '{self.label}'. "
                "Clear its filter and selection, so that the file is read whole."
            )
        return (header + names[len(header) :], 1) if names[0] == "field_1" else (names, None)


def _text_file(source: str) -> str:
    from ...core.io.tables import TEXT_SUFFIXES

    path = source.split("|")[0]
    return path if path.lower().endswith(TEXT_SUFFIXES) and Path(path).is_file() else ""
