"""What a run of the joint model found, added up over its map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...io.libraries.library import Library
from ...methods.joint.fit import JointFit
from ...reports.page import percent
from ..mapping import Mapped

REVIEW_BANDS = (
    "Probability that the label is wrong",
    "Differs from the label (1) or not (0)",
    "Posterior class",
    "Labelled class",
)


@dataclass(frozen=True)
class JointSummary:
    """Classes are in the order of their values, and cluster k is k + 1 in its layer.

    `interaction` is Q, (clusters, classes). `cluster_abundances` (clusters, endmembers) and
    `cluster_pixels` describe the whole map. `relabelled` counts training pixels by (labelled
    class, posterior class). `confidence` is that of the labels which state none.
    """

    latent_space: str
    beta: float
    confidence: float
    endmembers: Library
    interaction: Array
    cluster_abundances: Array
    cluster_pixels: Array
    relabelled: Array

    def review_sentence(self) -> str:
        total = int(self.relabelled.sum())
        changed = total - int(np.trace(self.relabelled))
        return (
            f"The posterior class differs from the label on {changed:,} of {total:,} training "
            f"pixels ({percent(changed / max(total, 1))})."
        )


class Tally:
    """Adds up the map, tile by tile."""

    def __init__(self, classes: int, clusters: int, endmembers: int) -> None:
        self._relabelled = np.zeros((classes, classes), np.int64)
        self._pixels = np.zeros(clusters, np.int64)
        self._abundances = np.zeros((clusters, endmembers))

    def add(self, mapped: Mapped) -> None:
        given, classes, clusters, abundances = (
            mapped.arrays[key][mapped.valid] for key in ("given", "class", "cluster", "abundance")
        )
        np.add.at(self._relabelled, (given[given >= 0], classes[given >= 0]), 1)
        self._pixels += np.bincount(clusters, minlength=len(self._pixels))
        for total, shares in zip(self._abundances.T, abundances.T):
            total += np.bincount(clusters, shares, len(total))

    def summary(self, fit: JointFit, endmembers: Library) -> JointSummary:
        parameters = fit.model.parameters
        means = self._abundances / np.where(self._pixels, self._pixels, np.nan)[:, None]
        return JointSummary(
            fit.chosen.space,
            fit.model.smoothing,
            parameters.confidence,
            endmembers,
            parameters.interaction,
            means,
            self._pixels,
            self._relabelled,
        )
