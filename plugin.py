"""What QGIS loads: registers the Processing provider."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.gui import QgisInterface

from .algorithms.provider import HyperBayesProvider


class HyperBayesPlugin:
    """`qgis_process` calls `initProcessing` alone, so the constructor does no GUI work."""

    def __init__(self, iface: QgisInterface | None) -> None:
        self.iface = iface
        self.provider: HyperBayesProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = HyperBayesProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            self.provider.retire()
            self.provider = None
