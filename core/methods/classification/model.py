"""A fitted classifier, and what it says of an image."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, as_image
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile, Window
from ...stats.metrics import uncertainty
from ...stats.potts.lattice import Lattice
from .additions import context
from .additions.ensemble import Ensemble
from .additions.features import FeatureSpace, View
from .paper.field import PottsField


@dataclass(frozen=True)
class ClassPrediction:
    """float32 `probabilities` (rows, cols, classes), and the `views` that they came from.

    They mean nothing outside the valid pixels.
    """

    probabilities: Array
    views: Mapping[View, Array]

    @property
    def labels(self) -> Array:
        return self.probabilities.argmax(axis=2)

    @property
    def uncertainty(self) -> Array:
        return uncertainty(self.probabilities)


@dataclass(frozen=True)
class Classifier:
    space: FeatureSpace
    ensemble: Ensemble
    field: PottsField

    @property
    def views(self) -> list[View]:
        return list(self.ensemble.landmarks)

    @property
    def halo(self) -> int:
        return max(context.reach(view.level) for view in self.views) + self.field.reach

    def predict(
        self, tile: Tile, progress: Progress = SILENT, scene: Window | None = None
    ) -> ClassPrediction:
        """Given the `scene`'s bounds, the rim of the halo that only lends context is not scored."""
        described = self.space.describe(tile.values, tile.valid, self.views)
        window, scored = tile.window, tile.valid.copy()
        if scene is not None:
            lent = self.halo - self.field.reach
            scored[: lent * (window.row > 0)] = False
            scored[:, : lent * (window.col > 0)] = False
            scored[window.height - lent * (window.row + window.height < scene.height) :] = False
            scored[:, window.width - lent * (window.col + window.width < scene.width) :] = False
        return self.predict_views(described, Lattice(scored, window.origin), progress)

    def predict_views(
        self, described: Mapping[View, Array], lattice: Lattice, progress: Progress = SILENT
    ) -> ClassPrediction:
        """`predict`, from what `FeatureSpace.describe` gave earlier."""
        found = self.ensemble.scores(described, np.flatnonzero(lattice.valid), progress)
        probabilities = self.field.probabilities(as_image(found, lattice.valid), lattice, progress)
        return ClassPrediction(probabilities, described)
