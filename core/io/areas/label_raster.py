"""Training pixels from a raster of classes, of any size: its patches stand for features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array, rank_within
from ...errors import InputError
from ...limits import MAX_CLASSES, require_at_most
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ...stats.hashing import position_hash
from ...stats.streamed_patches import patch_numbers
from ..cubes.class_maps import ClassMap, names_no_class, plain_name, whole_numbers
from ..cubes.cube import Cube
from ..cubes.grid import Grid, transferred
from ..cubes.validity import HUGE
from .legend import Legend
from .training import CELL, TrainingPixels, classes_with_pixels, pixels_at, require_pixels

_BLOCK = 8 * CELL  # The side of the labels that are read at a time.
_STRIP_PIXELS = 1_000_000  # Of the labels, while their patches are traced.
_UNTHINNED = 2 * CELL**2  # So few, since each thinning spares the reading of further pixels.
_LARGEST_VALUE = 2**53  # Past it, a float64 skips whole numbers.
_NUDGE = 1e-10  # By which GDAL's nearest neighbour settles a centre that lies on an edge.


def read_label_raster(
    cubes: Sequence[Cube], labels: ClassMap, per_class: int, seed: int, progress: Progress
) -> tuple[Legend, list[TrainingPixels]]:
    """The classes that have pixels, and at most `per_class` of each from every image."""
    met: set[int] = set()
    found = []
    for index, cube in enumerate(cubes):
        reservoir = _Reservoir(cube, labels, per_class, seed)
        reservoir.fill(progress.part(0, 0.7).part(index / len(cubes), (index + 1) / len(cubes)))
        found.append(reservoir.pixels())
        met |= reservoir.limits.keys()
    if labels.zero_is_class and plain_name(labels.names[0]) != "background":
        progress.warn(
            f"In '{labels.name}', 0 is taken for unlabelled although it is named "
            f"'{labels.names[0]}'. To learn that class, give it another value."
        )
    if not met:
        raise InputError(
            f"'{labels.name}' has no label on '{cubes[0].name}'. Check the CRS of both. Zero, "
            "nodata and unnamed negative values are unlabelled."
        )
    require_pixels(cubes, found, f"labelled pixel of '{labels.name}'", progress)
    legend = labels.legend(met)
    found = [replace(p, labels=np.searchsorted(legend.values, p.labels)) for p in found]
    present = classes_with_pixels(legend, found, labels.name, progress)
    features = _patches(cubes, found, labels, progress.part(0.7, 1))
    return legend.subset(present), [
        replace(pixels, features=own, labels=np.searchsorted(present, pixels.labels))
        for pixels, own in zip(found, features)
    ]


def _read(labels: ClassMap, grid: Grid, window: Window) -> Array:
    """int64 (rows, cols): the class values on `grid`, and 0 where there is none."""
    values = whole_numbers(labels.aligned(grid).read(window), labels.name)
    values[~(np.abs(values) < HUGE)] = 0
    if np.abs(values).max() > _LARGEST_VALUE:
        raise InputError(f"Some classes of '{labels.name}' are too large. Use smaller numbers.")
    void = [value for value, name in labels.names.items() if names_no_class(name)]
    named = [value for value, name in labels.names.items() if value < 0 and name != str(value)]
    values[np.isin(values, void) | ((values < 0) & ~np.isin(values, named))] = 0
    return values.astype(np.int64)


class _Reservoir:
    """Keeps each class's valid pixels of the lowest random keys, and reads only those that may be.

    Every cell has the same chance to give a pixel. So a wall-to-wall map is sampled by area, which
    keeps its speckle rare, and yet a small drawn patch is not lost beside a huge one.
    """

    def __init__(self, cube: Cube, labels: ClassMap, per_class: int, seed: int) -> None:
        self.cube, self.labels, self.per_class, self.seed = cube, labels, per_class, seed
        self.limits: dict[int, float] = {}  # By class value, the key that a pixel must beat.
        self._batches, self._keys = [TrainingPixels.empty(cube)], [np.zeros(0)]
        self._unthinned = 0

    def fill(self, progress: Progress) -> None:
        blocks = self.cube.grid.bounds.split(_BLOCK)
        for done, block in enumerate(blocks):
            values = _read(self.labels, self.cube.grid, block)
            for cell in block.split(CELL) if values.any() else ():
                progress.check()
                self._visit(cell, values[cell.slices_in(block)])
            progress.update((done + 1) / len(blocks))
        self.cube.log_fill(progress)

    def pixels(self) -> TrainingPixels:
        self._thin()
        return self._batches[0].in_raster_order()

    def _visit(self, cell: Window, values: Array) -> None:
        places, labels = np.argwhere(values) + cell.origin, values[values != 0]
        classes, members = np.unique(labels, return_inverse=True)
        limits = np.array([self.limits.setdefault(value, np.inf) for value in classes.tolist()])
        what = f"or more classes in '{self.labels.name}'"
        require_at_most(len(self.limits), MAX_CLASSES, what, "Choose a raster of classes.")
        keys = position_hash(places[:, 0], places[:, 1], self.seed) * float(len(labels))
        hopeful = keys < limits[members]
        if hopeful.any():
            batch, valid = pixels_at(self.cube, places[hopeful], labels[hopeful], labels[hopeful])
            self._batches.append(batch)
            self._keys.append(keys[hopeful][valid])
            self._unthinned += len(batch)
        if self._unthinned > _UNTHINNED:
            self._thin()

    def _thin(self) -> None:
        pixels, keys = TrainingPixels.joined(self._batches), np.concatenate(self._keys)
        ranks = rank_within(pixels.labels, keys)
        last, kept = ranks == self.per_class - 1, ranks < self.per_class
        self.limits.update(zip(pixels.labels[last].tolist(), keys[last].tolist()))
        self._batches, self._keys, self._unthinned = [pixels.subset(kept)], [keys[kept]], 0


def _patches(
    cubes: Sequence[Cube], found: Sequence[TrainingPixels], labels: ClassMap, progress: Progress
) -> list[Array]:
    """Each pixel's patch. They are traced on the labels' own grid, so all images share them."""
    grid = labels.grid
    centres = [transferred(p.places + 0.5, cube.grid, grid) for cube, p in zip(cubes, found)]
    places = np.floor(np.nan_to_num(np.concatenate(centres)) + _NUDGE)
    places = places.clip(0, np.subtract(grid.bounds.shape, 1)).astype(np.int64)
    box = Window.around(places)
    strips = box.split(max(_STRIP_PIXELS // box.width, 1), box.width)

    def read(index: int) -> Array:
        progress.update(index / len(strips))
        return _read(labels, grid, strips[index])

    patches = patch_numbers(map(read, range(len(strips))), places - box.origin)
    classes = np.concatenate([pixels.labels for pixels in found])
    features = np.unique(patches * MAX_CLASSES + classes, return_inverse=True)[1]
    return np.split(features, np.cumsum([len(pixels) for pixels in found])[:-1])
