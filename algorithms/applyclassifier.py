"""`hyperbayes:applyclassifier`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.class_maps import NOVELTY, PROBABILITY, REJECT, UNCERTAINTY, class_outputs, reject
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

ADAPT = "ADAPT"
ADAPTING = {"automatic": "Automatic: where that helps", "never": "Never", "always": "Always"}


class ApplyClassifier(Algorithm):
    NAME = "applyclassifier"
    GROUP = "classification"
    TAGS = ("supervised", "predict", "pGP", "MRF")

    def displayName(self) -> str:
        return tr("Apply classifier")

    def shortHelpString(self) -> str:
        return tr(
            "Maps an image with a model that 'Classify' has saved. Use it for further flight "
            "lines or dates, or to map a mosaic after training on part of it.\n"
            "Bands are matched by wavelength, and the scale to the model's. The image should "
            "have the same pixel size as the training image. The log says how far its spectra "
            "differ, and whether the model was adapted to them. A change of season that alters "
            "the cover itself needs training on both dates."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.model_input(tr("Classify")),
            p.extra_layers_of_model(),
            p.explained(
                p.optional(
                    p.choice(
                        ADAPT,
                        tr("Adapt to another date or calibration"),
                        map(tr, ADAPTING.values()),
                    )
                ),
                tr("Gives each band a gain and an offset. The classes' shares may differ."),
            ),
            reject(),
            *p.scene_options(),
            *class_outputs(),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.classification.mapping import apply_classifier

        apply_classifier(
            call.scene(),
            call.file(p.MODEL),
            call.output(p.OUTPUT),
            extra_layers=call.images(p.EXTRA_LAYERS),
            probability=call.output(PROBABILITY),
            uncertainty=call.output(UNCERTAINTY),
            novelty=call.output(NOVELTY),
            reject=call.flag(REJECT),
            adapt=call.choice(ADAPT, list(ADAPTING)),
            run=call.run(),
        )
