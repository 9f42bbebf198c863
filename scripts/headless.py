"""QGIS with Processing and the provider, without a window, for scripts and tests."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qgis.core import QgsApplication

import hyperbayes

_applications: list[QgsApplication] = []  # Qt objects that outlive the block still need it.


@contextmanager
def start_qgis() -> Iterator[QgsApplication]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as profile:
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
        application = QgsApplication([], True)
        _applications.append(application)
        application.initQgis()
        sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
        from processing.core.Processing import Processing

        Processing.initialize()
        plugin = hyperbayes.classFactory(None)
        plugin.initProcessing()
        yield application
        plugin.unload()
