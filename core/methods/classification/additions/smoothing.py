"""Tries the field's strengths β on held-out pixels, and calibrates each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Array, as_image, one_hot
from ....runtime.progress import Progress
from ....stats.metrics import softmax
from ....stats.potts.lattice import Lattice
from ..paper.field import PottsField
from .calibration import HeldOutLabels


@dataclass(frozen=True)
class FieldTrial:
    """A calibrated field with its Brier score and its probabilities on the held-out pixels."""

    field: PottsField
    brier: float
    probabilities: Array


def try_fields(
    chips: Array,
    valid: Array,
    held_out: HeldOutLabels,
    fields: Sequence[PottsField],
    calibrated: bool,
    progress: Progress,
) -> list[FieldTrial]:
    """Run `fields` on out-of-fold scores around held-out pixels, (pixels, side, side, classes)."""
    count, side, _, classes = chips.shape
    lattice = Lattice.stacked(list(valid))
    scores = as_image(chips[valid], lattice.valid)
    trials = []
    for field in fields:
        weights = field.log_weights(scores, lattice, progress)
        centres = weights.reshape(count, side + 1, side, classes)[:, side // 2, side // 2]
        sharpness = held_out.sharpness(centres)[0] if calibrated else 1.0
        tried = PottsField(field.beta, sharpness, field.solver, field.seed)
        probabilities = softmax(sharpness * centres)
        errors = probabilities - one_hot(held_out.labels, classes)
        trials.append(FieldTrial(tried, float(np.square(errors).sum() / count), probabilities))
    return trials
