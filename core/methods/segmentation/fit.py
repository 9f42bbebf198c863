"""Fits a segmentation: finds the class count and a start, and runs the estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from ...stats.potts.lattice import Lattice
from ...stats.subspaces.hysime import hysime
from ...stats.subspaces.screening import sound_pixels
from .additions.denoising import wiener_filtered
from .additions.hierarchy import merge_classes
from .additions.start import better_start, fine_labels
from .model import SegmentationModel
from .paper.estimators import PointLattice, estimate
from .paper.sources import SourcePrior
from .settings import FEWEST_DIMENSIONS, MOST_DIMENSIONS, SegmentationSettings


@dataclass(frozen=True)
class SegmentationFit:
    """`criterion` has one entry a class count, from one up, and `traces` one an iteration."""

    model: SegmentationModel
    criterion: Array
    traces: dict[str, Array]


def fit(
    patches: Sequence[Tile],
    settings: SegmentationSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> SegmentationFit:
    """Classes that end up without pixels are left out. The fit runs on one thread."""
    spectra = np.concatenate([patch.valid_spectra for patch in patches], dtype=np.float64)
    sound = sound_pixels(spectra)
    spectra = spectra[sound]
    lattice = Lattice.stacked([patch.valid for patch in patches])
    lattice.valid.flat[np.delete(np.flatnonzero(lattice.valid), sound)] = False
    subspace = hysime(spectra)
    dimensions = np.clip(subspace.rank, FEWEST_DIMENSIONS, MOST_DIMENSIONS)
    basis = subspace.axes[:, :dimensions].T / subspace.noise
    sample = PointLattice(matmul(spectra, basis.T), lattice)
    progress.update(0.2)
    labels, prior = fine_labels(sample, settings, progress.part(0.2, 0.35))
    hierarchy = merge_classes(sample, labels, prior, spectra.shape[1], progress.part(0.35, 0.4))
    count = min(settings.classes or hierarchy.best_count, len(hierarchy.groups))
    labels = hierarchy.groups[count - 1][labels]
    if settings.classes:  # A count that the criterion found holds for the merged classes only.
        labels = better_start(sample, labels, prior, settings, progress.part(0.4, 0.55))
    if settings.paper:  # The paper describes no start, so it keeps ours.
        basis, sample = np.diag(1 / subspace.noise), PointLattice(spectra / subspace.noise, lattice)
        prior = replace(SourcePrior.vague(sample.points), diagonal=True)
    found = estimate(sample, labels, prior, settings, progress.part(0.55, 1))
    sizes = np.bincount(found.labels)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    sources = found.sources.subset(order)
    if settings.paper:
        means = sources.spectra * subspace.noise
    else:
        means = np.array([spectra[found.labels == label].mean(axis=0) for label in order])
        means = wiener_filtered(means, np.median(subspace.noise) ** 2 / sizes[order])
    model = SegmentationModel(basis, sources, found.beta, means, settings)
    return SegmentationFit(model, hierarchy.criterion, found.traces)
