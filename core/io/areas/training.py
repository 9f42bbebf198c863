"""Training pixels: a bounded sample of what lies under the features, reading only there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Array, rank_within
from ...errors import InputError
from ...runtime.progress import Progress
from ...runtime.windows import Window, spread_order
from ...stats.hashing import position_hash
from ..cubes.cube import Cube
from .features import Areas
from .footprints import CONTESTED, Footprints, placed_on
from .legend import Legend, read_classes

CELL = 64  # The side of what is read at a time.
_CELLS_PER_PART = 24  # The most that are read under one huge polygon.


@dataclass(frozen=True)
class TrainingPixels:
    """One entry a pixel. `features` indexes the areas' features, and `labels` the classes."""

    rows: Array
    cols: Array
    features: Array
    labels: Array
    spectra: Array

    @classmethod
    def empty(cls, cube: Cube) -> TrainingPixels:
        none, columns = np.zeros(0, int), len(cube.bands) + cube.extra_columns
        return cls(none, none, none.astype(np.int32), none, np.zeros((0, columns), np.float32))

    @classmethod
    def joined(cls, parts: Sequence[TrainingPixels]) -> TrainingPixels:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def places(self) -> Array:
        """Rows and columns, (pixels, 2)."""
        return np.column_stack([self.rows, self.cols])

    def subset(self, keep: Array) -> TrainingPixels:
        return TrainingPixels(*(getattr(self, item.name)[keep] for item in fields(self)))

    def in_raster_order(self) -> TrainingPixels:
        return self.subset(np.lexsort((self.cols, self.rows)))


@dataclass(frozen=True)
class Training:
    """Classes that have pixels, a sample of those, and `footprints` to find the rest."""

    legend: Legend
    pixels: TrainingPixels
    footprints: Footprints


def read_training(
    cube: Cube,
    areas: Areas,
    field: str,
    per_class: int,
    seed: int,
    progress: Progress,
    min_classes: int = 2,
) -> Training:
    """At most `per_class` pixels of each class, shared evenly among its features."""
    return read_trainings([cube], areas, field, per_class, seed, progress, min_classes)[0]


def read_trainings(
    cubes: Sequence[Cube],
    areas: Areas,
    field: str | None,
    per_class: int,
    seed: int,
    progress: Progress,
    min_classes: int = 2,
) -> list[Training]:
    """`read_training` on several images, which share their classes and their features' numbers.

    Coordinates without a CRS, and pixels, are those of the first image.
    """
    legend, labels = read_classes(areas, field, progress)
    areas = placed_on(areas, cubes[0].grid)
    areas = replace(areas, crs=areas.crs or cubes[0].grid.crs)
    footprints = [Footprints(areas, cube.grid, labels) for cube in cubes]
    found = _sample_images(cubes, areas, footprints, per_class, seed, progress)
    present = classes_with_pixels(legend, found, areas.name, progress, min_classes)
    labels = np.where(np.isin(labels, present), np.searchsorted(present, labels), -1)
    for own in footprints:
        own.labels = labels
    return [
        Training(legend.subset(present), replace(pixels, labels=labels[pixels.features]), own)
        for pixels, own in zip(found, footprints)
    ]


def classes_with_pixels(
    legend: Legend, found: Sequence[TrainingPixels], name: str, progress: Progress, fewest: int = 2
) -> Array:
    """Their indices in `legend`. `name` is that of the training layer."""
    present = np.unique(np.concatenate([pixels.labels for pixels in found]))
    if lost := [text for index, text in enumerate(legend.names) if index not in present]:
        progress.warn(f"These classes have no usable pixel and are left out: {', '.join(lost)}.")
    if len(present) < fewest:
        raise InputError(
            f"'{name}' gives pixels of only one class, '{legend.names[present[0]]}'. "
            "Draw at least two classes on the image."
        )
    return present


def require_pixels(
    cubes: Sequence[Cube], found: Sequence[TrainingPixels], what: str, progress: Progress
) -> None:
    """From one image at least. `what` should lie on them, such as "feature of 'areas'"."""
    if empty := [f"'{cube.name}'" for cube, pixels in zip(cubes, found) if not len(pixels)]:
        problem = f"No {what} lies on valid pixels of {' or '.join(empty)}."
        if len(empty) == len(cubes):
            raise InputError(f"{problem} Check the CRS of both layers, and the mask.")
        progress.warn(f"{problem} The classes are learnt from the other images.")


def sample_footprints(
    cube: Cube, areas: Areas, footprints: Footprints, per_label: int, seed: int, progress: Progress
) -> TrainingPixels:
    """At most `per_label` valid pixels for each of the footprints' labels, in raster order."""
    return _sample_images([cube], areas, [footprints], per_label, seed, progress)[0]


