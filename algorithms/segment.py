"""`hyperbayes:segment`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.class_maps import UNCERTAINTY, uncertainty_output
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

CLASSES = "CLASSES"
ESTIMATOR = "ESTIMATOR"
SOURCES = "SOURCES"
SPECTRA = "SPECTRA"

ESTIMATORS = {"mean_field": "Mean field", "joint_map": "Joint MAP", "gibbs": "Gibbs sampling"}


class Segment(Algorithm):
    NAME = "segment"
    GROUP = "classification"
    TAGS = ("unsupervised", "clustering", "blind source separation", "Gauss-Markov-Potts", "Bali")

    def displayName(self) -> str:
        return tr("Segment without training")

    def shortHelpString(self) -> str:
        return tr(
            "Divides an image into spatially coherent classes, with no training data. Use it for "
            "a first look at a scene, or to see where training areas are needed.\n"
            "Each class has one spectrum, whose brightness may vary from pixel to pixel. The "
            "source images hold that brightness: about 1 inside the class and 0 elsewhere. The "
            "spectra can go straight into 'Unmix'.\n"
            "Where most pixels are mixtures, use 'Extract endmembers' instead.\n"
            "Method: the Gauss-Markov-Potts model of Bali and Mohammad-Djafari."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.explained(
                p.integer(CLASSES, tr("Number of classes"), None, 0, 100),
                tr("Chosen from the image if not set, or 0."),
            ),
            p.advanced(
                p.choice(ESTIMATOR, tr("Estimator"), map(tr, ESTIMATORS.values())),
                tr("Joint MAP gives each pixel to one source. Gibbs sampling is the slowest."),
            ),
            p.beta(10),
            p.iterations(100, 16),
            p.paper(tr("Noise that is independent between the bands, on all of them.")),
            p.seed(),
            *p.scene_options(),
            p.raster_output(p.OUTPUT, tr("Segments"), optional=False),
            p.explained(
                p.raster_output(SOURCES, tr("Source images")),
                tr("One band for each class: its brightness, about 1 inside it and 0 elsewhere."),
            ),
            uncertainty_output(),
            p.library_output(SPECTRA, tr("Class spectra"), optional=True),
            p.report_output(tr("Segmentation report")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.segmentation.mapping import segment

        segment(
            call.scene(),
            call.output(p.OUTPUT),
            sources=call.output(SOURCES),
            spectra=call.output(SPECTRA),
            uncertainty=call.output(UNCERTAINTY),
            report=call.output(p.REPORT),
            classes=call.integer(CLASSES) or None,
            estimator=call.choice(ESTIMATOR, list(ESTIMATORS)),
            beta=call.number(p.BETA),
            iterations=call.integer(p.ITERATIONS),
            seed=call.integer(p.SEED),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )
