"""A map against its reference, in figures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...reports.assessment import _percent
from ...stats import metrics
from ...stats.area_estimates import StratifiedEstimates, stratified_estimates
from .pairing import ClassPair


@dataclass(frozen=True)
class Assessment:
    """`confusion` counts pixels, with the map in rows; all arrays follow `classes`.

    Accuracies lie between 0 and 1, and are NaN for a class without pixels on the side concerned.
    """

    classes: tuple[ClassPair, ...]
    paired_by: str
    confusion: Array
    mapped_areas: Array
    area_unit: str
    unclassified: int
    contested: int

    @property
    def overall_accuracy(self) -> float:
        return metrics.overall_accuracy(self.confusion)

    @property
    def kappa(self) -> float:
        return metrics.kappa(self.confusion)

    @property
    def users_accuracy(self) -> Array:
        return self._correct_over(self.confusion.sum(axis=1))

    @property
    def producers_accuracy(self) -> Array:
        return self._correct_over(self.confusion.sum(axis=0))

    @property
    def f1(self) -> Array:
        return self._correct_over((self.confusion.sum(axis=0) + self.confusion.sum(axis=1)) / 2)

    @property
    def estimates(self) -> StratifiedEstimates:
        """Accuracies and areas weighted by mapped area, with standard errors."""
        return stratified_estimates(self.confusion, self.mapped_areas)

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        notes = []
        if self.paired_by not in ("name", "value"):
            notes.append(
                "No class name of the reference occurs in the map, so classes are paired by the "
                f"{self.paired_by}. Check the pairing in the report."
            )
        if absent := [pair.name for pair in self.classes if pair.map_value is None]:
            notes.append(f"Not in the map, and so counted as errors: {', '.join(absent)}.")
        if self.unclassified:
            strict = np.trace(self.confusion) / (self.confusion.sum() + self.unclassified)
            notes.append(
                f"{self.unclassified:,} reference pixel(s) are unclassified in the map and left "
                f"out. Counted as errors, they bring overall accuracy to {_percent(strict)} %."
            )
        if self.contested:
            notes.append(f"{self.contested:,} pixel(s) under two reference classes are left out.")
        return notes

    def _correct_over(self, totals: Array) -> Array:
        return self.confusion.diagonal() / np.where(totals > 0, totals, np.nan)
