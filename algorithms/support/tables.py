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
    from ...core.io.tables.table import Table
    from .call import Call

_OGR_MAX_COLUMNS = 2000


@dataclass(frozen=True)
class TableSource:
    """What lies behind a source parameter. It is found on the main thread.

    `own_file` is a file of a kind that we read ourselves, which QGIS opens through OGR or not at
    all. If it is meant `whole`, our reader takes it: OGR knows neither title rows nor UTF-16.
    """

    label: str = ""
    files: tuple[str, ...] = ()
    own_file: str = ""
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
            file = _own_file(value) if isinstance(value, str) else ""
            return cls(own_file=file, whole=bool(file) and not narrowed)
        file = _own_file(layer.source()) if layer.providerType() == "ogr" else ""
        joined = len(layer.fields()) != len(layer.dataProvider().fields())
        changed = layer.subsetString() or layer.isModified() or layer.isSpatial() or joined
        return cls(layer.name(), layer_files(layer), file, bool(file) and not (narrowed or changed))

    def read(self, call: Call, name: str) -> Table | str:
        """The path of a whole file, or else the features, in INPUT's CRS."""
        from ...core.io.tables.table import table_of_rows
        from .sources import crs_wkt, plain_value

        if self.whole:
            return self.own_file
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
        table = table_of_rows(self.label, names, rows, count, progress)
        crs = "" if call.crs.isValid() else crs_wkt(source.sourceCrs())
        return replace(table, crs=crs, files=self.files)

    def _names(self, names: list[str], call: Call) -> tuple[list[str], int | None]:
        """The true column names, and the id of the feature that is in truth the header.

        OGR takes a header with numbers in it for data, and makes up `field_1`, `field_2`, ….
        """
        from ...core.io.tables.delimited import read_text_table

        if not self.own_file or (names[:1] != ["field_1"] and len(names) < _OGR_MAX_COLUMNS):
            return names, None
        header = list(read_text_table(self.own_file, call.progress.part(0, 0)).names)
        if len(header) > len(names):
            raise InputError(
                f"QGIS sees only {len(names):,} of the {len(header):,} columns of '{self.label}'. "
                "Clear its filter and selection, so that the file is read whole."
            )
        return (header + names[len(header) :], 1) if names[0] == "field_1" else (names, None)


def _own_file(source: str) -> str:
    from ...core.io.tables.table import OWN_SUFFIXES

    path = source.split("|")[0]
    return path if path.lower().endswith(OWN_SUFFIXES) and Path(path).is_file() else ""
