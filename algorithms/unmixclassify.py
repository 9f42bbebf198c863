"""`hyperbayes:unmixclassify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.class_maps import PROBABILITY, classes_output, probability_output
from .support.per_feature import number_or_field, read_number_or_field
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

CONFIDENCE = "CONFIDENCE"
LATENT_SPACE = "LATENT_SPACE"
CLUSTER_COUNT = "CLUSTER_COUNT"
ENDMEMBER_COUNT = "ENDMEMBER_COUNT"
CLUSTER_BETA = "CLUSTER_BETA"
CLASS_PRIORS = "CLASS_PRIORS"
FIT_PIXELS = "FIT_PIXELS"
CLUSTERS = "CLUSTERS"
LABEL_REVIEW = "LABEL_REVIEW"

SPACES = {
    None: "Automatic",
    "abundances": "Abundances",
    "components": "Discriminant components",
}
PRIORS = {"equal": "Equal", "training": "Shares of the training pixels", None: "Automatic"}


class UnmixClassify(Algorithm):
    NAME = "unmixclassify"
    GROUP = "classification"
    TAGS = ("hierarchical", "Gibbs", "MCMC", "label noise", "LDA", "Potts", "Lagrange")

    def displayName(self) -> str:
        return tr("Unmix and classify")

    def shortHelpString(self) -> str:
        return tr(
            "Maps classes, the materials in each pixel, and the clusters that link the two, in "
            "one model. Use it when some training labels may be wrong, or to learn what each "
            "class is made of.\n"
            "The label review shows, on the training areas, how likely each label is to be wrong "
            "and which class fits better.\n"
            "Without a library, endmembers are extracted from the image. Without training areas, "
            "the map holds the clusters.\n"
            "Method: the hierarchical Bayesian model of Lagrange, Fauvel, May and Dobigeon."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.training(optional=True),
            p.explained(
                number_or_field(CONFIDENCE, tr("Label confidence"), p.TRAINING),
                tr(
                    "The chance, from 0 to 1, that a label is right: one number, or a field of the "
                    "training areas. Estimated where not set."
                ),
            ),
            *p.endmembers(optional=True),
            *_model_options(),
            p.paper(
                tr("Abundances alone, with the paper's priors and fields, and no review of areas.")
            ),
            p.seed(),
            *p.scene_options(),
            classes_output(),
            p.abundance_output(optional=True),
            p.explained(
                p.raster_output(CLUSTERS, tr("Clusters")),
                tr("Groups of similar pixels. A class is made of one or more."),
            ),
            probability_output(),
            p.explained(
                p.raster_output(LABEL_REVIEW, tr("Label review"), ticked=True),
                tr("On the training areas, the probability that the label is wrong."),
            ),
            p.report_output(tr("Unmixing and classification report")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.joint.mapping import unmix_classify

        training, confidence = None, None
        if call.given(p.TRAINING):
            training, confidence = read_number_or_field(call, CONFIDENCE, p.TRAINING)
        unmix_classify(
            call.scene(),
            training,
            call.text(p.CLASS_FIELD),
            call.output(p.OUTPUT),
            endmembers=call.file(p.ENDMEMBERS) or None,
            confidence=confidence,
            abundance=call.output(p.ABUNDANCE),
            clusters=call.output(CLUSTERS),
            probability=call.output(PROBABILITY),
            label_review=call.output(LABEL_REVIEW),
            report=call.output(p.REPORT),
            latent_space=call.choice(LATENT_SPACE, list(SPACES)),
            cluster_count=call.integer(CLUSTER_COUNT) or None,
            endmember_count=call.integer(ENDMEMBER_COUNT) or None,
            beta=call.number(p.BETA),
            cluster_beta=call.number(CLUSTER_BETA),
            class_priors=call.choice(CLASS_PRIORS, list(PRIORS)),
            iterations=call.integer(p.ITERATIONS) or None,
            fit_pixels=call.integer(FIT_PIXELS) or None,
            library_scale=call.number(p.LIBRARY_SCALE),
            seed=call.integer(p.SEED),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )


def _model_options() -> list[p.Parameter]:
    return [
        p.advanced(
            p.choice(LATENT_SPACE, tr("Latent space"), map(tr, SPACES.values())),
            tr("What is clustered. Components can separate classes of similar abundances."),
        ),
        p.advanced(
            p.integer(CLUSTER_COUNT, tr("Number of clusters"), None, 1, 250),
            tr("Chosen from the data if not set."),
        ),
        p.advanced(
            p.integer(ENDMEMBER_COUNT, tr("Number of endmembers to extract"), None, 1, 50),
            tr("Used without a library. Chosen from the image if not set."),
        ),
        p.beta(2),
        p.advanced(
            p.number(CLUSTER_BETA, tr("Smoothing of clusters (β1)"), None, 0, 2),
            tr("It acts early in the burn-in, and is 0.3 if not set."),
        ),
        p.advanced(
            p.optional(p.choice(CLASS_PRIORS, tr("Class priors"), map(tr, PRIORS.values()), 2)),
            tr(
                "Automatic goes from the shares, without smoothing, to equal priors at a "
                "smoothing of 1. Take equal ones if the areas drawn say nothing of the scene's."
            ),
        ),
        p.advanced(
            p.integer(p.ITERATIONS, tr("Iterations"), None, 12, 100_000),
            tr("If not set, 500, and up to 2,000 until it settles; 300 for the paper's model."),
        ),
        p.advanced(
            p.integer(FIT_PIXELS, tr("Pixels to fit on"), None, 1024, 100_000_000),
            tr("A larger image is fitted on patches of this many pixels. Up to 65,536 if not set."),
        ),
    ]
