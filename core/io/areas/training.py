"""Training pixels: a bounded sample of what lies under the features, reading only there."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Array, rank_within
from ...errors import InputError
from ...runtime.progress import Progress
from ...runtime.windows import Window, spread_order
from ...stats.hashing import position_hash
from ..cubes.cube import Cube
from .features import Areas
from .footprints import CONTESTED, Footprints
from .legend import Legend, read_classes

_CELL = 64  # The side of what is read at a time.
_CELLS_PER_PART = 24  # The most that are read under one huge polygon.


@dataclass(frozen=True)
class TrainingPixels:
    """One entry a pixel. `features` indexes the areas' features, and `labels` the classes."""

    rows: Array
    cols: Array
    features: Array
    labels: Array
    spectra: Array

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def places(self) -> Array:
        """Rows and columns, (pixels, 2)."""
        return np.column_stack([self.rows, self.cols])

    def subset(self, keep: Array) -> TrainingPixels:
        return TrainingPixels(*(getattr(self, item.name)[keep] for item in fields(self)))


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
    legend, labels = read_classes(areas, field, progress)
    footprints = Footprints(areas, cube.grid, labels)
    pixels = sample_footprints(cube, areas, footprints, per_class, seed, progress)
    present = np.unique(pixels.labels)
    if lost := [name for index, name in enumerate(legend.names) if index not in present]:
        progress.warn(f"These classes have no usable pixel and are left out: {', '.join(lost)}.")
    if len(present) < min_classes:
        raise InputError(
            f"'{areas.name}' gives pixels of only one class, '{legend.names[present[0]]}'. "
            "Draw at least two classes on the image."
        )
    footprints.labels = np.where(np.isin(labels, present), np.searchsorted(present, labels), -1)
    pixels = replace(pixels, labels=footprints.labels[pixels.features])
    return Training(legend.subset(present), pixels, footprints)


def sample_footprints(
    cube: Cube, areas: Areas, footprints: Footprints, per_label: int, seed: int, progress: Progress
) -> TrainingPixels:
    """At most `per_label` valid pixels for each of the footprints' labels, in raster order."""
    sampler = _Sampler(cube, footprints, per_label, seed)
    boxes = footprints.boxes()
    for done, (feature, box) in enumerate(boxes):
        useful = 0
        for cell in _cells(box, cube.grid.bounds):
            progress.update(done / len(boxes))
            useful += feature in sampler.visit(cell)
            if useful == _CELLS_PER_PART:
                break
    cube.log_fill(progress)
    if sampler.contested:
        progress.warn(
            f"{sampler.contested} pixel(s) lie under two different classes and are left out."
        )
    if not sampler.batches:
        raise InputError(
            f"No feature of '{areas.name}' lies on valid pixels of '{cube.name}'. Check the CRS "
            "of both layers, and the mask."
        )
    if idle := int((footprints.labels >= 0).sum()) - len(set().union(*sampler.seen.values())):
        progress.warn(
            f"{idle} feature(s) of '{areas.name}' add no pixel: they lie off the image, on "
            "nodata or under other features."
        )
    pixels = sampler.thinned()
    return pixels.subset(np.lexsort((pixels.cols, pixels.rows)))


def _cells(box: Window, bounds: Window) -> list[Window]:
    """The cells of a fixed lattice that `box` touches, spread so that any first few will do."""
    row, col = box.row // _CELL * _CELL, box.col // _CELL * _CELL
    aligned = Window(row, col, box.row + box.height - row, box.col + box.width - col)
    cells = [
        Window(*cell.origin, _CELL, _CELL).intersection(bounds) for cell in aligned.split(_CELL)
    ]
    return cells if len(cells) <= _CELLS_PER_PART else spread_order(cells)


class _Sampler:
    """Reads each cell once, and thins as it goes so that memory stays bounded."""

    def __init__(self, cube: Cube, footprints: Footprints, per_label: int, seed: int) -> None:
        self.cube, self.footprints, self.per_label, self.seed = cube, footprints, per_label, seed
        self.batches: list[TrainingPixels] = []
        self.seen: dict[Window, set[int]] = defaultdict(set)
        self.contested = 0
        self._unthinned = 0

    def visit(self, cell: Window) -> set[int]:
        """Collect a cell's pixels, and return the features that have some there."""
        if cell in self.seen:
            return self.seen[cell]
        burnt = self.footprints.burn(cell)
        self.contested += int((burnt == CONTESTED).sum())
        rows, cols = np.nonzero(burnt >= 0)
        if len(rows):
            self._collect(rows + cell.row, cols + cell.col, burnt[rows, cols], cell)
        return self.seen[cell]

    def _collect(self, rows: Array, cols: Array, features: Array, cell: Window) -> None:
        top, left = int(rows.min()), int(cols.min())
        tile = self.cube.read(Window(top, left, int(np.ptp(rows)) + 1, int(np.ptp(cols)) + 1))
        place = rows - top, cols - left
        labels = self.footprints.labels[features]
        batch = TrainingPixels(rows, cols, features, labels, tile.values[place])
        batch = batch.subset(tile.valid[place])
        if len(batch):
            self.seen[cell].update(batch.features.tolist())
            self.batches.append(batch)
            self._unthinned += len(batch)
        if self._unthinned > 8 * _CELL**2:
            self.batches, self._unthinned = [self.thinned()], 0

    def thinned(self) -> TrainingPixels:
        """Features take turns to give a pixel, in random order, until their label is full."""
        columns = ([getattr(b, item.name) for b in self.batches] for item in fields(TrainingPixels))
        pixels = TrainingPixels(*map(np.concatenate, columns))
        luck = position_hash(pixels.rows, pixels.cols, self.seed)
        turn = rank_within(pixels.features, luck)
        return pixels.subset(rank_within(pixels.labels, turn, luck) < self.per_label)
