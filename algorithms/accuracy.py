"""`hyperbayes:accuracy`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterString,
)

from .support import parameters as p
from .support.class_input import ClassMapAlgorithm, class_map, class_rows, class_table
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

REFERENCE = "REFERENCE"
PAIRING = "PAIRING"
WEIGHTED_ACCURACY = "WEIGHTED_ACCURACY"
OVERALL_ACCURACY = "OVERALL_ACCURACY"
KAPPA = "KAPPA"


class Accuracy(ClassMapAlgorithm):
    NAME = "accuracy"
    TAGS = ("confusion matrix", "kappa", "validation", "area", "Olofsson")

    def displayName(self) -> str:
        return tr("Assess accuracy")

    def shortHelpString(self) -> str:
        return tr(
            "Compares a class map with reference points, polygons or a raster. Use it before you "
            "publish a map, with a reference that was not used for training.\n"
            "The report leads with the accuracy and the class areas, weighted as in Olofsson et "
            "al. (2014) and with 95 % intervals. Then come each class's accuracy, the confusion "
            "matrix, how classes were paired, kappa and F1.\n"
            "The figures are unbiased only for a random sample, such as 'Draw reference sample' "
            "makes. Points that have no class yet are skipped and counted."
        )

    def parameters(self) -> list[p.Parameter]:
        field_label = tr("Class field of a vector reference")
        return [
            class_map(),
            p.any_layer(REFERENCE, tr("Reference points, polygons or raster")),
            # Text, because QGIS 3.22 crashes on a field parameter whose layer is a raster.
            p.explained(
                QgsProcessingParameterString(p.CLASS_FIELD, field_label, optional=True),
                tr("If not set, the field named class_id, class or class_name, or the only one."),
            ),
            p.explained(
                class_table(PAIRING, tr("Pairing"), (tr("Map class"), tr("Reference class"))),
                tr(
                    "For classes that the two sides name or number differently; give names or "
                    "values. A reference class beside an empty cell is left out."
                ),
            ),
            p.mask(),
            p.exclude(),
            p.tile_size(),
            p.report_output(tr("Accuracy report"), optional=False),
        ]

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(
            QgsProcessingOutputNumber(OVERALL_ACCURACY, tr("Unweighted accuracy, 0 to 1"))
        )
        self.addOutput(QgsProcessingOutputNumber(KAPPA, tr("Kappa")))
        weighted = tr("Accuracy weighted by area, 0 to 1")
        self.addOutput(QgsProcessingOutputNumber(WEIGHTED_ACCURACY, weighted))

    def execute(self, call: Call) -> None:
        from ..core.workflows.assessment.counting import assess_accuracy

        result = assess_accuracy(
            call.scene(),
            call.image(REFERENCE) if call.is_raster(REFERENCE) else call.areas(REFERENCE),
            None if call.is_raster(REFERENCE) else call.text(p.CLASS_FIELD),
            report=call.output(p.REPORT),
            pairing=class_rows(call, PAIRING),
            legend=self.shown,
            run=call.run(),
        )
        call.results[WEIGHTED_ACCURACY] = result.weighted_accuracy
        call.results[OVERALL_ACCURACY] = result.overall_accuracy
        call.results[KAPPA] = result.kappa
