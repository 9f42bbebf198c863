"""The outputs that `classify` and `applyclassifier` share."""

from __future__ import annotations

from . import parameters as p
from .text import tr

PROBABILITY = "PROBABILITY"
UNCERTAINTY = "UNCERTAINTY"


def class_outputs() -> list[p.Parameter]:
    return [
        p.raster_output(p.OUTPUT, tr("Classes"), optional=False),
        p.explained(
            p.raster_output(PROBABILITY, tr("Class probabilities")),
            tr("One band a class. They sum to one."),
        ),
        p.explained(
            p.raster_output(UNCERTAINTY, tr("Uncertainty"), ticked=True),
            tr("The probability, from 0 to 1, that the mapped class is wrong."),
        ),
    ]
