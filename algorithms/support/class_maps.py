"""The outputs of the algorithms that map classes."""

from __future__ import annotations

from . import parameters as p
from .text import tr

PROBABILITY = "PROBABILITY"
UNCERTAINTY = "UNCERTAINTY"


def class_outputs() -> list[p.Parameter]:
    return [classes_output(), probability_output(), uncertainty_output()]


def classes_output() -> p.Parameter:
    return p.raster_output(p.OUTPUT, tr("Classes"), optional=False)


def probability_output() -> p.Parameter:
    return p.explained(
        p.raster_output(PROBABILITY, tr("Class probabilities")),
        tr("One band for each class. They sum to one."),
    )


def uncertainty_output() -> p.Parameter:
    return p.explained(
        p.raster_output(UNCERTAINTY, tr("Uncertainty"), ticked=True),
        tr("The probability, from 0 to 1, that the mapped class is wrong."),
    )
