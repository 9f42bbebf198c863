"""How sure a map may be, where held-out training areas cannot say.

Analysts draw a few pure areas. Held out, these are easier than the scene, or harder when each
class loses one of its two. Their temperature therefore counts only as far as they are many. The
rest follows from a regression on cues, fitted to the true accuracy of real scenes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from ....arrays import Array
from ..settings import (
    ACCURACY_SPREAD,
    AREAS_TO_TRUST,
    CUE_WEIGHTS,
    SAMPLING_SPREAD,
)

_SURE_NEIGHBOURS = 6  # Of eight: what the field adds to a usual pixel's margin, in units of β.
_BEST_LOG_ODDS = 3.5  # Held-out accuracies above 97 % differ by chance alone.
_STRANGENESS_RANGE = (-5.5, -2.0)  # That of real scenes. Beyond it the regression knows nothing.
_MARGIN_RATIO_RANGE = (0.5, 1.5)  # Likewise.
_Z = 1.96  # Of a 95 % interval.


@dataclass(frozen=True)
class ConfidenceCues:
    """What a fit knows of its own reliability.

    `values` are a constant, the log-odds of the held-out accuracy, the usual strangeness of
    held-out pixels, and the log ratio of the scene's mean margin to theirs. `trust` is the weight
    of the held-out temperature.
    """

    values: Array
    trust: float

    @classmethod
    def of(
        cls, accuracy: float, count: float, strangeness: float, ratio: float, areas: float
    ) -> ConfidenceCues:
        """`accuracy` is that of an effective `count` of pixels. Points are infinite `areas`."""
        odds = min(logit((accuracy * count + 1) / (count + 2)), _BEST_LOG_ODDS)
        strangeness = np.clip(strangeness, *_STRANGENESS_RANGE)
        values = np.array([1, odds, strangeness, np.log(np.clip(ratio, *_MARGIN_RATIO_RANGE))])
        return cls(values, 1 / (1 + AREAS_TO_TRUST / areas))

    def sharpness(self, held_out: float, margin: float, beta: float) -> float:
        """The inverse temperature after a field of strength `beta` on scores of this `margin`."""
        expected = np.exp(self.values @ CUE_WEIGHTS) / (margin + _SURE_NEIGHBOURS * beta)
        return float(held_out**self.trust * expected ** (1 - self.trust))


def mean_margin(scores: Array) -> float:
    """By how much the best of `scores` (pixels, classes) leads the second, on average."""
    return float(np.diff(np.sort(scores)[:, -2:]).mean()) + 1e-12


def angle(accuracy: Array | float) -> Array:
    """The arcsine transform, on which an accuracy varies about as much at any level."""
    return np.arcsin(np.sqrt(np.clip(accuracy, 0, 1)))


def accuracy_interval(expected: float, areas: int) -> tuple[float, float]:
    """A 95 % interval for the accuracy of a map that states `expected`, from so many `areas`."""
    spread = np.sqrt(ACCURACY_SPREAD**2 + SAMPLING_SPREAD**2 / areas)
    bounds = np.clip(angle(expected) + _Z * spread * np.array([-1, 1]), 0, np.pi / 2)
    low, high = np.sin(bounds) ** 2
    return float(low), float(high)
