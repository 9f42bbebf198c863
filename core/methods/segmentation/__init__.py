"""Blind separation and segmentation by the Gauss-Markov-Potts model (Bali and Mohammad-Djafari)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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
from .estimators import MEAN_FIELD, Sample, estimate, separate
from .merging import merge_classes
from .sources import Sources

_FEWEST_DIMENSIONS = 3
_MOST_DIMENSIONS = 12  # Weaker directions of real scenes hold stripes more than materials.
_FIRST_CLASSES = 36
_SPARE_CLASSES = 20
_FIRST_ITERATIONS = 5
_POWER_WINDOW = 9


@dataclass(frozen=True)
class Settings:
    """None leaves the class count and β to the data."""

    classes: int | None = None
    estimator: str = MEAN_FIELD
    beta: float | None = None
    iterations: int = 100
    seed: int = 0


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
    labels, criterion = _first_labels(sample, spectra.shape[1], settings, progress.part(0.2, 0.4))
    arguments = (settings.estimator, settings.iterations, settings.beta, settings.seed)
    found = estimate(sample, labels, *arguments, progress.part(0.4, 1))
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


def _first_labels(
    sample: Sample, bands: int, settings: Settings, progress: Progress
) -> tuple[Array, Array]:
    """Labels from merging a finer segmentation, and the criterion for each class count."""
    wanted, seed = settings.classes or 0, settings.seed
    count = max(_FIRST_CLASSES, wanted + _SPARE_CLASSES)
    clusters = kmeans(sample.points, count, seed, restarts=1, progress=progress.part(0, 0.4))
    labels = _renumbered(clusters.labels)
    arguments = (MEAN_FIELD, _FIRST_ITERATIONS, settings.beta, seed, progress.part(0.4, 0.8))
    smoothed = _renumbered(estimate(sample, labels, *arguments).labels)
    if smoothed.max() + 1 >= wanted:
        labels = smoothed
    hierarchy = merge_classes(sample, labels, bands, progress.part(0.8, 1))
    count = min(wanted or hierarchy.best_count, len(hierarchy.groups))
    return hierarchy.groups[count - 1][labels], hierarchy.criterion


def _renumbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]
