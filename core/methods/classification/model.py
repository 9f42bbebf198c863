"""A fitted classifier, and what it says of an image."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, as_image, as_planes
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile, Window
from ...stats.potts.lattice import Lattice
from .additions import context
from .additions.adaptation import Correction
from .additions.ensemble import Ensemble
from .additions.features import FeatureSpace, View
from .additions.novelty import Novelty, in_context, landmark_strangeness
from .paper.field import PottsField

NOVEL = 0.5  # From this chance on, a pixel is more likely of no drawn class than of one.


@dataclass(frozen=True)
class ClassPrediction:
    """float32 `probabilities` (rows, cols, classes), and the `views` that they came from.

    The probabilities hold if the pixel is of a drawn class. `novelty` is the chance that it is
    not, which follows from its `strangeness`, and `uncertainty` the chance that its label is
    wrong for either reason. None of them means anything outside the valid pixels.
    """

    probabilities: Array
    labels: Array
    uncertainty: Array
    novelty: Array
    strangeness: Array
    views: Mapping[View, Array]


@dataclass(frozen=True)
class Classifier:
    """`reference` holds some spectra of the training scene, from which the `correction` of
    another scene's bands is found. A model of format 1 has neither, nor a `novelty`."""

    space: FeatureSpace
    ensemble: Ensemble
    field: PottsField
    novelty: Novelty | None = None
    reference: Array | None = None
    correction: Correction | None = None

    @property
    def views(self) -> list[View]:
        return list(self.ensemble.landmarks)

    @property
    def reach(self) -> int:
        """How far away a pixel's scores are felt."""
        return max(self.field.reach, self.novelty is not None)

    @property
    def halo(self) -> int:
        return max(context.reach(view.level) for view in self.views) + self.reach

    def with_novelty(self) -> Classifier:
        """The same classes and uncertainty, from a classifier that also measures novelty."""
        if self.novelty:
            return self
        novelty = Novelty.beyond(landmark_strangeness(self.ensemble.landmarks))
        ensemble = replace(self.ensemble, watched=tuple(self.views))
        return replace(self, ensemble=ensemble, novelty=novelty)

    def predict(
        self, tile: Tile, progress: Progress = SILENT, scene: Window | None = None
    ) -> ClassPrediction:
        """Given the `scene`'s bounds, the rim of the halo that only lends context is not scored."""
        if self.correction:
            tile = replace(tile, values=self.correction(tile.scaled().values), scaling=None)
        described = self.space.describe(tile.values, tile.valid, self.views, tile.scaling)
        window, scored = tile.window, tile.valid.copy()
        if scene is not None:
            lent = self.halo - self.reach
            scored[: lent * (window.row > 0)] = False
            scored[:, : lent * (window.col > 0)] = False
            scored[window.height - lent * (window.row + window.height < scene.height) :] = False
            scored[:, window.width - lent * (window.col + window.width < scene.width) :] = False
        lattice = Lattice(scored, window.origin)
        return self.predict_views(described, np.flatnonzero(scored), lattice, progress)

    def predict_views(
        self,
        described: Mapping[View, Array],
        pixels: Array,
        lattice: Lattice,
        progress: Progress = SILENT,
    ) -> ClassPrediction:
        """`predict`, from what `FeatureSpace.describe` gave earlier.

        `pixels` indexes the valid pixels of `lattice` in those views, which may be larger.
        """
        scores, strange = self.ensemble.evidence(described, pixels, progress)
        scores, strange = as_planes(scores, lattice.valid), as_image(strange, lattice.valid)
        novel, sharpening = np.zeros_like(strange), np.ones_like(strange)
        if self.novelty:
            strange = in_context(strange, lattice)
            novel, sharpening = self.novelty.chance(strange), self.novelty.sharpening(strange)
        probabilities, labels, right = self.field.decide(scores, lattice, sharpening, progress)
        if self.novelty and self.novelty.counted:
            right *= 1 - novel
        if self.correction:
            right *= np.float32(1 - self.correction.doubt)
        return ClassPrediction(probabilities, labels, 1 - right, novel, strange, described)
