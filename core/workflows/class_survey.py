"""Which classes a map holds, and how much of each."""

from __future__ import annotations

import zlib
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.areas.legend import Legend
from ..io.cubes.class_maps import ClassMap, open_class_map
from ..io.cubes.cube import Scene
from ..io.cubes.grid import Grid
from ..io.cubes.ground import pixel_areas
from ..io.gdal_access import FilePath
from ..limits import MAX_CLASSES, require_at_most
from ..runtime.pool import interruptible, parallel_map
from ..runtime.progress import Progress
from ..runtime.windows import Window
from .mapping import Run

TILE_SIZE = 256  # The block size of our own maps.


@dataclass
class ClassTotals:
    """Pixels and area by class value."""

    pixels: Counter[int] = field(default_factory=Counter)
    areas: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, values: Array, grid: Grid, window: Window) -> ClassTotals:
        """Of one window's `values`, which are NaN on nodata."""
        valid = ~np.isnan(values)
        found, index, counts = np.unique(values[valid], return_inverse=True, return_counts=True)
        areas = np.bincount(index, pixel_areas(grid, window)[valid], len(found))
        keys = [int(value) for value in found]
        return cls(Counter(dict(zip(keys, counts.tolist()))), dict(zip(keys, areas.tolist())))

    def add(self, other: ClassTotals) -> None:
        self.pixels.update(other.pixels)
        for value, area in other.areas.items():
            self.areas[value] = self.areas.get(value, 0.0) + area

    def checksum(self) -> str:
        """Tells one map's strata from another's. 0 is left out, since it may be no class."""
        counts = sorted(count for value, count in self.pixels.items() if value)
        return f"{zlib.crc32(repr(counts).encode()):08x}"


def open_classes(source: Scene | FilePath, legend: Legend | None, run: Run) -> ClassMap:
    return interruptible(lambda _: open_class_map(source, legend), run.progress.part(0, 0))


def class_windows(classes: ClassMap, run: Run) -> list[Window]:
    return classes.grid.bounds.split(run.tile_size or TILE_SIZE)


def survey_classes(classes: ClassMap, run: Run) -> ClassTotals:
    totals, count = ClassTotals(), partial(_count, classes)
    for part in parallel_map(count, class_windows(classes, run), run.progress, run.workers):
        totals.add(part)
        what = f"or more class values in '{classes.name}'"
        require_at_most(len(totals.pixels), MAX_CLASSES, what, "Choose a map of classes.")
    if not totals.pixels:
        where = " inside the mask. Check the CRS of both" if classes.mask else ". Check its nodata"
        raise InputError(f"'{classes.name}' has no classified pixel{where}.")
    if 0 in totals.pixels and classes.zero_is_class is None:
        run.progress.info(f"0 in '{classes.name}' is taken as a class. If not, declare it nodata.")
    return totals


def _count(classes: ClassMap, window: Window, _: Progress) -> ClassTotals:
    return ClassTotals.of(classes.read(window), classes.grid, window)
