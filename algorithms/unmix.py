"""`hyperbayes:unmix`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call


METHODS = {
    "fcls": "FCLS: non-negative, summing to one",
    "ncls": "NCLS: non-negative",
    "ncls_rescaled": "NCLS, rescaled to sum to one",
    "nascimento": "Nascimento's bilinear model",
    "gbm": "Generalised bilinear model",
    "ppnmm": "Polynomial post-nonlinear model",
}


class Unmix(Algorithm):
    NAME = "unmix"
    GROUP = "unmixing"
    TAGS = ("FCLS", "NCLS", "NNLS", "GBM", "PPNMM", "spectral mixture analysis", "fractions")

    def displayName(self) -> str:
        return tr("Unmix")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how much of each known material every pixel holds. Use it when pixels are "
            "mixtures and you have a spectrum for each material.\n"
            "FCLS suits evenly lit scenes. Where shade or slope changes the brightness, NCLS "
            "rescaled is often closer to the truth.\n"
            "The bilinear and post-nonlinear models add light that bounces between two materials, "
            "as under trees or between buildings. They need an image in reflectance. If you do "
            "not know which applies, use 'Unmix with nonlinearity and uncertainty'.\n"
            "A high residual marks a material that the library lacks."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            *p.endmembers(),
            p.choice(p.METHOD, tr("Method"), map(tr, METHODS.values())),
            *p.scene_options(),
            p.abundance_output(),
            p.residual_output(ticked=True),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.unmixing import unmix

        unmix(
            call.scene(),
            call.file(p.ENDMEMBERS),
            call.output(p.ABUNDANCE),
            residual=call.output(p.RESIDUAL),
            method=call.choice(p.METHOD, list(METHODS)),
            library_scale=call.number(p.LIBRARY_SCALE),
            run=call.run(),
        )
