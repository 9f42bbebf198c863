"""What differs between QGIS 3.22 and QGIS 4. Each name is looked up when it is used."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

from qgis.core import Qgis, QgsField, QgsProcessingAlgorithm
from qgis.PyQt.QtCore import QMetaType, QVariant
from qgis.PyQt.QtWidgets import QApplication

# QGIS calls both unstable API. From 4.2 the dialog is a widget, inside a window or a dock.
_DIALOG_CLASSES = ("QgsProcessingAlgorithmWidgetBase", "QgsProcessingAlgorithmDialogBase")


def make_field(name: str, kind: type) -> QgsField:
    """A field for values of type int, float or str."""
    if Qgis.versionInt() >= 33800:
        types = QMetaType.Type
        return QgsField(name, {int: types.LongLong, float: types.Double, str: types.QString}[kind])
    return QgsField(
        name, {int: QVariant.LongLong, float: QVariant.Double, str: QVariant.String}[kind]
    )


def field_names(algorithm: QgsProcessingAlgorithm) -> Callable[..., list[str]]:
    """The method that reads a field parameter."""
    return getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields


def processing_dialogs() -> list[Any]:
    """The dialogs of every provider's algorithms, hidden ones too."""
    gui = import_module("qgis.gui")
    kinds = tuple(getattr(gui, name) for name in _DIALOG_CLASSES if hasattr(gui, name))
    return [widget for widget in QApplication.allWidgets() if isinstance(widget, kinds)]


def show_processing_dialog(dialog: Any) -> None:
    getattr(dialog, "showWidget", dialog.show)()


def close_processing_dialog(dialog: Any) -> None:
    """For good: a run that is cancelled would otherwise reopen it."""
    dialog.algorithmFinished.connect(dialog.deleteLater)
    getattr(dialog, "forceClose", dialog.close)()
