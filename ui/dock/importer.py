"""Imports the dock's modules off the GUI thread. The first time, Python compiles them all."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress

from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ...core.runtime.collector import loading


class DockImporter(QObject):
    """Calls `done` on the GUI thread after each `start`."""

    _ended = pyqtSignal()

    def __init__(self, done: Callable[[], None]) -> None:
        super().__init__()
        self._thread: threading.Thread | None = None
        self._ended.connect(done, Qt.ConnectionType.QueuedConnection)

    def start(self) -> None:
        self.wait()
        self._thread = threading.Thread(target=self._import, name="hyperbayes-import")
        self._thread.start()

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def _import(self) -> None:
        with suppress(Exception), loading():  # It fails again in `done`, where QGIS shows it.
            from . import panel  # noqa: F401
        self._ended.emit()
