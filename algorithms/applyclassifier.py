"""`hyperbayes:applyclassifier`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.class_maps import PROBABILITY, UNCERTAINTY, class_outputs
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call


class ApplyClassifier(Algorithm):
    NAME = "applyclassifier"
    GROUP = "classification"
    TAGS = ("supervised", "predict", "pGP", "MRF")

    def displayName(self) -> str:
        return tr("Apply classifier")

    def shortHelpString(self) -> str:
        return tr(
            "Maps an image with a model that 'Classify' has saved. Use it for further flight "
            "lines or tiles of one campaign, or to map a mosaic after training on part of it.\n"
            "Bands are matched by wavelength, and the scale to the model's. The image should "
            "have the same pixel size and kind of correction as the training image. On another "
            "date or place, expect more errors than the uncertainty layer shows."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.model_input(tr("Classify")),
            p.extra_layers_of_model(),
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
            run=call.run(),
        )