def pixels_at(
    cube: Cube, places: Array, features: Array, labels: Array
) -> tuple[TrainingPixels, Array]:
    """The valid ones among `places` (count, 2), which lie close together, and which those are."""
    tile = cube.read(Window.around(places))
    valid = tile.valid[tuple((places - tile.window.origin).T)]
    rows, cols = places[valid].T
    spectra = tile.values[rows - tile.window.row, cols - tile.window.col]
    return TrainingPixels(rows, cols, features[valid], labels[valid], spectra), valid


def _sample_images(
    cubes: Sequence[Cube],
    areas: Areas,
    footprints: Sequence[Footprints],
    per_label: int,
    seed: int,
    progress: Progress,
) -> list[TrainingPixels]:
    found, contested = [], 0
    used: set[int] = set()
    for index, (cube, own) in enumerate(zip(cubes, footprints)):
        sampler = _Sampler(cube, own, per_label, seed)
        sampler.fill(progress.part(index / len(cubes), (index + 1) / len(cubes)))
        found.append(sampler.thinned().in_raster_order())
        contested += sampler.contested
        used.update(*sampler.seen.values())
    if contested:
        progress.warn(f"{contested} pixel(s) lie under two different classes and are left out.")
    require_pixels(cubes, found, f"feature of '{areas.name}'", progress)
    if idle := int((footprints[0].labels >= 0).sum()) - len(used):
        progress.warn(
            f"{idle} feature(s) of '{areas.name}' add no pixel: they lie off the image, on "
            "nodata or under other features."
        )
    return found


def _cells(box: Window, bounds: Window) -> list[Window]:
    """The cells of a fixed lattice that `box` touches, spread so that any first few will do."""
    row, col = box.row // CELL * CELL, box.col // CELL * CELL
    aligned = Window(row, col, box.row + box.height - row, box.col + box.width - col)
    cells = [Window(*cell.origin, CELL, CELL).intersection(bounds) for cell in aligned.split(CELL)]
    return cells if len(cells) <= _CELLS_PER_PART else spread_order(cells)


class _Sampler:
    """Reads each cell once, and thins as it goes so that memory stays bounded."""

    def __init__(self, cube: Cube, footprints: Footprints, per_label: int, seed: int) -> None:
        self.cube, self.footprints, self.per_label, self.seed = cube, footprints, per_label, seed
        self.batches = [TrainingPixels.empty(cube)]
        self.seen: dict[Window, set[int]] = defaultdict(set)
        self.contested = 0
        self._unthinned = 0

    def fill(self, progress: Progress) -> None:
        bounds, boxes = self.cube.grid.bounds, self.footprints.boxes(with_points=False)
        numbers = np.unique(self.footprints.points[:, 1:] // CELL @ (bounds.width, 1))
        steps = len(boxes) + len(numbers)
        for done, (feature, box) in enumerate(boxes):
            useful = 0
            for cell in _cells(box, bounds):
                progress.update(done / steps)
                useful += feature in self.visit(cell)
                if useful == _CELLS_PER_PART:
                    break
        for done, number in enumerate(numbers.tolist(), start=len(boxes)):
            progress.update(done / steps)
            row, col = divmod(number, bounds.width)
            self.visit(Window(row * CELL, col * CELL, CELL, CELL).intersection(bounds))
        self.cube.log_fill(progress)

    def visit(self, cell: Window) -> set[int]:
        """Collect a cell's pixels, and return the features that have some there."""
        if cell in self.seen:
            return self.seen[cell]
        burnt = self.footprints.burn(cell)
        self.contested += int((burnt == CONTESTED).sum())
        if (covered := burnt >= 0).any():
            self._collect(np.argwhere(covered) + cell.origin, burnt[covered], cell)
        return self.seen[cell]

    def _collect(self, places: Array, features: Array, cell: Window) -> None:
        batch, _ = pixels_at(self.cube, places, features, self.footprints.labels[features])
        if len(batch):
            self.seen[cell].update(batch.features.tolist())
            self.batches.append(batch)
            self._unthinned += len(batch)
        if self._unthinned > 8 * CELL**2:
            self.batches, self._unthinned = [self.thinned()], 0

    def thinned(self) -> TrainingPixels:
        """Features take turns to give a pixel, in random order, until their label is full."""
        pixels = TrainingPixels.joined(self.batches)
        luck = position_hash(pixels.rows, pixels.cols, self.seed)
        turn = rank_within(pixels.features, luck)
        return pixels.subset(rank_within(pixels.labels, turn, luck) < self.per_label)
