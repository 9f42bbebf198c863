"""`hyperbayes:classify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.class_maps import PROBABILITY, UNCERTAINTY, class_outputs
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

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
            "Maps land cover or materials from polygons or points whose class you know. Use it "
            "when each pixel should get one class.\n"
            "Nothing needs tuning. It tries spectra with and without their surroundings, tests "
            "each on training areas that it has not seen, and blends the best. The report says "
            "what it chose and which classes it confuses.\n"
            "For each class, several small areas far apart work better than one large one. "
            "Every pixel gets one of your classes, so draw each kind of cover that occurs.\n"
            "Save the model for 'Apply classifier' and 'Suggest training areas'.\n"
            "Method: parsimonious Gaussian processes (pGP) with a Markov random field, after "
            "Fauvel, Bouveyron and Girard, on PCA and MNF components."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.training(),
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

    def execute(self, call: Call) -> None:
        from ..core.workflows.classification.mapping import classify

        classify(
            call.scene(),
            call.areas(p.TRAINING),
            call.text(p.CLASS_FIELD),
            call.output(p.OUTPUT),
            probability=call.output(PROBABILITY),
            uncertainty=call.output(UNCERTAINTY),
            model=call.output(p.MODEL),
            report=call.output(p.REPORT),
            method=call.choice(p.METHOD, list(METHODS)),
            field=call.choice(FIELD_SOLVER, list(SOLVERS)),
            beta=call.number(p.BETA),
            seed=call.integer(p.SEED),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )
