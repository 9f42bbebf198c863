"""The outputs of the algorithms that map classes."""

from __future__ import annotations

from . import parameters as p
from .text import tr

PROBABILITY = "PROBABILITY"
UNCERTAINTY = "UNCERTAINTY"
NOVELTY = "NOVELTY"
REJECT = "REJECT"


def class_outputs() -> list[p.Parameter]:
    return [classes_output(), probability_output(), uncertainty_output(), novelty_output()]


def novelty_output() -> p.Parameter:
    return p.explained(
        p.raster_output(NOVELTY, tr("Novelty")),
        tr("The probability, from 0 to 1, that the pixel is of none of the classes."),
    )


def reject() -> p.Parameter:
    return p.explained(
        p.optional(p.flag(REJECT, tr("Leave novel cover unclassified"), False)),
        tr("Pixels with a novelty above 0.5 become nodata in the class map."),
    )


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
