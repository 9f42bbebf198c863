"""`hyperbayes:unmixcover`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterString

from .support import parameters as p
from .support.base import Algorithm
from .support.cover import ABUNDANCE_SD, APPLICABILITY, cover_outputs
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

LIBRARY_FIELD = "LIBRARY_FIELD"
ADAPT = "ADAPT"


class UnmixCover(Algorithm):
    NAME = "unmixcover"
    GROUP = "unmixing"
    TAGS = (
        "fractional cover",
        "sub-pixel",
        "synthetic mixtures",
        "regression-based unmixing",
        "endmember bundles",
        "MESMA",
        "GLLiM",
        "Okujeni",
    )

    def displayName(self) -> str:
        return tr("Unmix cover fractions")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how much of each class every pixel holds, with error bars. The fractions sum to "
            "one. Start here for real scenes, where no single spectrum describes a class such as "
            "roof or tree.\n"
            "Give either training areas on pure cover, or a library with several spectra a class. "
            "Include every kind of cover that occurs, and each class's varieties.\n"
            "Applicability is 0 for pixels that no mixture of the classes explains. Do not use the "
            "fractions there.\n"
            "Method: regression on synthetic mixtures, after Okujeni and others, with mixtures "
            "that are matched to the image and with GLLiM as the regression."
        )

    def parameters(self) -> list[p.Parameter]:
        library, scale = p.endmembers(optional=True)
        field = QgsProcessingParameterString(
            LIBRARY_FIELD, tr("Class field of the library"), optional=True
        )
        return [
            p.image(),
            *p.training(optional=True),
            p.explained(library, tr("In place of training areas: several spectra for each class.")),
            p.explained(field, tr("If empty, spectra of the same name make a class.")),
            scale,
            p.advanced(
                p.flag(ADAPT, tr("Learn class shares from the image"), True),
                tr("Switch it off for a model that is meant for images of other places."),
            ),
            p.seed(),
            *p.scene_options(),
            *cover_outputs(),
            p.model_output(),
            p.report_output(tr("Cover report")),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.cover.mapping import unmix_cover

        unmix_cover(
            call.scene(),
            call.output(p.ABUNDANCE),
            endmembers=call.file(p.ENDMEMBERS) or None,
            library_field=call.text(LIBRARY_FIELD).strip(),
            training=call.areas(p.TRAINING) if call.given(p.TRAINING) else None,
            class_field=call.text(p.CLASS_FIELD),
            sd=call.output(ABUNDANCE_SD),
            applicability=call.output(APPLICABILITY),
            model=call.output(p.MODEL),
            report=call.output(p.REPORT),
            adapt=call.flag(ADAPT),
            library_scale=call.number(p.LIBRARY_SCALE),
            seed=call.integer(p.SEED),
            run=call.run(),
        )
