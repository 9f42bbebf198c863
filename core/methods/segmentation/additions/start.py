"""Where the iteration starts: too many classes, to be merged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....runtime.progress import Progress
from ....stats.kmeans import kmeans
from ..paper.estimators import PointLattice, estimate
from ..paper.sources import SourcePrior
from ..settings import (
    FIRST_CLASSES,
    FIRST_ITERATIONS,
    MEAN_FIELD,
    NOISE_FLOOR,
    SPARE_CLASSES,
    SegmentationSettings,
)


def fine_labels(
    sample: PointLattice, settings: SegmentationSettings, progress: Progress
) -> tuple[Array, SourcePrior]:
    """Too many classes, and a prior that keeps Σ from being very narrow in any direction.

    Else a faint but steady gradient, such as a sensor's smile, outweighs the materials.
    """
    wanted = settings.classes or 0
    count = max(FIRST_CLASSES, wanted + SPARE_CLASSES)
    found = kmeans(sample.points, count, settings.seed, restarts=1, progress=progress.part(0, 0.5))
    labels = _renumbered(found.labels)
    brief = replace(settings, estimator=MEAN_FIELD)
    first = estimate(
        sample,
        labels,
        SourcePrior.vague(sample.points),
        brief,
        progress.part(0.5, 1),
        FIRST_ITERATIONS,
    )
    prior = SourcePrior.vague(sample.points, NOISE_FLOOR * first.sources.noise.diagonal().mean())
    smoothed = _renumbered(first.labels)
    return smoothed if smoothed.max() + 1 >= wanted else labels, prior


def _renumbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
