"""Hands what each run makes to the step that comes after it."""

from __future__ import annotations

from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingParameterRasterDestination,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.support import parameters as p
from ...algorithms.support.finished import runs
from ...algorithms.support.sources import layer_files, layers_on_file
from ..support.session import Session
from ..training.classes import likely_class_field

CLASS_MAP = "class map"
_MAKE_CLASS_MAPS = ("classify", "applyclassifier", "unmixclassify", "segment")
_MAKE_IMAGES = ("importproduct", "samplescene")
_LIBRARY_OUTPUTS = {
    "extractendmembers": p.OUTPUT,
    "importlibrary": p.OUTPUT,
    "samplespectra": p.OUTPUT,
    "segment": "SPECTRA",
    "samplescene": p.ENDMEMBERS,
}


class Results(QObject):
    """`files` holds the latest class map, and the latest model under its algorithm's name."""

    mapped = pyqtSignal()
    image_made = pyqtSignal(str)
    library_made = pyqtSignal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.files: dict[str, str] = {}
        session.connections.add(runs().finished, self._finished)

    def class_map(self) -> QgsMapLayer | str:
        """The latest one: its layer if it has one, or else its file."""
        file = self.files.get(CLASS_MAP, "")
        return next(iter(layers_on_file(self._session.project, file)), file)

    def likely_reference(self) -> QgsMapLayer | None:
        """The topmost layer of classes that is neither the training layer nor a result."""
        training = self._session.training
        trained_on = None if training is None else training.layer.source()
        layers = self._session.project.layerTreeRoot().layerOrder()
        return next((x for x in layers if x.source() != trained_on and _may_be_truth(x)), None)

    def _finished(self, name: str, results: dict[str, Any]) -> None:
        if results.get(p.MODEL):
            self.files[name] = results[p.MODEL]
        if name in _MAKE_CLASS_MAPS:
            self.files[CLASS_MAP] = results[p.OUTPUT]
        algorithm = QgsApplication.processingRegistry().algorithmById(f"hyperbayes:{name}")
        outputs = algorithm.destinationParameterDefinitions()
        if name in _MAKE_IMAGES:
            self.image_made.emit(results[p.OUTPUT])
        elif any(isinstance(output, QgsProcessingParameterRasterDestination) for output in outputs):
            self.mapped.emit()
        if library := results.get(_LIBRARY_OUTPUTS.get(name, "")):
            self.library_made.emit(library)


def _may_be_truth(layer: QgsMapLayer) -> bool:
    if isinstance(layer, QgsVectorLayer):
        field = likely_class_field(layer)
        return bool(field) and not {field, *layer.fields().names()} & {"verdict", "suspicion"}
    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
        return False
    if layer.renderer() is None or layer.renderer().type() != "paletted":
        return False
    try:
        dataset = gdal.Open(next(iter(layer_files(layer)), ""))
    except RuntimeError:
        return False
    made_by = None if dataset is None else dataset.GetMetadataItem("HYPERBAYES_METHOD")
    return made_by in (None, "samplescene")
