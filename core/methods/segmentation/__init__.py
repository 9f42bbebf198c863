"""Blind separation and segmentation by the Gauss-Markov-Potts model (Bali and Mohammad-Djafari)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import convolve1d

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.kmeans import kmeans
from ...stats.least_squares import project
from ...stats.potts import Lattice
from ..extraction.screening import sound_pixels
from ..extraction.subspace import signal_subspace
from .estimators import MEAN_FIELD, Sample, Settings, estimate, separate
from .merging import merge_classes
from .sources import Prior, Sources

_FEWEST_DIMENSIONS = 3
_MOST_DIMENSIONS = 12  # Weaker directions of real scenes hold stripes more than materials.
_FIRST_CLASSES = 36
_SPARE_CLASSES = 20
_FIRST_ITERATIONS = 5
_NOISE_FLOOR = 0.1  # Of the mean variance within classes.
_POWER_WINDOW = 9


@dataclass(frozen=True)
class Segmentation:
    """A fitted model, the largest class first.

    `basis` (dimensions, bands) carries a pixel to where `sources` live, and `spectra` are the
    classes' mean spectra on the bands. `criterion` has one entry a class count, from one up.
    """

    basis: Array
    sources: Sources
    beta: float
    spectra: Array
    settings: Settings
    criterion: Array
    traces: dict[str, Array]

    def apply(
        self, values: Array, lattice: Lattice, progress: Progress = SILENT
    ) -> tuple[Array, Array]:
        """Class probabilities and source images of `values` (rows, cols, bands)."""
        points = project(values.reshape(-1, values.shape[2]), self.basis)
        sample = Sample(points[lattice.valid.ravel()], lattice)
        estimator, seed = self.settings.estimator, self.settings.seed
        return separate(sample, self.sources, self.beta, estimator, seed, progress)


def fit(
    patches: Sequence[tuple[Array, Array]], settings: Settings, progress: Progress = SILENT
) -> Segmentation:
    """Learn from `patches`, each values (rows, cols, bands) and valid (rows, cols).

    Classes that end up without pixels are left out.
    """
    spectra = np.concatenate([values[valid] for values, valid in patches], dtype=np.float64)
    sound = sound_pixels(spectra)
    spectra = spectra[sound]
    subspace = signal_subspace(spectra)
    dimensions = np.clip(subspace.rank, _FEWEST_DIMENSIONS, _MOST_DIMENSIONS)
    basis = subspace.axes[:, :dimensions].T / subspace.noise
    sample = Sample(spectra @ basis.T, _joint_lattice([valid for _, valid in patches], sound))
    progress.update(0.2)
    labels, prior = _fine_labels(sample, settings, progress.part(0.2, 0.35))
    hierarchy = merge_classes(sample, labels, prior, spectra.shape[1], progress.part(0.35, 0.4))
    count = min(settings.classes or hierarchy.best_count, len(hierarchy.groups))
    labels, criterion = hierarchy.groups[count - 1][labels], hierarchy.criterion
    found = estimate(sample, labels, prior, settings, progress.part(0.4, 1))
    sizes = np.bincount(found.labels)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    means = np.array([spectra[found.labels == label].mean(axis=0) for label in order])
    denoised = _wiener_filtered(means, np.median(subspace.noise) ** 2 / sizes[order])
    sources = found.sources.subset(order)
    return Segmentation(basis, sources, found.beta, denoised, settings, criterion, found.traces)


def _wiener_filtered(spectra: Array, variances: Array) -> Array:
    """Damp the cosines of each spectrum that its noise drowns; only a small, dark class has any."""
    cosines = dct(spectra, norm="ortho")
    powers = convolve1d(cosines**2, np.full(_POWER_WINDOW, 1 / _POWER_WINDOW))
    gains = 1 - variances[:, None] / np.maximum(powers, variances[:, None])
    return idct(gains * cosines, norm="ortho")


def _joint_lattice(masks: Sequence[Array], kept: Array) -> Lattice:
    """All patches one below the other, a row of nodata apart, with only the `kept` valid pixels."""
    width = max(mask.shape[1] for mask in masks)
    valid = np.vstack([np.pad(mask, ((0, 1), (0, width - mask.shape[1]))) for mask in masks])
    valid.flat[np.delete(np.flatnonzero(valid), kept)] = False
    return Lattice(valid)


def _fine_labels(sample: Sample, settings: Settings, progress: Progress) -> tuple[Array, Prior]:
    """Too many classes, and a prior that keeps Σ from being very narrow in any direction.

    Else a faint but steady gradient, such as a sensor's smile, outweighs the materials.
    """
    wanted = settings.classes or 0
    count = max(_FIRST_CLASSES, wanted + _SPARE_CLASSES)
    found = kmeans(sample.points, count, settings.seed, restarts=1, progress=progress.part(0, 0.5))
    labels = _renumbered(found.labels)
    brief = replace(settings, estimator=MEAN_FIELD, iterations=_FIRST_ITERATIONS)
    first = estimate(sample, labels, Prior.vague(sample.points), brief, progress.part(0.5, 1))
    prior = Prior.vague(sample.points, _NOISE_FLOOR * first.sources.noise.diagonal().mean())
    smoothed = _renumbered(first.labels)
    return smoothed if smoothed.max() + 1 >= wanted else labels, prior


def _renumbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
