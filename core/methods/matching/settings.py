"""The options of library matching, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...options import plain_numbers

THRESHOLD = 0.5  # The default: the score at the angles of `HALF_SCORE_DEGREES`.


@dataclass(frozen=True)
class MatchingSettings:
    """`continuum` compares absorption features alone. A score below `threshold` is no match."""

    continuum: bool = False
    threshold: float = THRESHOLD

    def __post_init__(self) -> None:
        plain_numbers(self)
        if not 0 <= self.threshold <= 1:
            raise InputError("The least score of a match must lie between 0 and 1.")


# Tuned constants, set while scoring on Berlin's library, DLR HySU, Jasper Ridge and libraries
# drawn from the labelled scenes.

# The angle whose score is one half: between spectra, and between their absorption features.
HALF_SCORE_DEGREES = {False: 15.0, True: 45.0}
# The most that unlike brightness adds to a squared angle, in units of the closest shape's misfit.
BRIGHTNESS_WEIGHT = 4.0
BRIGHTNESS_SPREAD = 0.5  # The log ratio of brightness at which half of that is added.
NOISE_SIGMAS = 2.0  # Misfit counts as far as it exceeds what noise gives, by this many deviations.
FEATURELESS_DEPTH = 0.01  # Root mean square depth; shallower features are taken for none.
