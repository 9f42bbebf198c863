"""`hyperbayes:segment`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

CLASSES = "CLASSES"
ESTIMATOR = "ESTIMATOR"
BETA = "BETA"
ITERATIONS = "ITERATIONS"
SOURCES = "SOURCES"
SPECTRA = "SPECTRA"
UNCERTAINTY = "UNCERTAINTY"

ESTIMATORS = {"mean_field": "Mean field", "joint_map": "Joint MAP", "gibbs": "Gibbs sampling"}


class Segment(Algorithm):
    NAME = "segment"
    GROUP = "classification"

    def displayName(self) -> str:
        return tr("Segment without training")

    def shortHelpString(self) -> str:
        return tr(
            "Divides an image into spatially coherent classes, with no training data. Use it for "
            "a first look at a scene, or to see where training areas are needed.\n"
            "Each class has one spectrum, whose brightness may vary from pixel to pixel. The "
            "source images hold that brightness: about 1 inside the class and 0 elsewhere. The "
            "spectra can go straight into 'Unmix'.\n"
            "Where most pixels are mixtures, use 'Extract endmembers' instead."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.explained(
                p.integer(CLASSES, tr("Number of classes"), None, 0, 100),
                tr("Chosen from the image if not set, or 0."),
            ),
            *p.scene_options(),
            p.advanced(
                p.choice(ESTIMATOR, tr("Estimator"), map(tr, ESTIMATORS.values())),
                tr("Joint MAP gives each pixel to one source. Gibbs sampling is the slowest."),
            ),
            p.advanced(
                p.number(BETA, tr("Smoothing (β)"), None, 0, 10),
                tr("Larger values give larger segments. Estimated from the image if not set."),
            ),
            p.advanced(
                p.integer(ITERATIONS, tr("Iterations"), 100, 16, 100_000),
                tr("Raise it if the report says that the fit has not settled."),
            ),
            p.seed(),
            p.raster_output(p.OUTPUT, tr("Segments"), optional=False),
            p.raster_output(SOURCES, tr("Source images")),
            p.raster_output(UNCERTAINTY, tr("Uncertainty"), ticked=True),
            p.library_output(SPECTRA, tr("Spectra"), optional=True),
            p.report_output(),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.segmentation import segment

        segment(
            call.scene(),
            call.output(p.OUTPUT),
            sources=call.output(SOURCES),
            spectra=call.output(SPECTRA),
            uncertainty=call.output(UNCERTAINTY),
            report=call.output(p.REPORT),
            classes=call.integer(CLASSES) or None,
            estimator=call.choice(ESTIMATOR, list(ESTIMATORS)),
            beta=call.number(BETA),
            iterations=call.integer(ITERATIONS),
            seed=call.integer(p.SEED),
            run=call.run(),
        )
