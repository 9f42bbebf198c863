"""`hyperbayes:unmixnonlinear`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

RESCALE = "RESCALE"
EXACT_ENDMEMBERS = "EXACT_ENDMEMBERS"
ENGINE = "ENGINE"
THRESHOLD = "THRESHOLD"
COST_RATIO = "COST_RATIO"
SMOOTHNESS = "SMOOTHNESS"
ABUNDANCE_SD = "ABUNDANCE_SD"
NONLINEARITY = "NONLINEARITY"
LEVEL = "LEVEL"
PROBABILITY = "PROBABILITY"
DETECTION = "DETECTION"

METHODS = {
    False: "G-RCA+: nonlinear terms only add light",
    True: "G-RCA: nonlinear terms of either sign",
}
ENGINES = {
    "auto": "Automatic: the chain on small scenes, the fast engine on large ones",
    "chain": "Markov chain (exact)",
    "fast": "Fast (expectation propagation)",
}


class UnmixNonlinear(Algorithm):
    NAME = "unmixnonlinear"
    GROUP = "unmixing"
    TAGS = (
        "G-RCA",
        "residual component analysis",
        "gamma MRF",
        "MCMC",
        "detection",
        "Altmann",
        "endmember variability",
        "bundles",
    )

    def displayName(self) -> str:
        return tr("Unmix with nonlinearity and uncertainty")

    def shortHelpString(self) -> str:
        return tr(
            "Maps abundances with their standard deviations, and finds where light has bounced "
            "between materials. Use it over trees, buildings or rough ground, where linear "
            "unmixing is biased, or whenever you need error bars.\n"
            "It takes up to 12 materials, as reflectance: one spectrum each, or several with a "
            "class field. It measures how far the scene's materials stray from the library, and "
            "allows for that in the error bars and in detection. The report says first whether "
            "the library explains the scene.\n"
            "Where the library is exact, abundances follow a pixel's brightness unless you "
            "rescale them. Where materials vary, they sum to about one.\n"
            "Method: residual component analysis with a gamma Markov field (G-RCA+ and G-RCA), "
            "after Altmann, Pereyra and McLaughlin."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.endmembers(),
            p.library_field(tr("Spectra of one class show how that material varies.")),
            p.flag(RESCALE, tr("Rescale abundances to sum to one"), False),
            *_advanced_options(),
            p.paper(
                tr("Exact endmembers, the chain, Jeffreys' prior on the noise, and no screening.")
            ),
            p.seed(),
            *p.scene_options(),
            p.abundance_output(),
            p.raster_output(ABUNDANCE_SD, tr("Standard deviation of abundances"), ticked=True),
            *_nonlinearity_outputs(),
            p.residual_output(ticked=False),
            p.report_output(tr("Nonlinear unmixing report")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.nonlinear.mapping import unmix_nonlinear

        unmix_nonlinear(
            call.scene(),
            call.file(p.ENDMEMBERS),
            call.output(p.ABUNDANCE),
            abundance_sd=call.output(ABUNDANCE_SD),
            nonlinearity=call.output(NONLINEARITY),
            level=call.output(LEVEL),
            probability=call.output(PROBABILITY),
            detection=call.output(DETECTION),
            residual=call.output(p.RESIDUAL),
            report=call.output(p.REPORT),
            library_field=call.text(p.LIBRARY_FIELD).strip(),
            exact_endmembers=call.flag(EXACT_ENDMEMBERS),
            signed=call.choice(p.METHOD, list(METHODS)),
            engine=call.choice(ENGINE, list(ENGINES)),
            rescale=call.flag(RESCALE),
            threshold=call.number(THRESHOLD) or 0.0,
            cost_ratio=call.number(COST_RATIO) or 0.0,
            smoothness=call.number(SMOOTHNESS),
            iterations=call.integer(p.ITERATIONS),
            seed=call.integer(p.SEED),
            library_scale=call.number(p.LIBRARY_SCALE),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )


def _advanced_options() -> list[p.Parameter]:
    return [
        p.advanced(
            p.choice(p.METHOD, tr("Method"), map(tr, METHODS.values())),
            tr("Light that bounces only adds to a spectrum. Allow either sign for other effects."),
        ),
        p.advanced(
            p.optional(p.flag(EXACT_ENDMEMBERS, tr("Take the endmembers to be exact"), False)),
            tr("Any difference between the materials and the library then shows as nonlinearity."),
        ),
        p.advanced(
            p.choice(ENGINE, tr("Engine"), map(tr, ENGINES.values())),
            tr("The fast engine approximates the same posterior, and draws no random numbers."),
        ),
        p.advanced(
            p.number(THRESHOLD, tr("Detection threshold (η)"), 2.0, 1e-6, 1e6),
            tr("A pixel is nonlinear when its nonlinear energy is this many times its residual's."),
        ),
        p.advanced(
            p.number(COST_RATIO, tr("Cost of a false alarm, relative to a miss"), 1.0, 1e-6, 1e6),
            tr("At 1, pixels are detected above a probability of 0.5; at 9, above 0.9."),
        ),
        p.advanced(
            p.number(SMOOTHNESS, tr("Smoothness of nonlinearity (α3)"), None, 0.2, 20),
            tr("How alike the nonlinearity of neighbours is. Chosen if not set."),
        ),
        p.iterations(1000, 10, 1_000_000),
    ]


def _nonlinearity_outputs() -> list[p.Parameter]:
    return [
        p.explained(
            p.raster_output(NONLINEARITY, tr("Nonlinear energy"), ticked=True),
            tr("The size of each spectrum's nonlinear part, as its sum of squares."),
        ),
        p.explained(
            p.raster_output(PROBABILITY, tr("Probability of nonlinearity"), ticked=True),
            tr("The probability that the nonlinear energy passes the detection threshold."),
        ),
        p.explained(
            p.raster_output(DETECTION, tr("Nonlinear pixels"), ticked=True),
            tr("1 where mixing is detected as nonlinear, and 0 elsewhere."),
        ),
        p.explained(
            p.raster_output(LEVEL, tr("Nonlinearity level")),
            tr("The variance of the nonlinear terms, which neighbours share in part."),
        ),
    ]
