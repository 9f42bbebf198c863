"""A map against its reference, in figures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...stats import metrics
from ...stats.area_estimates import StratifiedEstimates, stratified_estimates
from .pairing import ORDER, ClassPair
from .reference import FeatureCounts


@dataclass(frozen=True)
class Strata:
    """The map's own classes, within which a sample is drawn, however they are paired.

    Each has its `counts` by reference class, the index of the class that it maps, its area and
    its number of pixels.
    """

    counts: Array
    classes: Array
    areas: Array
    pixels: Array


@dataclass(frozen=True)
class Assessment:
    """`confusion` counts pixels, with the map in rows; all arrays follow `classes`.

    Accuracies lie between 0 and 1, and are NaN for a class without pixels on the side concerned.
    `weighted_accuracy` and `estimates` describe the map; the others, the reference pixels alone.
    Left out are the reference pixels that are `unclassified` in the map, `contested` by two
    classes, or `masked`; `features` counts what became of a vector reference.
    """

    classes: tuple[ClassPair, ...]
    paired_by: str
    confusion: Array
    mapped_areas: Array
    area_unit: str
    unclassified: int
    contested: int
    masked: int = 0
    features: FeatureCounts | None = None
    strata: Strata | None = None
    notes: tuple[str, ...] = ()

    @property
    def weighted_accuracy(self) -> float:
        """The estimated share of the map's area that is right."""
        return float(self.estimates.overall.value)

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
        """Accuracies and areas weighted by mapped area, each with its `error` and `interval`."""
        return self._estimates

    @cached_property
    def _estimates(self) -> StratifiedEstimates:
        if (strata := self.strata) is None:
            return stratified_estimates(self.confusion, self.mapped_areas)
        return stratified_estimates(strata.counts, strata.areas, strata.classes, strata.pixels)

    def cautions(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        notes = list(self.notes)
        if ORDER in self.paired_by:
            notes.append(
                "The map's classes have no names, so the reference's are paired with them by the "
                f"{ORDER}. Check the pairing in the report."
            )
        if absent := [pair.name for pair in self.classes if pair.map_value is None]:
            notes.append(
                f"Not in the map, and so counted as errors: {', '.join(absent)}. If the map has "
                "one under another name or value, pair them under 'Pairing'."
            )
        return [*notes, *self._unsampled(), *self._left_out()]

    def _unsampled(self) -> list[str]:
        if self.strata is None or (sampled := self.strata.counts.any(axis=1)).all():
            return []
        names = dict.fromkeys(self.classes[index].name for index in self.strata.classes[~sampled])
        share = self.strata.areas[~sampled].sum() / self.strata.areas.sum()
        return [
            f"{100 * share:.3g} % of the map, mapped as {', '.join(names)}, holds no reference "
            "pixel and is left out of the estimates."
        ]

    def _left_out(self) -> list[str]:
        notes, features = [], self.features or FeatureCounts(0, 0, 0, 0, False)
        reasons = {
            "without a class": features.unlabelled,
            "off the map": features.off_map,
            "in a pixel that another already counts": features.repeated,
        }
        if listed := ", ".join(f"{count:,} {why}" for why, count in reasons.items() if count):
            kind = "points" if features.points else "features"
            notes.append(f"Of {features.total:,} reference {kind}, these are skipped: {listed}.")
        if self.masked and features.points:
            notes.append(f"{self.masked:,} reference pixel(s) lie outside the mask.")
        if self.unclassified:
            strict = np.trace(self.confusion) / (self.confusion.sum() + self.unclassified)
            notes.append(
                f"{self.unclassified:,} reference pixel(s) are unclassified in the map and left "
                f"out. Counted as errors, they bring unweighted accuracy to {100 * strict:.2f} %."
            )
        if self.contested:
            notes.append(f"{self.contested:,} pixel(s) under two reference classes are left out.")
        return notes

    def _correct_over(self, totals: Array) -> Array:
        return self.confusion.diagonal() / np.where(totals > 0, totals, np.nan)
