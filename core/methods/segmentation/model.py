"""A fitted segmentation, and what it says of an image."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from ...stats.least_squares import project
from ...stats.potts.lattice import Lattice
from .paper.estimators import PointLattice, separate
from .paper.sources import Sources
from .settings import HALO, SegmentationSettings


@dataclass(frozen=True)
class SegmentPrediction:
    """Class `probabilities` and `sources`, both (rows, cols, classes)."""

    probabilities: Array
    sources: Array


@dataclass(frozen=True)
class SegmentationModel:
    """The largest class comes first.

    `basis` (dimensions, bands) carries a pixel to where `sources` live, and `spectra` are the
    classes' mean spectra on the bands.
    """

    basis: Array
    sources: Sources
    beta: float
    spectra: Array
    settings: SegmentationSettings

    @property
    def halo(self) -> int:
        return HALO

    def predict(self, tile: Tile, progress: Progress = SILENT) -> SegmentPrediction:
        points = project(tile.spectra, self.basis)[tile.valid.ravel()]
        sample, settings = PointLattice(points, Lattice.of(tile)), self.settings
        return SegmentPrediction(
            *separate(sample, self.sources, self.beta, settings.estimator, settings.seed, progress)
        )
