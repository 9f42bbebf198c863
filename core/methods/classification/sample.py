"""The training pixels as the fit sees them: thinned, described, and with their surroundings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from .features import View


@dataclass(frozen=True)
class Sample:
    """Training pixels, sorted by class. `features` says which drawn feature each came from.

    `described` holds each view as (pixels, components): first for the training pixels, then for
    others around them. `chips` (count, side, side) indexes it around each of the training pixels
    `centres`, with -1 on nodata. `landmarks` indexes the training pixels, in rising order.
    """

    places: Array
    features: Array
    labels: Array
    landmarks: Array
    described: Mapping[View, Array]
    centres: Array = field(default_factory=lambda: np.zeros(0, int))
    chips: Array = field(default_factory=lambda: np.zeros((0, 1, 1), int))

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def classes(self) -> int:
        return int(self.labels[-1]) + 1

    def worth(self, pixels: Array) -> float:
        """How many independent pixels those picked are worth: a feature, the root of its count."""
        return float(np.sqrt(np.bincount(self.features[pixels])).sum())
