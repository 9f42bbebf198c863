"""What differs between QGIS 3.22 and QGIS 4."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import Qgis, QgsField, QgsProcessingAlgorithm
from qgis.PyQt.QtCore import QMetaType, QVariant


def make_field(name: str, kind: type) -> QgsField:
    """A field for values of type int, float or str."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QMetaType.Type
        return QgsField(name, {int: types.LongLong, float: types.Double, str: types.QString}[kind])
    return QgsField(
        name, {int: QVariant.LongLong, float: QVariant.Double, str: QVariant.String}[kind]
    )


def field_names(algorithm: QgsProcessingAlgorithm) -> Callable[..., list[str]]:
    """The method that reads a field parameter."""
    return getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields
