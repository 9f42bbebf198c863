"""`hyperbayes:accuracy`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

REFERENCE = "REFERENCE"
OVERALL_ACCURACY = "OVERALL_ACCURACY"
KAPPA = "KAPPA"


class Accuracy(Algorithm):
    NAME = "accuracy"
    GROUP = "classification"
    TAGS = ("confusion matrix", "kappa", "validation", "area", "Olofsson")
    NEEDS_NUMBA = False

    def displayName(self) -> str:
        return tr("Assess accuracy")

    def shortHelpString(self) -> str:
        return tr(
            "Compares a class map with reference points, polygons or a raster. Use it before you "
            "publish a map, with a reference that was not used for training.\n"
            "The report shows how classes were paired, the confusion matrix, overall, user's and "
            "producer's accuracy, kappa and F1, and class areas with confidence intervals. The "
            "areas are unbiased only when the reference was sampled at random."
        )

    def parameters(self) -> list[p.Parameter]:
        field_label = tr("Class field of a vector reference")
        return [
            QgsProcessingParameterRasterLayer(p.INPUT, tr("Class map")),
            p.any_layer(REFERENCE, tr("Reference points, polygons or raster")),
            # Text, because QGIS 3.22 crashes on a field parameter whose layer is a raster.
            p.explained(
                QgsProcessingParameterString(p.CLASS_FIELD, field_label, optional=True),
                tr("If not set, the field named class_id, class or class_name, or the only one."),
            ),
            p.mask(),
            p.tile_size(),
            p.report_output(tr("Accuracy report"), optional=False),
        ]

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputNumber(OVERALL_ACCURACY, tr("Overall accuracy, 0 to 1")))
        self.addOutput(QgsProcessingOutputNumber(KAPPA, tr("Kappa")))

    def execute(self, call: Call) -> None:
        from ..core.workflows.assessment.counting import assess_accuracy

        result = assess_accuracy(
            call.raster(p.INPUT),
            call.layer(REFERENCE),
            None if call.is_raster(REFERENCE) else call.text(p.CLASS_FIELD),
            report=call.output(p.REPORT),
            mask=call.layer(p.MASK) if call.given(p.MASK) else None,
            run=call.run(),
        )
        call.results[OVERALL_ACCURACY] = result.overall_accuracy
        call.results[KAPPA] = result.kappa
