"""What follows a run on the main thread, however it was started: dialog, batch, model or script."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QCoreApplication, QObject, pyqtSignal, pyqtSlot

from .sources import layers_on_file
from .styling import load_sidecar_style


class Runs(QObject):
    """`finished` gives an algorithm's name and results, once the project's layers show them."""

    finished = pyqtSignal(str, object)
    _ended = pyqtSignal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QCoreApplication.instance().thread())
        self._ended.connect(self._deliver)

    def announce(self, name: str, results: dict[str, Any]) -> None:
        """Safe from any thread: the steps of a model end off the main one."""
        self._ended.emit(name, results)

    @pyqtSlot(str, object)
    def _deliver(self, name: str, results: dict[str, Any]) -> None:
        for file in results.values():
            if isinstance(file, str):
                for layer in layers_on_file(QgsProject.instance(), file):
                    _reopen(layer, file)
        self.finished.emit(name, results)


@cache
def runs() -> Runs:
    return Runs()


def _reopen(layer: QgsMapLayer, file: str) -> None:
    """A layer keeps reading the file that it opened, even after another has taken its name."""
    if isinstance(layer, QgsRasterLayer):
        # As it closes, GDAL writes the former file's statistics beside the new one.
        with _unchanged(Path(f"{file}.aux.xml")):
            layer.dataProvider().reloadData()
    else:
        layer.dataProvider().reloadData()
    if not layer.isEditable():
        options = QgsDataProvider.ProviderOptions()
        layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
    if isinstance(layer, QgsRasterLayer):
        load_sidecar_style(layer)
    layer.triggerRepaint()


@contextmanager
def _unchanged(file: Path) -> Iterator[None]:
    content = None
    with suppress(OSError):
        content = file.read_bytes()
    yield
    with suppress(OSError):
        if content is None:
            file.unlink()
        else:
            file.write_bytes(content)
