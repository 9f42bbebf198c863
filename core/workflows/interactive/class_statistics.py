"""What each class holds, and how well its spectra stand apart from the others'."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...io.areas import Areas
from ...io.cube import Cube
from ...io.footprints import Footprints
from ...io.legend import Legend
from ...io.training import read_training
from ...progress import Progress
from ...tiling import Window

_PIXELS_PER_CLASS = 500
_COMPONENTS = 10
_COUNTING_CELL = 256
_PROBE_BANDS = 3


class Pair(NamedTuple):
    """Two class indices and their Jeffries–Matusita distance: 0 alike, 2 wholly apart."""

    distance: float
    first: int
    second: int


@dataclass(frozen=True)
class ClassStatistics:
    """The classes that have pixels. `means` and `deviations` are (classes, bands).

    `pairs` come worst first.
    """

    legend: Legend
    pixel_counts: Array
    means: Array
    deviations: Array
    pairs: list[Pair]


def class_statistics(cube: Cube, areas: Areas, field: str, progress: Progress) -> ClassStatistics:
    """Counts cover every pixel; the rest comes from a sample that the features share evenly."""
    training = read_training(cube, areas, field, _PIXELS_PER_CLASS, 0, progress, min_classes=1)
    pixels, count = training.pixels, len(training.legend)
    groups = [pixels.spectra[pixels.labels == index].astype(float) for index in range(count)]
    return ClassStatistics(
        training.legend,
        _count_pixels(cube, training.footprints, count, progress),
        np.array([group.mean(axis=0) for group in groups]),
        np.array([group.std(axis=0) for group in groups]),
        separability(groups),
    )


def separability(groups: list[Array]) -> list[Pair]:
    """The distance between Gaussians fitted to each two groups of spectra, worst first.

    With as many bands as pixels any two classes would look wholly apart. So the spectra are cut
    to their leading principal components, and each covariance leans on the pooled one.
    """
    if len(groups) < 2:
        return []
    spectra = np.concatenate(groups)
    centred = spectra - spectra.mean(axis=0)
    count = int(np.clip((len(spectra) - len(groups)) // 4, 1, min(_COMPONENTS, spectra.shape[1])))
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -count:]
    scores = [group @ axes for group in groups]
    means = [score.mean(axis=0) for score in scores]
    scatters = [(score - mean).T @ (score - mean) for score, mean in zip(scores, means)]
    pooled = sum(scatters) / max(len(spectra) - len(groups), 1)
    pooled = pooled + (1e-9 * centred.var() + 1e-30) * np.eye(count)
    covariances = [
        (scatter + count * pooled) / (len(score) - 1 + count)
        for scatter, score in zip(scatters, scores)
    ]
    return sorted(
        Pair(_jeffries_matusita(means[i] - means[j], covariances[i], covariances[j]), i, j)
        for i, j in combinations(range(len(groups)), 2)
    )


def _jeffries_matusita(gap: Array, first: Array, second: Array) -> float:
    """2 (1 − exp(−B)), with B the Bhattacharyya distance."""
    average = (first + second) / 2
    log_volumes = np.linalg.slogdet(np.array([average, first, second]))[1]
    bhattacharyya = gap @ np.linalg.solve(average, gap) / 8 + log_volumes @ (0.5, -0.25, -0.25)
    return float(-2 * np.expm1(-max(bhattacharyya, 0.0)))


def _count_pixels(cube: Cube, footprints: Footprints, classes: int, progress: Progress) -> Array:
    """A few bands tell data from nodata, which keeps a polygon over a whole mosaic affordable."""
    spread = np.linspace(0, len(cube.bands) - 1, _PROBE_BANDS + 2)[1:-1]
    probe, size = cube.subset(np.unique(spread.astype(int))), _COUNTING_CELL
    cells = {
        Window(row * size, col * size, size, size).intersection(cube.grid.bounds)
        for _, box in footprints.boxes()
        for row in range(box.row // size, (box.row + box.height - 1) // size + 1)
        for col in range(box.col // size, (box.col + box.width - 1) // size + 1)
    }
    counts = np.zeros(classes, int)
    for cell in cells:
        progress.check()
        features = footprints.burn(cell)
        if (features >= 0).any():
            labels = footprints.labels[features[(features >= 0) & probe.read(cell).valid]]
            counts += np.bincount(labels[labels >= 0], minlength=classes)
    return counts
