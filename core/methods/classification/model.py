"""A fitted classifier, and what it says of an image."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.potts import Lattice
from . import context
from .experts import Panel
from .features import FeatureSpace, View
from .field import Field


@dataclass(frozen=True)
class Classifier:
    space: FeatureSpace
    panel: Panel
    field: Field

    @property
    def views(self) -> list[View]:
        return list(self.panel.landmarks)

    @property
    def halo(self) -> int:
        return max(context.reach(view.level) for view in self.views) + self.field.reach

    def probabilities(
        self, described: Mapping[View, Array], lattice: Lattice, progress: Progress = SILENT
    ) -> Array:
        """float32 (rows, cols, classes). They mean nothing outside the lattice's valid pixels."""
        found = self.panel.scores(described, np.flatnonzero(lattice.valid), progress)
        scores = np.zeros((*lattice.valid.shape, found.shape[1]), np.float32)
        scores[lattice.valid] = found
        return self.field.probabilities(scores, lattice, progress)


def uncertainty(probabilities: Array) -> Array:
    """The probability that the most probable class is the wrong one."""
    return 1 - probabilities.max(axis=-1)
