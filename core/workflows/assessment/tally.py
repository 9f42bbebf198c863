"""A map and its reference, counted window by window."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.cubes.class_maps import ClassMap
from ...limits import require_at_most
from ...reports.overview import Thumbnail
from ...runtime.pool import parallel_map
from ...runtime.progress import Progress
from ...runtime.windows import Window
from ..class_survey import ClassTotals, class_windows
from ..mapping import Run
from .reference import Reference

_MAX_VALUES = 1000  # A raster with more is no class map.


@dataclass
class Tally:
    """Pixels by (map value, reference value), and the map's own totals.

    Reference pixels on nodata are `unmapped`, and those outside the mask `masked`, by value.
    """

    pairs: Counter[tuple[int, int]] = field(default_factory=Counter)
    mapped: ClassTotals = field(default_factory=ClassTotals)
    unmapped: Counter[int] = field(default_factory=Counter)
    masked: Counter[int] = field(default_factory=Counter)
    contested: int = 0

    def add(self, other: Tally) -> None:
        self.pairs.update(other.pairs)
        self.mapped.add(other.mapped)
        self.unmapped.update(other.unmapped)
        self.masked.update(other.masked)
        self.contested += other.contested

    def reference_values(self) -> set[int]:
        return {value for _, value in self.pairs} | set(self.unmapped)

    def drop_reference(self, value: int) -> int:
        """Take a reference value as unlabelled, and give the number of its pixels."""
        self.masked.pop(value, 0)
        paired = sum(self.pairs.pop(pair) for pair in list(self.pairs) if pair[1] == value)
        return paired + self.unmapped.pop(value, 0)

    def drop_mapped(self, value: int) -> None:
        """Take a map value as nodata."""
        self.mapped.pixels.pop(value, 0)
        self.mapped.areas.pop(value, 0)
        for pair in [pair for pair in self.pairs if pair[0] == value]:
            self.unmapped[pair[1]] += self.pairs.pop(pair)


def count_pixels(mapped: ClassMap, truth: Reference, picture: Thumbnail | None, run: Run) -> Tally:
    """`picture` gathers the map's values."""
    tally, windows = Tally(), class_windows(mapped, run)
    counted = parallel_map(
        partial(_count_window, mapped, truth), windows, run.progress, run.workers
    )
    for (part, values), window in zip(counted, windows):
        tally.add(part)
        distinct = max(len(tally.mapped.pixels), len(tally.reference_values()))
        what = f"or more class values in '{mapped.name}' or '{truth.name}'"
        require_at_most(distinct, _MAX_VALUES, what, "Choose layers of classes.")
        if picture:
            picture.add(window, values, ~np.isnan(values), np.nan_to_num)
    return tally


def _count_window(
    mapped: ClassMap, truth: Reference, window: Window, _: Progress
) -> tuple[Tally, Array]:
    inside = mapped.inside(window)
    classes = np.where(inside, replace(mapped, mask=None).read(window), np.nan)
    reference, contested = truth.read(window)
    classified, labelled = ~np.isnan(classes), ~np.isnan(reference)
    both = classified & labelled
    pairs = zip(*np.unique(classes[both] + 1j * reference[both], return_counts=True))
    tally = Tally(
        Counter({(int(pair.real), int(pair.imag)): int(count) for pair, count in pairs}),
        ClassTotals.of(classes, mapped.grid, window),
        _by_value(reference[labelled & inside & ~classified]),
        _by_value(reference[labelled & ~inside]),
        int((contested & inside).sum()),
    )
    return tally, classes


def _by_value(values: Array) -> Counter[int]:
    return Counter({int(v): int(count) for v, count in zip(*np.unique(values, return_counts=True))})
