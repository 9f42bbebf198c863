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
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...core.errors import InputError

if TYPE_CHECKING:
    from ...core.io.tables.reader import TextTable
    from ...core.io.tables.table import Table
    from .call import Call

_OGR_MAX_COLUMNS = 2000  # It drops any further ones.


@dataclass(frozen=True)
class TableSource:
    """What lies behind a source parameter. It is found on the main thread.

    `own_file` is text or a workbook, which we read ourselves, and `sheet` its chosen sheet. If it
    is meant `whole`, our reader takes it: QGIS knows neither title rows nor headers of numbers.
    `fields` are QGIS's names for its columns.
    """

    label: str = ""
    files: tuple[str, ...] = ()
    own_file: str = ""
    sheet: str = ""
    whole: bool = False
    fields: tuple[str, ...] = ()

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
            file, sheet = _own_file(value) if isinstance(value, str) else ("", "")
            return cls(own_file=file, sheet=sheet, whole=bool(file) and not narrowed)
        file, sheet = _file_of(layer)
        joined = len(layer.fields()) != len(layer.dataProvider().fields())
        changed = layer.subsetString() or layer.isModified() or layer.isSpatial() or joined
        whole = bool(file) and not (narrowed or changed)
        fields = tuple(layer.fields().names())
        return cls(layer.name(), layer_files(layer), file, sheet, whole, fields)

    def read(self, call: Call, name: str) -> Table:
        """The whole file, or else the features, in INPUT's CRS."""
        from ...core.io.tables.files import with_sheet
        from ...core.io.tables.table import read_table, table_of_rows
        from .sources import crs_wkt, plain_value

        progress = call.progress.part(0, 0)
        if self.whole:
            table = read_table(with_sheet(self.own_file, self.sheet), progress)
            aligned = len(self.fields) >= table.margin + len(table.names)
            return replace(table, layer_names=self.fields if aligned else ())
        source, request = call.source(name), QgsFeatureRequest()
        if call.crs.isValid():
            request.setDestinationCrs(call.crs, call.context.transformContext())
        fields = source.fields().names()
        file = self._file_table(fields)
        rows = (
            (
                [cell if type(cell) is float else plain_value(cell) for cell in row.attributes()],
                bytes(row.geometry().asWkb()),
            )
            for row in source.getFeatures(request)
        )
        names, count = self._names(fields, file), max(source.featureCount(), 0)
        style = None if file is None else file.style  # A few rows may not show it.
        table = table_of_rows(self.label, names, rows, count, progress, style)
        crs = "" if call.crs.isValid() else crs_wkt(source.sourceCrs())
        return replace(table, crs=crs, files=self.files, layer_names=fields)

    def _file_table(self, fields: list[str]) -> TextTable | None:
        """The file as we read it. One that we refuse will do if QGIS has found its header."""
        from ...core.io.tables.table import has_made_up_names, read_samples
        from ...core.runtime.progress import SILENT

        try:
            return read_samples(self.own_file, self.sheet, SILENT) if self.own_file else None
        except InputError:
            if has_made_up_names(fields) or len(fields) >= _OGR_MAX_COLUMNS:
                raise
            return None

    def _names(self, fields: list[str], file: TextTable | None) -> list[str]:
        """The true column names, where QGIS has made some up or taken a title for them."""
        if file is None:
            return fields
        header = [*[""] * file.margin, *file.names]
        found = 2 * len(set(fields) & set(file.names)) > len(set(file.names))
        if found and len(fields) < _OGR_MAX_COLUMNS:
            return fields
        if len(header) > len(fields):
            raise InputError(
                f"QGIS sees only {len(fields):,} of the {len(header):,} columns of '{self.label}'. "
                "Clear its filter and selection, so that the file is read whole."
            )
        return header + fields[len(header) :]


def _file_of(layer: QgsVectorLayer) -> tuple[str, str]:
    """The file and the sheet behind a layer, if our reader takes them."""
    if layer.providerType() == "ogr":
        return _own_file(layer.source())
    if layer.providerType() != "delimitedtext":
        return "", ""
    url = QUrl.fromEncoded(layer.source().encode())
    query, decoded = QUrlQuery(url), QUrl.ComponentFormattingOption.FullyDecoded
    separators = query.queryItemValue("delimiter", decoded).replace("\\t", "\t")
    usual = query.queryItemValue("type") != "regexp" and set(separators) <= set("\t;,| ")
    return _own_file(url.toLocalFile()) if usual else ("", "")


def _own_file(source: str) -> tuple[str, str]:
    from ...core.io.tables.files import split_sheet
    from ...core.io.tables.table import OWN_SUFFIXES

    path, sheet = source.split("|")[0], split_sheet(source)[1]
    return (
        (path, sheet) if path.lower().endswith(OWN_SUFFIXES) and Path(path).is_file() else ("", "")
    )
