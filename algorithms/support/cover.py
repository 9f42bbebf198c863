"""The layers that both cover algorithms write."""

from __future__ import annotations

from . import parameters as p
from .text import tr

ABUNDANCE_SD = "ABUNDANCE_SD"
APPLICABILITY = "APPLICABILITY"


def cover_outputs() -> list[p.Parameter]:
    return [
        p.explained(
            p.raster_output(p.ABUNDANCE, tr("Cover fractions"), optional=False),
            tr("One band for each class, in sorted order. They sum to one."),
        ),
        p.raster_output(ABUNDANCE_SD, tr("Standard deviation of fractions"), ticked=True),
        p.explained(
            p.raster_output(APPLICABILITY, tr("Applicability"), ticked=True),
            tr("1 where a mixture of the classes explains the pixel, and 0 where none does."),
        ),
    ]
