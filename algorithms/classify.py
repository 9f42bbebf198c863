"""`hyperbayes:classify`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProcessingParameterRasterLayer

from .support import parameters as p
from .support.base import Algorithm
from .support.class_input import shown_classes
from .support.class_maps import NOVELTY, PROBABILITY, REJECT, UNCERTAINTY, class_outputs, reject
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

TRAINING_RASTER = "TRAINING_RASTER"
FIELD_SOLVER = "FIELD_SOLVER"

METHODS = {
    "automatic": "Automatic: the best blend of spectrum and context",
    "quick": "Quick: a lighter blend, as in the preview",
    "poster": "Parsimonious GP on plain bands, best sub-model",
    **{f"pgp{number}": f"Parsimonious GP on plain bands, pGP{number}" for number in range(7)},
}
SOLVERS = {"mean_field": "Mean field", "metropolis": "Metropolis with annealing", "none": "None"}


class Classify(Algorithm):
    NAME = "classify"
    GROUP = "classification"
    TAGS = (
        "supervised",
        "pGP",
        "Gaussian process",
        "kernel",
        "MRF",
        "Potts",
        "MNF",
        "PCA",
        "Fauvel",
    )

    def displayName(self) -> str:
        return tr("Classify")

    def shortHelpString(self) -> str:
        return tr(
            "Maps land cover or materials from polygons, points, ENVI ROIs or a raster whose "
            "classes you know. Use it when each pixel should get one class.\n"
            "Nothing needs tuning. It tries spectra with and without their surroundings, tests "
            "each on training areas that it has not seen, and averages them. The report says "
            "how accurate the map should be, and which classes it confuses.\n"
            "For each class, several small areas far apart work better than one large one. "
            "Draw each kind of cover that occurs: the novelty layer marks what is unlike them all, "
            "but misses cover that resembles a class.\n"
            "Save the model for 'Apply classifier' and 'Suggest training areas'.\n"
            "Method: parsimonious Gaussian processes (pGP) with a Markov random field, after "
            "Fauvel, Bouveyron and Girard, on PCA and MNF components."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.training(optional=True),
            p.explained(
                QgsProcessingParameterRasterLayer(
                    TRAINING_RASTER, tr("Training raster"), optional=True
                ),
                tr("In place of training areas, on any grid. Zero and nodata are unlabelled."),
            ),
            p.explained(
                p.rasters(p.MORE_INPUTS, tr("More images to train on")),
                tr("Other dates or flight lines under the same training. They are not mapped."),
            ),
            p.explained(
                p.rasters(p.EXTRA_LAYERS, tr("Extra layers")),
                tr(
                    "Rasters on any grid, such as a height, whose bands help to tell classes apart."
                ),
            ),
            reject(),
            p.advanced(
                p.choice(p.METHOD, tr("Method"), map(tr, METHODS.values())),
                tr("The plain methods are those of Fauvel, Bouveyron and Girard."),
            ),
            p.advanced(
                p.choice(
                    FIELD_SOLVER, tr("Smoothing method (Potts field)"), map(tr, SOLVERS.values())
                ),
                tr("How neighbouring pixels are drawn towards the same class."),
            ),
            p.beta(100),
            p.paper(tr("Uncalibrated pGP on plain bands, and Metropolis. Less accurate.")),
            p.seed(),
            *p.scene_options(),
            *class_outputs(),
            p.model_output(),
            p.report_output(tr("Classification report")),
        ]

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        self.shown = shown_classes(
            self.parameterAsRasterLayer(parameters, TRAINING_RASTER, context)
        )
        return super().prepareAlgorithm(parameters, context, feedback)

    def execute(self, call: Call) -> None:
        from ..core.workflows.classification.mapping import classify

        scene = call.scene()
        classify(
            scene,
            call.areas(p.TRAINING) if call.given(p.TRAINING) else None,
            call.text(p.CLASS_FIELD),
            call.output(p.OUTPUT),
            training_raster=call.image(TRAINING_RASTER) if call.given(TRAINING_RASTER) else None,
            legend=self.shown,
            more_inputs=[replace(s, keep_flat=scene.keep_flat) for s in call.images(p.MORE_INPUTS)],
            extra_layers=call.images(p.EXTRA_LAYERS),
            probability=call.output(PROBABILITY),
            uncertainty=call.output(UNCERTAINTY),
            novelty=call.output(NOVELTY),
            reject=call.flag(REJECT),
            model=call.output(p.MODEL),
            report=call.output(p.REPORT),
            method=call.choice(p.METHOD, list(METHODS)),
            field=call.choice(FIELD_SOLVER, list(SOLVERS)),
            beta=call.number(p.BETA),
            seed=call.integer(p.SEED),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )
