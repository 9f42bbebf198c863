"""Adds up a map over its valid pixels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Array


class SceneTotals:
    """Sums the arrays named in `summed`, and counts each label of those in `counted`."""

    def __init__(
        self, summed: Iterable[str] = (), counted: Mapping[str, int] | None = None
    ) -> None:
        self.pixels = 0
        self.counts = {key: np.zeros(size, np.int64) for key, size in (counted or {}).items()}
        self._sums: dict[str, Any] = dict.fromkeys(summed, 0)

    def of_tile(self, arrays: Mapping[str, Array], valid: Array) -> SceneTotals:
        """The same totals for one tile alone. Any worker may run it."""
        part = SceneTotals()
        part.pixels = int(np.count_nonzero(valid))
        is_whole = part.pixels == valid.size
        for key in self._sums:
            part._sums[key] = _sum(arrays[key] if is_whole else _zeroed(arrays[key], ~valid))
        for key, counts in self.counts.items():
            labels = arrays[key].ravel() if is_whole else arrays[key][valid].ravel()
            part.counts[key] = np.bincount(labels + 1, minlength=len(counts) + 1)[1:]  # Not -1.
        return part

    def add(self, part: SceneTotals) -> None:
        self.pixels += part.pixels
        for key, total in part._sums.items():
            self._sums[key] += total
        for key, counts in part.counts.items():
            self.counts[key] += counts

    def mean(self, key: str) -> Any:
        return self._sums[key] / self.pixels


def _zeroed(values: Array, where: Array) -> Array:
    values = values.copy()
    values[where] = 0
    return values


def _sum(values: Array) -> Any:
    """Without NaN. Whole rows are added first, which is many times quicker than pixel by pixel."""
    total = values.sum(axis=0, dtype=float).sum(axis=0)
    return np.nansum(values, axis=0, dtype=float).sum(axis=0) if np.isnan(total).any() else total
