"""How alike two training features are, in each view of their spectra and on the map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist

from ....arrays import Array
from ....runtime.progress import Progress
from ..settings import ISOLATION_NEIGHBOURS, LOCAL_SCALING, NEARBY, NEARBY_GAIN, NEAREST

_BATCH = 500  # Features at a time, which bounds the memory.


def feature_means(values: Array, features: Array) -> Array:
    """The mean of `values` (pixels, columns) for each of the `features`, numbered from 0."""
    sums = np.column_stack([np.bincount(features, column) for column in values.T])
    return sums / np.bincount(features)[:, None]


def batches(numbers: Array, progress: Progress) -> Iterator[Array]:
    """`numbers` in parts, each small enough to compare with all references at once."""
    for start in range(0, len(numbers), _BATCH):
        progress.check()
        yield numbers[start : start + _BATCH]


@dataclass(frozen=True)
class Cues:
    """Measures of how near a feature is to each of the `references`: one a view, and the map.

    The log-likeness of two features is a weighted sum of them. `spectra` holds a point a feature
    for each view, and `isolation` how far such a point is from its nearest references.
    """

    references: Array
    spectra: Sequence[Array]
    isolation: Sequence[Array]
    centres: Array

    @property
    def usual_weights(self) -> Array:
        """With these, likeness falls with the fourth power of spectral distance."""
        return np.append(np.full(len(self.spectra), 2 / len(self.spectra)), 1.0)

    def of(self, batch: Array) -> Array:
        """The cues of the features in `batch`, (cues, batch, references)."""
        cues = np.empty((len(self.spectra) + 1, len(batch), len(self.references)))
        for cue, points, isolation in zip(cues, self.spectra, self.isolation):
            # A feature far from all others is not judged by the standard of a crowded class.
            scale = np.outer(isolation[batch], isolation[self.references])
            cue[:] = -np.log(_distances(points, batch, self.references) / scale + NEAREST)
        apart = _distances(self.centres, batch, self.references)
        cues[-1] = np.log1p(NEARBY_GAIN * NEARBY / (apart + NEARBY))
        return cues


def measure_cues(
    views: Sequence[Array], places: Array, features: Array, references: Array, progress: Progress
) -> Cues:
    """Each of `views` is (pixels, components), and `places` is (pixels, 2)."""
    spectra = [_rescaled(_whitened_means(view, features), references) for view in views]
    isolation = [_isolation(points, references, progress) for points in spectra]
    centres = _rescaled(feature_means(places, features), references)
    return Cues(references, spectra, isolation, centres)


def _distances(points: Array, batch: Array, references: Array) -> Array:
    return cdist(points[batch], points[references], "sqeuclidean")


def _whitened_means(points: Array, features: Array) -> Array:
    """Feature means, in a metric halfway between the plain one and that of the spread in them."""
    means = feature_means(points, features)
    residuals = (points - means[features]) / np.bincount(features)[features, None] ** 0.25
    spread = residuals.T @ residuals
    spread += (np.trace(spread) / len(spread) or 1.0) * np.eye(len(spread))
    return np.linalg.solve(np.linalg.cholesky(spread), means.T).T


def _rescaled(points: Array, references: Array) -> Array:
    """`points` in units of the median distance between references that differ."""
    distances = pdist(points[references])
    return points / np.median(distances[distances > 0]) if distances.any() else points


def _isolation(points: Array, references: Array, progress: Progress) -> Array:
    count = min(
        ISOLATION_NEIGHBOURS + 1, len(references)
    )  # The nearest is usually the feature itself.
    reach = np.empty(len(points))
    for batch in batches(np.arange(len(points)), progress):
        distances = _distances(points, batch, references)
        nearest = np.sort(np.partition(distances, count - 1)[:, :count])
        reach[batch] = nearest[:, 1:].mean(axis=1) + 1e-6
    return (reach / np.median(reach)) ** LOCAL_SCALING
