"""`hyperbayes:matchlibrary`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .support import parameters as p
from .support.base import Algorithm
from .support.text import tr

if TYPE_CHECKING:
    from .support.call import Call

CONTINUUM = "CONTINUUM"
THRESHOLD = "THRESHOLD"
SCORE = "SCORE"


class MatchLibrary(Algorithm):
    NAME = "matchlibrary"
    GROUP = "classification"
    TAGS = ("SAM", "spectral angle mapper", "continuum removal", "identify", "minerals", "USGS")

    def displayName(self) -> str:
        return tr("Match to a spectral library")

    def shortHelpString(self) -> str:
        return tr(
            "Maps the library spectrum that is most like each pixel. Use it when you have field or "
            "laboratory spectra, up to thousands, and no training areas. The image must be in "
            "reflectance.\n"
            "The score runs from 0 to 1, and a pixel below the least score is 'Unknown'. For mixed "
            "pixels use 'Unmix' instead.\n"
            "For minerals, tick continuum removal and choose the bands around their absorption "
            "features, such as 2000-2450nm.\n"
            "Method: the spectral angle (SAM), with brightness to decide between shapes that fit "
            "about equally."
        )

    def parameters(self) -> list[p.Parameter]:
        return [
            p.image(),
            p.explained(
                p.library(tr("Spectral library")),
                tr("It is resampled and scaled to the image. Its spectra may have gaps."),
            ),
            p.library_field(tr("Maps the classes in this field. Each spectrum if not set.")),
            p.explained(
                p.flag(CONTINUUM, tr("Remove the continuum"), False),
                tr("Compares absorption features alone, without the spectra's overall shape."),
            ),
            p.explained(
                p.number(THRESHOLD, tr("Least score of a match"), 0.5, 0, 1),
                tr("0.5 is a spectral angle of 15°, and 0.9 one of 5°. 0 leaves nothing unknown."),
            ),
            p.library_scale(),
            *p.scene_options(),
            p.raster_output(p.OUTPUT, tr("Best match"), optional=False),
            p.explained(
                p.raster_output(SCORE, tr("Match score"), ticked=True),
                tr("How alike each pixel and its best match are, from 0 to 1."),
            ),
        ]

    def execute(self, call: Call) -> None:
        from ..core.workflows.matching import match_library

        match_library(
            call.scene(),
            call.file(p.LIBRARY),
            call.output(p.OUTPUT),
            library_field=call.text(p.LIBRARY_FIELD).strip(),
            score=call.output(SCORE),
            continuum=call.flag(CONTINUUM),
            threshold=call.number(THRESHOLD) or 0.0,
            library_scale=call.number(p.LIBRARY_SCALE),
            run=call.run(),
        )
