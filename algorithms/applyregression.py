"""`hyperbayes:applyregression`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterString

from .support import parameters as p
from .support.base import Algorithm
from .support.ranges import read_ranges
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

CLIP = "CLIP"
RANGES = "RANGES"
ADAPT_NOISE = "ADAPT_NOISE"
POOL_NEIGHBOURS = "POOL_NEIGHBOURS"
OUTPUT_SD = "OUTPUT_SD"
LOWER = "LOWER"
UPPER = "UPPER"
COMPONENT = "COMPONENT"
APPLICABILITY = "APPLICABILITY"


class ApplyRegression(Algorithm):
    NAME = "applyregression"
    GROUP = "regression"
    TAGS = ("GLLiM", "MRF-hGLLiM", "inversion", "retrieval", "Deleforge")

    def displayName(self) -> str:
        return tr("Apply regression model")

    def shortHelpString(self) -> str:
        return tr(
            "Maps the parameters of a trained regression model, one band each, with their "
            "standard deviations. The true value lies within 1.96 deviations of the map in about "
            "95 % of the pixels that the model applies to. For a skewed or bounded parameter, "
            "ask for the lower and upper limits, which respect its bounds.\n"
            "Applicability is 1 for those pixels, and 0 for pixels unlike anything in the training "
            "data, such as water under a canopy model. Do not use the values there.\n"
            "Neighbouring pixels support each other as far as the scene shows them to be alike.\n"
            "Method: hGLLiM with a Markov field (MRF-hGLLiM), after Deleforge, Forbes, Ba and "
            "Horaud."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.model_input(tr("Train regression model")),
            p.explained(
                p.flag(CLIP, tr("Clip to the training range"), False),
                tr("Hold each parameter between its least and greatest training value."),
            ),
            p.advanced(
                QgsProcessingParameterString(RANGES, tr("Ranges to clip to"), optional=True),
                tr("In place of the training range, as in: cover = 0 to 1; lai = 0 to 10"),
            ),
            p.beta(500),
            p.advanced(
                p.flag(ADAPT_NOISE, tr("Allow for the image's noise"), True),
                tr("Widens the model when the image is noisier than the training spectra."),
            ),
            p.advanced(
                p.flag(POOL_NEIGHBOURS, tr("Pool neighbours against noise"), True),
                tr("Noisy pixels borrow from neighbours that are alike. Off when β is 0."),
            ),
            p.paper(tr("The field at full weight, with no pooling and no adaptation to noise.")),
            *p.scene_options(),
            p.raster_output(p.OUTPUT, tr("Predicted values"), optional=False),
            p.raster_output(OUTPUT_SD, tr("Standard deviation of predictions"), ticked=True),
            p.raster_output(LOWER, tr("Lower limit of the 95 % interval")),
            p.raster_output(UPPER, tr("Upper limit of the 95 % interval")),
            p.explained(
                p.raster_output(COMPONENT, tr("Model component")),
                tr("Which of the model's local linear maps fits each pixel best."),
            ),
            p.explained(
                p.raster_output(APPLICABILITY, tr("Applicability"), ticked=True),
                tr("1 where the pixel is like the training data, and 0 where it is not."),
            ),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.regression.mapping import apply_regression

        apply_regression(
            call.scene(),
            call.file(p.MODEL),
            call.output(p.OUTPUT),
            sd=call.output(OUTPUT_SD),
            lower=call.output(LOWER),
            upper=call.output(UPPER),
            component=call.output(COMPONENT),
            applicability=call.output(APPLICABILITY),
            beta=call.number(p.BETA),
            clip=read_ranges(call.text(RANGES)) or call.flag(CLIP),
            adapt_noise=call.flag(ADAPT_NOISE),
            pool_neighbours=call.flag(POOL_NEIGHBOURS),
            paper=call.flag(p.PAPER),
            run=call.run(),
        )
