"""Glint and other wild pixels, a few of which would decide a mean spectrum.

Only means leave them out. A classifier learns from every pixel, since what looks wild in one
polygon may be true variation.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...runtime.progress import Progress
from .training import TrainingPixels

_FEWEST = 8  # Pixels from which a median and a spread can be told.
# Times the distance within which three quarters lie. Gaussian scatter stays below half of it.
_FAR = 8.0


def without_outliers(
    pixels: TrainingPixels, names: Sequence[str], progress: Progress, pool: bool = True
) -> TrainingPixels:
    """Judged within each feature. `pool` judges small ones within their class, and may drop them.

    `names` are those of the classes.
    """
    _, member, sizes = np.unique(pixels.features, return_inverse=True, return_counts=True)
    groups = np.where((sizes[member] >= _FEWEST) | (not pool), pixels.features, -1 - pixels.labels)
    order = np.argsort(groups, kind="stable")
    wild = np.zeros(len(pixels), bool)
    for group in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        if len(group) >= _FEWEST:
            wild[group] = _is_wild(pixels.spectra[group])
    if wild.any():
        labels, counts = np.unique(pixels.labels[wild], return_counts=True)
        listed = ", ".join(f"{count} of '{names[label]}'" for label, count in zip(labels, counts))
        progress.info(
            f"Outlying pixels, such as glint, are left out of the mean spectra: {listed}."
        )
    return pixels.subset(~wild)


def _is_wild(spectra: Array) -> Array:
    """Far outside the scatter of the rest, and further from their median than that is from 0."""
    median = np.median(spectra, axis=0)
    distances = np.linalg.norm(spectra - median, axis=1)
    usual = np.sort(distances)[(3 * len(distances) - 1) // 4]
    return distances > max(_FAR * usual, np.linalg.norm(median))
