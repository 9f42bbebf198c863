"""What each class holds, and how well its spectra stand apart from the others'."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...io.areas.features import Areas
from ...io.areas.footprints import Footprints
from ...io.areas.legend import Legend
from ...io.areas.outliers import without_outliers
from ...io.areas.training import read_training
from ...io.cubes.cube import Cube
from ...runtime.progress import Progress
from ...runtime.windows import Window
from .separability import Pair, separability

_PIXELS_PER_CLASS = 500  # Enough for a steady mean and deviation.
_COUNTING_CELL = 256  # The side of what is read at a time.
_PROBE_BANDS = 3  # Spread over the spectrum.
_EXACT_VALUES = 100_000_000  # About a second of reading.


@dataclass(frozen=True)
class ClassStatistics:
    """The classes that have pixels. `means` and `deviations` are (classes, bands).

    They describe `samples`, each class's (pixels, bands). `pairs` come worst first.
    """

    legend: Legend
    pixel_counts: Array
    means: Array
    deviations: Array
    pairs: list[Pair]
    samples: list[Array]


def class_statistics(cube: Cube, areas: Areas, field: str, progress: Progress) -> ClassStatistics:
    """Counts cover every pixel; the rest comes from a sample that the features share evenly."""
    training = read_training(cube, areas, field, _PIXELS_PER_CLASS, 0, progress, min_classes=1)
    pixels, count = training.pixels, len(training.legend)
    usual = without_outliers(pixels, training.legend.names, progress)
    groups = [usual.spectra[usual.labels == index].astype(float) for index in range(count)]
    return ClassStatistics(
        training.legend,
        _count_pixels(cube, training.footprints, count, progress),
        np.array([group.mean(axis=0) for group in groups]),
        np.array([group.std(axis=0) for group in groups]),
        separability(pixels, progress),
        groups,
    )


def _count_pixels(cube: Cube, footprints: Footprints, classes: int, progress: Progress) -> Array:
    """Under areas too large to read whole, a few bands vouch for most pixels.

    They cannot condemn one: dark water is zero in many bands, and is data.
    """
    size, boxes = _COUNTING_CELL, [box for _, box in footprints.boxes()]
    spread = np.linspace(0, len(cube.bands) - 1, _PROBE_BANDS + 2)[1:-1]
    large = sum(box.height * box.width for box in boxes) * len(cube.bands) > _EXACT_VALUES
    readers = [cube.subset(np.unique(spread.astype(int))), cube] if large else [cube]
    cells = {
        Window(row * size, col * size, size, size).intersection(cube.grid.bounds)
        for box in boxes
        for row in range(box.row // size, (box.row + box.height - 1) // size + 1)
        for col in range(box.col // size, (box.col + box.width - 1) // size + 1)
    }
    counts = np.zeros(classes, int)
    for cell in cells:
        progress.check()
        features = footprints.burn(cell)
        unconfirmed = features >= 0
        for reader in readers:
            if unconfirmed.any():
                rows, cols = np.nonzero(unconfirmed)
                box = Window.around(np.column_stack([rows + cell.row, cols + cell.col]))
                unconfirmed[box.slices_in(cell)] &= ~reader.read(box).valid
        labels = footprints.labels[features[(features >= 0) & ~unconfirmed]]
        counts += np.bincount(labels[labels >= 0], minlength=classes)
    return counts
