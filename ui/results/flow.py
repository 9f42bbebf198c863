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
from ...algorithms.support.class_maps import PROBABILITY
from ...algorithms.support.finished import runs
from ...algorithms.support.sources import layer_files, layers_on_file
from ...algorithms.support.styling import MAKE_IMAGES, OUTPUT_NAME
from ..support.session import Session
from ..training.classes import likely_class_field

CLASS_MAP, CLASS_PROBABILITY, REFERENCE = "class map", "class probability", "reference"
_MAKE_CLASS_MAPS = (
    "classify",
    "applyclassifier",
    "unmixclassify",
    "segment",
    "matchlibrary",
    "cleanmap",
)
_TRACED = "POLYGONS"  # The output of `cleanmap`.
_LIBRARY_OUTPUTS = {
    "extractendmembers": p.OUTPUT,
    "importlibrary": p.OUTPUT,
    "samplespectra": p.OUTPUT,
    "segment": "SPECTRA",
    "samplescene": p.ENDMEMBERS,
}


class Results(QObject):
    """`files` holds the latest class map, its probabilities and the latest reference points.

    It also has each latest model, under its algorithm's name.
    """

    mapped = pyqtSignal()
    result_made = pyqtSignal(str)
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

    def take_class_map(self, file: str, probability: str) -> None:
        self.files.update({CLASS_MAP: file, CLASS_PROBABILITY: probability})

    def reference_points(self) -> QgsMapLayer | None:
        """A scratch layer is known by its id, any other by its file."""
        project, known = self._session.project, self.files.get(REFERENCE, "")
        layers = [project.mapLayer(known), *layers_on_file(project, known)]
        return next((layer for layer in layers if layer is not None), None)

    def may_train(self, layer: QgsMapLayer | None) -> bool:
        """Reference points and a map's polygons have a class field too."""
        if layer is None or layer is self.reference_points():
            return False
        return bool(layer.customProperty(OUTPUT_NAME) != _TRACED)

    def likely_reference(self) -> QgsMapLayer | None:
        """The reference points; else the topmost layer of classes, but no training or result."""
        if (points := self.reference_points()) is not None:
            return points
        training = self._session.training
        trained_on = None if training is None else training.layer.source()
        layers = self._session.project.layerTreeRoot().layerOrder()
        return next((x for x in layers if x.source() != trained_on and _may_be_truth(x)), None)

    def _finished(self, name: str, results: dict[str, Any]) -> None:
        if results.get(p.MODEL):
            self.files[name] = results[p.MODEL]
        if name in _MAKE_CLASS_MAPS:
            self.take_class_map(results[p.OUTPUT], results.get(PROBABILITY, ""))
        if name == "samplereference":
            self.files[REFERENCE] = results[p.OUTPUT]
        algorithm = QgsApplication.processingRegistry().algorithmById(f"hyperbayes:{name}")
        rasters = [
            results[output.name()]
            for output in algorithm.destinationParameterDefinitions()
            if isinstance(output, QgsProcessingParameterRasterDestination)
            and output.name() in results
        ]
        if name in MAKE_IMAGES:
            self.image_made.emit(results[p.OUTPUT])
        elif rasters:
            self.mapped.emit()
            self.result_made.emit(rasters[0])
        if library := results.get(_LIBRARY_OUTPUTS.get(name, "")):
            self.library_made.emit(library)


def _may_be_truth(layer: QgsMapLayer) -> bool:
    if isinstance(layer, QgsVectorLayer):
        if layer.customProperty(OUTPUT_NAME) == _TRACED:
            return False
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
