"""`hyperbayes:applycover`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.cover import ABUNDANCE_SD, APPLICABILITY, cover_outputs
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call


class ApplyCover(Algorithm):
    NAME = "applycover"
    GROUP = "unmixing"
    TAGS = ("fractional cover", "sub-pixel", "synthetic mixtures", "GLLiM", "time series")

    def displayName(self) -> str:
        return tr("Apply cover model")

    def shortHelpString(self) -> str:
        return tr(
            "Maps class fractions with a model that 'Unmix cover fractions' saved. Use it for "
            "further tiles or dates of one sensor, so that all are measured alike.\n"
            "The model keeps the class shares and the noise of the image that it was made on. "
            "Applicability is 0 for pixels that it cannot explain.\n"
            "Method: GLLiM, trained on synthetic mixtures."
        )

    def parameters(self) -> list[p.Parameter]:
        model = p.model_input(tr("Unmix cover fractions"))
        return [p.image(), model, *p.scene_options(), *cover_outputs()]

    def execute(self, call: Call) -> None:
        from ..core.workflows.cover.mapping import apply_cover

        apply_cover(
            call.scene(),
            call.file(p.MODEL),
            call.output(p.ABUNDANCE),
            sd=call.output(ABUNDANCE_SD),
            applicability=call.output(APPLICABILITY),
            run=call.run(),
        )
