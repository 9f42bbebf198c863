"""Where the iteration starts: from too many classes, merged, or else from k-means."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import log_softmax, logsumexp

from ....arrays import Array, one_hot
from ....runtime.progress import Progress
from ....stats.kmeans import kmeans
from ....stats.potts.lattice import neighbour_sums
from ..paper.estimators import PointLattice, SourceEstimate, estimate
from ..paper.sources import SourcePrior, log_densities
from ..settings import (
    FIRST_CLASSES,
    FIRST_ITERATIONS,
    MEAN_FIELD,
    NOISE_FLOOR,
    PILOT_ITERATIONS,
    RIVAL_RESTARTS,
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


def better_start(
    sample: PointLattice,
    merged: Array,
    prior: SourcePrior,
    settings: SegmentationSettings,
    progress: Progress,
) -> Array:
    """The `merged` labels or k-means with as many, whichever fits better after a short run.

    Merging suits classes that stand apart. Where mixtures bridge them, it is apt to end with one
    vague class and a few small ones.
    """
    count, share = merged.max() + 1, progress.part(0, 0.2)
    rival = kmeans(sample.points, count, settings.seed, restarts=RIVAL_RESTARTS, progress=share)
    starts, brief = [merged, _renumbered(rival.labels)], replace(settings, estimator=MEAN_FIELD)
    pilots = (
        estimate(sample, labels, prior, brief, share, PILOT_ITERATIONS)
        for labels, share in zip(starts, (progress.part(0.2, 0.6), progress.part(0.6, 1)))
    )
    return starts[np.argmax([_pseudo_likelihood(sample, pilot, prior) for pilot in pilots])]


def _pseudo_likelihood(sample: PointLattice, found: SourceEstimate, prior: SourcePrior) -> float:
    """The log density of each pixel given its neighbours' labels (Stanford and Raftery 2002),
    summed, with the prior's charge for a narrow Σ.
    """
    lattice, sources = sample.lattice, found.sources
    field = one_hot(sample.image(found.labels, -1), len(sources.means))
    support = found.beta * neighbour_sums(field, lattice.neighbours)[lattice.valid]
    joint = log_densities(sources, sample.points) + log_softmax(support, axis=1)
    charge = prior.scatter * np.trace(np.linalg.inv(sources.noise)) / 2
    return float(logsumexp(joint, axis=1).sum() - charge)


def _renumbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
