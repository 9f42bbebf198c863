"""The Processing provider. It offers every `Algorithm` in the modules beside this one."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.runtime.dependencies import use_profile
from ..core.version import VERSION
from ..core.workflows.warm_up.launcher import stop_compiling
from .support.base import Algorithm
from .support.feedback import FeedbackListener
from .support.icons import icon
from .support.ready_models import ready_models


class HyperBayesProvider(QgsProcessingProvider):
    def load(self) -> bool:
        use_profile(Path(QgsApplication.qgisSettingsDirPath()))
        return True

    def id(self) -> str:
        return "hyperbayes"

    def name(self) -> str:
        return "HyperBayes"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return icon("hyperbayes")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks in place of the extensions alone."""
        return [("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]

    def loadAlgorithms(self) -> None:
        for entry in pkgutil.iter_modules([str(Path(__file__).parent)]):
            module = import_module(f".{entry.name}", __package__)
            for member in vars(module).values():
                defined_here = getattr(member, "__module__", None) == module.__name__
                if defined_here and isinstance(member, type) and issubclass(member, Algorithm):
                    self.addAlgorithm(member())
        # A model finds the algorithms that it calls through the registry.
        for model in ready_models():
            self.addAlgorithm(model)

    def register(self) -> None:
        """Join the registry, and only then load the algorithms."""
        if QgsApplication.processingRegistry().addProvider(self):
            self.refreshAlgorithms()

    def retire(self) -> None:
        """Stop what is running, and leave the registry."""
        for listener in list(FeedbackListener.running):
            listener.cancel()
        stop_compiling()
        QgsApplication.processingRegistry().removeProvider(self)
